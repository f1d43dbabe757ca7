"""Optima of effort on the full model, which is asked for many efforts at once.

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


class Aim(NamedTuple):
    """Rows of a model's values: one to maximise, and some that must not be negative."""

    gain: int
    margins: tuple[int, ...] = ()

    def merit(self, values: Array) -> Array:
        merit: Array = values[self.gain] + _PENALTY * np.minimum(values[list(self.margins)], 0).sum(
            0
        )
        return merit


def _near(model: Model, points: list[Array]) -> list[Quadratic]:
    stencil, centres = _STEP * Quadratic.stencil(len(points[0])), np.maximum(points, _STEP)
    values = np.split(model(np.hstack([c[:, None] + stencil for c in centres])), len(points), 1)
    return [Quadratic.fitted(c, _STEP, own) for c, own in zip(centres, values, strict=True)]


def maximise(model: Model, aims: list[Aim], tried: Array, seen: Array, top: float) -> list[Array]:
    """The best effort for each aim, from the two best of the efforts `tried`, which gave `seen`."""
    starts = [(aim, place) for aim in aims for place in np.argsort(-aim.merit(seen))[:2]]
    points = [tried[:, place] for _, place in starts]
    merits = [aim.merit(seen[:, place]) for aim, place in starts]
    active = list(range(len(starts)))
    for _ in range(_ROUNDS):
        proposals = [
            np.transpose([_step(local, starts[n][0], points[n], r * top, top) for r in _REACHES])
            for n, local in zip(active, _near(model, [points[n] for n in active]), strict=True)
        ]
        found = np.split(model(np.hstack(proposals)), len(active), axis=1)
        for n, efforts, values in zip(list(active), proposals, found, strict=True):
            best = (merit := starts[n][0].merit(values)).argmax()
            if merit[best] < merits[n] + 1e-6:
                active.remove(n)
            if merit[best] > merits[n]:
                points[n], merits[n] = efforts[:, best], merit[best]
        if not active:
            break
    return [points[n + int(merits[n + 1] > merits[n])] for n in range(0, len(points), 2)]


def _step(local: Quadratic, aim: Aim, point: Array, reach: float, top: float) -> Array:
    """The best point of a box on the quadratic. Each margin gets a slack, which is charged for."""
    from scipy.optimize import minimize

    fleets, rows = len(point), list(aim.margins)
    charge = np.full(len(rows), _PENALTY)

    def loss(x: Array) -> tuple[float, Array]:
        gradient = np.append(-local.slopes(x[:fleets])[aim.gain], charge)
        return charge @ x[fleets:] - local(x[:fleets])[aim.gain], gradient

    kept = {
        "type": "ineq",
        "fun": lambda x: local(x[:fleets])[rows] + x[fleets:] - 1e-4 * reach,
        "jac": lambda x: np.hstack([local.slopes(x[:fleets])[rows], np.eye(len(rows))]),
    }
    box = np.clip(point[:, None] + [-reach, reach], 0, top)
    start = np.append(point, np.maximum(-local(point)[rows], 0) + 1e-4)
    bounds = [*map(tuple, box), *[(0, None)] * len(rows)]
    options = {"ftol": 1e-10, "maxiter": 40}
    found = minimize(
        loss,
        start,
        method="SLSQP",
        jac=True,
        bounds=bounds,
        constraints=[kept] * bool(rows),
        options=options,
    )  # type: ignore[call-overload]
    best: Array = np.clip(found.x[:fleets], *box.T)
    return best


def own_optima(model: Model, fleets: int, top: float) -> tuple[Array, bool]:
    """Where no fleet gains a thousandth by moving alone, and whether that was found.

    The model's first values are the fleets' own yields.
    """
    point: Array = np.ones(fleets)
    every, levels = np.arange(fleets), np.linspace(0, top, 21)
    for _ in range(2):
        point = _balanced(model, point, top)
        scan = np.tile(point[:, None, None], (1, fleets, len(levels) + 1))
        scan[every, every, 1:] = levels
        own = model(scan.reshape(fleets, -1))[:fleets].reshape(scan.shape)[every, every]
        gains = own.max(axis=1) / np.maximum(own[:, 0], 1e-3) - 1
        found = point, bool(gains.max() < 1e-3)
        if found[1]:
            break
        point = np.where(gains < 1e-3, point, scan[every, every, own.argmax(axis=1)])
    return found


def _balanced(model: Model, point: Array, top: float) -> Array:
    """Each fleet in turn goes to its best on the quadratic, until none moves."""
    reach, last = np.full(len(point), top / 6), np.zeros(len(point))
    for _ in range(_ROUNDS):
        (local,), moved = _near(model, [point]), point.copy()
        low, high = np.maximum(point - reach, 0), np.minimum(point + reach, top)
        for fleet in list(range(len(point))) * 40:
            slope, bend = local.slopes(moved)[fleet, fleet], local.bend[fleet, fleet, fleet]
            best = moved[fleet] + slope / max(-bend, 1e-9) / 2
            moved[fleet] = np.clip(best, low[fleet], high[fleet])
        step, point = moved - point, moved
        reach, last = np.where(step * last < 0, reach / 2, reach), step
        if np.abs(step).max() < _SETTLED:
            break
    return point
