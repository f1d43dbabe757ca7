"""Fitting a production model to catches and indices, for all replicates at once.

B[y+1] = B[y] + P(B[y]) - C[y], and each index is q B with lognormal error. Each q and sigma has
a closed form. The other parameters are searched as logs, in the order of PARAMETERS.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from mse.arrays import Array, Mask, Positions

from .gauss_newton import Minimum, Quadratic, minimise
from .production import Production, room_to_grow

PARAMETERS = ("fmsy", "capacity", "initial_depletion", "exponent")
"""`capacity` is K as a multiple of the largest catch."""
FEWEST_OBSERVATIONS = 4
"""An index with fewer is left out: it could be fitted exactly, and so take all the weight."""

_BOUNDS = {
    "fmsy": (1e-3, 1.0),
    "capacity": (0.5, 1e4),
    "initial_depletion": (1e-2, 2.0),
    "exponent": (0.1, 10.0),
}
_STARTING_FMSY = (0.02, 0.06, 0.15, 0.3, 0.6)
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Assumptions:
    """What the fit takes as known. None means that the parameter is estimated."""

    exponent: float | None
    initial_depletion: float | None
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Lognormal priors, as the median and the SD of the logs, by name in PARAMETERS."""
    prior_sigma: float | None = None
    """Each index's variance is estimated as if it had one more residual, of this size."""

    @cached_property
    def estimated(self) -> tuple[str, ...]:
        return tuple(name for name in PARAMETERS if getattr(self, name, None) is None)

    def values(self, point: Array) -> dict[str, Array]:
        """Every parameter, from the logs of those that are estimated."""
        known = {n: np.array([getattr(self, n)]) for n in PARAMETERS if n not in self.estimated}
        return known | dict(zip(self.estimated, np.exp(point), strict=True))


@dataclass(frozen=True)
class Series:
    """The data. Indices start in the catches' first year, and may run one year past them."""

    catch: Array
    """With axes (year, replicate), as shares of `largest_catch`."""
    largest_catch: Array
    log_index: tuple[Array, ...]
    """Each with axes (year, replicate), and 0 where it is not `seen`."""
    seen: tuple[Mask, ...]
    timing: tuple[float, ...]

    @classmethod
    def of(cls, catch: Array, indices: list[Array], timing: list[float]) -> Self:
        """From plain data, in which an index that is NaN or 0 is a gap."""
        positive = (index > 0 for index in indices)
        seen = tuple(mask & (mask.sum(axis=0) >= FEWEST_OBSERVATIONS) for mask in positive)
        logs = tuple(np.log(np.where(m, x, 1.0)) for m, x in zip(seen, indices, strict=True))
        largest = catch.max(axis=0)
        return cls(catch / np.where(largest > 0, largest, 1.0), largest, logs, seen, tuple(timing))

    def select(self, replicates: Positions) -> Self:
        return replace(
            self,
            catch=self.catch.take(replicates, axis=1),
            largest_catch=self.largest_catch[replicates],
            log_index=tuple(x.take(replicates, axis=1) for x in self.log_index),
            seen=tuple(x.take(replicates, axis=1) for x in self.seen),
        )


@dataclass(frozen=True)
class Fit:
    """The last axis is the replicate."""

    production: Production
    biomass: Array
    """At the start of each year, up to the year after the last catch."""
    catchability: Array
    """With axes (index, replicate), as is `sigma`."""
    sigma: Array
    objective: Array
    """The negative log-likelihood, without its constant, plus the priors' penalty."""
    converged: Mask
    point: Array
    """The start for next year's fit; NaN where this one did not converge."""


def fit_production(series: Series, assumed: Assumptions, start: Array | None = None) -> Fit:
    """Fit from last year's `point`. Where there is none, or it fails, search from many starts."""
    shape = (len(assumed.estimated), series.catch.shape[1])
    best = Minimum(np.zeros(shape), np.full(shape[1], np.inf), np.zeros(shape[1], bool))
    usable = (series.largest_catch > 0) & np.any([x.any(axis=0) for x in series.seen], axis=0)
    with np.errstate(all="ignore"):  # a trial point may drive biomass below zero
        if start is not None:
            warm = np.flatnonzero(usable & np.isfinite(start[0]))
            _fill(best, warm, _descend(series.select(warm), assumed, start[:, warm], 30))
        cold = np.flatnonzero(usable & ~best.converged)
        if len(cold):
            _fill(best, cold, _search(series.select(cold), assumed))
        return _describe(series, assumed, best)


