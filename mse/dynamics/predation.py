"""Who eats whom. All arguments broadcast."""

import numpy as np

from mse.arrays import Array, ratio


def lognormal_preference(predator: Array, prey: Array, mean: Array, sd: Array) -> Array:
    """exp(-(ln(predator / prey) - mean)^2 / (2 sd^2)), from two weights; 0 if either is 0."""
    log_ratio = np.log(np.maximum(ratio(predator, prey), 1e-300))
    preference: Array = np.exp(-(((log_ratio - mean) / sd) ** 2) / 2)
    return preference
