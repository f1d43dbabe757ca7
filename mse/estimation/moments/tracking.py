"""Running the moment filter through a stock's data, from starting values that it finds itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mse.arrays import Array, Positions, mapped, ratio

from .kalman_filter import HIGHEST_PULSE, MOMENTS, MomentFilter, StateEstimate

STOCK_TRACES = ("ssb", "ssb_sd", "r0", "steepness")
GAUGE_TRACES = ("index", "innovation", "catchability")
_PASSES = 2
_R0_SD = 0.5
_CATCH_MULTIPLES = np.geomspace(1.5, 300, 16)
"""Unfished biomass, over the largest catch, at which a start is sought."""
_USUAL_SD, _USUAL_WEIGHT = 0.3, 2
"""An unstated SD is estimated as if there were this many more residuals of this size."""


class Data(NamedTuple):
    catch: Array
    """With axes (year, replicate), up to the year before the advice."""
    observed: Array
    """Logs, with axes (year, gauge, replicate), up to the advice year. NaN is a gap."""

    def select(self, replicates: Positions) -> Self:
        return type(self)(*(part[..., replicates] for part in self))


class Track(NamedTuple):
    """The filter at the start of a year, before that year's observations."""

    mean: Array
    covariance: Array
    variances: Array
    """Of each gauge's log errors."""
    trace: Array
    """With axes (year so far, series, replicate): STOCK_TRACES, then each gauge's GAUGE_TRACES."""

    @property
    def belief(self) -> StateEstimate:
        return StateEstimate(self.mean, self.covariance)


@dataclass(frozen=True)
class Tracker:
    model: MomentFilter
    steepness: float
    steepness_sd: float
    initial_depletion: float
    sds: Array
    """Of each gauge's log errors, as a column; NaN where it is to be estimated."""

    def start(self, data: Data, years: int) -> Track:
        """Filter the first `years`. Each pass starts from the R0 and SDs that the last one found.

        Steepness always starts from its prior, since the data say little of it.
        """
        model, log_r0 = self.model, self._first_log_r0(data)
        variances = np.where(np.isnan(self.sds), _roughness(data.observed), self.sds**2)
        for number in range(_PASSES):
            state = model.first_state(log_r0, self.steepness, self.initial_depletion)
            belief = model.first_belief(state, _R0_SD, self.steepness_sd)
            if number == _PASSES - 1:
                break
            errors = []
            for year in range(len(data.catch)):
                belief, innovations, spreads = self._observe(belief, data, year, variances)
                errors.append(innovations**2 / spreads)
                belief = model.predict(belief, data.catch[year])
            found = belief.mean[model.r0_row]
            log_r0 = np.where(
                np.isfinite(found), np.clip(found, log_r0 - 1, log_r0 + 1), log_r0 + 1
            )
            variances = np.where(
                np.isnan(self.sds), _pooled(variances * np.array(errors)), variances
            )
        width = len(STOCK_TRACES) + len(GAUGE_TRACES) * len(model.gauges)
        return self.follow(
            Track(*belief, variances, np.empty((0, width, len(log_r0)))), data, years
        )

    def follow(self, track: Track, data: Data, years: int) -> Track:
        """Go on until `years` have been filtered. After the advice year there is no prediction."""
        belief, rows = track.belief, []
        for year in range(len(track.trace), years):
            belief, innovations, spreads = self._observe(belief, data, year, track.variances)
            rows.append([list(self._trace(belief, _catch(data, year), innovations / spreads**0.5))])
            if year < len(data.catch):
                belief = self.model.predict(belief, data.catch[year])
        return Track(*belief, track.variances, np.concatenate([track.trace, *map(np.array, rows)]))

    def _observe(
        self, belief: StateEstimate, data: Data, year: int, variances: Array
    ) -> tuple[StateEstimate, Array, Array]:
        innovations, spreads = np.full((2, *variances.shape), np.nan)
        for gauge, observed in enumerate(data.observed[year]):
            if np.isfinite(observed).any():
                belief, innovations[gauge], spreads[gauge] = self.model.update(
                    belief, gauge, observed, variances[gauge], _catch(data, year)
                )
        return belief, innovations, spreads

    def _trace(self, belief: StateEstimate, catch: Array, innovations: Array) -> Iterator[Array]:
        model, state = self.model, belief.mean
        r0 = np.exp(state[model.r0_row])
        yield from (*model.ssb(belief), r0, model.steepness(state))
        for place, gauge in enumerate(model.gauges):
            row = model.catchability_row(place)
            settled = np.where(belief.covariance[row, row] < 1e3, 1, np.nan)
            fitted = np.exp(model.expect(state, place, catch)[0])
            yield fitted * settled if gauge.over is None else fitted
            yield innovations[place]
            yield np.exp(state[row]) / r0 * settled

    def _first_log_r0(self, data: Data) -> Array:
        """The best of a grid, by how well a stock without recruitment noise fits the indices."""
        model = self.model
        biomass = mapped(model.maps.biomass, model.maps.steady(np.zeros(1)))
        largest = data.catch.max(axis=0)
        grid = np.log(_CATCH_MULTIPLES[:, None] * largest / biomass / self.initial_depletion)
        owners = np.tile(np.arange(len(largest)), len(grid))
        batches = np.array_split(np.arange(grid.size), -(-grid.size // 2000))  # to fit the cache
        parts = [self._misfit(data.select(owners[b]), grid.ravel()[b]) for b in batches]
        misfits = np.concatenate(parts).reshape(grid.shape)
        # Of two that fit alike, the smaller stock is nearer to where the data can speak.
        best = np.argmin(np.nan_to_num(misfits, nan=1e300) + 0.5 * (grid - grid[0]), axis=0)
        log_r0: Array = np.take_along_axis(grid, best[None], axis=0)[0]
        return log_r0

    def _misfit(self, data: Data, log_r0: Array) -> Array:
        model = self.model
        state = model.first_state(log_r0, self.steepness, self.initial_depletion)
        a, exhausted, seen = model.half_saturation(state), np.zeros(len(log_r0)), []
        rows = np.array([gauge.reading.unfished for gauge in model.gauges])
        for catch in data.catch:
            seen.append(mapped(rows, state[MOMENTS]))
            pulse = model.pulse(state, catch)
            exhausted += pulse >= HIGHEST_PULSE
            state = model.advance(state, pulse, a)
        errors = data.observed[:-1] - np.log(np.maximum(seen, 1e-300))
        count = np.isfinite(errors).sum(axis=0)
        errors -= ratio(np.nansum(errors, axis=0), count)
        misfit: Array = (count / 2 * np.log(_pooled(errors**2))).sum(axis=0) + 1e3 * exhausted
        return misfit


def _catch(data: Data, year: int) -> Array:
    """A survey in the advice year comes before any catch."""
    catch: Array = data.catch[year] if year < len(data.catch) else 0 * data.catch[0]
    return catch


def _pooled(squares: Array) -> Array:
    """The mean over the years of squared errors, drawn a little towards a usual value."""
    total = np.nansum(squares, axis=0) + _USUAL_WEIGHT * _USUAL_SD**2
    pooled: Array = total / (np.isfinite(squares).sum(axis=0) + _USUAL_WEIGHT)
    return pooled


def _roughness(observed: Array) -> Array:
    """Each gauge's error variance, judged from how its values jump about a smooth path."""
    return _pooled(np.diff(observed, 2, axis=0) ** 2 / 6)
