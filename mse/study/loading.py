"""Reading a study file, and explaining what is wrong with it."""

import os
import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mse.errors import InputError, dotted
from mse.readers.text import read_text

from .bundled import find_study
from .origin import Origin, key_path
from .study import Study

_WANTED = {
    "missing": "this key is missing. Add it.",
    "model_type": "it must be a table of keys, such as { key = value }.",
    "dict_type": "it must be a table of keys, such as { key = value }.",
    "tuple_type": "it must be a list, in square brackets.",
    "path_type": "it must be a file's path, in quotes.",
}


def load_study(study: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study file, or the bundled scenario of that name.

    `overrides` gives new values by dotted key, such as `{"replicates": 100}`.
    """
    path = find_study(study)
    text = read_text(path)
    table = _parse_toml(text, path)
    for key, value in (overrides or {}).items():
        set_key(table, key, value)
    origin = Origin(path, text, tuple(".".join(key_path(key)) for key in overrides or ()))
    try:
        return Study.model_validate(table, context={"folder": path.parent}).read_from(origin)
    except ValidationError as error:
        first, *others = (origin.locate(explain(details)) for details in error.errors())
        first.problem = "\n".join([first.problem, *map(str, others[:9])])
        raise first from None


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        found = re.search(r"line (\d+)", place)
        line = int(found[1]) if found else len(text.rstrip("\n").split("\n"))
        raise InputError(
            f"this is not valid TOML: {cause}. Write each key once, as key = value, with text in "
            "quotes, paths with / and every bracket closed.",
            file=path,
            line=line,
        ) from None


def set_key(table: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, making any tables that are missing on the way."""
    try:
        *parents, last = key_path(key)
    except ValueError:
        raise InputError("this is not a key. Write it as table.table.key.", repr(key)) from None
    for depth, parent in enumerate(parents, 1):
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            holder = dotted(*parents[:depth])
            raise InputError(f"{holder} is a value, not a table. Set {holder} as a whole.", key)
    table[last] = deepcopy(value)


def explain(details: ErrorDetails) -> InputError:
    """One of pydantic's findings, in our words."""
    place = dotted(*(f"item {p + 1}" if isinstance(p, int) else p for p in details["loc"]))
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        key = cause.key if cause.file else dotted(place, cause.key)
        return InputError(cause.problem, key, cause.file, cause.line)
    if details["type"] in _WANTED:
        return InputError(_WANTED[details["type"]], place)
    wanted = re.sub(r"^(Input|Tuple|Dictionary) should", "It must", details["msg"])
    wanted = wanted.replace(" after validation", "")
    return InputError(f"{details['input']!r} is not allowed. {wanted}.", place)
