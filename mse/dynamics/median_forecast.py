"""The median of a stochastic short-term forecast, found without simulating it.

The numbers at age are lognormal about their medians, so SSB and catch are sums of lognormals. With
shares s of the sum at the medians, and a covariance V of the logs, to second order

    median of the sum = sum of the medians x exp((sum of s[a] V[a, a] - s' V s) / 2)

It is a few per cent above the deterministic forecast, and is what ICES takes from SAM.
"""

from dataclasses import dataclass, replace

import numpy as np

from mse.arrays import Array, ratio

from .cohorts import survival
from .forecast import Forecast


def median_of_sum(medians: Array, covariance: Array) -> Array:
    """The median of a sum of lognormals, from their medians and the covariance of their logs."""
    total = medians.sum(axis=0)
    shares = ratio(medians, total)
    spread = np.einsum("aar->ar", covariance) - (covariance * shares).sum(axis=1)
    median: Array = total * np.exp((shares * spread).sum(axis=0) / 2)
    return median


@dataclass(frozen=True)
class MedianForecast(Forecast):
    """A forecast whose `numbers` and `recruits` are the medians of lognormal distributions."""

    covariance: Array
    """Of ln N, with axes (age, age, replicate)."""
    process_variances: Array
    """That of ln recruits, and then those that a year's survival adds at each older age."""

    def catch(self, f: Array) -> Array:
        exposed = self._year(f).exposed(0)[0]
        return f * median_of_sum(exposed * self.biology.selected_weight, self.covariance)

    def ssb(self, f: Array) -> Array:
        biology = self.biology
        uncaught = self.numbers * survival(biology.f_before_spawning * biology.selectivity * f)
        return median_of_sum(uncaught * self.model.stocks[0].spawning_weight, self.covariance)

    def after(self, f: Array) -> "MedianForecast":
        numbers = self._year(f).next_numbers(0, self.recruits)
        last_two = (self.numbers * survival(self.biology.total_mortality(f)))[-2:]
        from_itself = ratio(last_two[1], numbers[-1]) * self.biology.plus_group
        if self.biology.plus_group:
            numbers[-1] = median_of_sum(last_two, self.covariance[-2:, -2:])

        def aged(errors: Array) -> Array:
            oldest = (1 - from_itself) * errors[-2:-1] + from_itself * errors[-1:]
            return np.concatenate([0 * errors[:1], errors[:-2], oldest])

        covariance = aged(aged(self.covariance).swapaxes(0, 1))
        covariance += np.eye(len(numbers))[..., None] * self.process_variances
        return replace(self, numbers=numbers, covariance=covariance)
