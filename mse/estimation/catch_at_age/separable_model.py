"""A separable catch-at-age model: its numbers, its residuals and their derivatives.

    F[y,a] = exp(f[y] + s[a])        C = N F (1 - exp(-Z)) / Z        index = q N exp(-timing Z)

The parameter vector holds ln N in the first year, ln recruits in the later years, f, and s for the
ages below `flat_from`; from there on s is 0. A survey has one catchability q from `one_q_from` on:
were both free, the data could not tell old fish that have died from old fish that nothing catches.
Each q has a closed form.

Here the replicate is the first axis, as NumPy's linear algebra wants it; the year and age follow.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mse.arrays import Array, Positions


class Index(NamedTuple):
    """One survey's abundance index, with the ages that it covers and its time of year."""

    logs: Array
    """The log index, with axes (replicate, year, age), and NaN where there is no value."""
    ages: slice
    """Positions on the stock's age axis."""
    timing: float
    """The share of the year that has passed when the survey is made."""
    mix: Array | None = None
    """For a one-column index of the whole stock: what one fish adds to it, by (year, age)."""
    plus_group: bool = False
    """Whether the last of its `ages` also holds all older fish."""

    def folds(self, ages: int) -> bool:
        """Whether its last column is a sum over several of a stock's ages."""
        return self.plus_group and self.mix is None and self.ages.stop < ages


@dataclass(frozen=True)
class ParameterLayout:
    """The model's dimensions, which fix where each parameter lies in the parameter vector.

    `years` and `ages` are counts. `flat_from` and `one_q_from` are positions on the age axis.
    """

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
        """Build the dimensions from `flat_from` and `one_q_from` given as ages, not positions.

        By default selectivity and catchability are both flat from the last age but one.
        """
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
        """The positions of the year effects of ln F in the parameter vector."""
        return slice(self.ages + self.years - 1, self.ages + 2 * self.years - 1)

    @property
    def recruits(self) -> list[int]:
        """The positions of each year's ln recruits in the parameter vector."""
        return [0, *range(self.ages, self.f.start)]

    @property
    def size(self) -> int:
        """The number of parameters."""
        return int(self.f.stop) + self.flat_from

    def log_selectivity(self, parameters: Array) -> Array:
        """Read ln selectivity, with axes (replicate, age), from the parameter vectors."""
        return np.pad(parameters[:, self.f.stop :], ((0, 0), (0, self.ages - self.flat_from)))


@dataclass(frozen=True)
class CatchAtAgeData:
    """The log catch at age, natural mortality and survey indices that the model is fitted to."""

    log_catch: Array
    m: Array
    indices: tuple[Index, ...]

    def select(self, replicates: Positions | slice) -> Self:
        indices = tuple(index._replace(logs=index.logs[replicates]) for index in self.indices)
        m = self.m if len(self.m) == 1 else self.m[replicates]
        return replace(self, log_catch=self.log_catch[replicates], m=m, indices=indices)

    @cached_property
    def seen(self) -> Array:
        """Mark each observation with 1 and each gap with 0, with axes (replicate, year, column).

        The catch's ages are the first columns, and then come each index's.
        """
        columns = [self.log_catch, *(index.logs for index in self.indices)]
        seen: Array = np.isfinite(np.concatenate(columns, axis=2)).astype(float)
        return seen


def column_groups(shape: ParameterLayout, data: CatchAtAgeData) -> Array:
    """Group the data's columns that share one variance and, in a survey, one catchability.

    The result has the axes (column, group), with 1 where the column belongs to the group.
    """
    groups = list(range(shape.ages))
    for index in data.indices:
        ages = np.arange(shape.ages)[index.ages] if index.mix is None else np.zeros(1, int)
        q_ages = np.minimum(ages, shape.one_q_from)
        groups += (groups[-1] + 1 + q_ages - q_ages[0]).tolist()
    return np.eye(groups[-1] + 1)[groups]


class SeparableState(NamedTuple):
    """The numbers, F and Z at age that a parameter vector implies, and its residuals."""

    numbers: Array
    f: Array
    z: Array
    residuals: Array
    """Log observed less log expected, in the columns of `Data.seen`; 0 where there is no value."""


def state_at(shape: ParameterLayout, data: CatchAtAgeData, parameters: Array) -> SeparableState:
    """Run the cohorts forward from the parameters, and compare them with the catch and indices."""
    log_f = parameters[:, shape.f, None] + shape.log_selectivity(parameters)[:, None]
    f = np.exp(log_f)
    z = f + data.m
    survival, numbers = np.exp(-z), np.empty_like(z)
    numbers[:, 0], numbers[:, :, 0] = (
        np.exp(parameters[:, : shape.ages]),
        np.exp(parameters[:, shape.recruits]),
    )
    for year in range(shape.years - 1):
        survivors = numbers[:, year] * survival[:, year]
        numbers[:, year + 1, 1:] = survivors[:, :-1]
        numbers[:, year + 1, -1] += survivors[:, -1] * shape.plus_group
    log_numbers = np.log(numbers)
    columns = [data.log_catch - (log_numbers + log_f + np.log((1 - survival) / z))]
    for index in data.indices:
        log_available = log_numbers - index.timing * z
        if index.mix is not None:
            log_available = np.log((np.exp(log_available) * index.mix).sum(axis=2, keepdims=True))
        elif index.folds(shape.ages):
            last = index.ages.stop - 1
            log_available[..., last] = np.log(np.exp(log_available[..., last:]).sum(axis=2))
        columns.append(index.logs - log_available[..., index.ages])
    residuals = np.where(data.seen > 0, np.concatenate(columns, axis=2), 0)
    surveyed, seen = residuals[..., shape.ages :], data.seen[..., shape.ages :]
    groups = column_groups(shape, data)[shape.ages :, shape.ages :]
    log_q = (surveyed.sum(axis=1) @ groups) / np.maximum(seen.sum(axis=1) @ groups, 1)
    surveyed -= seen * (log_q @ groups.T)[:, None]
    return SeparableState(numbers, f, z, residuals)


