"""A separable catch-at-age model: its numbers, its residuals and their derivatives.

    F[y,a] = exp(f[y] + s[a])        C = N F (1 - exp(-Z)) / Z        index = q N exp(-timing Z)

A point holds ln N in the first year, ln recruits in the later years, f, and s for the ages below
`flat_from`, where it is 0. A survey has one q from `one_q_from` on: were both free, the data could
not tell old fish that have died from old fish that nothing catches.
Each q has a closed form.

Here the replicate is the first axis, as NumPy's linear algebra wants it; the year and age follow.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mse.arrays import Array, Positions


class Index(NamedTuple):
    logs: Array
    """With NaN where there is no value."""
    ages: slice
    timing: float
    mix: Array | None = None
    """For an index of the whole stock, which has one column: each age's part, by (year, age)."""
    plus_group: bool = False
    """Whether the last of its `ages` also holds all older fish."""

    def folds(self, ages: int) -> bool:
        """Whether its last column is a sum over several of a stock's ages."""
        return self.plus_group and self.mix is None and self.ages.stop < ages


@dataclass(frozen=True)
class Shape:
    years: int
    ages: int
    flat_from: int
    plus_group: bool
    one_q_from: int

    @classmethod
    def of(
        cls,
        years: int,
        ages: range,
        plus_group: bool,
        flat_from: int | None = None,
        one_q_from: int | None = None,
    ) -> Self:
        """From ages, and not places. By default the last two ages are alike."""
        flat = len(ages) - 2 if flat_from is None else ages.index(flat_from)
        return cls(
            years,
            len(ages),
            flat,
            plus_group,
            flat if one_q_from is None else ages.index(one_q_from),
        )

    @property
    def f(self) -> slice:
        return slice(self.ages + self.years - 1, self.ages + 2 * self.years - 1)

    @property
    def recruits(self) -> list[int]:
        return [0, *range(self.ages, self.f.start)]

    @property
    def size(self) -> int:
        return int(self.f.stop) + self.flat_from

    def log_selectivity(self, point: Array) -> Array:
        return np.pad(point[:, self.f.stop :], ((0, 0), (0, self.ages - self.flat_from)))


@dataclass(frozen=True)
class Data:
    log_catch: Array
    m: Array
    indices: tuple[Index, ...]

    def select(self, replicates: Positions | slice) -> Self:
        indices = tuple(own._replace(logs=own.logs[replicates]) for own in self.indices)
        m = self.m if len(self.m) == 1 else self.m[replicates]
        return replace(self, log_catch=self.log_catch[replicates], m=m, indices=indices)

    @cached_property
    def seen(self) -> Array:
        """1 or 0. The catch's columns come first, and then each index's."""
        columns = [self.log_catch, *(own.logs for own in self.indices)]
        seen: Array = np.isfinite(np.concatenate(columns, axis=2)).astype(float)
        return seen


def alike(shape: Shape, data: Data) -> Array:
    """1 where a column belongs to a group, which has one variance and, if surveyed, one q."""
    groups = list(range(shape.ages))
    for index in data.indices:
        ages = np.arange(shape.ages)[index.ages] if index.mix is None else np.zeros(1, int)
        own = np.minimum(ages, shape.one_q_from)
        groups += (groups[-1] + 1 + own - own[0]).tolist()
    return np.eye(groups[-1] + 1)[groups]


class State(NamedTuple):
    numbers: Array
    f: Array
    z: Array
    residuals: Array
    """Of the logs, in the columns of `Data.seen`, and 0 where there is no value."""


def state_at(shape: Shape, data: Data, point: Array) -> State:
    log_f = point[:, shape.f, None] + shape.log_selectivity(point)[:, None]
    f = np.exp(log_f)
    z = f + data.m
    survival, numbers = np.exp(-z), np.empty_like(z)
    numbers[:, 0], numbers[:, :, 0] = (
        np.exp(point[:, : shape.ages]),
        np.exp(point[:, shape.recruits]),
    )
    for year in range(shape.years - 1):
        left = numbers[:, year] * survival[:, year]
        numbers[:, year + 1, 1:] = left[:, :-1]
        numbers[:, year + 1, -1] += left[:, -1] * shape.plus_group
    logs = np.log(numbers)
    columns = [data.log_catch - (logs + log_f + np.log((1 - survival) / z))]
    for index in data.indices:
        met = logs - index.timing * z
        if index.mix is not None:
            met = np.log((np.exp(met) * index.mix).sum(axis=2, keepdims=True))
        elif index.folds(shape.ages):
            last = index.ages.stop - 1
            met[..., last] = np.log(np.exp(met[..., last:]).sum(axis=2))
        columns.append(index.logs - met[..., index.ages])
    residuals = np.where(data.seen > 0, np.concatenate(columns, axis=2), 0)
    surveyed, seen = residuals[..., shape.ages :], data.seen[..., shape.ages :]
    groups = alike(shape, data)[shape.ages :, shape.ages :]
    log_q = (surveyed.sum(axis=1) @ groups) / np.maximum(seen.sum(axis=1) @ groups, 1)
    surveyed -= seen * (log_q @ groups.T)[:, None]
    return State(numbers, f, z, residuals)


