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


class Local(NamedTuple):
    """What a problem is like near a point."""

    point: Array
    """The unknowns, on log scales, moved towards the constraints."""
    value: Array
    """Infinite while the point is too far from the constraints to be judged."""
    doubt: Array
    """How far `value` may be out, because the constraints are not yet met."""
    place: Array
    """The free coordinates, by which the derivatives below are taken."""
    gradient: Array
    curvature: Array
    tangent: Array
    """How `point` moves with `place`, with axes (unknown, coordinate, replicate)."""


class _Stride(NamedTuple):
    """The best Local so far, with the step from it in place of its tangent."""

    point: Array
    value: Array
    doubt: Array
    place: Array
    gradient: Array
    curvature: Array
    step: Array
    gain: Array
    """What the full step is expected to lower the value by."""
    reach: Array


class Data(Protocol):
    def select(self, replicates: Positions) -> Self: ...


DataT = TypeVar("DataT", bound=Data)


class Minimum(NamedTuple):
    point: Array
    value: Array
    converged: Mask


def solve(matrix: Array, vector: Array) -> Array:
    """x in A x = b for symmetric A, by elimination; NaN where A is not positive definite."""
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
    linearise: Callable[[DataT, Array], Local],
    data: DataT,
    start: Array,
    bounds: Array,
    tolerance: Array,
) -> Minimum:
    """Minimise from `start`, whose first unknowns each have a (lowest, highest) in `bounds`.

    Replicates drop out as they finish. One has converged when a full step would gain less than
    its `tolerance`; one that runs into a bound, or out of rounds, has not.
    """
    active = np.arange(start.shape[1])
    finished: list[tuple[Any, ...]] = []
    there = linearise(data, start)
    here = _stride(there, there.curvature, bounds)
    length, repairs = np.ones(len(active)), np.isinf(here.value).astype(int)
    for remaining in reversed(range(_ROUNDS)):
        length = np.minimum(length, here.reach)
        probe = here.point + length * here.step
        if repairs.any():
            probe[:, repairs > 0] = there.point[:, repairs > 0]
        converged = np.isfinite(here.value) & (here.gain + here.doubt < tolerance[active])
        going = ~converged & ((length > _SHORTEST_STEP) | (repairs > 0)) & (remaining > 0)
        if not going.all():
            finished.append(_keep(~going, (active, probe, here.value, converged)))
            if not going.any():
                break
            here, data = _Stride(*_keep(going, here)), data.select(np.flatnonzero(going))
            active, length, repairs, probe = _keep(going, (active, length, repairs, probe))
        there = linearise(data, probe)
        # A probe that is far from the constraints gets a few rounds to come nearer.
        unjudged = np.isinf(here.value)
        repairs = np.where(np.isinf(there.value) & ((repairs < 3) | unjudged), repairs + 1, 0)
        worse = there.value > here.value + here.doubt + there.doubt
        length = np.where(worse, np.where(repairs > 0, length, length / 3), np.fmin(3 * length, 1))
        length[unjudged] = 1
        here = _chosen(here, _stride(there, _curvature(here, there), bounds), worse)
    order, *parts = (np.concatenate(part, axis=-1) for part in zip(*finished, strict=True))
    return Minimum(*(part.take(np.argsort(order), axis=-1) for part in parts))


def _keep(replicates: Mask, arrays: tuple[Any, ...]) -> tuple[Any, ...]:
    places = np.flatnonzero(replicates)
    return tuple(array.take(places, axis=-1) for array in arrays)


def _stride(local: Local, curvature: Array, bounds: Array) -> _Stride:
    move = -solve(curvature, local.gradient)
    step = np.einsum("upr,pr->ur", local.tangent, move)
    gain = -(move * local.gradient).sum(axis=0) / 2
    return _Stride(*local[:5], curvature, step, gain, _reach(local.point, step, bounds))


def _reach(point: Array, step: Array, bounds: Array) -> Array:
    """The longest multiple of a step that stays in bounds, and moves no unknown by more than 1."""
    point, bounded = point[: len(bounds)], step[: len(bounds)]
    room = np.where(bounded > 0, bounds[:, 1:] - point, point - bounds[:, :1])
    reach: Array = np.minimum((room / np.abs(bounded)).min(axis=0), 1 / np.abs(step).max(axis=0))
    return reach


def _curvature(here: _Stride, there: Local) -> Array:
    """Gauss-Newton's, or once progress slows a BFGS update (the hybrid of Fletcher and Xu).

    Where residuals are large, as when the model is wrong, Gauss-Newton alone converges slowly.
    """
    moved, change = there.place - here.place, there.gradient - here.gradient
    expected = np.einsum("pqr,qr->pr", here.curvature, moved)
    expected_bend, bend = (moved * expected).sum(axis=0), (moved * change).sum(axis=0)
    # Powell's damping keeps the curvature positive where the value is not convex.
    share = np.where(bend < 0.2 * expected_bend, 0.8 * expected_bend / (expected_bend - bend), 1)
    change = share * change + (1 - share) * expected
    updated = (
        here.curvature
        + change * change[:, None] / (moved * change).sum(axis=0)
        - expected * expected[:, None] / expected_bend
    )
    slow = (here.value - there.value < _SLOW_PROGRESS) & (expected_bend > here.doubt + there.doubt)
    return np.where(slow, updated, there.curvature)


def _chosen(here: _Stride, there: _Stride, worse: Mask) -> _Stride:
    if not worse.any():
        return there
    return _Stride(*(np.where(worse, old, new) for old, new in zip(here, there, strict=True)))
