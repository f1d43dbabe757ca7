"""The searches behind tuning. They assume neither smoothness nor a single peak."""

from collections.abc import Callable
from itertools import product

import numpy as np

from mse.arrays import Array

_FINEST = {1: 2e-4, 2: 4e-3}
"""By the number of parameters: the share of each range at which a search stops."""


def reach_target(miss: Callable[[Array], tuple[Array, Array]], low: float, high: float) -> None:
    """Search between `low` and `high` for the parameter value at which a target is met.

    `miss` takes values, gives their differences from the target and the standard errors of those,
    and keeps the trials. The search stops within a quarter of a standard error, past which it would
    only chase the draws.
    """
    points = np.linspace(low, high, 4)
    misses, errors = miss(points)
    for number in range(40):
        best = int(np.argmin(np.nan_to_num(np.abs(misses), nan=np.inf)))
        if abs(misses[best]) <= np.fmax(errors[best] / 4, 1e-9 * np.ptp(np.nan_to_num(misses))):
            return
        crossings = np.flatnonzero(misses[:-1] * misses[1:] < 0)
        if len(crossings):
            at = crossings[0]
            (left, right), (before, after) = points[at : at + 2], misses[at : at + 2]
            if right - left < 1e-5 * (high - low):
                return
            share = 0.5 if number % 3 == 2 else np.clip(before / (before - after), 0.02, 0.98)
            new = np.array([left + share * (right - left)])
        elif number == 0:  # the target may lie on a hump between the points
            new = np.setdiff1d(np.linspace(low, high, 13).round(12), points.round(12))
        elif number < 5 and 0 < best < len(points) - 1:
            new = (points[best] + points[[best - 1, best + 1]]) / 2
        else:
            return
        order = np.argsort(np.append(points, new))
        old_and_new = zip((points, misses, errors), (new, *miss(new)), strict=True)
        points, misses, errors = (np.append(old, more)[order] for old, more in old_and_new)


def find_best(best_so_far: Callable[[Array], Array], low: Array, high: Array) -> None:
    """Search for the best parameter vector within bounds, by grids that close in on it.

    `best_so_far` tries vectors, with axes (vector, parameter), and gives the best that it has seen.
    The best is never given up, so one at the edge of a cliff or a constraint is found too.
    """
    count, span = len(low), high - low
    best = best_so_far(low + span * _pattern(count, {1: 17, 2: 7, 3: 4}, 0))
    radius = {1: 1 / 16, 2: 1 / 4}.get(count, 1 / 3)
    for number in range(1, 30):
        if radius < _FINEST.get(count, 0.02):
            break
        offsets = 2 * _pattern(count, {1: 9, 2: 5, 3: 3}, number) - 1
        last, best = best, best_so_far(np.clip(best + radius * span * offsets, low, high))
        if (
            np.abs(best - last) < 0.99 * radius * span
        ).all():  # on the rim, it may be going further
            radius /= 4 if count == 1 else 2


def _pattern(count: int, sides: dict[int, int], seed: int) -> Array:
    """Points in the unit cube."""
    if count in sides:
        return np.array(list(product(np.linspace(0, 1, sides[count]), repeat=count)))
    from scipy.stats import qmc

    return qmc.Sobol(count, seed=seed).random(64)
