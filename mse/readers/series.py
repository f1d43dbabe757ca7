"""Tables with one row a year: catches, indices and spawners."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from mse.arrays import Array, Positions
from mse.errors import InputError

from .form import Assessment, nearest_known, over_ages, placed
from .shapes import VALUE, stacked_parts
from .sheets import label, read_tables
from .table import Table, column_name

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
        table = self.table.part(self.order[:count].tolist())
        return YearSeries(self.years[:count], table, np.arange(count))

    def amounts(self, name: str, *, gaps: bool = False) -> Array:
        """A column that cannot be negative. With `gaps`, missing values are NaN."""
        return self.table.amounts(column_name(name), gaps=gaps)[self.order]

    def numbers(self, name: str) -> Array:
        """A column of any sign, with NaN for missing values."""
        return self.table.numbers(column_name(name))[self.order]


def read_series(path: Path) -> YearSeries:
    """Read a table with a row or a column for each year, or a row for each year and series."""
    tables = read_tables(path, _ALIASES)
    tables = [own for own in map(_by_year, tables) if "catch" in own.columns] or [
        _by_year(tables[0])
    ]
    if len(tables) > 1:
        names = " and ".join(own.sheet for own in tables)
        raise InputError(f"the sheets {names} both have a catch. Keep one.", file=path)
    (table,) = tables
    years = table.whole_numbers("year")
    order = np.argsort(years, kind="stable")
    for earlier, later in pairwise(order):
        if years[later] == years[earlier]:
            problem = f"{years[later]} is also on line {table.lines[earlier]}. Keep one row a year."
            raise table.error(problem, later)
        if years[later] > years[earlier] + 1:
            raise table.error(f"there is no row for {years[earlier] + 1}. Add it.", later)
    return YearSeries(range(min(years), max(years) + 1), table, order)


def _by_year(table: Table) -> Table:
    """With a row for each year, and a column for each series."""
    cells: dict[str, dict[str, tuple[int, str]]] = {}
    if "year" not in table.columns or sum(label(name) is not None for name in table.columns) > 2:
        corner = next(iter(table.columns))
        years = [name for name in table.columns if (label(name) or 0) > 300]
        for row, name in enumerate(table.columns[corner] if years else ()):
            if name in cells:
                raise table.error(f"two rows are called {name}. Keep one.", row)
            cells[name] = {str(label(y)): (table.lines[row], table.columns[y][row]) for y in years}
    elif value := next((name for name in VALUE if name in table.columns), None):
        for name, part in stacked_parts(table):
            own = cells[name] = {}
            for row, year in enumerate(part.whole_numbers("year")):
                if str(year) in own:
                    raise part.error(f"{name} is given twice for {year}. Keep one row.", row)
                own[str(year)] = part.lines[row], part.columns[value][row]
    if not any(cells):
        return table
    lines = {year: line for own in cells.values() for year, (line, _) in own.items()}
    columns = {
        _ALIASES.get(column_name(name), column_name(name)): [own.get(y, (0, ""))[1] for y in lines]
        for name, own in cells.items()
    }
    return replace(table, columns={"year": list(lines)} | columns, lines=list(lines.values()))


def series_of(read: Assessment) -> YearSeries:
    """An assessment's catches and surveys, as the table that a user would otherwise write."""
    last = max([read.years.stop, *(own.grid.years.stop for own in read.surveys.values())])
    years, catch = range(read.years.start, last), read.weighed("catch")
    if len(known := np.flatnonzero(np.isfinite(catch))):  # a year without ages has its neighbours'
        catch[known[0] : known[-1]] = nearest_known(catch[:, None])[known[0] : known[-1], 0]
    columns = {"catch": catch} | {
        f"catch_at_age_{a}": x for a, x in zip(read.ages, read["catch_numbers"].T, strict=True)
    }
    columns = {name: placed(own, read.years, years) for name, own in columns.items()}
    weights = nearest_known(placed(read["weight"], read.years, years))
    for name, (grid, *_) in read.surveys.items():
        values = placed(grid.values, grid.years, years)
        columns[name] = values[:, 0]
        if grid.ages:
            columns[name] = over_ages(values, weights[:, read.rows((grid.ages[0], grid.ages[-1]))])[
                0
            ]
            columns |= {f"{name}_{age}": own for age, own in zip(grid.ages, values.T, strict=True)}
    cells = {name: list(map(repr, own.tolist())) for name, own in columns.items()}
    table = Table(read.path, 0, {"year": list(map(str, years))} | cells, [0] * len(years), ",")
    return YearSeries(years, table, np.arange(len(years)))
