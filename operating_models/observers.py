"""Turning a stock's true years into the series that procedures see."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Array, ratio
from mse.dynamics import noise
from mse.errors import InputError
from mse.schema import Draws

from .errors import LengthSamples, Survey
from .stock import RealIndex, Realisation, Year

Measure = Callable[[Year[Any]], Array]


@dataclass(frozen=True)
class Observer:
    """One series. Rows count from the stock's first past year."""

    measure: Measure
    """The true value in a year."""
    multipliers: Array
    """With axes (year, replicate), and NaN in a gap."""
    real_past: Array | None = None
    """With the axis (year,): real data, which stand in for a simulated past."""
    power: Array | None = None

    def past(self, truth: Array) -> Array:
        """The past's observations, from its true values, with axes (year, replicate)."""
        if self.real_past is not None:
            return self.real_past[:, None]
        return self._bent(truth, truth) * self.multipliers[: len(truth)]

    def observe(self, year: Year[Any], row: int, past_truth: Array) -> Array:
        observed: Array = self._bent(self.measure(year), past_truth) * self.multipliers[row]
        return observed

    def _bent(self, truth: Array, past_truth: Array) -> Array:
        """Hyperstability, pivoting where the index keeps its units.

        That is the first past year; or the last, if the index goes on from real data.
        """
        if self.power is None:
            return truth
        pivot = past_truth[0 if self.real_past is None else -1]
        bent: Array = pivot * ratio(truth, pivot) ** self.power
        return bent


def survey_observer(
    survey: Survey, gear: object, real: RealIndex | None, draws: Draws, years: range, first: int
) -> Observer:
    """`years` count from 0 at the first projection year, whose calendar year is `first`."""
    if real and survey.catchability is not None:
        problem = (
            "this survey continues a real index, so its catchability is fitted. Remove the key."
        )
        raise InputError(problem, "catchability")
    usual = real.catchability if real else 1.0
    catchability = draws.number("catchability", survey.catchability or usual)
    creep = (1 + draws.number("creep", survey.creep)) ** (np.array(years)[:, None] + 1)
    made = survey.made_in(range(first + years.start, first + years.stop), first - 1)
    multipliers = (
        catchability * creep * draws.trend("catchability", years) * survey.multipliers(draws, years)
    )
    return Observer(
        lambda year: year.available(gear),
        np.where(made[:, None], multipliers, np.nan),
        np.where(made[: len(real.values)], real.values, np.nan) if real else None,
        None if survey.power == 1 else draws.number("power", survey.power),
    )


LENGTH_POWERS = (1, 2, 3, 4)


class LengthObserver(Observer):
    """A sample's mean powers of length.

    It measures lengths and numbers by class, and its `multipliers` are standard normal, with
    axes (year, class, replicate). The numbers are those expected in the sample.
    """

    def past(self, truth: Array) -> Array:
        return np.array([_sampled(*pair) for pair in zip(truth, self.multipliers, strict=False)])

    def observe(self, year: Year[Any], row: int, past_truth: Array) -> Array:
        return _sampled(self.measure(year), self.multipliers[row])


def length_observer(
    samples: LengthSamples, stock: Realisation[Any], year: Year[Any], draws: Draws, years: range
) -> Observer:
    def expected(year: Year[Any]) -> Array:
        lengths, caught = stock.catch_at_length(year)
        return np.array(np.broadcast_arrays(lengths, samples.size * ratio(caught, caught.sum(0))))

    deviates = [draws.normal(str(place), years) for place in range(expected(year).shape[1])]
    return LengthObserver(expected, np.stack(deviates, axis=1))


def _sampled(classes: Array, deviates: Array) -> Array:
    lengths, expected = classes
    counts = noise.poisson(expected, deviates)
    sums = np.array([(counts * lengths**power).sum(axis=0) for power in LENGTH_POWERS])
    return ratio(sums, counts.sum(axis=0), np.nan)
