"""Keeping the meaning of `recruitment.kind = "ricker"`, written without quotes in a scenario.

TOML reads it as it reads `recruitment = { kind = "ricker" }`. But the first changes one key and
keeps the others, and the second is a whole new table. Only the file's text tells them apart.
"""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from mse.errors import InputError
from mse.schema.nesting_limit import QUOTED_OR_COMMENT

from .dotted_keys import KeyPath, as_table, quoted, set_at, value_at
from .scenarios import changed, validated

_MARK = "kind\N{MIDDLE DOT}as a dotted key"
_DOTTED_KIND = re.compile(rf"(\.\s*kind(?=\s*=))|{QUOTED_OR_COMMENT}")


def quote_dotted_kinds(table: dict[str, Any], text: str, context: Any) -> None:
    """Rewrite a study's scenarios so that each unquoted `x.kind = ...` changes only that key."""
    marked_text = _DOTTED_KIND.sub(lambda match: f'."{_MARK}"' if match[1] else match[0], text)
    if marked_text == text or not isinstance(table.get("scenarios"), dict):
        return
    marked = tomllib.loads(marked_text)
    for name, scenario in table["scenarios"].items():
        if paths := list(_marked_tables(value_at(marked, ("scenarios", name, "set")), ())):
            changes = as_table(scenario["set"])
            for path in sorted(paths, key=len, reverse=True):
                _lift_kind(changes, path)
            # Where the old keys do not suit the new kind, the new ones are a whole table.
            with suppress(InputError):
                changed(validated(table.get("operating_model"), context), changes, context)
                scenario["set"] = changes


def _marked_tables(table: Any, path: KeyPath) -> Iterator[KeyPath]:
    """Find the tables whose `kind` is a dotted key, unless they lie inside a whole table."""
    if isinstance(table, dict) and not (path and "kind" in table):
        yield from [path] * (_MARK in table and bool(path))
        for name, entry in table.items():
            yield from _marked_tables(entry, (*path, name))


def _lift_kind(changes: dict[str, Any], path: KeyPath) -> None:
    """Give each key of a table its own dotted key. The path's first part may be dotted already."""
    first, *rest = path
    table = value_at(changes, path[:-1]).pop(path[-1])
    for name, value in table.items():
        set_at(changes, (f"{first}.{quoted((*rest, name))}",), value)
    for depth in range(len(path) - 1, 0, -1):
        if not value_at(changes, path[:depth]):
            del value_at(changes, path[: depth - 1])[path[depth - 1]]