def _fill(whole: Minimum, replicates: Positions, part: Minimum) -> None:
    for target, values in zip(whole, part, strict=True):
        target[..., replicates] = values


def _descend(series: Series, assumed: Assumptions, start: Array, iterations: int) -> Minimum:
    bounds = np.log([_BOUNDS[name] for name in assumed.estimated])
    low, high = (np.broadcast_to(bound[:, None], start.shape) for bound in bounds.T)

    def objective(point: Array, active: Positions) -> Quadratic:
        everyone = len(active) == start.shape[1]
        return quadratic(series if everyone else series.select(active), assumed, point)

    return minimise(objective, start, low, high, iterations)


def _search(series: Series, assumed: Assumptions) -> Minimum:
    """The best minimum that is reached from a range of productivities."""
    count = series.catch.shape[1]
    many = series.select(np.tile(np.arange(count), len(_STARTING_FMSY)))
    start = np.zeros((len(assumed.estimated), many.catch.shape[1]))
    start[0] = np.log(np.repeat(_STARTING_FMSY, count))
    if assumed.exponent is None:
        start[-1] = np.log(2.0)
    start[1] = _starting_capacity(many, assumed, start)
    found = _descend(many, assumed, start, 100)
    # A start that did not converge wins only if it is clearly lower, and then the fit is flagged.
    score = (found.value - 1e-4 * found.converged).reshape(-1, count)
    winner = score.argmin(axis=0) * count + np.arange(count)
    return Minimum(found.point[:, winner], found.value[winner], found.converged[winner])


def _starting_capacity(series: Series, assumed: Assumptions, point: Array) -> Array:
    """By bisection, the ln K at which biomass ends as depleted as the longest index suggests."""
    longest = np.argmax([seen.sum(axis=0) for seen in series.seen], axis=0)
    decline = []
    for log_index, seen in zip(series.log_index, series.seen, strict=True):
        rank = seen.cumsum(axis=0)
        early, late = seen & (rank <= 3), seen & (rank > rank[-1] - 3)
        decline.append(np.exp(((log_index * late).sum(0) - (log_index * early).sum(0)) / 3))
    target = np.clip(np.choose(longest, decline), 0.02, 0.8) * (assumed.initial_depletion or 1.0)
    low, high = (np.full(len(target), np.log(bound)) for bound in _BOUNDS["capacity"])
    values = assumed.values(point)
    for _ in range(20):
        middle = (low + high) / 2
        depletion = _depletion(series.catch, values | {"capacity": np.exp(middle)})
        enough = depletion[-1] > np.minimum(target, 0.9)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _is_schaefer(exponent: Array) -> bool:
    return exponent.shape == (1,) and bool(exponent[0] == 2)


def _depletion(catch: Array, values: Mapping[str, Array]) -> Array:
    """B / K at the start of each year. It is negative or NaN once the catches exhaust it."""
    exponent = values["exponent"]
    rate = exponent * values["fmsy"]
    removed = catch / values["capacity"]
    path = np.empty((len(catch) + 1, catch.shape[1]))
    path[0] = values["initial_depletion"]
    schaefer, fastest = _is_schaefer(exponent), 1 + rate
    for now, following, taken in zip(path, path[1:], removed, strict=False):
        growth = fastest - rate * now if schaefer else 1 + rate * room_to_grow(now, exponent)
        growth *= now
        np.subtract(growth, taken, following)
    return path


