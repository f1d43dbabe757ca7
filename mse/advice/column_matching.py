"""Finding each series that a procedure reads among the columns of a user's table."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mse.arrays import Array
from mse.contracts import Source
from mse.errors import InputError, suggest
from mse.readers.tables.numbers import column_name
from mse.readers.tables.yearly_series import NOT_INDICES, YearSeries

_log = logging.getLogger("mse")
_TAKEN = ("year", "years", "yr", "catch", "catches", "tac", "catch_at_age", "length_moments")


def column_of(source: Source) -> str:
    """Name the column of a user's table that holds a data series.

    A survey whose name the table has another use for is called `survey_NAME` there.
    """
    name = column_name(source.name)
    return f"survey_{name}" if source.kind.startswith("index") and name in _TAKEN else name


@dataclass(frozen=True)
class Columns:
    """Finds each of a stock's data series among the columns of a table of real data."""

    table: YearSeries
    sources: Sequence[Source]
    """All the data series that the study has for the stock."""
    names: Mapping[Source, str] | None = None
    """The name of each survey's column, if the table was made from an assessment's files."""
    in_files: tuple[str, ...] = ()
    """The surveys of those files."""
    _used: set[str] = field(default_factory=set)

    def values(self, source: Source) -> Array:
        """Read one series from the table, with axes (year[, class]), and NaN in the gaps."""
        if source.kind == "shortcut":
            raise InputError(
                "it reads the shortcut assessment, which has no real counterpart. Name a "
                "procedure that reads catches or surveys."
            )
        name = self._name(source)
        if not source.classes:
            return self._amounts(source, name)
        by_class, classes = self._by_class(source, name), source.classes[1]
        values = np.stack(
            [self._amounts(source, by_class.get(c, f"{name}_{c}")) for c in classes], 1
        )
        older = [column for label, column in by_class.items() if label > classes[-1]]
        if older and source.plus_group:
            _log.info(f"{', '.join(older)} join the plus group, which starts at age {classes[-1]}.")
            values[:, -1] += np.nansum([self._amounts(source, column) for column in older], axis=0)
        return values

    def _name(self, source: Source) -> str:
        """Name a series' column. A study's only survey may take the table's only other column."""
        if not source.kind.startswith("index"):
            return source.name
        if self.names is not None:
            if source not in self.names:
                by_age = " by age" * bool(source.classes)
                raise self._lacks(f"the files have no survey {source.name}{by_age}", source.name)
            return self.names[source]
        name = column_of(source)
        for other in self.sources:
            if other.kind == "index" and other.name != source.name and column_of(other) == name:
                raise InputError(
                    f"the surveys {source.name} and {other.name} would both be the column "
                    f"'{name}'. Give them names that differ by more than case and punctuation."
                )
        others = [column for column in self.table.names if column not in ("catch", "tac")]
        only_survey = [candidate for candidate in self.sources if candidate.kind == "index"] == [
            source
        ]
        if only_survey and len(others) == 1 and others[0] not in (name, *NOT_INDICES):
            _log.info(f"the column {others[0]} is taken to be the survey {source.name}.")
            return others[0]
        return name

    def _by_class(self, source: Source, name: str) -> dict[int, str]:
        """The columns such as `trawl_3` and `trawl_8+`, by their class."""
        surveys = {column_of(other): other.name for other in self.sources if other.kind == "index"}
        by_class = {}
        for column in self.table.names:
            if match := re.fullmatch(rf"{re.escape(name)}_(\d+)(\+|_?plus)?", column):
                if self.names is not None or column not in surveys:
                    by_class[int(match[1])] = column
                elif source.classes and int(match[1]) in source.classes[1]:
                    raise InputError(
                        f"the column {column} could be the survey {surveys[column]} or an age of "
                        f"{source.name}. Rename one of the two in the study."
                    )
        return by_class

    def _amounts(self, source: Source, column: str) -> Array:
        if source.kind.startswith("index") and column not in self.table.names:
            raise self._lacks(f"there is no column '{column}' for the survey {source.name}", column)
        self._used.add(column)
        return self.table.amounts(column, gaps=True)

    def _lacks(self, problem: str, name: str) -> InputError:
        known = self.table.names if self.names is None else self.in_files
        return self.table.table.error(
            f"{problem}. If the study only simulates that survey, test the procedure on a real "
            f"one. {suggest(name, known)}"
        )

    def unused(self) -> Iterator[str]:
        """A user's columns that no series has been taken from."""
        taken = {"catch", "tac", *self._used}
        return (column for column in self.table.names if self.names is None and column not in taken)
