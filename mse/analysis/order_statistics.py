"""Exact medians with their Monte Carlo errors, of one sample or of many that are seen in turn.

A sample has the axes (year, replicate), and its NaNs are left out. Where exactly half of the weight
lies on each side of a gap, the median is the middle of the gap, as it is for an even count.

The error is Woodruff's (1952). The share of values below the median is a mean over replicates, and
so has a standard error s. The slope of the quantile function between 1/2 - 2 s and 1/2 + 2 s turns
each replicate's part of s into its part of the median's error.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Positions

from .monte_carlo import Average, Tally, mean

SKETCH_POINTS = 129
_ENDLESS = 1e300
"""Stands for infinity, between which and a number nothing can be interpolated."""
_TIE = 1e-12
"""Sums of weights that differ by less than this share are equal."""


class Sketch(NamedTuple):
    """A sample in brief: its values at evenly spaced ranks, from the lowest to the highest."""

    points: Array
    size: int

    @classmethod
    def of(cls, ordered: Array) -> "Sketch":
        """Sketch a sample's values, as `in_order` gives them."""
        return cls(np.minimum(ordered[_ranks(len(ordered))], _ENDLESS), len(ordered))

    @property
    def shares(self) -> Array:
        """The share of the sample that lies below each point, counting half of the point."""
        return (_ranks(self.size) + 0.5) / self.size


def _ranks(size: int) -> Positions:
    if size <= SKETCH_POINTS:
        return np.arange(size)
    return np.arange(SKETCH_POINTS) * (size - 1) // (SKETCH_POINTS - 1)


def in_order(sample: Array) -> Array:
    """Sort a sample's values, without its NaNs."""
    ordered = np.sort(sample, axis=None)
    return ordered[: ordered.searchsorted(np.nan)]


def no_median(groups: int) -> Average:
    """The median of no values."""
    return Average(np.array(np.nan), np.full(groups, np.nan))


def median(sample: Array, ordered: Array, sketch: Sketch, group: int) -> Average:
    """Find one sample's median. Its error has a part for each `group` consecutive replicates."""
    if not sketch.size:
        return no_median(-(-sample.shape[-1] // group))
    value = (ordered[(sketch.size - 1) // 2] + ordered[sketch.size // 2]) / 2
    quantile = _quantile_function(sketch.shares, sketch.points)
    return _with_error(value, _below(sample, quantile(0.5)).in_groups(group), quantile)


class PooledMedian:
    """Finds the weighted median of samples that are too many to hold, on a second look at each.

    Their sketches give a narrow bracket that is sure to hold the median. Moving the values outside
    it to its ends leaves the median as it is, so only those inside are kept.
    """

    def __init__(
        self, sketches: Sequence[Sketch], weights: Sequence[float], replicates: int, group: int
    ) -> None:
        """Each of a sample's values has the sample's weight. `group` is as in `median`."""
        self._group = group
        self._below = Tally(*np.zeros((2, -(-replicates // group))))
        self._inside: list[tuple[Array, float]] = []
        self._outside = np.zeros(2)
        known = [pair for pair in zip(sketches, weights, strict=True) if pair[0].size]
        self._is_empty = not known
        if known:
            self._low, self._high, self._quantile = _pooled(known)

    def add(self, sample: Array, weight: float, first_replicate: int) -> None:
        """Take the second look at a sample, whose replicates start at `first_replicate`."""
        if self._is_empty:
            return
        low, high = sample <= self._low, sample >= self._high
        self._outside += weight * np.array([np.count_nonzero(low), np.count_nonzero(high)])
        self._inside.append((sample[(sample > self._low) & (sample < self._high)], weight))
        below, first = _below(sample, self._quantile(0.5)), first_replicate // self._group
        for sums, more in zip(self._below, below.in_groups(self._group), strict=True):
            sums[first : first + len(more)] += weight * more

    def median(self) -> Average:
        """The median, once every sample has been added."""
        if self._is_empty:
            return no_median(len(self._below.total))
        values = np.concatenate([[self._low, self._high], *(part for part, _ in self._inside)])
        weights = np.concatenate(
            [self._outside, *(np.full(len(part), weight) for part, weight in self._inside)]
        )
        order = values.argsort()
        middle = values[order[list(_middle(weights[order]))]]
        return _with_error(middle.sum() / 2, self._below, self._quantile)


Quantile = Callable[[float], float]


def _quantile_function(shares: Array, points: Array) -> Quantile:
    return lambda share: float(np.interp(share, shares, points))


def _middle(weights: Array, tie: float = _TIE) -> tuple[int, int]:
    """The first places at which the running sum of weights reaches a half, and passes it."""
    running = weights.cumsum()
    reaches, passes = running.searchsorted(running[-1] / 2 * np.array([1 - tie, 1 + tie]))
    return int(reaches), int(passes)


def _pooled(sketches: Sequence[tuple[Sketch, float]]) -> tuple[float, float, Quantile]:
    """Bracket the median of weighted sketches, and approximate their quantile function.

    Moving each value down to the point below it gives the lower bound, and up gives the upper.
    """
    points = np.concatenate([sketch.points for sketch, _ in sketches])
    gaps = [
        weight * np.diff(np.concatenate([[-1], _ranks(sketch.size), [sketch.size]]))
        for sketch, weight in sketches
    ]
    order = points.argsort()
    points = points[order]
    down = np.concatenate([gap[1:] for gap in gaps])[order]
    up = np.concatenate([gap[:-1] for gap in gaps])[order]
    low, high = points[_middle(down, 1e3 * _TIE)[0]], points[_middle(up, 1e3 * _TIE)[1]]

    running = (down + up).cumsum()
    knots = np.unique(points[running.searchsorted(running[-1] * np.linspace(0, 1, 512))])
    # Each knot is taken from both sides, so that a value which many share stays a single value.
    sides = np.column_stack([np.nextafter(knots, -np.inf), knots]).ravel()
    below, total = np.zeros(len(sides)), 0.0
    for sketch, weight in sketches:
        below += weight * sketch.size * np.interp(sides, sketch.points, sketch.shares)
        total += weight * sketch.size
    low, high = (np.inf if end >= _ENDLESS else end for end in (low, high))
    return low, high, _quantile_function(below / total, knots.repeat(2))


def _below(sample: Array, level: float) -> Tally:
    """Count each replicate's values below a level, with half of any that are on it."""
    under, up_to, over = (
        mask.view(np.uint8).sum(axis=0, dtype=np.uint16)
        for mask in (sample < level, sample <= level, sample > level)
    )
    return Tally((under + up_to) / 2, (up_to + over).astype(float))


def _with_error(value: float, below: Tally, quantile: Quantile) -> Average:
    """Give a median its error. An infinite median has no value, and one near infinity no error."""
    if np.isinf(value):
        return no_median(len(below.total))
    share = mean(below)
    reach = 2 * float(share.standard_error)
    width = quantile(0.5 + reach) - quantile(0.5 - reach)
    slope = np.nan if width > _ENDLESS**0.5 else width / (2 * reach) if reach else 0.0
    return Average(np.array(value), -slope * share.errors)
