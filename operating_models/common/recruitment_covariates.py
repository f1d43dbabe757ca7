"""Covariates of recruitment: the value that acts on each year class, recorded or projected."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import FiniteFloat, TypeAdapter, ValidationError, ValidationInfo

from mse.arrays import Array
from mse.errors import InputError
from mse.readers.covariates import CovariateRecord
from mse.schema.spec import Parsed


def _parse_future(value: Any, _: ValidationInfo) -> float | tuple[float, ...]:
    is_series = isinstance(value, list | tuple | np.ndarray)
    try:
        numbers = TypeAdapter(tuple[FiniteFloat, ...]).validate_python(
            list(value) if is_series else [value]
        )
    except ValidationError:
        numbers = ()
    if not numbers:
        raise InputError("give one number, or a list with a number for each projection year.")
    return numbers if is_series else numbers[0]


Future = Annotated[float | tuple[float, ...], Parsed(_parse_future, "number or a list")]
"""A covariate in the projection: one value, or a series from the first projection year."""


@dataclass(frozen=True)
class Covariates:
    """A stock's covariates, as offsets from the values at which they end in the projection.

    A curve that is fitted to such offsets is the curve at those last values, and so reference
    points are the equilibria that the projection tends to.
    """

    record: CovariateRecord
    future: Mapping[str, float | tuple[float, ...]]
    lag: int
    """The years from a covariate's value to the recruits that it acts on."""
    first_year: int
    """The first year of the projection."""

    def recorded(self, years: Iterable[int]) -> Array:
        """The offsets for the recruits of calendar `years`, with axes (year, covariate).

        They are NaN where the record has a gap.
        """
        offsets = [
            [self._recorded(name, year - self.lag) - self._last(name) for name in self.future]
            for year in years
        ]
        return np.reshape(offsets, (len(offsets), len(self.future)))

    def projected(self, years: range) -> Array:
        """The offsets for the recruits of `years`, counted from 0, with axes (year, covariate)."""
        offsets = np.zeros((len(years), len(self.future)))
        for column, (name, future) in enumerate(self.future.items()):
            if isinstance(future, tuple):
                series = np.array([*self._last_recorded(name), *future])
                offsets[:, column] = series[np.minimum(years, len(series) - 1)] - series[-1]
        return offsets

    def notes(self) -> Iterator[str]:
        """Tell the user which year's covariates act on a year class, and how a series is used."""
        for name, future in self.future.items():
            note = f"the recruits of year y follow the {name} of year y"
            note += f" - {self.lag}." if self.lag else "."
            if isinstance(future, tuple):
                note += (
                    f" The study's series starts in {self.first_year}. Its last value, "
                    f"{future[-1]:g}, holds from {self.first_year + len(future) - 1} on, and "
                    "reference points and any default Blim are at that value."
                )
            else:
                note += f" All of the projection's year classes have a value of {future:g}."
            yield note
            recorded = self.record.values[name]
            if any(year >= self.first_year and np.isfinite(recorded[year]) for year in recorded):
                yield f"the projection has the study's {name}, and not the data's later values."

    def _recorded(self, name: str, year: int) -> float:
        return self.record.values[name].get(year, np.nan)

    def _last(self, name: str) -> float:
        future = self.future[name]
        return future[-1] if isinstance(future, tuple) else future

    def _last_recorded(self, name: str) -> Iterator[float]:
        """The historical values that act on the projection's first year classes."""
        for year in range(self.first_year - self.lag, self.first_year):
            if np.isnan(value := self._recorded(name, year)):
                raise InputError(
                    f"the data have no {name} for {year}, which acts on the recruits of "
                    f"{year + self.lag}. Fill it in.",
                    "recruitment.covariates",
                )
            yield value
