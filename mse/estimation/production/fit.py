"""Fitting a production model to catches and indices, for all replicates at once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mse.arrays import Array, Mask
from mse.dynamics.production import Production, room_to_grow

from ..gauss_newton import Minimum, minimise
from .likelihood import BOUNDS, Assumptions, Series, centred, linearise, when_surveyed

_STARTING_FMSY = (0.03, 0.15, 0.5)
_SURPRISE = 4.0
"""A newest residual of more SDs than this sets off a fresh search."""
# A gain of g is sqrt(2 g) standard errors from the optimum, before a last step that closes most
# of the gap. Next year's fit goes on from this one, so a warm fit need not be as exact.
_COLD_TOLERANCE = 1e-7
_WARM_TOLERANCE = 1e-3


@dataclass(frozen=True)
class ProductionFit:
    """A fitted production model, with the data and assumptions behind it.

    The last axis is the replicate. Where there was no fit at all, values are NaN.
    """

    series: Series
    assumed: Assumptions
    point: Array
    """The logs of the estimated parameters and yearly depletions; next year's fit starts here."""
    objective: Array
    """The negative log-likelihood, without its constant, plus the priors' penalty."""
    converged: Mask

    @cached_property
    def production(self) -> Production:
        """The fitted production curve, with K in the units of the catch."""
        values = self.assumed.values(self.point)
        capacity = values["capacity"] * self.series.largest_catch
        return Production(values["fmsy"], capacity, values["exponent"])

    @property
    def biomass(self) -> Array:
        """The estimated biomass at the start of the year after the last catch."""
        rows = len(self.assumed.estimated) + len(self.series.catch) + 1
        with np.errstate(all="ignore"):  # catches since the last survey may exhaust the stock
            depletion = np.exp(_extended(self.point, self.series, self.assumed, rows, 0)[-1])
        biomass: Array = self.production.capacity * depletion
        return biomass

    def index_parameters(self) -> tuple[Array, Array]:
        """Estimate each index's catchability and log-scale SD, with axes (index, replicate)."""
        log_depletion = self.point[len(self.assumed.estimated) :]
        with np.errstate(all="ignore"):
            _, log_q, sigma = zip(*_residuals(self.series, log_depletion), strict=True)
        catchability = np.where(np.isnan(sigma), np.nan, np.exp(log_q) / self.production.capacity)
        return catchability, np.array(sigma)


def fit_production(
    series: Series, assumed: Assumptions, start: Array | None = None
) -> ProductionFit:
    """Fit the production model to each replicate's catches and indices.

    `start` is last year's `point`. Several other starts are searched if there is none, if the
    newest index is far from the old fit, or if the fit from it does not converge.
    """
    shape = (len(assumed.estimated) + max(series.fitted_years, 1), series.catch.shape[1])
    best = Minimum(np.full(shape, np.nan), np.full(shape[1], np.inf), np.zeros(shape[1], bool))
    usable = (series.largest_catch > 0) & series.observed.any(axis=0)
    with np.errstate(all="ignore"):  # a trial point may be absurd, and is then not taken
        start = best.point if start is None else _extended(start, series, assumed, shape[0], 0.3)
        warm = usable & np.isfinite(start[0])
        cold = usable & (~warm | _surprised(series, start[len(assumed.estimated) :]))
        best = _improve(best, series, assumed, start, warm, cold)
        # One that was on a bound already is there because a search found nothing better.
        failing = usable & ~cold & ~best.converged & ~_on_bound(start, assumed)
        best = _improve(best, series, assumed, start, np.zeros_like(warm), failing)
    return ProductionFit(series, assumed, *best)


