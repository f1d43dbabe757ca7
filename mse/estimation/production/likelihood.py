"""The likelihood of a production model, and the Gauss-Newton step that improves it.

B[y+1] = B[y] + P(B[y]) - C[y], and each index is q B with lognormal error. Each q and sigma has
a closed form.

Below BMSY this recurrence is unstable: a change of a millionth in K can crash the stock, and a
search over the parameters alone crawls along a thin, curved valley. So the yearly depletions
x = B / K are unknowns too, and the recurrence is a constraint that is met as the fit converges
(multiple shooting). A point's rows are the logs of the estimated parameters, then of each year's x.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mse.arrays import Array, Mask, Positions
from mse.dynamics.production import room_to_grow

from ..gauss_newton import Linearisation
from ..zero_index import without_zeros

BOUNDS = {
    "fmsy": (1e-3, 1.0),
    "capacity": (0.5, 1e4),
    "initial_depletion": (1e-2, 2.0),
    "exponent": (0.1, 10.0),
}
"""The parameters, in order. `capacity` is K as a multiple of the largest catch."""
FEWEST_OBSERVATIONS = 4
"""An index with fewer is left out: it could be fitted exactly, and so take all the weight."""

_CAPACITY = 1
_LEAST_VARIANCE = 1e-8
_TRUSTED_REPAIR = 0.1


@dataclass(frozen=True)
class Assumptions:
    """What the fit takes as known. None means that the parameter is estimated."""

    exponent: float | None
    initial_depletion: float | None
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Lognormal priors, as the median and the SD of the logs, by name in BOUNDS."""
    prior_sigma: float | None = None
    """Each index's variance is estimated as if it had one more residual, of this size."""

    @cached_property
    def estimated(self) -> tuple[str, ...]:
        """The names of the parameters that are estimated, in the order of a point's rows."""
        return tuple(name for name in BOUNDS if getattr(self, name, None) is None)

    @cached_property
    def log_bounds(self) -> Array:
        """The logs of the bounds, with axes (estimated parameter, lowest and highest)."""
        bounds: Array = np.log([BOUNDS[name] for name in self.estimated])
        return bounds

    @cached_property
    def log_priors(self) -> tuple[Array, Array]:
        """The prior mean and SD of each estimated parameter's log, as columns."""
        priors = np.array([self.priors.get(name, (1.0, np.inf)) for name in self.estimated])
        return np.log(priors[:, :1]), priors[:, 1:]

    def values(self, point: Array) -> dict[str, Array]:
        """Give every parameter's value by name, whether it is fixed or estimated in `point`."""
        known = {
            name: np.array([getattr(self, name)]) for name in BOUNDS if name not in self.estimated
        }
        return known | dict(zip(self.estimated, np.exp(point[: len(self.estimated)]), strict=True))


@dataclass(frozen=True)
class Series:
    """The catches and indices that a production model is fitted to.

    Indices start in the catches' first year, and may run one year past them.
    """

    catch: Array
    """With axes (year, replicate), as shares of `largest_catch`."""
    largest_catch: Array
    log_index: tuple[Array, ...]
    """Each with axes (year, replicate), and 0 where it is not `seen`."""
    seen: tuple[Mask, ...]
    timing: tuple[float, ...]
    observed: Array
    """How many years are seen, with axes (index, replicate)."""

    @classmethod
    def of(cls, catch: Array, indices: list[Array], timing: list[float]) -> Self:
        """Prepare plain catches and indices for fitting. An index value of NaN is a gap."""
        # The fit ends with the last survey; what follows it is a forecast.
        ends = [
            np.flatnonzero(np.isfinite(index).any(axis=1)).max(initial=-1) + 1 for index in indices
        ]
        indices = [without_zeros(index[:end]) for index, end in zip(indices, ends, strict=True)]
        positive = (index > 0 for index in indices)
        seen = tuple(mask & (mask.sum(axis=0) >= FEWEST_OBSERVATIONS) for mask in positive)
        logs = tuple(
            np.log(np.where(mask, index, 1.0)) for mask, index in zip(seen, indices, strict=True)
        )
        largest = catch.max(axis=0)
        observed = np.array([mask.sum(axis=0, dtype=float) for mask in seen])
        shares = catch / np.where(largest > 0, largest, 1.0)
        return cls(shares, largest, logs, seen, tuple(timing), observed)

    @property
    def fitted_years(self) -> int:
        """The number of years whose starting biomass an index depends on."""
        return max(
            len(seen) + (time > 0) for seen, time in zip(self.seen, self.timing, strict=True)
        )

    def select(self, replicates: Positions) -> Self:
        return replace(
            self,
            catch=self.catch.take(replicates, axis=1),
            largest_catch=self.largest_catch[replicates],
            log_index=tuple(log_index.take(replicates, axis=1) for log_index in self.log_index),
            observed=self.observed.take(replicates, axis=1),
            seen=tuple(seen.take(replicates, axis=1) for seen in self.seen),
        )


class _Quadratic(NamedTuple):
    value: Array
    gradient: Array
    curvature: Array
    precision: Array
    """Roughly how much the value changes if every ln x is out by 1."""


