"""Fitting the separable model by reweighted Gauss-Newton steps, for many replicates at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, ratio

from ..vpa import Population
from ..zero_index import without_zeros
from .separable_model import (
    CatchAtAgeData,
    Index,
    ParameterLayout,
    SeparableState,
    column_groups,
    normal_equations,
    state_at,
)

_ROUNDS, _REWEIGHTED_ROUNDS = 60, 25
_TOLERANCE = 0.01
"""A fit has converged once a step should gain less log likelihood. That step is still taken."""
_POOLED_RESIDUALS = 5
"""Each age of each series has its own variance, as if it had this many typical residuals too."""
_VALUES_AT_ONCE = 1_500_000
"""How many derivatives are computed at once, so that they stay in the processor's cache."""


class Priors(NamedTuple):
    """Normal priors on linear combinations of the parameters.

    They add |rows @ parameters - targets|^2 / 2 to the objective.
    """

    rows: Array
    targets: Array

    @classmethod
    def of(cls, shape: ParameterLayout, last_f: float | None = None) -> "Priors":
        """Build weak priors, which settle only what the data leave open.

        `last_f` fixes the last year's F at the ages where selectivity is flat.
        """
        identity = np.eye(shape.size)
        recruits, f = identity[shape.recruits], identity[shape.f]
        steps = np.diff(shape.log_selectivity(identity), axis=1).T[: shape.flat_from]
        level = f.mean(axis=0) + shape.log_selectivity(identity).mean(axis=1)
        terms = [
            (recruits - recruits.mean(axis=0), 0.0, 1.0),
            (np.diff(identity[: shape.ages], axis=0), -0.5, 2.0),
            (np.diff(f, axis=0), 0.0, 0.5),
            (steps[: shape.ages // 2], 0.0, 2.0),
            (steps[shape.ages // 2 :], 0.0, 0.6),
            (level[None], np.log(0.2), 1.5) if last_f is None else (f[-1:], np.log(last_f), 1e-7),
        ]
        targets = [np.full(len(rows), centre / sd) for rows, centre, sd in terms]
        return cls(np.vstack([rows / sd for rows, _, sd in terms]), np.concatenate(targets))

    def residuals(self, parameters: Array) -> Array:
        """Measure how far the parameters lie from each prior's mean, in its SDs."""
        residuals: Array = np.einsum("kp,rp->rk", self.rows, parameters) - self.targets
        return residuals


class SeparableFit(NamedTuple):
    """A fitted catch-at-age model. The replicate is the first axis."""

    point: Array
    """The parameter vector, which `Shape` lays out."""
    converged: Mask
    state: SeparableState

    @property
    def population(self) -> Population:
        """The fitted numbers and F, with axes (year, age, replicate)."""
        return Population(np.moveaxis(self.state.numbers, 0, -1), np.moveaxis(self.state.f, 0, -1))


def _catch_without_zeros(catch: Array) -> Array:
    """Replace each catch of 0 by half the age's least catch, so that it has a log.

    In a year when the fishery was closed, a hundredth of the least catch is used.
    """
    least = np.where(catch > 0, catch, np.inf).min(axis=0)
    least = np.where(np.isinf(least), 0.01 * least.min(axis=0), least)
    closed = ~(catch > 0).any(axis=1, keepdims=True)
    return np.where(catch == 0, np.where(closed, 0.01, 0.5) * least, catch)


def _logs(values: Array) -> Array:
    """Take logs of (year, age, replicate) and put the replicate first. What has no log is a gap."""
    logs = np.log(np.where((values > 0) & np.isfinite(values), values, np.nan))
    return np.ascontiguousarray(np.moveaxis(logs, -1, 0))


def prepare_data(catch: Array, m: Array, indices: Sequence[Index]) -> CatchAtAgeData:
    """Prepare the catch, M and indices for fitting, from arrays with axes (year, age, replicate).

    The indices come in with plain values in `logs`; their logs are taken here.
    """
    logged = tuple(index._replace(logs=_logs(without_zeros(index.logs))) for index in indices)
    return CatchAtAgeData(_logs(_catch_without_zeros(catch)), np.moveaxis(m, -1, 0), logged)


def first_guess(shape: ParameterLayout, data: CatchAtAgeData, f: float = 0.3) -> Array:
    """Guess starting parameters: a stock in equilibrium at `f` that gives the mean catch at age."""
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


def shifted_parameters(
    shape: ParameterLayout, data: CatchAtAgeData, parameters: Array, years: int
) -> Array:
    """Shift an earlier fit's parameters, to start a fit whose window begins `years` later."""
    numbers, later = (
        np.log(state_at(shape, data, parameters).numbers),
        np.arange(shape.years) + years,
    )
    recruits = np.hstack([numbers[:, :, 0], numbers[:, :, 0].mean(axis=1)[:, None]])
    f = parameters[:, shape.f][:, np.minimum(later, shape.years - 1)]
    first = numbers[:, min(years, shape.years - 1)]
    return np.hstack(
        [first, recruits[:, np.minimum(later[1:], shape.years)], f, parameters[:, shape.f.stop :]]
    )


def fit_separable(
    shape: ParameterLayout, data: CatchAtAgeData, priors: Priors, start: Array
) -> SeparableFit:
    """Fit the model to each replicate's data, from the parameter vectors in `start`.

    A replicate that does not converge is tried again from a first guess.
    """
    with np.errstate(all="ignore"):  # trial parameters may be absurd, and are then not taken
        parameters, converged = _descend(shape, data, priors, start)
        if len(unconverged := np.flatnonzero(~converged)):
            retried_data = data.select(unconverged)
            parameters[unconverged], converged[unconverged] = _descend(
                shape, retried_data, priors, first_guess(shape, retried_data, 0.6)
            )
        return SeparableFit(parameters, converged, state_at(shape, data, parameters))


def _weights(shape: ParameterLayout, data: CatchAtAgeData, state: SeparableState) -> Array:
    """Weight each column of the data by the inverse of its group's residual variance."""
    groups = column_groups(shape, data)
    squares, counts = (state.residuals**2).sum(axis=1) @ groups, data.seen.sum(axis=1) @ groups
    total = counts.sum(axis=1, keepdims=True)
    pooled = squares.sum(axis=1, keepdims=True) / total
    variances = (squares + _POOLED_RESIDUALS * pooled) / (counts + _POOLED_RESIDUALS)
    weights: Array = np.maximum(1 - shape.size / total, 0.3) / (variances @ groups.T + 1e-12)
    return weights


def _objective(state: SeparableState, weights: Array, priors: Priors, parameters: Array) -> Array:
    misfit = ((state.residuals**2).sum(axis=1) * weights).sum(axis=1)
    objective: Array = (misfit + (priors.residuals(parameters) ** 2).sum(axis=1)) / 2
    return objective


def _descend(
    shape: ParameterLayout, data: CatchAtAgeData, priors: Priors, start: Array
) -> tuple[Array, Mask]:
    """Alternate reweighting with Gauss-Newton steps; give the estimates, and which converged."""
    estimates, converged = start.copy(), np.zeros(len(start), bool)
    active = np.arange(len(start))
    state, weights = state_at(shape, data, start), np.full(1, np.nan)
    for number in range(_ROUNDS):
        parameters, revised = estimates[active], _weights(shape, data, state)
        stale = ~(np.abs(np.log(revised / weights)).max(axis=1) < 0.2) & (
            number < _REWEIGHTED_ROUNDS
        )
        weights = np.where(stale[:, None], revised, weights)
        step, gain = _steps(shape, data, state, weights, priors, parameters)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        objective, trying = (
            _objective(state, weights, priors, parameters),
            np.flatnonzero(np.isfinite(gain)),
        )
        moved = np.zeros(len(active), bool)
        for length in (1, 0.4, 0.1, 0.01):
            trial = parameters[trying] + length * step[trying]
            trial_state = state_at(shape, data.select(trying), trial)
            better = _objective(trial_state, weights[trying], priors, trial) <= objective[trying]
            estimates[active[trying[better]]], moved[trying[better]] = trial[better], True
            for old, new in zip(state, trial_state, strict=True):
                old[trying[better]] = new[better]
            if not len(trying := trying[~better]):
                break
        converged[active] = gain < _TOLERANCE * np.where(stale, 1e-3, 1)
        going = np.flatnonzero(~converged[active] & (moved | stale) & np.isfinite(gain))
        if not len(going):
            break
        active, data, weights = active[going], data.select(going), weights[going]
        state = SeparableState(*(array[going] for array in state))
    return estimates, converged


def _steps(
    shape: ParameterLayout,
    data: CatchAtAgeData,
    state: SeparableState,
    weights: Array,
    priors: Priors,
    parameters: Array,
) -> tuple[Array, Array]:
    """Find the Gauss-Newton step and its expected gain, which is NaN where there is no step."""
    prior_precision, steps, gains = priors.rows.T @ priors.rows, [], []
    count = max(_VALUES_AT_ONCE // (data.seen[0].size * shape.size), 1)
    for first in range(0, len(parameters), count):
        batch = slice(first, first + count)
        batch_state = SeparableState(*(array[batch] for array in state))
        curvature, right_side = normal_equations(
            shape, data.select(batch), batch_state, weights[batch]
        )
        curvature += prior_precision
        right_side -= np.einsum("rk,kp->rp", priors.residuals(parameters[batch]), priors.rows)
        sound = np.isfinite(curvature.sum(axis=(1, 2)))
        curvature[~sound] = 0
        diagonal = np.einsum("rpp->rp", curvature)
        diagonal += 1e-12 * diagonal + 1e-6
        steps.append(np.linalg.solve(curvature, right_side[..., None])[..., 0])
        gains.append(np.where(sound, np.abs((steps[-1] * right_side).sum(axis=1)) / 2, np.nan))
    return np.concatenate(steps), np.concatenate(gains)
