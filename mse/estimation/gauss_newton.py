"""Damped Gauss-Newton minimisation of one small problem for each replicate, all at once.

A problem may have constraints, and so fewer free coordinates than unknowns. The last axis of
every array is the replicate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from mse.arrays import Array, Mask, Positions

_ROUNDS = 60
_SHORTEST_STEP = 1e-4
_SLOW_PROGRESS = 0.05


class Linearisation(NamedTuple):
    """A problem's objective and its derivatives near one vector of unknowns."""

    point: Array
    """The unknowns, on log scales, moved towards the constraints."""
    value: Array
    """The objective. It is infinite while the point is too far from the constraints to judge."""
    value_error: Array
    """How far `value` may be out, because the constraints are not yet met."""
    place: Array
    """The free coordinates, by which the derivatives below are taken."""
    gradient: Array
    curvature: Array
    tangent: Array
    """How `point` moves with `place`, with axes (unknown, coordinate, replicate)."""


class _Iterate(NamedTuple):
    """The best linearisation so far, with the step from it in place of its tangent."""

    point: Array
    value: Array
    value_error: Array
    place: Array
    gradient: Array
    curvature: Array
    step: Array
    gain: Array
    """What the full step is expected to lower the value by."""
    reach: Array


class ReplicateData(Protocol):
    """A problem's data, which can be cut down to the replicates that are still being fitted."""

    def select(self, replicates: Positions) -> Self: ...


DataT = TypeVar("DataT", bound=ReplicateData)


class Minimum(NamedTuple):
    """Where each replicate's search ended, the objective there, and whether it converged."""

    point: Array
    value: Array
    converged: Mask


def solve(matrix: Array, vector: Array) -> Array:
    """Solve A x = b for symmetric A, by elimination; x is NaN where A is not positive definite."""
    matrix, vector = matrix.copy(), vector.copy()
    for row in range(len(vector)):
        pivot = np.where(matrix[row, row] > 0, matrix[row, row], np.nan)
        vector[row] /= pivot
        matrix[row] /= pivot
        for other in range(len(vector)):
            if other != row:
                vector[other] -= matrix[other, row] * vector[row]
                matrix[other] -= matrix[other, row] * matrix[row]
    return vector


def minimise(
    linearise: Callable[[DataT, Array], Linearisation],
    data: DataT,
    start: Array,
    bounds: Array,
    tolerance: Array,
) -> Minimum:
    """Minimise each replicate's objective, from the unknowns in `start`.

    The first unknowns each have a (lowest, highest) in `bounds`. Replicates drop out as they
    finish. One has converged when a full step would gain less than its `tolerance`; one that runs
    into a bound, or out of rounds, has not.
    """
    active = np.arange(start.shape[1])
    finished: list[tuple[Any, ...]] = []
    trial = linearise(data, start)
    best = _iterate(trial, trial.curvature, bounds)
    length, repairs = np.ones(len(active)), np.isinf(best.value).astype(int)
    for remaining in reversed(range(_ROUNDS)):
        length = np.minimum(length, best.reach)
        probe = best.point + length * best.step
        if repairs.any():
            probe[:, repairs > 0] = trial.point[:, repairs > 0]
        converged = np.isfinite(best.value) & (best.gain + best.value_error < tolerance[active])
        going = ~converged & ((length > _SHORTEST_STEP) | (repairs > 0)) & (remaining > 0)
        if not going.all():
            finished.append(_keep(~going, (active, probe, best.value, converged)))
            if not going.any():
                break
            best, data = _Iterate(*_keep(going, best)), data.select(np.flatnonzero(going))
            active, length, repairs, probe = _keep(going, (active, length, repairs, probe))
        trial = linearise(data, probe)
        # A probe that is far from the constraints gets a few rounds to come nearer.
        unjudged = np.isinf(best.value)
        repairs = np.where(np.isinf(trial.value) & ((repairs < 3) | unjudged), repairs + 1, 0)
        worse = trial.value > best.value + best.value_error + trial.value_error
        length = np.where(worse, np.where(repairs > 0, length, length / 3), np.fmin(3 * length, 1))
        length[unjudged] = 1
        best = _chosen(best, _iterate(trial, _curvature(best, trial), bounds), worse)
    order, *parts = (np.concatenate(part, axis=-1) for part in zip(*finished, strict=True))
    return Minimum(*(part.take(np.argsort(order), axis=-1) for part in parts))


def _keep(replicates: Mask, arrays: tuple[Any, ...]) -> tuple[Any, ...]:
    places = np.flatnonzero(replicates)
    return tuple(array.take(places, axis=-1) for array in arrays)


def _iterate(linearisation: Linearisation, curvature: Array, bounds: Array) -> _Iterate:
    move = -solve(curvature, linearisation.gradient)
    step = np.einsum("upr,pr->ur", linearisation.tangent, move)
    gain = -(move * linearisation.gradient).sum(axis=0) / 2
    return _Iterate(
        *linearisation[:5], curvature, step, gain, _reach(linearisation.point, step, bounds)
    )


def _reach(point: Array, step: Array, bounds: Array) -> Array:
    """The longest multiple of a step that stays in bounds, and moves no unknown by more than 1."""
    point, bounded = point[: len(bounds)], step[: len(bounds)]
    room = np.where(bounded > 0, bounds[:, 1:] - point, point - bounds[:, :1])
    reach: Array = np.minimum((room / np.abs(bounded)).min(axis=0), 1 / np.abs(step).max(axis=0))
    return reach


def _curvature(best: _Iterate, trial: Linearisation) -> Array:
    """Give Gauss-Newton's curvature, or once progress slows a BFGS update (Fletcher and Xu).

    Where residuals are large, as when the model is wrong, Gauss-Newton alone converges slowly.
    """
    moved, change = trial.place - best.place, trial.gradient - best.gradient
    expected = np.einsum("pqr,qr->pr", best.curvature, moved)
    expected_bend, bend = (moved * expected).sum(axis=0), (moved * change).sum(axis=0)
    # Powell's damping keeps the curvature positive where the value is not convex.
    share = np.where(bend < 0.2 * expected_bend, 0.8 * expected_bend / (expected_bend - bend), 1)
    change = share * change + (1 - share) * expected
    updated = (
        best.curvature
        + change * change[:, None] / (moved * change).sum(axis=0)
        - expected * expected[:, None] / expected_bend
    )
    slow = (best.value - trial.value < _SLOW_PROGRESS) & (
        expected_bend > best.value_error + trial.value_error
    )
    return np.where(slow, updated, trial.curvature)


def _chosen(best: _Iterate, trial: _Iterate, worse: Mask) -> _Iterate:
    if not worse.any():
        return trial
    return _Iterate(*(np.where(worse, old, new) for old, new in zip(best, trial, strict=True)))
