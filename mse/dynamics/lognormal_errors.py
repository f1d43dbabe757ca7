"""Autocorrelated lognormal errors. Arrays have the axes (year, replicate)."""

import numpy as np
from scipy.special import ndtr

from mse.arrays import Array


def autocorrelate(innovations: Array, rho: Array, before: Array | None = None) -> Array:
    """Turn independent innovations e into an AR(1) series z that has the same marginal SD.

    z[y] = rho z[y-1] + sqrt(1 - rho^2) e[y]. It follows on from `before`, or else starts in its
    stationary distribution.
    """
    if not rho.any():
        return innovations
    series = innovations * np.sqrt(1 - rho**2)
    series[0] = innovations[0] if before is None else series[0] + rho * before
    for year in range(1, len(series)):
        series[year] += rho * series[year - 1]
    return series


def log_sd(cv: Array) -> Array:
    """The SD of the logs of a lognormal that has this coefficient of variation."""
    return np.sqrt(np.log1p(cv**2))


def mean_one(deviates: Array, sigma: Array) -> Array:
    """Turn standard normal deviates z into multipliers of mean 1: exp(sigma z - sigma^2 / 2)."""
    return np.exp(sigma * deviates - sigma**2 / 2)


def poisson(mean: Array, deviates: Array) -> Array:
    """Poisson counts from standard normal deviates. Above a mean of 10 they are taken as normal."""
    small, remaining = np.minimum(mean, 10), ndtr(deviates)
    probability, counts = np.exp(-small), np.zeros(np.broadcast_shapes(mean.shape, deviates.shape))
    for count in range(1, 40):
        remaining = remaining - probability
        if not (remaining > 0).any():
            break
        counts += remaining > 0
        probability = probability * small / count
    return np.where(mean > 10, np.maximum(mean + np.sqrt(mean) * deviates, 0), counts)
