"""Damped Gauss-Newton minimisation of one small problem for each replicate, all at once.

A problem may have constraints, and so fewer free coordinates than unknowns. The last axis of
every array is the replicate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, Positions

# A fit has converged when a full step would lower its negative log-likelihood by less than
# this. That is about 1/2,000 of a standard error from the optimum, and the step is still taken.
TOLERANCE = 1e-7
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
    linearise: Callable[[Array, Positions], Local], start: Array, bounds: Array, rounds: int
) -> Minimum:
    """Minimise from `start`, whose first unknowns each have a (lowest, highest) in `bounds`.

    `linearise` is given points and the replicates that they belong to, which drop out as they
    finish. One that runs into a bound, or out of rounds, has not converged.
    """
    active = np.arange(start.shape[1])
    found = Minimum(np.empty_like(start), np.empty(len(active)), np.zeros(len(active), bool))
    here = there = linearise(start, active)
    damping, repairs = np.ones(len(active)), np.isinf(here.value).astype(int)
    for remaining in reversed(range(rounds)):
        move = -solve(here.curvature, here.gradient)
        step = np.einsum("upr,pr->ur", here.tangent, move)
        length = np.minimum(damping, _reach(here.point, step, bounds))
        probe = here.point + length * step
        probe[:, repairs > 0] = there.point[:, repairs > 0]
        gain = -(move * here.gradient).sum(axis=0) / 2
        converged = np.isfinite(here.value) & (gain + here.doubt < TOLERANCE)
        going = ~converged & ((length > _SHORTEST_STEP) | (repairs > 0)) & (remaining > 0)
        if not going.all():
            done, kept = np.flatnonzero(~going), np.flatnonzero(going)
            for target, values in zip(found, (probe, here.value, converged), strict=True):
                target[..., active[done]] = values[..., done]
            here = Local(*(part.take(kept, axis=-1) for part in here))
            active, length, repairs, probe = (
                part.take(kept, axis=-1) for part in (active, length, repairs, probe)
            )
        if not len(active):
            break
        there = linearise(probe, active)
        repairs = np.where(
            np.isinf(there.value) & ((repairs < 3) | np.isinf(here.value)), repairs + 1, 0
        )
        worse = there.value > here.value + here.doubt + there.doubt
        damping = np.where(
            repairs > 0, length, np.where(worse, length / 3, np.minimum(3 * length, 1))
        )
        damping[np.isinf(here.value)] = 1
        here = _chosen(here, there._replace(curvature=_curvature(here, there)), worse)
    return found


def _reach(point: Array, step: Array, bounds: Array) -> Array:
    """The longest multiple of a step that stays in bounds, and moves no unknown by more than 1."""
    point, bounded = point[: len(bounds)], step[: len(bounds)]
    room = np.where(bounded > 0, bounds[:, 1:] - point, point - bounds[:, :1])
    reach: Array = np.minimum((room / np.abs(bounded)).min(axis=0), 1 / np.abs(step).max(axis=0))
    return reach


def _curvature(here: Local, there: Local) -> Array:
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


def _chosen(here: Local, there: Local, worse: Mask) -> Local:
    if not worse.any():
        return there
    stay = np.flatnonzero(worse)
    there = there._replace(point=there.point.copy())  # the caller may yet repair the original
    for new, old in zip(there, here, strict=True):
        new[..., stay] = old[..., stay]
    return there
