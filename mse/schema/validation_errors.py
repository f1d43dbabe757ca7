"""Turning pydantic's validation errors into InputErrors that a user can act on."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mse.errors import InputError, dotted

_MESSAGES = {
    "missing": "this key is missing. Add it.",
    "model_type": "it must be a table of keys, such as { key = value }.",
    "dict_type": "it must be a table of keys, such as { key = value }.",
    "tuple_type": "it must be a list, in square brackets.",
    "path_type": "it must be a file's path, in quotes.",
}
_BRANCH = re.compile(r"constrained-|(tuple|dict|list|literal|function-\w+)\[|(float|int|str)$")
"""How pydantic names a branch of a union, which is no key."""


def explain(details: ErrorDetails) -> InputError:
    """Turn one of pydantic's errors into an InputError that names the study's key."""
    parts = (f"item {p + 1}" if isinstance(p, int) else p for p in details["loc"])
    location = dotted(*(part for part in parts if not _BRANCH.match(part)))
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        key = cause.key if cause.file else dotted(location, cause.key)
        return InputError(cause.problem, key, cause.file, cause.line)
    if details["type"] in _MESSAGES:
        return InputError(_MESSAGES[details["type"]], location)
    requirement = re.sub(r"^(Input|Tuple|Dictionary) should", "It must", details["msg"])
    requirement = requirement.replace(" after validation", "")
    return InputError(f"{details['input']!r} is not allowed. {requirement}.", location)


@contextmanager
def explained() -> Iterator[None]:
    """Turn a failed validation into an InputError about its first fault."""
    try:
        yield
    except ValidationError as error:
        raise explain(error.errors()[0]) from None
