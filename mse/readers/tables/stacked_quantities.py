"""Splitting tables that stack several quantities or surveys, with columns that name each row's."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..folders import file_roles as roles
from .numbers import MISSING, Table
from .sheets import label

NAMING = ("slot", "quantity", "variable", "qname", "series", "name", "type", "survey", "fleet")
"""Columns that may name the rows."""
VALUE = ("data", "value", "values")
BARE = ("n", "number", "numbers", "wt", "weight", "mortality", "proportion", "index")
"""Columns that say what they hold, but not of what."""
UNITS = ("units", "unit")
_KEYS = ("year", "age")
_FIGURE = re.compile(r"['+\u2212-]?[\d.,\s']*\d[.,]?(e[+-]?\d+)?", re.IGNORECASE)
_FEWEST_ROLES = 3
"""With this many names of quantities, a column holds such names whatever its heading."""


class Part(NamedTuple):
    """A part holds the rows of a stacked table that belong to one quantity or survey."""

    table: Table
    name: str = ""
    column: str = ""
    """The column that gives the name."""
    quantity: bool = False
    """Whether the name is that of a quantity, such as `catch.n`."""
    survey: bool = False
    """Whether the table says that it is a survey, whatever its name."""


def naming_columns(table: Table) -> list[str]:
    """List the columns that say which quantity or survey each row belongs to.

    A heading is not enough, since a column called `survey` may hold an index.
    """
    return [name for name in NAMING if name in table.columns and _holds_names(table, name)]


def _holds_names(table: Table, column: str) -> bool:
    """Words are names. So are a few whole numbers, if the table makes no sense otherwise."""
    cells = [cell for cell in table.columns[column] if cell.lower() not in MISSING]
    if 2 * sum(bool(_FIGURE.fullmatch(cell)) for cell in cells) < len(cells):
        return True
    if not all(map(str.isdecimal, cells)) or not 0 < 2 * len(set(cells)) <= len(table.lines):
        return _repeats(table) and not all(map(_FIGURE.fullmatch, cells))
    others = [name for name in table.columns if name not in (*_KEYS, *NAMING, *UNITS)]
    plain = all(name in (*VALUE, *BARE) or label(name) is not None for name in others)
    return _repeats(table) or (bool(others) and plain)


def _repeats(table: Table) -> bool:
    """Whether two rows have the same year and age."""
    keys = zip(*(table.columns[key] for key in _KEYS if key in table.columns), strict=True)
    return len(set(keys)) < len(table.lines)


def _names_quantities(table: Table, column: str, of_surveys: bool) -> bool:
    """A survey or a fleet may be called `N` or `harvest` without being either."""
    names = list(filter(roles.names_a_quantity, set(table.columns[column])))
    if column in ("survey", "fleet"):
        return sum(len(name) > 2 for name in names) >= _FEWEST_ROLES
    if of_surveys and column in ("name", "series"):
        return any(len(roles.words(name)) > 1 or name.lower() == "catch" for name in names)
    return bool(names)


def stacked_parts(table: Table, of_surveys: bool = False) -> list[Part]:
    """Split a stacked table into its quantities and surveys. Any other table is a single part.

    `of_surveys` says that the file or sheet is named for surveys.
    """
    columns = naming_columns(table)
    quantities = [column for column in columns if _names_quantities(table, column, of_surveys)]
    columns.sort(
        key=lambda column: (column not in quantities, len(set(table.columns[column])) == 1)
    )
    return list(_split(Part(table), columns, quantities))


def _split(whole: Part, columns: list[str], quantities: list[str]) -> Iterator[Part]:
    """Split by each column in turn. A later one adds to the name only if it tells rows apart."""
    if not columns:
        yield whole
        return
    (column, *later), table = columns, whole.table
    cells = table.columns[column]
    names = list(dict.fromkeys(cells))
    if whole.quantity and len(names) > 1 and not _repeats(table):
        rest = replace(table.part(range(len(cells)), column), left_out=(table.place(column),))
        yield from _split(whole._replace(table=rest), later, quantities)
        return
    for name in names:
        rows = table.part([row for row, cell in enumerate(cells) if cell == name], column)
        part = whole._replace(table=rows)
        if column in quantities and roles.names_a_quantity(name) and not whole.quantity:
            part = Part(rows, name, column, quantity=True)
        elif not whole.quantity:
            if not whole.column or len(names) > 1:
                generic = whole.name.lower() in ("survey", *BARE)
                full_name = name if generic else f"{whole.name} {name}".strip()
                part = part._replace(name=full_name, column=column)
            called = column == "survey" and name.lower() not in MISSING
            generic = name.lower() in ("survey", "index")
            part = part._replace(survey=whole.survey or called or generic)
        if len(names) > 1:
            stack = ", ".join(filter(None, (table.stack, f"{column} {name}")))
            part = part._replace(table=replace(rows, stack=stack))
        yield from _split(part, later, quantities)
