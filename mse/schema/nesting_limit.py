"""The limit on how deeply tables and lists may lie within each other."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mse.errors import InputError

MOST_NESTING = 50

QUOTED_OR_COMMENT = (
    r'"""(?:[^\\]|\\[\s\S])*?"{3,5}'
    r"|'''[\s\S]*?'{3,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
"""A pattern for the parts of TOML or JSON in which brackets and dots are only text."""

_TOKEN = re.compile(QUOTED_OR_COMMENT + r"|[][{}.,=\n]")
_TOO_DEEP = (
    "its tables and lists are nested more than {} deep, which is the limit. Look for brackets "
    "that are never closed, and check that this is the file you meant."
)


def check_text_nesting(text: str, file: Path | None = None, most: int = MOST_NESTING) -> None:
    """Refuse TOML or JSON that nests too deeply, before a parser runs out of stack on it."""
    brackets = dots = 0
    for token in _TOKEN.finditer(text):
        mark = text[token.start()]
        brackets += (mark in "[{") - (mark in "]}")
        dots = 0 if mark in "[]{},=\n" else dots + (mark == ".")
        if max(brackets, dots) > most:
            line = text.count("\n", 0, token.start()) + 1 if file else None
            raise InputError(_TOO_DEEP.format(most), file=file, line=line)


def check_nesting(table: Mapping[Any, Any], file: Path | None = None) -> None:
    """Refuse a table that nests too deeply, or that holds itself."""
    waiting = [(key, value, 1) for key, value in table.items()]
    while waiting:
        key, value, depth = waiting.pop()
        if isinstance(value, Mapping | list | tuple):
            if depth > MOST_NESTING:
                raise InputError(_TOO_DEEP.format(MOST_NESTING), str(key), file=file)
            inside = value.values() if isinstance(value, Mapping) else value
            waiting += [(key, entry, depth + 1) for entry in inside]
