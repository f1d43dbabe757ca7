"""Tables with one row a year: catches, indices and spawners."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from mse.arrays import Array, Positions

from .table import Table, column_name, read_table

_ALIASES = {"harvest": "catch", "catches": "catch", "escapement": "spawners"}


@dataclass(frozen=True)
class YearSeries:
    """A table's columns in year order, with no year left out."""

    years: range
    table: Table
    order: Positions

    @property
    def names(self) -> list[str]:
        return [name for name in self.table.columns if name != "year"]

    def first(self, count: int) -> "YearSeries":
        """The earliest years alone."""
        rows = self.order[:count].tolist()
        columns = {name: [cells[row] for row in rows] for name, cells in self.table.columns.items()}
        table = replace(self.table, columns=columns, lines=[self.table.lines[row] for row in rows])
        return YearSeries(self.years[:count], table, np.arange(count))

    def amounts(self, name: str, *, gaps: bool = False) -> Array:
        """A column that cannot be negative. With `gaps`, missing values are NaN."""
        return self.table.amounts(column_name(name), gaps=gaps)[self.order]

    def numbers(self, name: str) -> Array:
        """A column of any sign, with NaN for missing values."""
        return self.table.numbers(column_name(name))[self.order]


def read_series(path: Path) -> YearSeries:
    """Read a table that has a `year` column and one row for each year, in any order."""
    table = read_table(path, _ALIASES)
    years = table.whole_numbers("year")
    order = np.argsort(years, kind="stable")
    for earlier, later in pairwise(order):
        if years[later] == years[earlier]:
            problem = f"{years[later]} is also on line {table.lines[earlier]}. Keep one row a year."
            raise table.error(problem, later)
        if years[later] > years[earlier] + 1:
            raise table.error(f"there is no row for {years[earlier] + 1}. Add it.", later)
    return YearSeries(range(min(years), max(years) + 1), table, order)
