"""A user's table, read as the series that an operating model would have given."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, Positions
from mse.contracts import Source
from mse.errors import InputError
from mse.readers.series import YearSeries
from mse.readers.table import column_name

_log = logging.getLogger("mse")


def known_rows(values: Array) -> Positions:
    """The years that have any value."""
    return np.flatnonzero(np.isfinite(values).any(axis=tuple(range(1, values.ndim))))


@dataclass(frozen=True)
class RealData:
    table: YearSeries
    sources: Sequence[Source]
    read: Sequence[Source]
    """Those that the procedure uses."""
    last_tac: float | None = None
    """Of the year before the advice. It takes the place of the table's."""

    @property
    def catch(self) -> Array:
        """Up to the last year that has one."""
        known = np.flatnonzero(np.isfinite(self.table.amounts("catch", gaps=True)))
        if not len(known):
            raise self.table.table.error("there is no catch. Fill it in.", column="catch")
        return self.table.first(known[-1] + 1).amounts("catch")

    @property
    def year(self) -> int:
        """The advice year: the first whose decision would see the last catch.

        A procedure that reads no catch goes by its newest survey, if that is later.
        """
        lag = next(source.lag for source in self.sources if source.kind == "catch")
        years = [self.table.years[len(self.catch) - 1] + lag]
        if all(source.kind.startswith("index") for source in self.read):
            for source in self.read:
                known = known_rows(self._values(source))
                years += [self.table.years[row] + source.lag for row in known]
        return max(years)

    def series(self, source: Source) -> Array:
        """With axes (year, [class,] 1)."""
        if source.kind == "catch":
            return self.catch[:, None]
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
            return np.stack([self.table.amounts(own, gaps=True) for own in columns], axis=1)
        return self.table.amounts(self._column(source), gaps=True)

    def doubts(self, series: Mapping[Source, Array]) -> Iterator[str]:
        """Surveys that have stopped, and a column that may have been meant as the TAC."""
        for source, values in series.items():
            known = known_rows(values)
            due = self.year - source.lag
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
