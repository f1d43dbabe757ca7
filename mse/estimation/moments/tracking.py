"""Running the moment filter through a stock's data, from starting values that it finds itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mse.arrays import Array, Positions, mapped, ratio

from .kalman_filter import HIGHEST_PULSE, MOMENTS, MomentFilter, StateEstimate

STOCK_TRACES = ("ssb", "ssb_sd", "r0", "steepness")
SERIES_TRACES = ("index", "innovation", "catchability")
_PASSES = 2
_R0_SD = 0.5
_CATCH_MULTIPLES = np.geomspace(1.5, 300, 16)
"""The grid on which a starting stock size is sought, as multiples of the largest catch."""
_USUAL_SD, _USUAL_WEIGHT = 0.3, 2
"""An unstated SD is estimated as if there were this many more residuals of this size."""


class FilterData(NamedTuple):
    """The catches and observed series that the filter is run through."""

    catch: Array
    """With axes (year, replicate), up to the year before the advice."""
    observed: Array
    """Logs, with axes (year, series, replicate), up to the advice year. NaN is a gap."""

    def select(self, replicates: Positions) -> Self:
        return type(self)(*(array[..., replicates] for array in self))


class Track(NamedTuple):
    """The filter's progress: its estimate at the start of a year, before that year's data."""

    mean: Array
    covariance: Array
    variances: Array
    """The variance of each series' log observation errors."""
    trace: Array
    """The estimates so far, with axes (year, quantity, replicate).

    The quantities are STOCK_TRACES, and then SERIES_TRACES for each observed series.
    """

    @property
    def estimate(self) -> StateEstimate:
        return StateEstimate(self.mean, self.covariance)


