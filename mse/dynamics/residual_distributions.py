"""Distributions of log deviations that are made of a fit's residuals.

Each turns standard normal deviates into its own quantiles, which is a Gaussian copula. So any
correlation of the deviates, between years or between stocks, carries over in rank. Residuals have
the axes (residual, replicate), and deviates (year, replicate).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from mse.arrays import Array

_GRID_POINTS = 257
_TAIL = 6
"""How many bandwidths beyond the outermost residuals a kernel density is tabulated."""


@dataclass(frozen=True)
class Resampled:
    """The residuals themselves, each as likely as any other."""

    residuals: Array

    @property
    def mean_multiplier(self) -> Array:
        """The mean of exp(deviation)."""
        mean: Array = np.exp(self.residuals).mean(axis=0)
        return mean

    def deviations(self, deviates: Array) -> Array:
        """The residual at each deviate's quantile."""
        count = len(self.residuals)
        ranks = np.minimum((ndtr(deviates) * count).astype(int), count - 1)
        return np.take_along_axis(np.sort(self.residuals, axis=0), ranks, axis=0)


@dataclass(frozen=True)
class Smoothed:
    """A Gaussian kernel density of the residuals: one of them, plus normal noise."""

    residuals: Array

    @cached_property
    def bandwidth(self) -> Array:
        """The SD of the noise, by Silverman's rule as in R: 0.9 min(SD, IQR / 1.34) n^(-1/5)."""
        sd = self.residuals.std(axis=0, ddof=1)
        lower, upper = np.quantile(self.residuals, [0.25, 0.75], axis=0)
        robust = (upper - lower) / 1.34
        spread = np.where(robust > 1e-9 * sd, np.minimum(sd, robust), sd)
        bandwidth: Array = np.maximum(0.9 * spread * len(self.residuals) ** -0.2, 1e-12)
        return bandwidth

    @property
    def mean_multiplier(self) -> Array:
        """The mean of exp(deviation)."""
        mean: Array = np.exp(self.residuals + self.bandwidth**2 / 2).mean(axis=0)
        return mean

    def deviations(self, deviates: Array) -> Array:
        """The density's quantile at each deviate's, interpolated in a table for each replicate."""
        residuals, bandwidth = self.residuals, self.bandwidth
        low, high = residuals.min(axis=0), residuals.max(axis=0)
        grid = np.linspace(low - _TAIL * bandwidth, high + _TAIL * bandwidth, _GRID_POINTS)
        below = np.zeros_like(grid)
        for residual in residuals:
            below += ndtr((grid - residual) / bandwidth)
        scores = ndtri(below / len(residuals))
        if grid.shape[1] == 1:
            return np.interp(deviates, scores[:, 0], grid[:, 0])
        columns = zip(deviates.T, scores.T, grid.T, strict=True)
        return np.column_stack([np.interp(*column) for column in columns])


def normal_score(value: Array, residuals: Array) -> Array:
    """The standard normal deviate at the middle of a value's rank among the residuals."""
    count = len(residuals)
    rank = (residuals < value).sum(axis=0) + (residuals == value).sum(axis=0) / 2
    score: Array = ndtri(np.clip(rank, 0.5, count - 0.5) / count)
    return score
