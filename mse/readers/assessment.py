"""An assessment's table of years and ages, with FLR's slot names as columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from mse.arrays import Array, Positions

from .table import Table, read_table

_REQUIRED = {"stock_n": "numbers", "harvest": "fishing_mortality"}
_OPTIONAL = {
    "m": "natural_mortality",
    "mat": "maturity",
    "stock_wt": "weight",
    "catch_n": "catch_numbers",
    "catch_wt": "catch_weight",
    "landings_n": "landings_numbers",
    "landings_wt": "landings_weight",
    "discards_n": "discards_numbers",
    "discards_wt": "discards_weight",
    "harvest_spwn": "f_before_spawning",
    "m_spwn": "m_before_spawning",
}
_SHARES = ("mat", "harvest_spwn", "m_spwn")
_ALIASES = {name: column for column, name in (_REQUIRED | _OPTIONAL).items()} | {"f": "harvest"}
_NEEDS = {
    "landings_n": "landings_wt",
    "landings_wt": "landings_n",
    "discards_n": "discards_wt",
    "discards_wt": "discards_n",
    "harvest_spwn": "m_spwn",
    "m_spwn": "harvest_spwn",
}


@dataclass(frozen=True)
class Assessment:
    """Whatever an assessment's files hold, by quantity, with the axes (year, age)."""

    path: Path
    years: range
    ages: range
    quantities: Mapping[str, Array]
    unused_columns: tuple[str, ...] = ()


def read_assessment(path: Path) -> Assessment:
    """Read a table that has one row for each year and age, in any order."""
    table = read_table(path, _ALIASES)
    years, ages, rows = _arrange(table)
    for column, partner in _NEEDS.items():
        if column in table.columns and partner not in table.columns:
            raise table.error(f"there is a column {column} but no {partner}. Add it.")
    present = _REQUIRED | {c: name for c, name in _OPTIONAL.items() if c in table.columns}
    quantities = {
        name: table.amounts(column, most=1 if column in _SHARES else np.inf)[rows]
        for column, name in present.items()
    }
    if "m" in present:
        for row in np.flatnonzero(table.amounts("m") == 0):
            raise table.error("natural mortality is 0. It must be above 0.", row, "m")
    unused = tuple(name for name in table.columns if name not in ("year", "age", *present))
    return Assessment(path, years, ages, quantities, unused)


def _arrange(table: Table) -> tuple[range, range, Positions]:
    """The years, the ages, and the row that holds each pair of them."""
    row_of: dict[tuple[int, int], int] = {}
    cells = zip(table.whole_numbers("year"), table.whole_numbers("age"), strict=True)
    for row, (year, age) in enumerate(cells):
        first = row_of.setdefault((year, age), row)
        if first != row:
            problem = f"year {year}, age {age} is also on line {table.lines[first]}. Keep one row."
            raise table.error(problem, row)
    years, ages = (range(min(labels), max(labels) + 1) for labels in zip(*row_of, strict=True))
    row = 0
    for year, age in product(years, ages):
        if (year, age) not in row_of:
            problem = (
                f"there is no row for year {year}, age {age}. Add it: the table needs every age "
                f"from {ages[0]} to {ages[-1]} in every year from {years[0]} to {years[-1]}."
            )
            raise table.error(problem, row)
        row = row_of[year, age]
    return years, ages, np.array([[row_of[year, age] for age in ages] for year in years])
