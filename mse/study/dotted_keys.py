"""Reading and setting a dotted key, such as `stocks.cod.ages`, in a study's tables."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from mse.errors import InputError, dotted
from mse.schema import Spec

KeyPath = tuple[str, ...]
"""A key's parts. Unlike dotted text, it can hold any name."""

_PART = re.compile(r"""\s*("(?:[^"\\]|\\.)*"|'[^']*'|[^.]*[^.\s])\s*(?:\.(?!$)|$)""")


def as_table(value: Any) -> Any:
    """Copy a value, with each of its tables as a plain dictionary of the keys that were given."""
    if isinstance(value, Spec):
        given = {*value.model_fields_set, "kind"}
        value = {key: entry for key, entry in value if key in given}
    if isinstance(value, Mapping):
        return {key: as_table(entry) for key, entry in value.items()}
    return value


def path_of(key: str, table: Any = None) -> KeyPath:
    """The parts of a dotted key. A name may be quoted, but need not be if `table` has it.

    So `stocks.cod.27.47d20.ages` has three parts where there is a stock called cod.27.47d20.
    """
    parts, path = _split(key), []
    while parts:
        names = [name for name in _entries(table) if isinstance(name, str) and "." in name]
        dotted_names = {tuple(piece.strip() for piece in name.split(".")): name for name in names}
        longest = max(
            (name_parts for name_parts in dotted_names if parts[: len(name_parts)] == name_parts),
            key=len,
            default=None,
        )
        path.append(dotted_names[longest] if longest else parts[0])
        parts, table = parts[len(longest) if longest else 1 :], _entries(table).get(path[-1])
    return tuple(path)


def _split(key: str) -> KeyPath:
    parts: list[str] = []
    start = 0
    while start < len(key) or not parts:
        if not (match := _PART.match(key, start)):
            raise InputError("this is not a key. Write it as table.table.key.", repr(key))
        start = match.end()
        parts.append(_unquoted(match[1]))
    return tuple(parts)


def _unquoted(part: str) -> str:
    try:
        return str(tomllib.loads(f"name = {part}")["name"]) if part[0] in "\"'" else part
    except tomllib.TOMLDecodeError:  # a name that only starts with an apostrophe
        return part


def quoted(path: KeyPath) -> str:
    """The dotted key that `path_of` reads as this path, whatever its names."""
    escaped = (part.replace("\\", "\\\\").replace('"', '\\"') for part in path)
    pairs = zip(path, escaped, strict=True)
    return ".".join(
        part if part.isidentifier() else f'"{escaped_part}"' for part, escaped_part in pairs
    )


def _entries(table: Any) -> Mapping[Any, Any]:
    return dict(table) if isinstance(table, Mapping | Spec) else {}


def value_at(table: Any, path: KeyPath) -> Any:
    """Look up the value at a key path in nested tables, or None if there is none."""
    for part in path:
        table = _entries(table).get(part)
    return table


def set_at(table: dict[str, Any], path: KeyPath, value: Any) -> None:
    """Set a key, making any tables that are missing on the way."""
    for depth, parent in enumerate(path[:-1], 1):
        if table.get(parent) is None:
            table[parent] = {}
        table = table[parent]
        if not isinstance(table, dict):
            holder = dotted(*path[:depth])
            problem = f"{holder} is a value, not a table. Set {holder} as a whole."
            raise InputError(problem, dotted(*path))
    table[path[-1]] = as_table(value)


def starts_with(path: KeyPath, start: KeyPath) -> bool:
    return path[: len(start)] == start


def in_words(value: Any) -> str:
    """Write a value as short text, for a scenario's or a procedure's name."""
    if isinstance(value, Mapping):
        return " ".join(f"{key} {in_words(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        return "/".join(map(in_words, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)
