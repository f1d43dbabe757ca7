"""The catchability and the observation error that an assessment's fit found for a series by age."""

from typing import NamedTuple

import numpy as np

from mse.arrays import Array
from mse.schema import Draws

CATCH = ""
"""Stands for the catch at age, among the keys of the surveys."""


class FittedError(NamedTuple):
    """How each replicate's series relates to its true stock."""

    log_catchability: Array
    """With axes (age, replicate). It is NaN at an age that was never observed."""
    covariance: Array
    """Of the log errors in a year, with axes (age, age, replicate)."""
    timing: float = 0.0
    """The time of year for which the catchability holds."""

    def multipliers(self, draws: Draws, years: range, ages: range) -> Array:
        """Draw catchability times error, by (year, age, replicate). An error's median is 1."""
        deviates = np.stack([draws.normal(f"error.{age}", years) for age in ages], axis=1)
        root = np.moveaxis(np.linalg.cholesky(np.moveaxis(self.covariance, -1, 0)), 0, -1)
        errors = sum(root[:, place] * deviates[:, place, None] for place in range(len(ages)))
        multipliers: Array = np.exp(self.log_catchability + errors)
        return multipliers