def _log_number_slopes(shape: Shape, state: State) -> Array:
    """d ln N / d point, with the point as a fourth axis."""
    numbers, f = state.numbers, state.f
    slopes = np.zeros((*f.shape, shape.size))
    ages, free = np.arange(shape.ages), np.arange(shape.flat_from)
    slopes[:, 0, ages, ages] = slopes[:, range(shape.years), 0, shape.recruits] = 1
    older_share = numbers[:, :-1, -1] * np.exp(-state.z[:, :-1, -1]) / numbers[:, 1:, -1]
    for year in range(shape.years - 1):
        left = slopes[:, year].copy()
        left[..., shape.f.start + year] -= f[:, year]
        left[:, free, shape.f.stop + free] -= f[:, year, free]
        slopes[:, year + 1, 1:] = left[:, :-1]
        if shape.plus_group:
            slopes[:, year + 1, -1] += older_share[:, year, None] * (left[:, -1] - left[:, -2])
    return slopes


def normal_equations(shape: Shape, data: Data, state: State, weights: Array) -> tuple[Array, Array]:
    """J'WJ and J'Wr, where J is the derivative of the expected logs. `weights` are by column."""
    slopes, roots = _log_number_slopes(shape, state), data.seen * np.sqrt(weights)[:, None]
    rows, years = np.empty((*roots.shape, shape.size)), np.arange(shape.years)

    def fill(out: Array, ages: slice, by_log_f: Array, scale: Array) -> None:
        np.multiply(slopes[:, :, ages], scale[..., None], out=out)
        direct, own = by_log_f[..., ages] * scale, np.arange(shape.ages)[ages]
        out[:, years, :, shape.f.start + years] += direct.swapaxes(0, 1)
        free = np.flatnonzero(own < shape.flat_from)
        out[:, :, free, shape.f.stop + own[free]] += direct[..., free]

    start, f, z = shape.ages, state.f, state.z
    fill(rows[:, :, :start], slice(None), 1 + f * (1 / np.expm1(z) - 1 / z), roots[..., :start])
    for index in data.indices:
        columns = slice(start, start := start + index.logs.shape[2])
        if index.folds(shape.ages):
            last, shares, by_age = index.ages.stop - 1, np.ones_like(f), np.empty_like(slopes)
            older = (state.numbers * np.exp(-index.timing * z))[..., last:]
            shares[..., last:] = older / older.sum(axis=2, keepdims=True)
            fill(by_age, slice(None), -index.timing * f, shares)
            by_age[:, :, last] = by_age[:, :, last:].sum(axis=2)
            rows[:, :, columns] = by_age[:, :, index.ages] * roots[..., columns, None]
        elif index.mix is None:
            fill(rows[:, :, columns], index.ages, -index.timing * f, roots[..., columns])
        else:
            parts, by_age = (
                state.numbers * np.exp(-index.timing * z) * index.mix,
                np.empty_like(slopes),
            )
            fill(by_age, slice(None), -index.timing * f, parts / parts.sum(axis=2, keepdims=True))
            rows[:, :, columns] = by_age.sum(axis=2, keepdims=True) * roots[..., columns, None]
    # Each q follows the point, which takes every surveyed group's mean out of its rows.
    groups = alike(shape, data)[shape.ages :, shape.ages :]
    counts = np.maximum(data.seen[..., shape.ages :].sum(axis=1) @ groups, 1)
    means = groups.T @ rows[:, :, shape.ages :].sum(axis=1) / np.sqrt(counts)[..., None]
    flat = rows.reshape(len(rows), -1, shape.size)
    pull = (state.residuals * roots).reshape(len(rows), 1, -1) @ flat
    return flat.swapaxes(1, 2) @ flat - means.swapaxes(1, 2) @ means, pull[:, 0]
