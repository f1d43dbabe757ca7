"""An extended Kalman filter on the five moments, after Pope, for all replicates at once.

The state's rows are:

    moments     over unfished recruitment R0, so that they start at known values
    deviation   this year's recruits over their expectation, less 1
    parents     the depletions whose young have yet to recruit, oldest first
    ln R0
    steepness   as logit((h - 0.2) / 0.8), in a Beverton-Holt curve
    ln q R0     for each index

The catch in weight is known, and its sizes come from the model. Recruitment is the process error.
Fishing is measured by the pulse, v = 1 - exp(-apical F / 2).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from mse.arrays import Array, mapped
from mse.dynamics.moments import ORDERS

from .maps import MomentMaps, Reading, at_pulse, pulse_taking

MOMENTS, DEVIATION = slice(ORDERS), ORDERS
HIGHEST_PULSE = 0.6
"""The heaviest fishing that the filter allows: an apical F of 1.8."""
_LEAST_KEPT = 0.4
"""No observation may take the SSB, the exploitable biomass or an index below this share."""
_UNKNOWN = 1e6


class ObservedSeries(NamedTuple):
    """How one observed series is predicted from the moments.

    An index is its catchability q times `reading`. With `over`, as for mean length, the series is
    one sum over the fish divided by another.
    """

    reading: Reading
    over: Array | None = None


class StateEstimate(NamedTuple):
    """The filter's estimate of the state: its mean and its covariance."""

    mean: Array
    """With axes (row, replicate)."""
    covariance: Array
    """With axes (row, row, replicate)."""


