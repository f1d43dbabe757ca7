"""Lognormal error, as a study states it for a series or for the catch."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Array
from mse.dynamics import lognormal_errors
from mse.schema import Draws, NonNegative, Spec
from mse.schema.distributions import Bias, Correlation


class Noise(Spec):
    """A lognormal error whose mean is 1."""

    cv: NonNegative | None = 0.0
    """The coefficient of variation."""
    autocorrelation: Correlation = 0.0
    """The correlation of the log errors from one year to the next."""

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        if self.autocorrelation and self.cv == 0 and "cv" not in self.model_fields_set:
            yield "autocorrelation", "there is no cv, and so no error"

    def multipliers(self, draws: Draws, years: range) -> Array:
        """Draw the errors as multipliers, with axes (year, replicate)."""
        sigma = lognormal_errors.log_sd(draws.number("cv", self.cv or 0.0))
        if draws.noiseless or not sigma.any():
            return np.ones((len(years), 1))
        rho = draws.number("autocorrelation", self.autocorrelation)
        return lognormal_errors.mean_one(
            lognormal_errors.autocorrelate(draws.normal("error", years), rho), sigma
        )

    def about_a_median(self, draws: Draws, years: range) -> Array:
        """Draw multipliers whose median is 1, as is right for a value fitted on the log scale."""
        variance = np.log1p(draws.number("cv", self.cv or 0.0) ** 2) * (not draws.noiseless)
        errors: Array = self.multipliers(draws, years) * np.exp(variance / 2)
        return errors


class BiasedNoise(Noise):
    """A lognormal error whose mean is 1 + bias."""

    bias: Bias = 0.0
    """The mean relative error: 0.1 is 10% too high."""

    def multipliers(self, draws: Draws, years: range) -> Array:
        return super().multipliers(draws, years) * (1 + draws.number("bias", self.bias))
