"""Projections at constant effort. Many efforts go at once, along the replicates' axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from mse.arrays import Array
from mse.contracts import Past
from mse.runner.block import ConditionedScenario
from mse.schema import Draws
from mse.schema.draws import Medians

from .interpolation import space_filling

HORIZONS = (1, 5, 50)
FUTURES = 100
CHECKED = (0.5, 1.5)
"""The efforts within which surfaces are fitted most closely."""
_AT_ONCE = 1000


class Response(NamedTuple):
    """With axes (horizon, stock or fleet, point). SSB is that left after the horizon's year."""

    ssb: Array
    f: Array
    landings: Array
    """With axes (horizon, stock, fleet, point)."""
    profit: Array
    revenue: Array


@dataclass(frozen=True)
class _Repeated(Draws):
    """The same FUTURES, over and over."""

    def uniform(self, name: str, years: range) -> Array:
        once = Draws(self.seed, range(FUTURES), self.scope).uniform(name, years)
        return np.tile(once, len(self.replicates) // FUTURES)


@dataclass(frozen=True)
class Projector:
    """Efforts have the axes (fleet, point)."""

    scenario: ConditionedScenario
    seed: int
    max_effort: float

    @property
    def fleets(self) -> tuple[str, ...]:
        return self.scenario.simulator.layout.fleets

    @cached_property
    def facts(self) -> xr.Dataset:
        """Each stock's `bpa` and `fpa`, and the `status_quo_landings`."""
        simulator, names = self.scenario.simulator, ("bpa", "fpa")
        points = [self.past.reference_points(stock, names) for stock in simulator.layout.stocks]
        limits = {name: ("stock", [own[name].value[0] for own in points]) for name in names}
        return simulator.describe().assign(limits).assign_attrs(simulator.layout.units)

    @cached_property
    def usual(self) -> Response:
        return self.without_noise(np.ones((len(self.fleets), 1)))

    @cached_property
    def design(self) -> tuple[Array, Response]:
        """Over the whole range of effort, and more densely where it is CHECKED."""
        fleets = len(self.fleets)
        count = min(12 * fleets**2 + 20, 800)
        parts = [
            space_filling(fleets, count, CHECKED[0] - 0.07, CHECKED[1] + 0.07, 1),
            space_filling(fleets, count * 3 // 4, 0, self.max_effort, 2),
            # All fleets alike is what users try first. None of these is round, as presets are.
            np.tile(np.linspace(0.0213, 0.9871, 20) * self.max_effort, (fleets, 1)),
        ]
        return np.hstack(parts), self.without_noise(np.hstack(parts))

    @cached_property
    def past(self) -> Past:
        return self.scenario.simulate_past(Medians(), HORIZONS[-1] + 1, ())

    def without_noise(self, effort: Array) -> Response:
        """With median parameters and mean recruitment."""
        parts = np.array_split(effort, -(-effort.shape[1] // _AT_ONCE), axis=1)
        with threadpool_limits(1):
            return _joined([self._project(self.past, part) for part in parts])

    def futures(self, effort: Array) -> Response:
        """With a last axis for the FUTURES, which all efforts share."""
        draws, count = _Repeated(self.seed, range(_AT_ONCE)), effort.shape[1]
        past = self.scenario.simulate_past(draws, HORIZONS[-1] + 1, ())
        blocks = -(-count * FUTURES // _AT_ONCE)
        padded = effort[:, np.minimum(np.arange(blocks * _AT_ONCE) // FUTURES, count - 1)]
        with threadpool_limits(1):
            whole = _joined(
                [self._project(past, part) for part in np.split(padded, blocks, axis=1)]
            )
        return Response(*(x.reshape(*x.shape[:-1], -1, FUTURES)[..., :count, :] for x in whole))

    def _project(self, past: Past, effort: Array) -> Response:
        world, ssb, kept = past.start(), [], []
        by_fleet = dict(zip(self.fleets, effort, strict=True))
        wide = np.zeros(effort.shape[1])
        for year in range(1, HORIZONS[-1] + 2):
            outcomes = world.fish({}, by_fleet).values()
            if year - 1 in HORIZONS:
                ssb.append([outcome.ssb + wide for outcome in outcomes])
            if year in HORIZONS:
                details = {slot.variable: own for slot, own in world.details().items()}
                f = [outcome.fishing_mortality + wide for outcome in outcomes]
                kept.append(
                    [f, *(details[k] + wide for k in ("fleet_landings", "profit", "revenue"))]
                )
        return Response(np.array(ssb), *map(np.array, zip(*kept, strict=True)))


def _joined(parts: list[Response]) -> Response:
    return Response(*(np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)))
