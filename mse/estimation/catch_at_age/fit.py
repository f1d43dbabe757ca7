"""Fitting the separable model by reweighted Gauss-Newton steps, for many replicates at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, ratio

from ..vpa import Population
from ..zero_index import without_zeros
from .separable_model import Data, Index, Shape, State, alike, normal_equations, state_at

_ROUNDS, _REWEIGHTED_ROUNDS = 60, 25
_TOLERANCE = 0.01
"""What a step is expected to gain in log likelihood. The last one is still taken."""
_POOLED_RESIDUALS = 5
"""Each age of each series has its own variance, as if it had this many typical residuals too."""
_VALUES_AT_ONCE = 1_500_000
"""Of the derivatives, so that they stay in the processor's cache."""


class Priors(NamedTuple):
    """They add |rows point - targets|^2 / 2."""

    rows: Array
    targets: Array

    @classmethod
    def of(cls, shape: Shape, last_f: float | None = None) -> "Priors":
        """Weak ones, which settle only what the data leave open; and any F that is given."""
        one = np.eye(shape.size)
        recruits, f = one[shape.recruits], one[shape.f]
        steps = np.diff(shape.log_selectivity(one), axis=1).T[: shape.flat_from]
        level = f.mean(axis=0) + shape.log_selectivity(one).mean(axis=1)
        parts = [
            (recruits - recruits.mean(axis=0), 0.0, 1.0),
            (np.diff(one[: shape.ages], axis=0), -0.5, 2.0),
            (np.diff(f, axis=0), 0.0, 0.5),
            (steps[: shape.ages // 2], 0.0, 2.0),
            (steps[shape.ages // 2 :], 0.0, 0.6),
            (level[None], np.log(0.2), 1.5) if last_f is None else (f[-1:], np.log(last_f), 1e-7),
        ]
        targets = [np.full(len(rows), centre / sd) for rows, centre, sd in parts]
        return cls(np.vstack([rows / sd for rows, _, sd in parts]), np.concatenate(targets))

    def misses(self, point: Array) -> Array:
        misses: Array = np.einsum("kp,rp->rk", self.rows, point) - self.targets
        return misses


class Fit(NamedTuple):
    """The replicate is the first axis."""

    point: Array
    converged: Mask
    state: State

    @property
    def population(self) -> Population:
        return Population(np.moveaxis(self.state.numbers, 0, -1), np.moveaxis(self.state.f, 0, -1))


def _catch_without_zeros(catch: Array) -> Array:
    """Half the age's least catch; or a hundredth of it, in a year when the fishery was closed."""
    least = np.where(catch > 0, catch, np.inf).min(axis=0)
    least = np.where(np.isinf(least), 0.01 * least.min(axis=0), least)
    closed = ~(catch > 0).any(axis=1, keepdims=True)
    return np.where(catch == 0, np.where(closed, 0.01, 0.5) * least, catch)


def _logs(values: Array) -> Array:
    """From (year, age, replicate) to logs with the replicate first. What has no log is a gap."""
    logs = np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))
    return np.ascontiguousarray(np.moveaxis(logs, -1, 0))


def data_of(catch: Array, m: Array, indices: Sequence[Index]) -> Data:
    """From arrays with axes (year, age, replicate). The indices' `logs` are plain values as yet."""
    logged = tuple(own._replace(logs=_logs(without_zeros(own.logs))) for own in indices)
    return Data(_logs(_catch_without_zeros(catch)), np.moveaxis(m, -1, 0), logged)


def first_guess(shape: Shape, data: Data, f: float = 0.3) -> Array:
    """A steady stock that would give the mean catch at age."""
    seen = data.seen[..., : shape.ages]
    level = ratio(np.nansum(data.log_catch, axis=1), seen.sum(axis=1), np.nan)
    level = np.where(np.isnan(level), np.fmin.reduce(level, axis=1)[:, None], level)
    recruits = level + np.arange(shape.ages) * (f + data.m.mean(axis=(1, 2))[:, None])
    typical = np.median(recruits[:, shape.ages // 3 :], axis=1)[:, None]
    selectivity = np.minimum(recruits - typical, 0) * (np.arange(shape.ages) < shape.flat_from)
    numbers = level - selectivity - np.log(0.8 * f)
    years = np.ones(shape.years)
    return np.hstack(
        [
            numbers,
            numbers[:, :1] * years[1:],
            np.log(f) * years + 0 * typical,
            selectivity[:, : shape.flat_from],
        ]
    )


def moved_on(shape: Shape, data: Data, point: Array, years: int) -> Array:
    """An earlier fit's point, for a window that starts some years later."""
    numbers, later = np.log(state_at(shape, data, point).numbers), np.arange(shape.years) + years
    recruits = np.hstack([numbers[:, :, 0], numbers[:, :, 0].mean(axis=1)[:, None]])
    f = point[:, shape.f][:, np.minimum(later, shape.years - 1)]
    first = numbers[:, min(years, shape.years - 1)]
    return np.hstack(
        [first, recruits[:, np.minimum(later[1:], shape.years)], f, point[:, shape.f.stop :]]
    )


def fit_separable(shape: Shape, data: Data, priors: Priors, start: Array) -> Fit:
    """One that does not converge from its `start` is tried again from a first guess."""
    with np.errstate(all="ignore"):  # a trial point may be absurd, and is then not taken
        point, converged = _descend(shape, data, priors, start)
        if len(again := np.flatnonzero(~converged)):
            rest = data.select(again)
            point[again], converged[again] = _descend(
                shape, rest, priors, first_guess(shape, rest, 0.6)
            )
        return Fit(point, converged, state_at(shape, data, point))


def _weights(shape: Shape, data: Data, state: State) -> Array:
    groups = alike(shape, data)
    squares, counts = (state.residuals**2).sum(axis=1) @ groups, data.seen.sum(axis=1) @ groups
    total = counts.sum(axis=1, keepdims=True)
    pooled = squares.sum(axis=1, keepdims=True) / total
    variances = (squares + _POOLED_RESIDUALS * pooled) / (counts + _POOLED_RESIDUALS)
    weights: Array = np.maximum(1 - shape.size / total, 0.3) / (variances @ groups.T + 1e-12)
    return weights


def _value(state: State, weights: Array, priors: Priors, point: Array) -> Array:
    misfit = ((state.residuals**2).sum(axis=1) * weights).sum(axis=1)
    value: Array = (misfit + (priors.misses(point) ** 2).sum(axis=1)) / 2
    return value


def _descend(shape: Shape, data: Data, priors: Priors, start: Array) -> tuple[Array, Mask]:
    points, converged = start.copy(), np.zeros(len(start), bool)
    active = np.arange(len(start))
    state, weights = state_at(shape, data, start), np.full(1, np.nan)
    for number in range(_ROUNDS):
        point, revised = points[active], _weights(shape, data, state)
        stale = ~(np.abs(np.log(revised / weights)).max(axis=1) < 0.2) & (
            number < _REWEIGHTED_ROUNDS
        )
        weights = np.where(stale[:, None], revised, weights)
        step, gain = _steps(shape, data, state, weights, priors, point)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        value, trying = _value(state, weights, priors, point), np.flatnonzero(np.isfinite(gain))
        moved = np.zeros(len(active), bool)
        for length in (1, 0.4, 0.1, 0.01):
            probe = point[trying] + length * step[trying]
            there = state_at(shape, data.select(trying), probe)
            better = _value(there, weights[trying], priors, probe) <= value[trying]
            points[active[trying[better]]], moved[trying[better]] = probe[better], True
            for old, new in zip(state, there, strict=True):
                old[trying[better]] = new[better]
            if not len(trying := trying[~better]):
                break
        converged[active] = gain < _TOLERANCE * np.where(stale, 1e-3, 1)
        going = np.flatnonzero(~converged[active] & (moved | stale) & np.isfinite(gain))
        if not len(going):
            break
        active, data, weights = active[going], data.select(going), weights[going]
        state = State(*(part[going] for part in state))
    return points, converged


def _steps(
    shape: Shape, data: Data, state: State, weights: Array, priors: Priors, point: Array
) -> tuple[Array, Array]:
    """Gauss-Newton's step, and what it is expected to gain; NaN where there is none."""
    stiffness, steps, gains = priors.rows.T @ priors.rows, [], []
    count = max(_VALUES_AT_ONCE // (data.seen[0].size * shape.size), 1)
    for first in range(0, len(point), count):
        some = slice(first, first + count)
        own = State(*(part[some] for part in state))
        curvature, pull = normal_equations(shape, data.select(some), own, weights[some])
        curvature += stiffness
        pull -= np.einsum("rk,kp->rp", priors.misses(point[some]), priors.rows)
        sound = np.isfinite(curvature.sum(axis=(1, 2)))
        curvature[~sound] = 0
        diagonal = np.einsum("rpp->rp", curvature)
        diagonal += 1e-12 * diagonal + 1e-6
        steps.append(np.linalg.solve(curvature, pull[..., None])[..., 0])
        gains.append(np.where(sound, np.abs((steps[-1] * pull).sum(axis=1)) / 2, np.nan))
    return np.concatenate(steps), np.concatenate(gains)
