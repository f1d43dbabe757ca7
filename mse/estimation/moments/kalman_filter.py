"""An extended Kalman filter on the five moments, after Pope, for all replicates at once.

The state's rows are:

    moments     over unfished recruitment R0, so that they start at known values
    deviation   this year's recruits over their expectation, less 1
    parents     the depletions whose young have yet to recruit, oldest first
    ln R0
    steepness   as logit((h - 0.2) / 0.8), in a Beverton-Holt curve
    ln q R0     for each index

The catch in weight is known, and its sizes come from the model. Recruitment is the process error.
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
"""An apical F of 1.8."""
_LEAST_KEPT = 0.4
"""No observation may take the SSB, the exploitable biomass or an index below this share."""
_UNKNOWN = 1e6


class ObservedSeries(NamedTuple):
    """An observation: q times a reading; or, with `over`, one reading over another."""

    reading: Reading
    over: Array | None = None


class StateEstimate(NamedTuple):
    mean: Array
    """With axes (row, replicate)."""
    covariance: Array


@dataclass(frozen=True)
class MomentFilter:
    maps: MomentMaps
    recruitment_age: int
    gauges: tuple[ObservedSeries, ...]
    sigma: float
    """The SD of log recruitment deviations."""
    autocorrelation: float
    catch_cv: float

    @property
    def r0_row(self) -> int:
        """The rows before this one change from year to year. Steepness is the next."""
        return ORDERS + self.recruitment_age

    def catchability_row(self, gauge: int) -> int:
        return self.r0_row + 2 + gauge

    @cached_property
    def unfished_ssb(self) -> Array:
        """For each recruit."""
        return mapped(self.maps.spawning.unfished, self.maps.steady(np.zeros(1)))

    @cached_property
    def depletion_row(self) -> Array:
        return self.maps.spawning.unfished / self.unfished_ssb

    def depletion(self, state: Array) -> Array:
        return mapped(self.depletion_row, state[MOMENTS])

    def steepness(self, state: Array) -> Array:
        steepness: Array = 0.2 + 0.8 * expit(state[self.r0_row + 1])
        return steepness

    def half_saturation(self, state: Array) -> Array:
        """a in R / R0 = s / (a + (1 - a) s), where s is depletion; it is (1 - h) / (4 h)."""
        return (1 / self.steepness(state) - 1) / 4

    def pulse(self, state: Array, catch: Array) -> Array:
        exploitable = mapped(self.maps.exploitable, state[MOMENTS])
        return pulse_taking(catch * np.exp(-state[self.r0_row]), exploitable, HIGHEST_PULSE)

    def _parents(self, state: Array) -> Array:
        return np.maximum(
            state[DEVIATION + 1] if self.recruitment_age > 1 else self.depletion(state), 0
        )

    def advance(self, state: Array, pulse: Array, a: Array) -> Array:
        """Next year's expected state. `a` is the state's half_saturation."""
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
        """The Jacobian of the rows that change, by those up to steepness; and expected recruits."""
        maps, changing = self.maps, self.r0_row
        a, parents = self.half_saturation(state), self._parents(state)
        divisor, luck = a + (1 - a) * parents, 1 + self.autocorrelation * state[DEVIATION]
        expected, by_parents = parents / divisor, luck * a / divisor**2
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

    def predict(self, belief: StateEstimate, catch: Array) -> StateEstimate:
        """From the start of a year to the start of the next."""
        state, changing = belief.mean, self.r0_row
        pulse = self.pulse(state, catch)
        slope, expected = self.transition_slope(state, pulse)
        covariance = belief.covariance.copy()
        moved = np.einsum("ijr,jkr->ikr", slope, belief.covariance[: changing + 2])
        covariance[:changing], covariance[:, :changing] = moved, moved.swapaxes(0, 1)
        inner = np.einsum("ikr,jkr->ijr", moved[:, : changing + 2], slope)
        luck = np.vstack([self.maps.recruit * expected, np.ones_like(expected)])
        luck *= np.sqrt(np.expm1(self.sigma**2) * (1 - self.autocorrelation**2))
        inner[: ORDERS + 1, : ORDERS + 1] += luck * luck[:, None]
        misreported = self.catch_cv * slope[MOMENTS, changing]
        inner[MOMENTS, MOMENTS] += misreported * misreported[:, None]
        covariance[:changing, :changing] = (inner + inner.swapaxes(0, 1)) / 2
        return StateEstimate(self.advance(state, pulse, self.half_saturation(state)), covariance)

    def expect(self, state: Array, gauge: int, catch: Array) -> tuple[Array, Array]:
        """The log of a gauge's value in a year with this catch, and its slope by the state."""
        reading, over = self.gauges[gauge]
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
            slope[self.catchability_row(gauge)] = 1
            return np.log(value) + state[self.catchability_row(gauge)], slope
        divisor = mapped(over, state[MOMENTS])
        slope[MOMENTS] -= over / divisor
        return np.log(value / divisor), slope

    def update(
        self, belief: StateEstimate, gauge: int, observed: Array, variance: Array, catch: Array
    ) -> tuple[StateEstimate, Array, Array]:
        """Take in a log observation, which may be NaN.

        Also gives the innovation and its variance. Both are NaN at an index's first value, which
        only settles its catchability.
        """
        expected, slope = self.expect(belief.mean, gauge, catch)
        seen = np.isfinite(observed - expected)
        slope, innovation = np.where(seen, slope, 0), np.where(seen, observed - expected, 0)
        shared = np.einsum("ijr,jr->ir", belief.covariance, slope)
        spread = np.einsum("ir,ir->r", slope, shared) + variance
        step = shared * (innovation / spread)
        change = mapped(self._positive_rows, step[MOMENTS])
        fall = -(change / np.abs(mapped(self._positive_rows, belief.mean[MOMENTS]))).min(axis=0)
        step *= (1 - _LEAST_KEPT) / np.maximum(fall, 1 - _LEAST_KEPT)
        shared /= np.sqrt(spread)
        updated = StateEstimate(belief.mean + step, belief.covariance - shared * shared[:, None])
        known = np.where(seen & (spread < _UNKNOWN / 2), 1, np.nan)
        return updated, innovation * known, spread * known

    @cached_property
    def _positive_rows(self) -> Array:
        readings = [gauge.reading.unfished for gauge in self.gauges]
        return np.array([self.depletion_row, self.maps.exploitable[0], *readings])

    def first_state(self, log_r0: Array, steepness: float, depletion: float) -> Array:
        """A steady state at a depletion."""
        state = np.zeros((self.catchability_row(len(self.gauges)), len(log_r0)))
        state[self.r0_row] = log_r0
        state[self.r0_row + 1] = np.log((steepness - 0.2) / (1 - steepness))
        moments = self.maps.steady(self.steady_pulse(self.half_saturation(state)[:1], depletion))
        state[MOMENTS] = moments * depletion / mapped(self.depletion_row, moments)
        state[DEVIATION + 1 : self.r0_row] = depletion
        return state

    def first_belief(self, state: Array, log_r0_sd: float, steepness_sd: float) -> StateEstimate:
        """The moments are as doubtful as some years of recruitment make them."""
        certain = StateEstimate(state[:, :1], np.zeros((len(state), len(state), 1)))
        for _ in range(30):
            certain = StateEstimate(certain.mean, self.predict(certain, np.zeros(1)).covariance)
        variances = np.zeros(len(state))
        variances[self.r0_row :] = log_r0_sd**2, steepness_sd**2, *[_UNKNOWN] * len(self.gauges)
        covariance = certain.covariance + np.diag(variances)[..., None]
        return StateEstimate(state, covariance.repeat(state.shape[1], axis=-1))

    def ssb(self, belief: StateEstimate) -> tuple[Array, Array]:
        """SSB, and the SD of its log."""
        depletion, slope = (
            self.depletion(belief.mean),
            np.zeros_like(belief.mean[: self.r0_row + 1]),
        )
        slope[MOMENTS], slope[self.r0_row] = self.depletion_row / depletion, 1
        block = belief.covariance[: len(slope), : len(slope)]
        variance = np.einsum("ir,ir->r", np.einsum("ijr,jr->ir", block, slope), slope)
        return depletion * self.unfished_ssb * np.exp(belief.mean[self.r0_row]), np.sqrt(variance)

    @cached_property
    def steady_states(self) -> tuple[Array, Array, Array]:
        """Pulses; and at each, SSB per recruit as a share of unfished, and catch per recruit."""
        pulses = HIGHEST_PULSE * np.linspace(0, 1, 400) ** 2
        moments = self.maps.steady(pulses)
        share = np.minimum.accumulate(np.maximum(mapped(self.depletion_row, moments), 1e-9))
        return pulses, share, at_pulse(mapped(self.maps.exploitable, moments), pulses)

    def steady_pulse(self, a: Array, depletion: float) -> Array:
        """The pulse that holds a stock whose half_saturation is `a` at a depletion."""
        pulses, share, _ = self.steady_states
        pulse: Array = np.interp(-(a + (1 - a) * depletion), -share, pulses)
        return pulse
