"""Choosing a few procedures to try on behalf of the many of a long sweep."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from mse.contracts.procedure import Strategy
from mse.schema import Spec

_MOST_ALIKE = 8
"""Up to this many procedures that are alike are all tried."""


def representatives(
    procedures: Mapping[str, Strategy], with_user_code: Collection[str]
) -> dict[str, str]:
    """Name the procedure that is tried for each, which is usually itself.

    Built-in procedures that differ only in real numbers, such as a rate, read the same data and
    record the same series. Of those, the ones with each number's lowest and highest value are
    tried, and the first of them stands for the rest.
    """
    alike: dict[str, dict[str, list[float]]] = defaultdict(dict)
    for name, strategy in procedures.items():
        if name not in with_user_code:
            values = list(_values(strategy))
            form = [float if isinstance(value, float) else value for value in values]
            alike[repr(form)][name] = [value for value in values if isinstance(value, float)]
    chosen = {name: name for name in procedures}
    for numbers in alike.values():
        if len(numbers) > _MOST_ALIKE:
            names = list(numbers)
            tried = {0} | {
                column.index(extreme(column))
                for column in zip(*numbers.values(), strict=True)
                for extreme in (min, max)
            }
            chosen |= {name: names[0] for place, name in enumerate(names) if place not in tried}
    return chosen


def _values(table: Any) -> Iterator[Any]:
    """Flatten a table into its keys and values."""
    if isinstance(table, Spec):
        yield type(table)
        table = {key: getattr(table, key) for key in type(table).model_fields}
    if isinstance(table, Mapping | list | tuple):
        yield len(table)
        for part in table.items() if isinstance(table, Mapping) else table:
            yield from _values(part)
    else:
        yield table
