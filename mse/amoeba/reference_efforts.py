"""The reference efforts, and what must be said of each."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from mse.arrays import Array, ratio

from .optimisation import Aim, maximise, own_optima
from .projections import Projector, Response

REFERENCES = {
    "status_quo": "Status quo",
    "own_optimum": "Every fleet at its own optimum",
    "largest_yield": "Largest total yield",
    "economic": "Maximum economic yield",
    "precautionary": "Largest yield within Bpa and Fpa",
}
OUT_OF_REACH = "The limits cannot all be met."


def reference_efforts(projector: Projector) -> xr.Dataset:
    fleets, top, judged = len(projector.fleets), projector.max_effort, partial(_judged, projector)

    def model(effort: Array) -> Array:
        return judged(projector.without_noise(effort))

    tried, seen = projector.design
    limits = tuple(range(fleets + 2, len(judged(projector.usual))))
    best = maximise(
        model, [Aim(fleets), Aim(fleets + 1), Aim(fleets, limits)], tried, judged(seen), top
    )
    alone, balanced = own_optima(model, fleets, top)
    points = np.transpose([np.ones(fleets), alone, *best])
    points = np.where(points < 1e-6, 0, np.where(points > top - 1e-6, top, points))
    found = projector.without_noise(points)
    notes = {
        name: list(_bounds(projector, own)) for name, own in zip(REFERENCES, points.T, strict=True)
    }
    notes["own_optimum"] += ["No such balance was found: some fleet would still move."] * (
        not balanced
    )
    notes["precautionary"] += _breaches(projector, _margins(projector, found)[:, -1])
    by_fleet, by_stock = ("fleet", "reference"), ("stock", "reference")
    return xr.Dataset(
        {
            "effort": (by_fleet, points),
            "landings": (by_fleet, found.landings[-1].sum(axis=0)),
            "profit": (by_fleet, found.profit[-1]),
            "ssb": (by_stock, found.ssb[-1]),
            "fishing_mortality": (by_stock, found.f[-1]),
            "note": ("reference", [" ".join(own) for own in notes.values()]),
        },
        {"reference": list(REFERENCES), **projector.facts.coords},
    ).transpose("reference", ...)


def _margins(projector: Projector, found: Response) -> Array:
    """An Fpa that does not exist is never broken. A Bpa of 0 is a dead stock's, and always is."""
    bpa, fpa = (projector.facts[name].to_numpy()[:, None] for name in ("bpa", "fpa"))
    return np.vstack([ratio(found.ssb[-1], bpa) - 1, 1 - ratio(found.f[-1], fpa)])


def _judged(projector: Projector, found: Response) -> Array:
    """Each fleet's yield, all the yield, all the profit, and the margins, on scales near 1."""
    landings, usual = found.landings[-1].sum(axis=0), projector.usual.landings[0].sum(axis=0)
    total = ratio(landings.sum(axis=0), usual.sum(axis=0))
    profit = ratio(found.profit[-1].sum(axis=0), projector.usual.revenue[0].sum(axis=0))
    return np.vstack([ratio(landings, usual), total, profit, _margins(projector, found)])


def _bounds(projector: Projector, effort: Array) -> Iterator[str]:
    for bound, end in ((0, "lower"), (projector.max_effort, "upper")):
        if names := ", ".join(np.array(projector.fleets)[effort == bound]):
            yield f"On the {end} bound of {bound:g}: {names}."


def _breaches(projector: Projector, margins: Array) -> Iterator[str]:
    stocks = projector.facts["stock"].to_numpy()
    sides = zip((margins < -1e-4).reshape(2, -1), ("below Bpa", "above Fpa"), strict=True)
    if lists := [f"{', '.join(stocks[own])} {side}" for own, side in sides if own.any()]:
        yield f"{OUT_OF_REACH} The nearest found leaves {' and '.join(lists)}."
