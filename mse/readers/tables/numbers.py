"""Turning a table's cells into numbers, whatever its decimal mark and digit grouping."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import SupportsIndex

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, suggest

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_SIMPLE = re.compile(r"\d{1,25}(\.\d*)?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_MARKED = re.compile(r"(?=.*[.,])[+-]?[\d.,\s]*\d([eE][+-]?\d+)?")
PLUS = re.compile(r"(\+|plus)[ _.-]?(gp|grp|group)?", re.IGNORECASE)
_SWAP_MARKS = str.maketrans(".,", ",.")


def column_name(heading: str) -> str:
    """Put a heading in standard form, so that `Stock.N` and `stock n` are both `stock_n`.

    A unit of tonnes in brackets is dropped. Any other unit stays in the name.
    """
    plain = re.sub(r"(?<=\w)\s*[(\[](t|tons?|tonnes?)[)\]]$", "", heading.strip().lower())
    return re.sub(r"[\s.\-]+", "_", plain)


@dataclass(frozen=True)
class Table:
    """A table holds the cells under a header as text, with the line that each row came from.

    Numbers are parsed on demand, so columns that are not used may hold anything.
    """

    path: Path
    header_line: int
    columns: Mapping[str, Sequence[str]]
    lines: list[int]
    delimiter: str
    sheet: str = ""
    title: str = ""
    """Whatever stands above the header."""
    whole: "Table | None" = None
    """The table of which this is a part."""
    stack: str = ""
    """Which part it is, as in `slot catch.n`."""
    left_out: tuple[str, ...] = ()
    """The places in the file that hold something, and are in no table."""

    def part(self, rows: Iterable[int], without: str | None = None) -> "Table":
        """Return a table of only these rows, and `without` one column if that is named."""
        rows = list(rows)
        columns = {
            name: [cells[row] for row in rows]
            for name, cells in self.columns.items()
            if name != without
        }
        lines = [self.lines[row] for row in rows]
        return replace(self, columns=columns, lines=lines, whole=self.whole or self)

    def place(self, column: str = "") -> str:
        """Name the sheet, the stacked part and the column, as far as they apply, for a message."""
        parts = (self.sheet and f"sheet {self.sheet}", self.stack, column and f"column {column}")
        return ", ".join(filter(None, parts))

    def error(self, problem: str, row: SupportsIndex | None = None, column: str = "") -> InputError:
        """Make an error that points to a row's line in the file, or else to the header's."""
        line = self.header_line if row is None else self.lines[row]
        return InputError(problem, self.place(column), self.path, line)

    def numbers(self, column: str) -> Array:
        """Parse a column as numbers, with NaN for missing cells."""
        if column not in self.columns:
            raise self.error(f"there is no column '{column}'. {suggest(column, self.columns)}")
        cells = self.columns[column]
        if self._decimal_mark == "." and all(map(_SIMPLE.fullmatch, cells)):
            return np.array(list(map(float, cells)))
        return np.array([self._number(row, column) for row in range(len(cells))])

    def amounts(self, column: str, *, gaps: bool = False, most: float = math.inf) -> Array:
        """Parse a column that cannot be negative, such as catches or weights.

        With `gaps` a cell may be blank, NA or -1, and is then NaN.
        """
        values = self.numbers(column)
        values[values == -1] = np.nan
        for row in np.flatnonzero((values < 0) | (values > most)):
            allowed = f"from 0 to {most:g}" if most < math.inf else "0 or more"
            raise self.error(f"{values[row]:g} is out of range. It must be {allowed}.", row, column)
        for row in np.flatnonzero(np.isnan(values) & (not gaps)):
            raise self.error("the value is missing. Fill it in.", row, column)
        return values

    def whole_numbers(self, column: str) -> list[int]:
        """Parse a column of years or ages. A simulated historical period has years below 1."""
        values = self.numbers(column) if column == "year" else self.amounts(column)
        for row in np.flatnonzero(~(np.abs(values) <= 9999)):
            raise self.error(
                f"'{self.columns[column][int(row)]}' is not a valid {column}. Correct it.",
                row,
                column,
            )
        for row in np.flatnonzero(values % 1):
            raise self.error(f"{values[row]:g} is not a whole number. Correct it.", row, column)
        return [int(value) for value in values]

    def _number(self, row: int, column: str) -> float:
        cell = self.columns[column][row]
        text = cell.lower().lstrip("'")
        text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))", "", text)
        text = text.replace("\u2212", "-")
        if column == "age" and text[:1].isdigit():
            text = PLUS.sub("", text).strip()
        if text in MISSING:
            return math.nan
        mark = self._decimal_mark
        if mark is None and _EITHER_WAY.fullmatch(text):
            problem = (
                f"'{cell}' could be a decimal or a number of thousands. "
                "Save the table with decimal points, commas between cells, and no digit grouping."
            )
            raise self.error(problem, row, column)
        text = text.translate(_SWAP_MARKS) if mark == "," else text
        text = text.replace(",", "") if GROUPED.fullmatch(text) else text
        if not _PLAIN.fullmatch(text) or math.isinf(float(text)):
            problem = f"'{cell}' is not a number with '{mark or '.'}' for decimals. Correct it."
            raise self.error(problem, row, column)
        return float(text)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's unambiguous cells use, or None if they cannot tell."""
        if self.whole:
            return self.whole._decimal_mark
        if self.delimiter != ";" and not any(
            "," in "".join(cells) for cells in self.columns.values()
        ):
            return "."
        votes, ambiguous = {".": 0, ",": 0}, set()
        for cells in self.columns.values():
            for cell in filter(_MARKED.fullmatch, cells):
                marks = re.findall(r"[.,]", cell)
                if _EITHER_WAY.fullmatch(cell):
                    ambiguous.add(marks[0])
                elif marks.count(marks[-1]) == 1:
                    votes[marks[-1]] += 1
        if any(votes.values()):
            return "," if votes[","] > votes["."] else "."
        return "." if self.delimiter != ";" and "," not in ambiguous else None