def _improve(
    best: Minimum, series: Series, assumed: Assumptions, start: Array, warm: Mask, cold: Mask
) -> Minimum:
    """Descend from `start` where `warm`, and from first guesses where `cold`; keep the best.

    All starts go in one batch, since a round costs nearly as much for a few as for many.
    """
    groups = [np.flatnonzero(warm), *[np.flatnonzero(cold)] * len(_STARTING_FMSY)]
    start_replicates = np.concatenate(groups)
    if not len(start_replicates):
        return best
    points, tolerance = (
        start.take(start_replicates, axis=1),
        np.full(len(start_replicates), _WARM_TOLERANCE),
    )
    if cold.any():
        guessed = slice(len(groups[0]), None)
        fmsy = np.repeat(_STARTING_FMSY, len(groups[1]))
        points[:, guessed] = _first_guess(series.select(start_replicates[guessed]), assumed, fmsy)
        tolerance[guessed] = _COLD_TOLERANCE
    problem = (
        series
        if len(start_replicates) == len(groups[0]) == len(warm)
        else series.select(start_replicates)
    )
    minima = minimise(partial(linearise, assumed), problem, points, assumed.log_bounds, tolerance)
    places = np.split(
        np.arange(len(start_replicates)), np.cumsum([len(group) for group in groups[:-1]])
    )
    # Candidates are numbered: first the best so far, and then all that were found.
    score = np.concatenate([_score(best), _score(minima)])
    winner = np.arange(len(warm))
    for replicates, place in zip(groups, places, strict=True):
        better = score[len(warm) + place] < score[winner[replicates]]
        winner[replicates[better]] = len(warm) + place[better]
    pooled = (np.concatenate(parts, axis=-1) for parts in zip(best, minima, strict=True))
    return Minimum(*(part.take(winner, axis=-1) for part in pooled))


def _on_bound(point: Array, assumed: Assumptions) -> Mask:
    gaps = point[: len(assumed.estimated), None] - assumed.log_bounds[..., None]
    on_bound: Mask = np.abs(gaps).min(axis=(0, 1)) < 1e-3
    return on_bound


def _score(minimum: Minimum) -> Array:
    """A start that did not converge wins only if it is clearly lower; the fit is then flagged."""
    return minimum.value - 1e-3 * minimum.converged


def _surprised(series: Series, log_depletion: Array) -> Mask:
    """Where an index's newest value is far from the old fit, so a better one may lie elsewhere."""
    surprised = np.zeros(log_depletion.shape[1], bool)
    for errors, _, sigma in _residuals(series, log_depletion):
        surprised |= (np.abs(errors[-1:]) > _SURPRISE * sigma).any(axis=0)
    return surprised


def _residuals(series: Series, log_biomass: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Each index's residuals, ln q and sigma. Sigma is NaN for an index that is left out."""
    for log_index, seen, timing in zip(series.log_index, series.seen, series.timing, strict=True):
        errors, mean = centred(log_index - when_surveyed(log_biomass, len(seen), timing), seen)
        yield errors, mean, np.sqrt(np.einsum("yr,yr->r", errors, errors) / seen.sum(axis=0))


def _first_guess(series: Series, assumed: Assumptions, fmsy: Array) -> Array:
    """Guess a steady fall by as much as the longest index fell, and the K that allows it."""
    declines = []
    for log_index, seen in zip(series.log_index, series.seen, strict=True):
        rank = seen.cumsum(axis=0)
        early, late = seen & (rank <= 3), seen & (rank > seen.sum(axis=0) - 3)
        declines.append(np.exp(((log_index * late).sum(0) - (log_index * early).sum(0)) / 3))
    longest = series.observed.argmax(axis=0)
    decline = np.array(declines)[longest, np.arange(len(fmsy))]
    first, exponent = assumed.initial_depletion or 0.8, np.array([assumed.exponent or 2.0])
    last = np.clip(first * decline, 0.02 * first, 0.8)
    depletion = first + (last - first) * np.linspace(0, 1, series.fitted_years)[:, None]
    supply = (
        first
        - last
        + (exponent * fmsy * depletion * room_to_grow(depletion, exponent))[:-1].sum(axis=0)
    )
    capacity = series.catch[: len(depletion) - 1].sum(axis=0) / np.maximum(supply, 0.1)
    guess = {
        "fmsy": fmsy,
        "capacity": np.clip(capacity, 1, BOUNDS["capacity"][1] / 10),
        "initial_depletion": depletion[0],
        "exponent": exponent + 0 * fmsy,
    }
    return np.log([*(guess[name] for name in assumed.estimated), *depletion])


def _extended(point: Array, series: Series, assumed: Assumptions, rows: int, floor: float) -> Array:
    """Project a point's depletions on to `rows` rows, each at least `floor` of the one before."""
    values: Mapping[str, Array] = assumed.values(point)
    curve = Production(values["fmsy"], np.ones(1), values["exponent"])
    longer = np.empty((rows, point.shape[1]))
    longer[: len(point)] = point[:rows]
    for row in range(len(point), rows):
        depletion, catch = np.exp(longer[row - 1]), series.catch[row - 1 - len(assumed.estimated)]
        following = depletion + curve.surplus(depletion) - catch / values["capacity"]
        longer[row] = np.log(np.maximum(following, floor * depletion))
    return longer
