"""Damped Gauss-Newton minimisation of one small problem for each replicate, all at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, Positions

# A fit has converged when a full step would lower its negative log-likelihood by less than
# this, which puts it within about 1/20,000 of a standard error of the optimum.
TOLERANCE = 1e-9
_LONGEST_STEP = 1.0
_SHORTEST_STEP = 1e-6


class Quadratic(NamedTuple):
    """An objective near a point. The last axis is the replicate."""

    value: Array
    """Infinite where the point is impossible."""
    gradient: Array
    curvature: Array
    """Gauss-Newton's approximation to the Hessian."""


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
    objective: Callable[[Array, Positions], Quadratic],
    start: Array,
    low: Array,
    high: Array,
    iterations: int,
) -> Minimum:
    """Minimise from `start`, which like the bounds has the axes (parameter, replicate).

    `objective` is given points and the replicates that they belong to; replicates drop out as
    they finish. One whose minimum lies on a bound has not converged.
    """
    point = np.clip(start, low, high)
    active = np.arange(point.shape[1])
    value, gradient, curvature = objective(point, active)
    converged = np.zeros(len(active), bool)
    reach = np.ones(len(active))
    for _ in range(iterations):
        step = -solve(curvature[..., active], gradient[:, active])
        slope = (step * gradient[:, active]).sum(axis=0)
        possible = np.isfinite(slope) & np.isfinite(value[active])
        converged[active] = possible & (-slope / 2 < TOLERANCE)
        going = possible & ~converged[active] & (reach[active] > _SHORTEST_STEP)
        active, step, slope = active[going], step[:, going], slope[going]
        if not len(active):
            break
        length = np.minimum(reach[active], _LONGEST_STEP / np.abs(step).max(axis=0))
        probe = np.clip(point[:, active] + length * step, low[:, active], high[:, active])
        there = objective(probe, active)
        better = there.value < value[active]
        moved = active[better]
        point[:, moved], value[moved] = probe[:, better], there.value[better]
        gradient[:, moved] = there.gradient[:, better]
        curvature[..., moved] = there.curvature[..., better]
        reach[active] = np.where(better, np.minimum(2 * length, 1), length / 4)
    return Minimum(point, value, converged)