@dataclass(frozen=True)
class MomentFilter:
    """The filter's model of a stock and its surveys, with the steps that predict and update."""

    maps: MomentMaps
    recruitment_age: int
    series: tuple[ObservedSeries, ...]
    sigma: float
    """The SD of log recruitment deviations."""
    autocorrelation: float
    catch_cv: float

    @property
    def r0_row(self) -> int:
        """The state's row for ln R0. Earlier rows change from year to year; steepness is next."""
        return ORDERS + self.recruitment_age

    def catchability_row(self, series_number: int) -> int:
        """The state's row for ln q R0 of one observed series."""
        return self.r0_row + 2 + series_number

    @cached_property
    def unfished_ssb(self) -> Array:
        """The unfished SSB per recruit."""
        return mapped(self.maps.spawning.unfished, self.maps.steady(np.zeros(1)))

    @cached_property
    def depletion_row(self) -> Array:
        """The weights that turn the state's moments into depletion."""
        return self.maps.spawning.unfished / self.unfished_ssb

    def depletion(self, state: Array) -> Array:
        """SSB as a share of unfished SSB."""
        return mapped(self.depletion_row, state[MOMENTS])

    def steepness(self, state: Array) -> Array:
        steepness: Array = 0.2 + 0.8 * expit(state[self.r0_row + 1])
        return steepness

    def half_saturation(self, state: Array) -> Array:
        """The Beverton-Holt shape parameter a = (1 - h) / (4 h), where h is steepness.

        Recruitment is R / R0 = s / (a + (1 - a) s), where s is depletion.
        """
        return (1 / self.steepness(state) - 1) / 4

    def pulse(self, state: Array, catch: Array) -> Array:
        """Find the fishing pulse that takes a catch in weight, up to HIGHEST_PULSE."""
        exploitable = mapped(self.maps.exploitable, state[MOMENTS])
        return pulse_taking(catch * np.exp(-state[self.r0_row]), exploitable, HIGHEST_PULSE)

    def _parents(self, state: Array) -> Array:
        return np.maximum(
            state[DEVIATION + 1] if self.recruitment_age > 1 else self.depletion(state), 0
        )

    def advance(self, state: Array, pulse: Array, a: Array) -> Array:
        """Project the state to its expectation next year. `a` is the state's half_saturation."""
        following, parents = state.copy(), self._parents(state)
        following[DEVIATION] *= self.autocorrelation
        recruits = parents / (a + (1 - a) * parents) * (1 + following[DEVIATION])
        following[MOMENTS] = (
            self.maps.survivors(state[MOMENTS], pulse) + self.maps.recruit * recruits
        )
        if self.recruitment_age > 1:
            following[DEVIATION + 1 : self.r0_row - 1] = state[DEVIATION + 2 : self.r0_row]
            following[self.r0_row - 1] = self.depletion(state)
        return following

    def _pulse_slope(self, state: Array, pulse: Array) -> Array:
        """d pulse / d state, from v e[0] - v^2 e[1] = catch / R0."""
        exploitable = mapped(self.maps.exploitable, state[MOMENTS])
        slope = np.zeros((self.r0_row + 2, len(pulse)))
        slope[MOMENTS] = at_pulse(self.maps.exploitable, pulse)
        slope[self.r0_row] = at_pulse(exploitable, pulse)
        slope /= 2 * pulse * exploitable[1] - exploitable[0]
        return slope

    def transition_slope(self, state: Array, pulse: Array) -> tuple[Array, Array]:
        """Differentiate next year's state by this year's; also give the expected recruits / R0.

        The Jacobian is of the rows that change, by the rows up to steepness.
        """
        maps, changing = self.maps, self.r0_row
        a, parents = self.half_saturation(state), self._parents(state)
        divisor, recruit_multiplier = (
            a + (1 - a) * parents,
            1 + self.autocorrelation * state[DEVIATION],
        )
        expected, by_parents = parents / divisor, recruit_multiplier * a / divisor**2
        recruits = np.zeros((changing + 2, len(pulse)))
        recruits[DEVIATION] = expected * self.autocorrelation
        recruits[changing + 1] = by_parents * parents * (1 - parents) * (1 - a)
        slope = np.zeros((changing, *recruits.shape))
        if self.recruitment_age > 1:
            recruits[DEVIATION + 1] = by_parents
            slope[DEVIATION + 1 : -1, DEVIATION + 2 : changing] = np.eye(changing - 7)[..., None]
            slope[-1, MOMENTS] = self.depletion_row
        else:
            recruits[MOMENTS] = by_parents * self.depletion_row
        first, second = mapped(maps.steps[1:], state[MOMENTS])
        slope[MOMENTS] = (2 * pulse * second - first)[:, None] * self._pulse_slope(state, pulse)
        slope[MOMENTS] += maps.recruit[:, None] * recruits
        slope[MOMENTS, MOMENTS] += maps.step(pulse)
        slope[DEVIATION, DEVIATION] = self.autocorrelation
        return slope, expected

    def predict(self, estimate: StateEstimate, catch: Array) -> StateEstimate:
        """Carry the estimate from the start of a year to the start of the next, given its catch."""
        state, changing = estimate.mean, self.r0_row
        pulse = self.pulse(state, catch)
        slope, expected = self.transition_slope(state, pulse)
        covariance = estimate.covariance.copy()
        moved = np.einsum("ijr,jkr->ikr", slope, estimate.covariance[: changing + 2])
        covariance[:changing], covariance[:, :changing] = moved, moved.swapaxes(0, 1)
        inner = np.einsum("ikr,jkr->ijr", moved[:, : changing + 2], slope)
        recruitment_error = np.vstack([self.maps.recruit * expected, np.ones_like(expected)])
        recruitment_error *= np.sqrt(np.expm1(self.sigma**2) * (1 - self.autocorrelation**2))
        inner[: ORDERS + 1, : ORDERS + 1] += recruitment_error * recruitment_error[:, None]
        catch_error = self.catch_cv * slope[MOMENTS, changing]
        inner[MOMENTS, MOMENTS] += catch_error * catch_error[:, None]
        covariance[:changing, :changing] = (inner + inner.swapaxes(0, 1)) / 2
        return StateEstimate(self.advance(state, pulse, self.half_saturation(state)), covariance)

    def expect(self, state: Array, series_number: int, catch: Array) -> tuple[Array, Array]:
        """Predict a series' log value in a year with this catch, and its slope by the state."""
        reading, over = self.series[series_number]
        slope, row = np.zeros_like(state), reading.unfished
        if reading.timing.any():
            pulse = self.pulse(state, catch)
            left, row = (1 - pulse) ** reading.timing, reading.row(pulse)
            first, second = mapped(reading.fished, state[MOMENTS])
            by_pulse = (2 * (1 - left) * second - first) * reading.timing * left / (1 - pulse)
            slope[: self.r0_row + 2] = by_pulse * self._pulse_slope(state, pulse)
        slope[MOMENTS] += row
        value = mapped(row, state[MOMENTS])
        slope /= value
        if over is None:
            slope[self.catchability_row(series_number)] = 1
            return np.log(value) + state[self.catchability_row(series_number)], slope
        divisor = mapped(over, state[MOMENTS])
        slope[MOMENTS] -= over / divisor
        return np.log(value / divisor), slope

    def update(
        self,
        estimate: StateEstimate,
        series_number: int,
        observed: Array,
        variance: Array,
        catch: Array,
    ) -> tuple[StateEstimate, Array, Array]:
        """Correct the estimate with one log observation, which may be NaN.

        Also gives the innovation and its variance. Both are NaN at an index's first value, which
        only settles its catchability.
        """
        expected, slope = self.expect(estimate.mean, series_number, catch)
        seen = np.isfinite(observed - expected)
        slope, innovation = np.where(seen, slope, 0), np.where(seen, observed - expected, 0)
        cross_covariance = np.einsum("ijr,jr->ir", estimate.covariance, slope)
        innovation_variance = np.einsum("ir,ir->r", slope, cross_covariance) + variance
        step = cross_covariance * (innovation / innovation_variance)
        change = mapped(self._positive_rows, step[MOMENTS])
        fall = -(change / np.abs(mapped(self._positive_rows, estimate.mean[MOMENTS]))).min(axis=0)
        step *= (1 - _LEAST_KEPT) / np.maximum(fall, 1 - _LEAST_KEPT)
        cross_covariance /= np.sqrt(innovation_variance)
        updated = StateEstimate(
            estimate.mean + step, estimate.covariance - cross_covariance * cross_covariance[:, None]
        )
        known = np.where(seen & (innovation_variance < _UNKNOWN / 2), 1, np.nan)
        return updated, innovation * known, innovation_variance * known

    @cached_property
    def _positive_rows(self) -> Array:
        readings = [observed.reading.unfished for observed in self.series]
        return np.array([self.depletion_row, self.maps.exploitable[0], *readings])

    def first_state(self, log_r0: Array, steepness: float, depletion: float) -> Array:
        """Build the starting state: a stock in equilibrium at the given depletion."""
        state = np.zeros((self.catchability_row(len(self.series)), len(log_r0)))
        state[self.r0_row] = log_r0
        state[self.r0_row + 1] = np.log((steepness - 0.2) / (1 - steepness))
        moments = self.maps.steady(self.steady_pulse(self.half_saturation(state)[:1], depletion))
        state[MOMENTS] = moments * depletion / mapped(self.depletion_row, moments)
        state[DEVIATION + 1 : self.r0_row] = depletion
        return state

    def first_estimate(self, state: Array, log_r0_sd: float, steepness_sd: float) -> StateEstimate:
        """Give a starting state its prior covariance.

        The moments are as uncertain as 30 years of recruitment deviations make them.
        """
        certain = StateEstimate(state[:, :1], np.zeros((len(state), len(state), 1)))
        for _ in range(30):
            certain = StateEstimate(certain.mean, self.predict(certain, np.zeros(1)).covariance)
        variances = np.zeros(len(state))
        variances[self.r0_row :] = log_r0_sd**2, steepness_sd**2, *[_UNKNOWN] * len(self.series)
        covariance = certain.covariance + np.diag(variances)[..., None]
        return StateEstimate(state, covariance.repeat(state.shape[1], axis=-1))

    def ssb(self, estimate: StateEstimate) -> tuple[Array, Array]:
        """Give the estimated SSB, and the SD of its log."""
        depletion, slope = (
            self.depletion(estimate.mean),
            np.zeros_like(estimate.mean[: self.r0_row + 1]),
        )
        slope[MOMENTS], slope[self.r0_row] = self.depletion_row / depletion, 1
        block = estimate.covariance[: len(slope), : len(slope)]
        variance = np.einsum("ir,ir->r", np.einsum("ijr,jr->ir", block, slope), slope)
        return depletion * self.unfished_ssb * np.exp(estimate.mean[self.r0_row]), np.sqrt(variance)

    @cached_property
    def steady_states(self) -> tuple[Array, Array, Array]:
        """Tabulate the equilibrium over a grid of fishing pulses.

        Gives the pulses, SSB per recruit as a share of unfished, and catch per recruit.
        """
        pulses = HIGHEST_PULSE * np.linspace(0, 1, 400) ** 2
        moments = self.maps.steady(pulses)
        spawning_ratio = np.minimum.accumulate(
            np.maximum(mapped(self.depletion_row, moments), 1e-9)
        )
        return pulses, spawning_ratio, at_pulse(mapped(self.maps.exploitable, moments), pulses)

    def steady_pulse(self, a: Array, depletion: float) -> Array:
        """Find the pulse that holds a stock at a depletion. `a` is its half_saturation."""
        pulses, spawning_ratio, _ = self.steady_states
        pulse: Array = np.interp(-(a + (1 - a) * depletion), -spawning_ratio, pulses)
        return pulse