def linearise(assumed: Assumptions, series: Series, point: Array) -> Linearisation:
    """Move a point towards the biomass recurrence, and find its objective and derivatives.

    The free coordinates are the parameters' logs, with the sum of ln x standing in for ln K.
    """
    count = len(assumed.estimated)
    slopes = np.empty((len(point), count + 1, point.shape[1]))
    slopes[:count] = np.eye(count, count + 1)[..., None]
    _fill_log_slopes(slopes[count:], series.catch, np.exp(point[count:]), assumed, point)

    # Let K follow every other change so that the sum of ln x stays put. This takes the
    # instability out of the other columns, and so keeps the equations well conditioned.
    totals = slopes[count:].sum(axis=0)
    slopes[:, _CAPACITY] /= totals[_CAPACITY]
    for column in range(count + 1):
        if column != _CAPACITY:
            slopes[:, column] -= totals[column] * slopes[:, _CAPACITY]
    repair, tangent = slopes[:, count], slopes[:, :count]
    breach = np.abs(repair).max(axis=0)
    point = point + np.log1p(repair * np.minimum(0.7 / breach, 1))

    coordinates = point[:count].copy()
    coordinates[_CAPACITY] = point[count:].sum(axis=0)
    priors = _priors(assumed, point[:count], tangent[:count])
    fit = _add_indices(priors, series, assumed, point[count:], tangent[count:])
    trusted = (breach < _TRUSTED_REPAIR) & np.isfinite(fit.value)
    value = np.where(trusted, fit.value, np.inf)
    value_error = np.where(trusted, fit.precision * breach**2, 0)
    return Linearisation(
        point, value, value_error, coordinates, fit.gradient, fit.curvature, tangent
    )


def _fill_log_slopes(
    slopes: Array, catch: Array, depletion: Array, assumed: Assumptions, point: Array
) -> None:
    """Fill `slopes` with the change in ln x, with axes (year, cause, replicate).

    The causes are a unit rise in each parameter's log, and last the repair of the recurrence.
    """
    values, estimated = assumed.values(point), assumed.estimated
    exponent, x = values["exponent"], depletion[:-1]
    rate = exponent * values["fmsy"]
    schaefer = exponent.shape == (1,) and exponent[0] == 2
    room = 1 - x if schaefer else room_to_grow(x, exponent)
    growth = rate * room
    slopes[:, 2:-1] = slopes[0] = 0
    surplus = np.multiply(growth, x, out=slopes[1:, 0])
    removed = np.divide(catch[: len(x)], values["capacity"], out=slopes[1:, _CAPACITY])
    slopes[0, -1] = values["initial_depletion"] - depletion[0]
    breach = np.subtract(surplus, removed, out=slopes[1:, -1])
    breach += x
    breach -= depletion[1:]
    if "initial_depletion" in estimated:
        slopes[0, 2] = values["initial_depletion"]
    if "exponent" in estimated:
        power, log = exponent - 1, np.log(x)
        bend = np.where(np.abs(power) < 1e-6, -(log**2) / 2, -(x**power * log + room) / power)
        slopes[1:, -2] = rate * x * (room + exponent * bend)
    carried = exponent * growth + (1 - rate)  # the derivative of next year's x by this year's
    for now, following, factor in zip(slopes, slopes[1:], carried, strict=False):
        following += factor * now
    slopes /= depletion[:, None]


def _priors(assumed: Assumptions, logs: Array, tangent: Array) -> _Quadratic:
    centre, spread = assumed.log_priors
    distance, jacobian = (logs - centre) / spread, tangent / spread[:, None]
    return _Quadratic(
        (distance**2).sum(axis=0) / 2,
        np.einsum("ypr,yr->pr", jacobian, distance),
        np.einsum("ypr,yqr->pqr", jacobian, jacobian),
        np.ones(logs.shape[1]),
    )


def _add_indices(
    total: _Quadratic, series: Series, assumed: Assumptions, log_depletion: Array, slopes: Array
) -> _Quadratic:
    """Each index adds n/2 ln(sigma^2): its negative log-likelihood, without the constant."""
    value, gradient, curvature, precision = total
    indices = zip(series.log_index, series.seen, series.timing, series.observed, strict=True)
    for log_index, seen, timing, observed in indices:
        errors, _ = centred(log_index - when_surveyed(log_depletion, len(seen), timing), seen)
        jacobian, _ = centred(when_surveyed(slopes, len(seen), timing), seen[:, None])
        count = observed + (assumed.prior_sigma is not None)
        squares = np.einsum("yr,yr->r", errors, errors) + (assumed.prior_sigma or 0) ** 2
        variance = squares / np.maximum(count, 1) + _LEAST_VARIANCE
        value += count / 2 * np.log(variance)
        gradient -= np.einsum("ypr,yr->pr", jacobian, errors) / variance
        curvature += np.einsum("ypr,yqr->pqr", jacobian, jacobian) / variance
        precision += count / np.sqrt(variance)
    return total


def when_surveyed(values: Array, years: int, timing: float) -> Array:
    """Interpolate logs at the start of each year to a survey's time of year."""
    if timing == 0:
        return values[:years]
    return (1 - timing) * values[:years] + timing * values[1 : years + 1]


def centred(values: Array, seen: Mask) -> tuple[Array, Array]:
    """Subtract the mean over the years that are seen; give the result, 0 in gaps, and that mean."""
    if seen.all():
        mean = values.sum(axis=0) / max(len(values), 1)
        return values - mean, mean
    mean = (values * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    return (values - mean) * seen, mean
