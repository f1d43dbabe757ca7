"""Tables of numbers, as people and spreadsheets really save them."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import SupportsIndex

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, suggest

from .text import read_text

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_SIMPLE = re.compile(r"\d+\.?\d*", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SWAP_MARKS = str.maketrans(".,", ",.")
_LINES_ABOVE_HEADER = 50


def column_name(heading: str) -> str:
    """`Stock.N` and `stock n` are both `stock_n`."""
    return re.sub(r"[\s.\-]+", "_", heading.strip().lower())


@dataclass(frozen=True)
class Table:
    """The cells under a header. Numbers are parsed on demand, so other columns may hold text."""

    path: Path
    header_line: int
    columns: Mapping[str, Sequence[str]]
    lines: list[int]
    delimiter: str

    def error(self, problem: str, row: SupportsIndex | None = None, column: str = "") -> InputError:
        line = self.header_line if row is None else self.lines[row]
        return InputError(problem, f"column {column}" if column else "", self.path, line)

    def numbers(self, column: str) -> Array:
        """A column, with NaN for missing cells."""
        if column not in self.columns:
            raise self.error(f"there is no column '{column}'. {suggest(column, self.columns)}")
        return np.array([self._number(row, column) for row in range(len(self.lines))])

    def amounts(self, column: str, *, gaps: bool = False, most: float = math.inf) -> Array:
        """A column that cannot be negative. With `gaps` a cell may be blank, NA or -1."""
        values = self.numbers(column)
        values[values == -1] = np.nan
        for row in np.flatnonzero((values < 0) | (values > most)):
            allowed = f"from 0 to {most:g}" if most < math.inf else "0 or more"
            raise self.error(f"{values[row]:g} is out of range. It must be {allowed}.", row, column)
        for row in np.flatnonzero(np.isnan(values) & (not gaps)):
            raise self.error("the value is missing. Fill it in.", row, column)
        return values

    def whole_numbers(self, column: str) -> list[int]:
        """Years or ages. A simulated past has years below 1."""
        values = self.numbers(column) if column == "year" else self.amounts(column)
        for row in np.flatnonzero(~(np.abs(values) <= 9999)):
            raise self.error(
                f"'{self.columns[column][int(row)]}' is no {column}. Correct it.", row, column
            )
        for row in np.flatnonzero(values % 1):
            raise self.error(f"{values[row]:g} is not a whole number. Correct it.", row, column)
        return [int(value) for value in values]

    def _number(self, row: int, column: str) -> float:
        cell = self.columns[column][row]
        if self._decimal_mark == "." and len(cell) < 25 and _SIMPLE.fullmatch(cell):
            return float(cell)
        text = cell.lower().lstrip("'")
        text = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))", "", text)
        text = text.replace("\u2212", "-").removesuffix("+" if column == "age" else "")
        if text in _MISSING:
            return math.nan
        mark = self._decimal_mark
        if mark is None and _EITHER_WAY.fullmatch(text):
            problem = (
                f"'{cell}' could be a decimal or a number of thousands. "
                "Save the table with decimal points, commas between cells, and no digit grouping."
            )
            raise self.error(problem, row, column)
        text = text.translate(_SWAP_MARKS) if mark == "," else text
        text = text.replace(",", "") if _GROUPED.fullmatch(text) else text
        if not _PLAIN.fullmatch(text) or math.isinf(float(text)):
            problem = f"'{cell}' is not a number with '{mark or '.'}' for decimals. Correct it."
            raise self.error(problem, row, column)
        return float(text)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the table's unambiguous cells use, or None if they cannot tell."""
        votes, doubtful = {".": 0, ",": 0}, set()
        for cells in self.columns.values():
            for cell in cells:
                marks = re.findall(r"[.,]", cell)
                if not marks or not re.fullmatch(r"[+-]?[\d.,\s]*\d([eE][+-]?\d+)?", cell):
                    continue
                if _EITHER_WAY.fullmatch(cell):
                    doubtful.add(marks[0])
                elif marks.count(marks[-1]) == 1:
                    votes[marks[-1]] += 1
        if any(votes.values()):
            return "," if votes[","] > votes["."] else "."
        return "." if self.delimiter != ";" and "," not in doubtful else None


def read_table(path: Path, aliases: Mapping[str, str]) -> Table:
    """Read the table whose header has a `year` column. `aliases` gives columns' other names."""
    lines = read_text(path).split("\n")
    start, delimiter = _find_header(path, lines)
    body = lines[start:]
    if delimiter == " ":
        body = [" ".join(line.split()) for line in body]
    reader = csv.reader(io.StringIO("\n".join(body)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(start + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        problem = f"the row cannot be read ({error}). Look for an unclosed quote."
        raise InputError(problem, file=path, line=start + reader.line_num) from None
    (header_line, header), *rows = rows
    rows = [
        (n, row) for n, row in rows if any(row) and not row[0].startswith("#") and row != header
    ]
    names = [aliases.get(name, name) for name in map(column_name, header)]
    for name in names:
        if name and names.count(name) > 1:
            problem = f"two columns stand for '{name}'. Remove or rename one."
            raise InputError(problem, file=path, line=header_line)
    if not rows:
        raise InputError("there are no rows under the header. Add the data.", "", path, header_line)
    width = max(place for place, name in enumerate(names) if name) + 1
    for line, row in rows:
        if len(row) < width or any(row[len(names) :]):
            problem = (
                f"this row has {len(row)} cells, and the header has {width}. "
                "Give each column one cell, with NA for a missing value."
            )
            raise InputError(problem, file=path, line=line)
    columns = {name: [row[place] for _, row in rows] for place, name in enumerate(names) if name}
    return Table(path, header_line, columns, [line for line, _ in rows], delimiter)


def _find_header(path: Path, lines: list[str]) -> tuple[int, str]:
    """The header's place and delimiter. It is the last line before the data to name `year`."""
    for delimiters in (",;\t|", " "):
        found = None
        for place, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
            if found and re.match(r"[\s\"']*\d", line):
                break
            for delimiter in delimiters:
                cells = line.split() if delimiter == " " else line.split(delimiter)
                if len(cells) > 1 and "year" in (cell.strip(' \xa0"').lower() for cell in cells):
                    found = place, delimiter
        if found:
            return found
    problem = "no header was found. The table needs a row of column names, one of them 'year'."
    raise InputError(problem, file=path, line=1)
