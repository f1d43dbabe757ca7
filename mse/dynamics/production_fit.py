"""Fitting a production model to catches and indices, for all replicates at once."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.arrays import Array, Mask, Positions

from .gauss_newton import Local, Minimum, minimise
from .production import Production, room_to_grow
from .production_likelihood import BOUNDS, Assumptions, Series, centred, linearise, when_surveyed

_STARTING_FMSY = (0.03, 0.15, 0.5)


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
    """Fit from last year's `point`. Where there is none, or it fails, search from several."""
    shape = (len(assumed.estimated) + max(series.fitted_years, 1), series.catch.shape[1])
    best = Minimum(np.full(shape, np.nan), np.full(shape[1], np.inf), np.zeros(shape[1], bool))
    usable = (series.largest_catch > 0) & np.any([x.any(axis=0) for x in series.seen], axis=0)
    with np.errstate(all="ignore"):  # a trial point may be absurd, and is then not taken
        if start is not None and len(warm := np.flatnonzero(usable & np.isfinite(start[0]))):
            start = _extended(start, series, assumed, len(best.point), floor=0.3)
            _fill(best, warm, _descend(series.select(warm), assumed, start.take(warm, axis=1), 30))
        if len(cold := np.flatnonzero(usable & ~best.converged)):
            _fill(best, cold, _search(series.select(cold), assumed))
        return _describe(series, assumed, best)


def _fill(whole: Minimum, replicates: Positions, part: Minimum) -> None:
    for target, values in zip(whole, part, strict=True):
        target[..., replicates] = values


def _descend(series: Series, assumed: Assumptions, start: Array, rounds: int) -> Minimum:
    def near(point: Array, active: Positions) -> Local:
        everyone = len(active) == start.shape[1]
        return linearise(series if everyone else series.select(active), assumed, point)

    return minimise(near, start, np.log([BOUNDS[name] for name in assumed.estimated]), rounds)


def _search(series: Series, assumed: Assumptions) -> Minimum:
    """The best minimum that is reached from a range of productivities."""
    count = series.catch.shape[1]
    many = series.select(np.tile(np.arange(count), len(_STARTING_FMSY)))
    found = _descend(
        many, assumed, _first_guess(many, assumed, np.repeat(_STARTING_FMSY, count)), 60
    )
    # A start that did not converge wins only if it is clearly lower, and then the fit is flagged.
    score = (found.value - 1e-3 * found.converged).reshape(-1, count)
    winner = score.argmin(axis=0) * count + np.arange(count)
    return Minimum(found.point[:, winner], found.value[winner], found.converged[winner])


def _first_guess(series: Series, assumed: Assumptions, fmsy: Array) -> Array:
    """A steady fall by as much as the longest index fell, and the K whose production allows it."""
    declines = []
    for log_index, seen in zip(series.log_index, series.seen, strict=True):
        rank = seen.cumsum(axis=0)
        early, late = seen & (rank <= 3), seen & (rank > seen.sum(axis=0) - 3)
        declines.append(np.exp(((log_index * late).sum(0) - (log_index * early).sum(0)) / 3))
    longest = np.argmax([seen.sum(axis=0) for seen in series.seen], axis=0)
    decline = np.array(declines)[longest, np.arange(len(fmsy))]
    first, exponent = assumed.initial_depletion or 0.8, np.array([assumed.exponent or 2.0])
    last = np.clip(first * decline, 0.02 * first, 0.8)
    x = first + (last - first) * np.linspace(0, 1, series.fitted_years)[:, None]
    supply = first - last + (exponent * fmsy * x * room_to_grow(x, exponent))[:-1].sum(axis=0)
    capacity = series.catch[: len(x) - 1].sum(axis=0) / np.maximum(supply, 0.1)
    guess = {
        "fmsy": fmsy,
        "capacity": np.clip(capacity, 1, BOUNDS["capacity"][1] / 10),
        "initial_depletion": x[0],
        "exponent": exponent + 0 * fmsy,
    }
    return np.log([*(guess[name] for name in assumed.estimated), *x])


def _extended(point: Array, series: Series, assumed: Assumptions, rows: int, floor: float) -> Array:
    """A point whose depletions run on to `rows` rows, each at least `floor` of the one before."""
    values: Mapping[str, Array] = assumed.values(point)
    curve = Production(values["fmsy"], np.ones(1), values["exponent"])
    longer = np.empty((rows, point.shape[1]))
    longer[: len(point)] = point[:rows]
    for row in range(len(point), rows):
        x, catch = np.exp(longer[row - 1]), series.catch[row - 1 - len(assumed.estimated)]
        following = x + curve.surplus(x) - catch / values["capacity"]
        longer[row] = np.log(np.maximum(following, floor * x))
    return longer


def _describe(series: Series, assumed: Assumptions, best: Minimum) -> Fit:
    count, values = len(assumed.estimated), assumed.values(best.point)
    capacity = values["capacity"] * series.largest_catch
    forecast = _extended(best.point, series, assumed, count + len(series.catch) + 1, floor=0)
    biomass = capacity * np.exp(forecast[count:])
    catchability, sigma = [], []
    for log_index, seen, timing in zip(series.log_index, series.seen, series.timing, strict=True):
        expected = when_surveyed(np.log(biomass[: series.fitted_years]), len(seen), timing)
        errors, mean = centred(log_index - expected, seen)
        catchability.append(np.where(seen.any(axis=0), np.exp(mean), np.nan))
        sigma.append(np.sqrt((errors**2).sum(axis=0) / seen.sum(axis=0)))
    return Fit(
        Production(values["fmsy"], capacity, values["exponent"]),
        biomass,
        np.array(catchability),
        np.array(sigma),
        best.value,
        best.converged,
        np.where(best.converged, best.point, np.nan),
    )
