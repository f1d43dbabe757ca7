"""Turning a stock's true years into the series that procedures see."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Array, Mask, known_rows, ratio
from mse.dynamics import lognormal_errors
from mse.schema import Draws

from .observation_error import LengthSamples, Survey
from .stock import RealIndex, Realisation, Year

Measure = Callable[[Year[Any]], Array]


@dataclass(frozen=True)
class Observer:
    """One series. Rows count from the stock's first past year."""

    measure: Measure
    """The true value in a year."""
    multipliers: Array
    """With axes (year, replicate), and NaN in a gap."""
    real: Array | None = None
    """With the axis (year,): real data, which stand in for simulated ones as far as they go."""
    power: Array | None = None

    def calibrated(self, truth: Array) -> "Observer":
        """Once the past's true values are known."""
        return self

    def strays(self, truth: Array) -> Mask:
        """Where the last real values lie well to one side of what the true past would give."""
        return np.zeros(1, bool)

    def past(self, truth: Array, lag: int) -> Array:
        """The past's observations, from its true values, with axes (year, replicate).

        Real data that are missing only because their `lag` has not passed are simulated.
        """
        simulated: Array = self._bent(truth, truth) * self.multipliers[: len(truth)]
        if self.real is None:
            return simulated
        real = self.real[: len(truth), ..., None]
        to_come = np.isnan(real[..., 0])
        goes_on = len(self.real) > len(truth)
        to_come[: len(truth) if goes_on else max(len(truth) + 1 - lag, 0)] = False
        return np.where(to_come[..., None], simulated, real) if to_come.any() else real

    def observe(self, year: Year[Any], row: int, past_truth: Array) -> Array:
        if self.real is not None and row < len(self.real):
            return np.asarray(self.real[row])[..., None]
        observed: Array = self._bent(self.measure(year), past_truth) * self.multipliers[row]
        return observed

    def _bent(self, truth: Array, past_truth: Array) -> Array:
        """Hyperstability, pivoting where the index keeps its units.

        That is the first past year; or the last, if the index goes on from real data.
        """
        if self.power is None:
            return truth
        pivot = past_truth[0 if self.real is None else -1]
        bent: Array = pivot * ratio(truth, pivot) ** self.power
        return bent


def survey_trend(
    survey: Survey, real: Array | None, draws: Draws, years: range, first: int
) -> Array:
    """Catchability's changes, with NaN in years without a survey.

    `years` count from 0 at the first projection year, whose calendar year is `first`.
    `real` holds its real past, if it has one.
    """
    creep = (1 + draws.number("creep", survey.creep)) ** (np.array(years)[:, None] + 1)
    calendar = range(first + years.start, first + years.stop)
    last_real = None if real is None else calendar[known_rows(real).max(initial=0)]
    made = survey.made_in(calendar, first - 1, last_real)
    return np.where(made[:, None], creep * draws.trend("catchability", years), np.nan)


def errors_at_age(cv: Array, draws: Draws, years: range, ages: range) -> Array:
    """With axes (year, age, replicate), and a mean of 1."""
    deviates = np.stack([draws.normal(f"error.{age}", years) for age in ages], axis=1)
    return lognormal_errors.mean_one(deviates, lognormal_errors.log_sd(cv) * (not draws.noiseless))


def survey_observer(
    survey: Survey,
    measure: Measure,
    real: RealIndex | None,
    ages: range | None,
    draws: Draws,
    years: range,
    first: int,
) -> Observer:
    """Of a survey whose catchability is known. With `ages` it is by age."""
    usual = real.catchability if real else None
    catchability = draws.number("catchability", survey.catchability or usual or 1.0)
    errors = (survey.about_a_median if usual else survey.multipliers)(draws, years)
    trend = survey_trend(survey, real.values if real else None, draws, years, first)
    multipliers = catchability * trend * errors
    past = (
        np.where(np.isnan(multipliers[: len(real.values), 0]), np.nan, real.values)
        if real
        else None
    )
    if ages:
        cv = draws.number("cv_at_age", survey.cv_at_age or 0.0)
        multipliers = multipliers[:, None] * errors_at_age(cv, draws, years, ages)
    return Observer(
        measure,
        multipliers,
        past,
        None if survey.power == 1 else draws.number("power", survey.power),
    )


LENGTH_POWERS = (1, 2, 3, 4)


class LengthObserver(Observer):
    """A sample's mean powers of length.

    It measures lengths and numbers by class, and its `multipliers` are standard normal, with
    axes (year, class, replicate). The numbers are those expected in the sample.
    """

    def past(self, truth: Array, lag: int) -> Array:
        return np.array([_sampled(*pair) for pair in zip(truth, self.multipliers, strict=False)])

    def observe(self, year: Year[Any], row: int, past_truth: Array) -> Array:
        return _sampled(self.measure(year), self.multipliers[row])


def length_observer(
    samples: LengthSamples, stock: Realisation[Any], year: Year[Any], draws: Draws, years: range
) -> Observer:
    size = draws.number("size", samples.size)

    def expected(year: Year[Any]) -> Array:
        lengths, caught = stock.catch_at_length(year)
        return np.array(np.broadcast_arrays(lengths, size * ratio(caught, caught.sum(0))))

    deviates = [draws.normal(str(place), years) for place in range(expected(year).shape[1])]
    return LengthObserver(expected, np.stack(deviates, axis=1))


def _sampled(classes: Array, deviates: Array) -> Array:
    lengths, expected = classes
    counts = lognormal_errors.poisson(expected, deviates)
    sums = np.array([(counts * lengths**power).sum(axis=0) for power in LENGTH_POWERS])
    return ratio(sums, counts.sum(axis=0), np.nan)
