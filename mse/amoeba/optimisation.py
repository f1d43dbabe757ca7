"""Optima of effort on the full model, which is projected at many efforts at once.

Each search fits a quadratic about its point, proposes steps of several lengths on that, and keeps
the one that the model itself finds best.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mse.arrays import Array

from .interpolation import Quadratic

Model = Callable[[Array], Array]
"""From efforts with axes (fleet, point) to values with axes (value, point)."""
_STEP, _ROUNDS, _SETTLED = 0.004, 25, 2e-4
_REACHES = 0.5 / 2.5 ** np.arange(6)
_PENALTY = 100.0
"""What a breach of a whole limit costs, in units of the status quo's value."""


class Goal(NamedTuple):
    """What an optimisation seeks: a row of the model's values to maximise, and its constraints.

    The rows in `margins` must not be negative.
    """

    gain: int
    margins: tuple[int, ...] = ()

    def merit(self, values: Array) -> Array:
        """Score values by their gain, less a penalty for each margin that is negative."""
        merit: Array = values[self.gain] + _PENALTY * np.minimum(values[list(self.margins)], 0).sum(
            0
        )
        return merit


def _quadratics_near(model: Model, points: list[Array]) -> list[Quadratic]:
    stencil, centres = _STEP * Quadratic.stencil(len(points[0])), np.maximum(points, _STEP)
    values = np.split(
        model(np.hstack([centre[:, None] + stencil for centre in centres])), len(points), 1
    )
    return [
        Quadratic.fitted(centre, _STEP, stencil_values)
        for centre, stencil_values in zip(centres, values, strict=True)
    ]


def maximise(
    model: Model, goals: list[Goal], tried: Array, seen: Array, max_effort: float
) -> list[Array]:
    """Find the best effort by fleet, up to `max_effort`, for each goal.

    The searches start from the two best of the efforts `tried`, whose values are `seen`.
    """
    starts = [(goal, place) for goal in goals for place in np.argsort(-goal.merit(seen))[:2]]
    points = [tried[:, place] for _, place in starts]
    merits = [goal.merit(seen[:, place]) for goal, place in starts]
    active = list(range(len(starts)))
    for _ in range(_ROUNDS):
        proposals = [
            np.transpose(
                [
                    _step(
                        quadratic, starts[search][0], points[search], reach * max_effort, max_effort
                    )
                    for reach in _REACHES
                ]
            )
            for search, quadratic in zip(
                active, _quadratics_near(model, [points[search] for search in active]), strict=True
            )
        ]
        proposal_values = np.split(model(np.hstack(proposals)), len(active), axis=1)
        for search, efforts, values in zip(list(active), proposals, proposal_values, strict=True):
            best = (merit := starts[search][0].merit(values)).argmax()
            if merit[best] < merits[search] + 1e-6:
                active.remove(search)
            if merit[best] > merits[search]:
                points[search], merits[search] = efforts[:, best], merit[best]
        if not active:
            break
    return [
        points[search + int(merits[search + 1] > merits[search])]
        for search in range(0, len(points), 2)
    ]


def _step(quadratic: Quadratic, goal: Goal, point: Array, reach: float, max_effort: float) -> Array:
    """Find the quadratic's best effort in a box. Each margin gets a slack, which is charged for."""
    from scipy.optimize import minimize

    fleets, rows = len(point), list(goal.margins)
    charge = np.full(len(rows), _PENALTY)

    def loss(vector: Array) -> tuple[float, Array]:
        gradient = np.append(-quadratic.slopes(vector[:fleets])[goal.gain], charge)
        return charge @ vector[fleets:] - quadratic(vector[:fleets])[goal.gain], gradient

    constraint = {
        "type": "ineq",
        "fun": lambda vector: quadratic(vector[:fleets])[rows] + vector[fleets:] - 1e-4 * reach,
        "jac": lambda vector: np.hstack(
            [quadratic.slopes(vector[:fleets])[rows], np.eye(len(rows))]
        ),
    }
    box = np.clip(point[:, None] + [-reach, reach], 0, max_effort)
    start = np.append(point, np.maximum(-quadratic(point)[rows], 0) + 1e-4)
    bounds = [*map(tuple, box), *[(0, None)] * len(rows)]
    options = {"ftol": 1e-10, "maxiter": 40}
    solution = minimize(
        loss,
        start,
        method="SLSQP",
        jac=True,
        bounds=bounds,
        constraints=[constraint] * bool(rows),
        options=options,
    )  # type: ignore[call-overload]
    best: Array = np.clip(solution.x[:fleets], *box.T)
    return best


def nash_efforts(model: Model, fleets: int, max_effort: float) -> tuple[Array, bool]:
    """Find efforts at which each fleet is at its own optimum (a Nash equilibrium).

    Also says whether they were found: no fleet may gain a thousandth by moving alone. The model's
    first values are the fleets' yields.
    """
    point: Array = np.ones(fleets)
    every, levels = np.arange(fleets), np.linspace(0, max_effort, 21)
    for _ in range(2):
        point = _balanced(model, point, max_effort)
        scan = np.tile(point[:, None, None], (1, fleets, len(levels) + 1))
        scan[every, every, 1:] = levels
        yields = model(scan.reshape(fleets, -1))[:fleets].reshape(scan.shape)[every, every]
        gains = yields.max(axis=1) / np.maximum(yields[:, 0], 1e-3) - 1
        result = point, bool(gains.max() < 1e-3)
        if result[1]:
            break
        point = np.where(gains < 1e-3, point, scan[every, every, yields.argmax(axis=1)])
    return result


def _balanced(model: Model, point: Array, max_effort: float) -> Array:
    """Each fleet in turn goes to its best on the quadratic, until none moves."""
    reach, last = np.full(len(point), max_effort / 6), np.zeros(len(point))
    for _ in range(_ROUNDS):
        (quadratic,), moved = _quadratics_near(model, [point]), point.copy()
        low, high = np.maximum(point - reach, 0), np.minimum(point + reach, max_effort)
        for fleet in list(range(len(point))) * 40:
            slope, bend = quadratic.slopes(moved)[fleet, fleet], quadratic.bend[fleet, fleet, fleet]
            best = moved[fleet] + slope / max(-bend, 1e-9) / 2
            moved[fleet] = np.clip(best, low[fleet], high[fleet])
        step, point = moved - point, moved
        reach, last = np.where(step * last < 0, reach / 2, reach), step
        if np.abs(step).max() < _SETTLED:
            break
    return point
