"""Autocorrelated lognormal errors. Arrays have the axes (year, replicate)."""

import numpy as np
from scipy.special import ndtr

from mse.arrays import Array


def autocorrelate(innovations: Array, rho: Array, before: Array | None = None) -> Array:
    """z[y] = rho z[y-1] + sqrt(1 - rho^2) e[y], whose marginal SD is that of e.

    It follows on from `before`, or else starts in its stationary distribution.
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
    """Lognormal multipliers whose mean is 1: exp(sigma z - sigma^2 / 2)."""
    return np.exp(sigma * deviates - sigma**2 / 2)


def poisson(mean: Array, deviates: Array) -> Array:
    """Poisson counts from standard normal deviates. Above a mean of 10 they are taken as normal."""
    small, left = np.minimum(mean, 10), ndtr(deviates)
    chance, counts = np.exp(-small), np.zeros(np.broadcast_shapes(mean.shape, deviates.shape))
    for count in range(1, 40):
        left = left - chance
        if not (left > 0).any():
            break
        counts += left > 0
        chance = chance * small / count
    return np.where(mean > 10, np.maximum(mean + np.sqrt(mean) * deviates, 0), counts)
