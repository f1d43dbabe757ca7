"""A user's table, read as the series that an operating model would have given."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array
from mse.contracts import Source
from mse.readers.series import YearSeries
from mse.readers.table import column_name

_log = logging.getLogger("mse")


@dataclass(frozen=True)
class RealData:
    table: YearSeries
    sources: Sequence[Source]
    read: Sequence[Source]
    """Those that the procedure uses."""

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
        if all(source.kind == "index" for source in self.read):
            for source in self.read:
                known = np.isfinite(self.table.amounts(self._column(source), gaps=True))
                years += [self.table.years[row] + source.lag for row in np.flatnonzero(known)]
        return max(years)

    def series(self, source: Source) -> Array:
        """With axes (year, [class,] 1)."""
        if source.kind == "catch":
            return self.catch[:, None]
        if source.classes:
            columns = [f"{source.name}_{label}" for label in source.classes[1]]
            return np.stack([self.table.amounts(c, gaps=True) for c in columns], 1)[
                : self._rows, :, None
            ]
        values = self.table.amounts(self._column(source), gaps=True)
        unseen = np.array(self.table.years)[np.isfinite(values)] > self.year - source.lag
        if unseen.any():
            _log.info(
                f"{source.name} after {self.year - source.lag} is not used: the procedure was "
                f"tested with a lag of {source.lag}."
            )
        return values[: self._rows, None]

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
        if "tac" not in self.table.names or year not in self.table.years:
            return np.nan
        return float(self.table.amounts("tac", gaps=True)[self.table.years.index(year)])