@dataclass(frozen=True)
class Tracker:
    """A moment filter with the priors that it needs to start, and to run through the years."""

    model: MomentFilter
    steepness: float
    steepness_sd: float
    initial_depletion: float
    sds: Array
    """The SD of each series' log errors, as a column; NaN where it is to be estimated."""

    def start(self, data: FilterData, years: int) -> Track:
        """Filter the first `years` of the data from scratch.

        Each pass starts from the R0 and SDs that the last one found. Steepness always starts from
        its prior, since the data say little of it.
        """
        model, log_r0 = self.model, self._first_log_r0(data)
        variances = np.where(np.isnan(self.sds), _roughness(data.observed), self.sds**2)
        for number in range(_PASSES):
            state = model.first_state(log_r0, self.steepness, self.initial_depletion)
            estimate = model.first_estimate(state, _R0_SD, self.steepness_sd)
            if number == _PASSES - 1:
                break
            errors = []
            for year in range(len(data.catch)):
                estimate, innovations, innovation_variances = self._observe(
                    estimate, data, year, variances
                )
                errors.append(innovations**2 / innovation_variances)
                estimate = model.predict(estimate, data.catch[year])
            estimated_log_r0 = estimate.mean[model.r0_row]
            log_r0 = np.where(
                np.isfinite(estimated_log_r0),
                np.clip(estimated_log_r0, log_r0 - 1, log_r0 + 1),
                log_r0 + 1,
            )
            variances = np.where(
                np.isnan(self.sds), _pooled(variances * np.array(errors)), variances
            )
        width = len(STOCK_TRACES) + len(SERIES_TRACES) * len(model.series)
        return self.follow(
            Track(*estimate, variances, np.empty((0, width, len(log_r0)))), data, years
        )

    def follow(self, track: Track, data: FilterData, years: int) -> Track:
        """Continue a track until `years` have been filtered in all.

        After the advice year there is no prediction.
        """
        estimate, rows = track.estimate, []
        for year in range(len(track.trace), years):
            estimate, innovations, innovation_variances = self._observe(
                estimate, data, year, track.variances
            )
            rows.append(
                [
                    list(
                        self._trace(
                            estimate, _catch(data, year), innovations / innovation_variances**0.5
                        )
                    )
                ]
            )
            if year < len(data.catch):
                estimate = self.model.predict(estimate, data.catch[year])
        return Track(
            *estimate, track.variances, np.concatenate([track.trace, *map(np.array, rows)])
        )

    def _observe(
        self, estimate: StateEstimate, data: FilterData, year: int, variances: Array
    ) -> tuple[StateEstimate, Array, Array]:
        innovations, innovation_variances = np.full((2, *variances.shape), np.nan)
        for series_number, observed in enumerate(data.observed[year]):
            if np.isfinite(observed).any():
                estimate, innovations[series_number], innovation_variances[series_number] = (
                    self.model.update(
                        estimate,
                        series_number,
                        observed,
                        variances[series_number],
                        _catch(data, year),
                    )
                )
        return estimate, innovations, innovation_variances

    def _trace(self, estimate: StateEstimate, catch: Array, innovations: Array) -> Iterator[Array]:
        model, state = self.model, estimate.mean
        r0 = np.exp(state[model.r0_row])
        yield from (*model.ssb(estimate), r0, model.steepness(state))
        for series_number, series in enumerate(model.series):
            row = model.catchability_row(series_number)
            settled = np.where(estimate.covariance[row, row] < 1e3, 1, np.nan)
            fitted = np.exp(model.expect(state, series_number, catch)[0])
            yield fitted * settled if series.over is None else fitted
            yield innovations[series_number]
            yield np.exp(state[row]) / r0 * settled

    def _first_log_r0(self, data: FilterData) -> Array:
        """Choose ln R0 from a grid, by how well a stock with no process error fits the indices."""
        model = self.model
        biomass = mapped(model.maps.biomass, model.maps.steady(np.zeros(1)))
        largest = data.catch.max(axis=0)
        grid = np.log(_CATCH_MULTIPLES[:, None] * largest / biomass / self.initial_depletion)
        replicates = np.tile(np.arange(len(largest)), len(grid))
        batches = np.array_split(np.arange(grid.size), -(-grid.size // 2000))  # to fit the cache
        batch_misfits = [
            self._misfit(data.select(replicates[batch]), grid.ravel()[batch]) for batch in batches
        ]
        catch_misfit_warnings = np.concatenate(batch_misfits).reshape(grid.shape)
        # Of two that fit alike, the smaller stock is nearer to where the data can speak.
        best = np.argmin(
            np.nan_to_num(catch_misfit_warnings, nan=1e300) + 0.5 * (grid - grid[0]), axis=0
        )
        log_r0: Array = np.take_along_axis(grid, best[None], axis=0)[0]
        return log_r0

    def _misfit(self, data: FilterData, log_r0: Array) -> Array:
        model = self.model
        state = model.first_state(log_r0, self.steepness, self.initial_depletion)
        a, exhausted, predicted = model.half_saturation(state), np.zeros(len(log_r0)), []
        rows = np.array([series.reading.unfished for series in model.series])
        for catch in data.catch:
            predicted.append(mapped(rows, state[MOMENTS]))
            pulse = model.pulse(state, catch)
            exhausted += pulse >= HIGHEST_PULSE
            state = model.advance(state, pulse, a)
        errors = data.observed[:-1] - np.log(np.maximum(predicted, 1e-300))
        count = np.isfinite(errors).sum(axis=0)
        errors -= ratio(np.nansum(errors, axis=0), count)
        misfit: Array = (count / 2 * np.log(_pooled(errors**2))).sum(axis=0) + 1e3 * exhausted
        return misfit


def _catch(data: FilterData, year: int) -> Array:
    """Give a year's catch, which is 0 in the advice year: its surveys come before any catch."""
    catch: Array = data.catch[year] if year < len(data.catch) else 0 * data.catch[0]
    return catch


def _pooled(squares: Array) -> Array:
    """Average squared errors over the years, shrinking a little towards a typical variance."""
    total = np.nansum(squares, axis=0) + _USUAL_WEIGHT * _USUAL_SD**2
    pooled: Array = total / (np.isfinite(squares).sum(axis=0) + _USUAL_WEIGHT)
    return pooled


def _roughness(observed: Array) -> Array:
    """Estimate each series' error variance from its second differences."""
    return _pooled(np.diff(observed, 2, axis=0) ** 2 / 6)
