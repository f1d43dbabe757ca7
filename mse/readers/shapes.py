"""From a table of any usual shape to grids of years and ages."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from mse.arrays import Positions

from . import roles
from .form import MOST_AGES, MOST_YEARS, Grid
from .sheets import label, marks_plus_group
from .table import Table

_WHAT = ("slot", "quantity", "variable", "qname", "series", "name", "type", "survey", "fleet")
_BESIDE = ("total", "sum", "mean", "fbar", "unit", "note", "comment", "stock", "source", "sex")
"""Columns that may stand beside those of ages."""
VALUE = ("data", "value", "values")
BARE = ("n", "number", "numbers", "wt", "weight", "mortality", "proportion", "index")
"""Columns that say what they hold, but not of what."""


def stacked_parts(table: Table) -> Iterator[tuple[str, Table]]:
    """The rows of each quantity, if a column names them; or else the whole, with no name."""
    column = next((name for name in _WHAT if name in table.columns), None)
    names = table.columns[column] if column else [""] * len(table.lines)
    for name in dict.fromkeys(names):
        yield name, table.part([row for row, own in enumerate(names) if own == name], column)


def grids_of(table: Table) -> Iterator[tuple[str, Grid]]:
    """Each with the name that the table gives it, or with none if it holds just the one."""
    for name, part in stacked_parts(table):
        labelled = {own: at for own in part.columns if (at := label(own)) is not None}
        if labelled and not {"year", "age"} <= part.columns.keys():
            yield name, _wide(part, labelled)
            continue
        if "age" in part.columns and set(part.columns["age"]) == {"all"}:
            part = part.part(range(len(part.lines)), "age")
        years, ages, rows = _arrange(part)
        plus = ages is not None and _ends_in_plus_group(part, part.columns["age"], ages)
        for column in part.columns:
            named = (
                column in (*VALUE, *BARE) or roles.exactly(column) or roles.names_a_survey(column)
            )
            if named or (
                ages is None and column in ("catch", "landings", "discards", "ssb", "fbar")
            ):
                values, lines = part.amounts(column, gaps=True)[rows], np.array(part.lines)[rows]
                grid = Grid(values, years, ages, table.path, part.place(column), lines, plus)
                yield (name if column in VALUE else column), grid
            elif column not in ("year", "age"):
                yield column, Grid(np.zeros((0, 0)), range(0), None, table.path, part.place(column))


def _ends_in_plus_group(table: Table, written: Iterable[str], ages: range) -> bool:
    marked = {label(age) for age in set(written) if marks_plus_group(age)}
    for age in sorted(own for own in marked if own is not None and own != ages[-1]):
        raise table.error(
            f"age {age} is marked as a plus group, but the ages go on to {ages[-1]}. "
            "Remove the mark, or the older ages."
        )
    return bool(marked)


def _span(table: Table, labels: list[int], what: str) -> range:
    span = range(min(labels), max(labels) + 1)
    if len(span) > (most := MOST_AGES if what == "age" else MOST_YEARS):
        raise table.error(
            f"the {what}s run from {span[0]} to {span[-1]}. The limit is {most} {what}s."
        )
    return span


def _wide(table: Table, labelled: dict[str, int]) -> Grid:
    down, across = ("year", "age") if "year" in table.columns else ("age", "year")
    rows, span = table.whole_numbers(down), _span(table, list(labelled.values()), across)
    if sorted(labelled.values()) != list(span):
        raise table.error(f"it needs one column for each {across} from {span[0]} to {span[-1]}.")
    for name in table.columns.keys() - labelled.keys() - {down}:
        if not name.startswith(_BESIDE):
            raise table.error(f"the column '{name}' is no {across}. Correct or remove it.")
    own = _span(table, rows, down)
    for row, value in enumerate(rows):
        if rows.index(value) != row:
            raise table.error(
                f"{down} {value} is also on line {table.lines[rows.index(value)]}.", row
            )
    values, lines = np.full((len(own), len(span)), np.nan), np.zeros((len(own), len(span)), int)
    places = np.array(rows) - own[0]
    for name, at in labelled.items():
        values[places, at - span[0]] = table.amounts(name, gaps=True)
    lines[places] = np.array(table.lines)[:, None]
    if down == "age":
        plus = _ends_in_plus_group(table, table.columns["age"], own)
        return Grid(values.T, span, own, table.path, table.place(), lines.T, plus)
    plus = _ends_in_plus_group(table, labelled, span)
    return Grid(values, own, span, table.path, table.place(), lines, plus)


def _arrange(table: Table) -> tuple[range, range | None, Positions]:
    """The years, the ages, and the row that holds each pair of them."""
    by_age, row_of = "age" in table.columns, dict[tuple[int, int], int]()
    years = table.whole_numbers("year")
    ages = table.whole_numbers("age") if by_age else [0] * len(years)
    for row, (year, age) in enumerate(zip(years, ages, strict=True)):
        if (first := row_of.setdefault((year, age), row)) != row:
            what = f"year {year}" + f", age {age}" * by_age
            raise table.error(f"{what} is also on line {table.lines[first]}. Keep one row.", row)
    all_years, all_ages, row = _span(table, years, "year"), _span(table, ages, "age"), 0
    for year, age in product(all_years, all_ages):
        if (year, age) not in row_of:
            every = f"every age from {all_ages[0]} to {all_ages[-1]} in " * by_age
            problem = (
                f"there is no row for year {year}{f', age {age}' * by_age}. Add it: the table "
                "needs "
                f"{every}every year from {all_years[0]} to {all_years[-1]}."
            )
            raise table.error(problem, row)
        row = row_of[year, age]
    rows = np.array([[row_of[year, age] for age in all_ages] for year in all_years])
    return all_years, all_ages if by_age else None, rows
