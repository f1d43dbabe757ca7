"""Reading a study file, and explaining what is wrong with it."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mse.errors import InputError
from mse.readers.tables.text import read_text
from mse.schema.nesting_limit import check_nesting, check_text_nesting
from mse.schema.validation_errors import explain

from .bundled import find_study
from .overrides import override, overruled
from .source_lines import StudySource
from .study import Study
from .unquoted_kinds import quote_dotted_kinds


def load_study(study: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study file, or the bundled scenario of that name.

    `overrides` gives new values by dotted key, such as `{"replicates": 100}`.
    """
    path = find_study(study)
    text = read_text(path)
    check_text_nesting(text, path)
    table = _parse_toml(text, path)
    check_nesting(table, path)
    context = {"folder": path.parent}
    quote_dotted_kinds(table, text, context)
    paths, warnings = override(table, overrides or {})
    origin = StudySource(path, text, tuple(map(".".join, paths)))
    try:
        loaded = Study.model_validate(table, context=context)
    except ValidationError as error:
        first, *others = (origin.locate(explain(details)) for details in error.errors())
        first.problem = "\n".join([first.problem, *map(str, others[:9])])
        raise first from None
    warnings += overruled(paths, table, loaded)
    return loaded.read_from(replace(origin, warnings=tuple(warnings)))


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        match = re.search(r"line (\d+)", place)
        line = int(match[1]) if match else len(text.rstrip("\n").split("\n"))
        raise InputError(
            f"this is not valid TOML: {cause}. Write each key once, as key = value, with text in "
            "quotes, paths with / and every bracket closed.",
            file=path,
            line=line,
        ) from None
