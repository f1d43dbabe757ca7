"""A user's table, read as the series that an operating model would have given."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, known_rows
from mse.contracts import Source
from mse.dynamics.zeros import HOW_ZEROS_ARE_READ
from mse.errors import InputError, suggest
from mse.readers.checking import listed_years
from mse.readers.series import YearSeries
from mse.readers.table import column_name

_log = logging.getLogger("mse")


@dataclass(frozen=True)
class RealData:
    table: YearSeries
    sources: Sequence[Source]
    read: Sequence[Source]
    """Those that the procedure uses."""
    last_tac: float | None = None
    """Of the year before the advice. It takes the place of the table's."""

    @property
    def last_catch_year(self) -> int:
        known = known_rows(self.table.amounts("catch", gaps=True))
        if not len(known):
            raise self.table.table.error("there is no catch. Fill it in.", column="catch")
        return self.table.years[int(known[-1])]

    @property
    def year(self) -> int:
        """The advice year: the first whose decision would see the last catch.

        A procedure that reads no catch goes by its newest survey, if that is later.
        """
        lag = next(source.lag for source in self.sources if source.kind == "catch")
        years = [self.last_catch_year + lag]
        if all(source.kind.startswith("index") for source in self.read):
            for source in self.read:
                known = known_rows(self._values(source))
                years += [self.table.years[row] + source.lag for row in known]
        return max(years)

    def series(self, source: Source) -> Array:
        """With axes (year, [class,] 1)."""
        if source.kind == "catch":
            years = self.last_catch_year + 1 - self.table.years[0]
            return self.table.first(years).amounts("catch")[:, None]
        values = self._values(source)
        unseen = self.table.years[0] + known_rows(values) > self.year - source.lag
        if unseen.any():
            _log.info(
                f"{source.name} after {self.year - source.lag} is not used: the procedure was "
                f"tested with a lag of {source.lag}."
            )
        return values[: self._rows, ..., None]

    def _values(self, source: Source) -> Array:
        if source.kind == "shortcut":
            raise InputError("it reads the shortcut assessment, which has no real counterpart.")
        if source.classes:
            columns = [f"{source.name}_{label}" for label in source.classes[1]]
            return np.stack([self._amounts(source, own) for own in columns], axis=1)
        return self._amounts(source, self._column(source))

    def _amounts(self, source: Source, column: str) -> Array:
        if source.kind.startswith("index") and column_name(column) not in self.table.names:
            raise self.table.table.error(
                f"there is no column '{column_name(column)}' for the survey {source.name}. "
                "If the study only simulates that survey, test the procedure on a real one. "
                f"{suggest(column, self.table.names)}"
            )
        return self.table.amounts(column, gaps=True)

    def doubts(self, series: Mapping[Source, Array]) -> Iterator[str]:
        """Surveys that have zeros or have stopped, and a column that may be meant as the TAC."""
        for source, values in series.items():
            known = known_rows(values)
            due = self.year - source.lag
            years = range(self.table.years[0], due + 1)
            zero = (values[: len(years)] == 0).any(axis=tuple(range(1, values.ndim)))
            if source.kind.startswith("index") and zero.any():
                yield f"{source.name} has a 0 in {listed_years(years, zero)}. {HOW_ZEROS_ARE_READ}."
            last = self.table.years[0] + known.max(initial=-1)
            if len(known) and due - last >= np.diff(known[-4:]).max(initial=1):
                yield (
                    f"{source.name} ends in {last}, but was due up to {due}. The advice "
                    "rests on old data."
                )
        for name in self.table.names:
            if re.match(r"tac(?![a-z])|tacs|quota", name) and "tac" not in self.table.names:
                yield f"the column {name} is not used. If it holds the TACs, call it tac."

    @property
    def _rows(self) -> int:
        return max(self.year + 1 - self.table.years[0], 0)

    def _column(self, source: Source) -> str:
        """A survey's name; or the table's only other column, if the study has only one survey."""
        others = [name for name in self.table.names if name not in ("catch", "tac")]
        alone = [s for s in self.sources if s.kind == "index"] == [source] and len(others) == 1
        if alone and others[0] != column_name(source.name):
            _log.info(f"the column {others[0]} is taken to be the survey {source.name}.")
        return others[0] if alone else source.name

    def tac(self, year: int) -> float:
        """The TAC that was really set, or NaN."""
        if self.last_tac is not None and year == self.year - 1:
            return self.last_tac
        if "tac" not in self.table.names or year not in self.table.years:
            return np.nan
        return float(self.table.amounts("tac", gaps=True)[self.table.years.index(year)])

    def allowed(self, year: int, catch_year: int) -> float:
        """A year's TAC, or else the catch of `catch_year`."""
        catches = dict(zip(self.table.years, self.table.amounts("catch", gaps=True), strict=True))
        for amount in (self.tac(year), catches.get(catch_year, np.nan)):
            if np.isfinite(amount):
                return float(amount)
        raise self.table.table.error(f"{catch_year} has neither a catch nor a tac. Fill one in.")
