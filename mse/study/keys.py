"""Setting a dotted key in a study's tables."""

from collections.abc import Mapping
from typing import Any

from mse.errors import InputError, dotted
from mse.schema import Spec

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
    try:
        *parents, last = key_path(key)
    except ValueError:
        raise InputError("this is not a key. Write it as table.table.key.", repr(key)) from None
    for depth, parent in enumerate(parents, 1):
        table = table.setdefault(parent, {})
        if not isinstance(table, dict):
            holder = dotted(*parents[:depth])
            raise InputError(f"{holder} is a value, not a table. Set {holder} as a whole.", key)
    table[last] = as_table(value)
