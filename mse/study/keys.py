"""Setting a dotted key in a study's tables."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from mse.errors import InputError, dotted, suggest
from mse.schema import Spec
from mse.schema.numbers import Distribution

from .origin import key_path


def as_table(value: Any) -> Any:
    """A copy in which every table is a plain dictionary of the keys that were given."""
    if isinstance(value, Spec):
        given = {*value.model_fields_set, "kind"}
        value = {key: own for key, own in value if key in given}
    if isinstance(value, Mapping):
        return {key: as_table(own) for key, own in value.items()}
    return value


def set_key(table: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, making any tables that are missing on the way."""
    *parents, last = _parts(key)
    for depth, parent in enumerate(parents, 1):
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            holder = dotted(*parents[:depth])
            raise InputError(f"{holder} is a value, not a table. Set {holder} as a whole.", key)
    table[last] = as_table(value)


def has_key(table: Any, key: str) -> bool:
    return get_key(table, key) is not None


def get_key(table: Any, key: str) -> Any:
    """The value of a dotted key, or None."""
    for part in _parts(key):
        table = dict(table).get(part) if isinstance(table, Mapping | Spec) else None
    return table


def _parts(key: str) -> list[str]:
    try:
        return key_path(key)
    except ValueError:
        raise InputError("this is not a key. Write it as table.table.key.", repr(key)) from None


def with_keys(spec: Spec, changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table with some dotted keys set. A misspelt name must not start a new survey or stock."""
    table: dict[str, Any] = as_table(spec)
    pairs = [pair for own in changes.items() for pair in _unfolded(spec, *own)]
    # A whole table goes in first, so that it does not undo a change to one of its keys.
    for key, value in sorted(pairs, key=lambda pair: len(_parts(pair[0]))):
        own: Any = spec
        for part in _parts(key)[:-1]:
            if isinstance(own, Mapping) and own and part not in own:
                mend = f"{suggest(part, own)} To add one, set it as a whole table."
                raise InputError(f"there is no '{part}' here. {mend}", key)
            own = dict(own).get(part) if isinstance(own, Mapping | Spec) else None
        set_key(table, key, value)
    return table


def _unfolded(spec: Spec, key: str, value: Any, top: bool = True) -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted a.b = 1 as a = { b = 1 }, which must not drop the other keys of a."""
    old = get_key(spec, key)
    if (
        (not top or len(_parts(key)) == 1)
        and isinstance(value, Mapping)
        and isinstance(old, Mapping | Spec)
        and not isinstance(old, Distribution)
        and not value.keys() & {"kind", *Distribution.model_fields}
        and value
    ):
        for name, own in value.items():
            yield from _unfolded(
                spec, f"{key}.{name if name.isidentifier() else json.dumps(name)}", own, False
            )
    else:
        yield key, value


def in_words(value: Any) -> str:
    """A value, for a scenario's or a procedure's name."""
    if isinstance(value, Mapping):
        return " ".join(f"{key} {in_words(own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return "/".join(map(in_words, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)
