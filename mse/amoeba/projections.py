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
"""The years of fishing after which the response is recorded."""
REPLICATES = 100
CHECKED = (0.5, 1.5)
"""The efforts within which surfaces are fitted most closely."""
_AT_ONCE = 1000


class Response(NamedTuple):
    """What the fishery gives at constant efforts, with axes (horizon, stock or fleet, point).

    SSB is that left after the horizon's year.
    """

    ssb: Array
    f: Array
    landings: Array
    """With axes (horizon, stock, fleet, point)."""
    profit: Array
    revenue: Array


@dataclass(frozen=True)
class _Repeated(Draws):
    """Random draws that repeat the same REPLICATES, so that every effort faces the same ones."""

    def uniform(self, name: str, years: range) -> Array:
        once = Draws(self.seed, range(REPLICATES), self.scope).uniform(name, years)
        return np.tile(once, len(self.replicates) // REPLICATES)


@dataclass(frozen=True)
class Projector:
    """Projects one scenario at constant efforts, which have the axes (fleet, point)."""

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
        limits = {
            name: ("stock", [stock_points[name].value[0] for stock_points in points])
            for name in names
        }
        return simulator.describe().assign(limits).assign_attrs(simulator.layout.units)

    @cached_property
    def status_quo(self) -> Response:
        """The response with every fleet at status quo effort."""
        return self.without_noise(np.ones((len(self.fleets), 1)))

    @cached_property
    def design(self) -> tuple[Array, Response]:
        """The efforts that surfaces and searches start from, and the response at each.

        They cover the whole range of effort, and are denser within CHECKED.
        """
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
        """The historical period, simulated with median parameters."""
        return self.scenario.simulate_past(Medians(), HORIZONS[-1] + 1, ())

    def without_noise(self, effort: Array) -> Response:
        """Project deterministically, with median parameters and mean recruitment."""
        batches = np.array_split(effort, -(-effort.shape[1] // _AT_ONCE), axis=1)
        with threadpool_limits(1):
            return _joined([self._project(self.past, batch) for batch in batches])

    def replicates(self, effort: Array) -> Response:
        """Project stochastically, with a last axis for the REPLICATES, which all efforts share."""
        draws, count = _Repeated(self.seed, range(_AT_ONCE)), effort.shape[1]
        history = self.scenario.simulate_past(draws, HORIZONS[-1] + 1, ())
        blocks = -(-count * REPLICATES // _AT_ONCE)
        padded = effort[:, np.minimum(np.arange(blocks * _AT_ONCE) // REPLICATES, count - 1)]
        with threadpool_limits(1):
            whole = _joined(
                [self._project(history, batch) for batch in np.split(padded, blocks, axis=1)]
            )
        return Response(
            *(
                values.reshape(*values.shape[:-1], -1, REPLICATES)[..., :count, :]
                for values in whole
            )
        )

    def _project(self, history: Past, effort: Array) -> Response:
        world, ssb, kept = history.start(), [], []
        by_fleet = dict(zip(self.fleets, effort, strict=True))
        wide = np.zeros(effort.shape[1])
        for year in range(1, HORIZONS[-1] + 2):
            outcomes = world.fish({}, by_fleet).values()
            if year - 1 in HORIZONS:
                ssb.append([outcome.ssb + wide for outcome in outcomes])
            if year in HORIZONS:
                details = {slot.variable: values for slot, values in world.details().items()}
                f = [outcome.fishing_mortality + wide for outcome in outcomes]
                kept.append(
                    [f, *(details[k] + wide for k in ("fleet_landings", "profit", "revenue"))]
                )
        return Response(np.array(ssb), *map(np.array, zip(*kept, strict=True)))


def _joined(parts: list[Response]) -> Response:
    return Response(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))