def _log_number_slopes(shape: ParameterLayout, state: SeparableState) -> Array:
    """Differentiate ln N by the parameters, with axes (replicate, year, age, parameter)."""
    numbers, f = state.numbers, state.f
    slopes = np.zeros((*f.shape, shape.size))
    ages, free = np.arange(shape.ages), np.arange(shape.flat_from)
    slopes[:, 0, ages, ages] = slopes[:, range(shape.years), 0, shape.recruits] = 1
    older_share = numbers[:, :-1, -1] * np.exp(-state.z[:, :-1, -1]) / numbers[:, 1:, -1]
    for year in range(shape.years - 1):
        survivor_slopes = slopes[:, year].copy()
        survivor_slopes[..., shape.f.start + year] -= f[:, year]
        survivor_slopes[:, free, shape.f.stop + free] -= f[:, year, free]
        slopes[:, year + 1, 1:] = survivor_slopes[:, :-1]
        if shape.plus_group:
            slopes[:, year + 1, -1] += older_share[:, year, None] * (
                survivor_slopes[:, -1] - survivor_slopes[:, -2]
            )
    return slopes


def normal_equations(
    shape: ParameterLayout, data: CatchAtAgeData, state: SeparableState, weights: Array
) -> tuple[Array, Array]:
    """Build J'WJ and J'Wr, the two sides of the equations for a Gauss-Newton step.

    J is the derivative of the expected logs by the parameters, r the residuals, and W the
    `weights`, which have the axes (replicate, column).
    """
    slopes, root_weights = _log_number_slopes(shape, state), data.seen * np.sqrt(weights)[:, None]
    rows, years = np.empty((*root_weights.shape, shape.size)), np.arange(shape.years)

    def fill(out: Array, ages: slice, by_log_f: Array, scale: Array) -> None:
        np.multiply(slopes[:, :, ages], scale[..., None], out=out)
        direct, age_rows = by_log_f[..., ages] * scale, np.arange(shape.ages)[ages]
        out[:, years, :, shape.f.start + years] += direct.swapaxes(0, 1)
        free = np.flatnonzero(age_rows < shape.flat_from)
        out[:, :, free, shape.f.stop + age_rows[free]] += direct[..., free]

    start, f, z = shape.ages, state.f, state.z
    fill(
        rows[:, :, :start],
        slice(None),
        1 + f * (1 / np.expm1(z) - 1 / z),
        root_weights[..., :start],
    )
    for index in data.indices:
        columns = slice(start, start := start + index.logs.shape[2])
        if index.folds(shape.ages):
            last, shares, by_age = index.ages.stop - 1, np.ones_like(f), np.empty_like(slopes)
            older = (state.numbers * np.exp(-index.timing * z))[..., last:]
            shares[..., last:] = older / older.sum(axis=2, keepdims=True)
            fill(by_age, slice(None), -index.timing * f, shares)
            by_age[:, :, last] = by_age[:, :, last:].sum(axis=2)
            rows[:, :, columns] = by_age[:, :, index.ages] * root_weights[..., columns, None]
        elif index.mix is None:
            fill(rows[:, :, columns], index.ages, -index.timing * f, root_weights[..., columns])
        else:
            contributions, by_age = (
                state.numbers * np.exp(-index.timing * z) * index.mix,
                np.empty_like(slopes),
            )
            fill(
                by_age,
                slice(None),
                -index.timing * f,
                contributions / contributions.sum(axis=2, keepdims=True),
            )
            rows[:, :, columns] = (
                by_age.sum(axis=2, keepdims=True) * root_weights[..., columns, None]
            )
    # Each q follows the parameters, which takes every surveyed group's mean out of its rows.
    groups = column_groups(shape, data)[shape.ages :, shape.ages :]
    counts = np.maximum(data.seen[..., shape.ages :].sum(axis=1) @ groups, 1)
    means = groups.T @ rows[:, :, shape.ages :].sum(axis=1) / np.sqrt(counts)[..., None]
    flat = rows.reshape(len(rows), -1, shape.size)
    right_side = (state.residuals * root_weights).reshape(len(rows), 1, -1) @ flat
    return flat.swapaxes(1, 2) @ flat - means.swapaxes(1, 2) @ means, right_side[:, 0]