def _log_slopes(
    catch: Array, depletion: Array, values: Mapping[str, Array], estimated: tuple[str, ...]
) -> Array:
    """d ln(B / K) / d ln(parameter), with axes (year, parameter, replicate)."""
    exponent, x = values["exponent"], depletion[:-1]
    rate = exponent * values["fmsy"]
    room = 1 - x if _is_schaefer(exponent) else room_to_grow(x, exponent)
    growth = rate * room
    carried = exponent * growth + (1 - rate)  # the derivative of next year's x by this year's
    slopes = np.zeros((len(depletion), len(estimated), catch.shape[1]))
    np.multiply(growth, x, out=slopes[1:, 0])
    np.divide(catch, values["capacity"], out=slopes[1:, 1])
    if "initial_depletion" in estimated:
        slopes[0, 2] = depletion[0]
    if "exponent" in estimated:
        power, log = exponent - 1, np.log(x)
        bend = np.where(np.abs(power) < 1e-6, -(log**2) / 2, -(x**power * log + room) / power)
        slopes[1:, -1] = rate * x * (room + exponent * bend)
    for now, following, factor in zip(slopes, slopes[1:], carried, strict=False):
        following += factor * now
    slopes /= depletion[:, None]
    return slopes


def _when_surveyed(values: Array, years: int, timing: float) -> Array:
    if timing == 0:
        return values[:years]
    return (1 - timing) * values[:years] + timing * values[1 : years + 1]


def _centred(values: Array, seen: Mask, count: Array) -> tuple[Array, Array]:
    """`values` less their mean over the years that are seen, and 0 in the rest; and that mean."""
    if seen.all():
        mean = values.sum(axis=0) / count
        return values - mean, mean
    mean = np.where(seen, values, 0).sum(axis=0) / np.maximum(count, 1)
    return np.where(seen, values - mean, 0), mean


def quadratic(series: Series, assumed: Assumptions, point: Array) -> Quadratic:
    """The objective, sum of n/2 ln(sigma^2) over indices plus the priors, and its derivatives."""
    values = assumed.values(point)
    depletion = _depletion(series.catch, values)
    log_depletion = np.log(depletion)
    slopes = _log_slopes(series.catch, depletion, values, assumed.estimated)
    value, gradient, curvature = _penalty(assumed, point)
    extra = 0 if assumed.prior_sigma is None else 1
    for log_index, seen, timing in zip(series.log_index, series.seen, series.timing, strict=True):
        years, count = len(seen), seen.sum(axis=0)
        errors, _ = _centred(log_index - _when_surveyed(log_depletion, years, timing), seen, count)
        jacobian, _ = _centred(_when_surveyed(slopes, years, timing), seen[:, None], count)
        squares = np.einsum("yr,yr->r", errors, errors) + (assumed.prior_sigma or 0) ** 2
        variance = squares / np.maximum(count + extra, 1) + _LEAST_VARIANCE
        value += (count + extra) / 2 * np.log(variance)
        gradient -= np.einsum("ypr,yr->pr", jacobian, errors) / variance
        curvature += np.einsum("ypr,yqr->pqr", jacobian, jacobian) / variance
    return Quadratic(np.where(np.isnan(value), np.inf, value), gradient, curvature)


def _penalty(assumed: Assumptions, point: Array) -> Quadratic:
    priors = np.array([assumed.priors.get(name, (1.0, np.inf)) for name in assumed.estimated])
    distance, precision = point - np.log(priors[:, :1]), priors[:, 1:] ** -2.0
    curvature = np.repeat(np.diag(precision[:, 0])[..., None], point.shape[1], axis=2)
    return Quadratic((precision * distance**2).sum(axis=0) / 2, precision * distance, curvature)


def _describe(series: Series, assumed: Assumptions, best: Minimum) -> Fit:
    values = assumed.values(np.where(np.isfinite(best.value), best.point, np.nan))
    capacity = values["capacity"] * series.largest_catch
    biomass = capacity * _depletion(series.catch, values)
    catchability, sigma = [], []
    for log_index, seen, timing in zip(series.log_index, series.seen, series.timing, strict=True):
        count = seen.sum(axis=0)
        expected = _when_surveyed(np.log(biomass), len(seen), timing)
        errors, mean = _centred(log_index - expected, seen, count)
        catchability.append(np.where(count > 0, np.exp(mean), np.nan))
        sigma.append(np.sqrt((errors**2).sum(axis=0) / count))
    return Fit(
        Production(values["fmsy"], capacity, values["exponent"]),
        np.fmax(biomass, 0 * capacity),  # catches after the last index may exhaust the stock
        np.array(catchability),
        np.array(sigma),
        best.value,
        best.converged,
        np.where(best.converged, best.point, np.nan),
    )
