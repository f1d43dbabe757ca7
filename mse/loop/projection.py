"""The loop."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mse.arrays import Array
from mse.contracts import Layout, Past, Source
from mse.contracts.procedure import Strategy

from .data_archive import DataArchive
from .record import Record, observed
from .tac_setting import TacSetter


def project(
    past: Past,
    layout: Layout,
    strategy: Strategy,
    sources: Sequence[Source],
    record: Record,
    tick: Callable[[], None],
) -> Counter[str]:
    """Run one strategy on one block into `record`, and count its failures by their reason."""
    world, effort = past.start(), _effort(strategy, layout)
    archive = DataArchive.of(past, layout, sources, record.years, record.replicates)
    managers = {
        stock: TacSetter(procedure, stock, archive, world.forecast)
        for stock in layout.stocks
        if (procedure := strategy.for_stock(stock))
    }
    for year in range(record.years):
        archive.observe(world, year, in_season=True)
        decisions = {stock: manager.decide(year) for stock, manager in managers.items()}
        outcomes = world.fish({stock: made.allowed for stock, made in decisions.items()}, effort)
        archive.observe(world, year, in_season=False)
        record.add_year(year, decisions, outcomes)
        record.add(year, world.details())
        tick()
    record.series |= observed(archive.projected())
    for stock, manager in managers.items():
        record.add_fit(stock, layout.past_years[stock] + record.years, manager.last_fit())
    return sum((manager.failures for manager in managers.values()), Counter())


def _effort(strategy: Strategy, layout: Layout) -> dict[str, Array]:
    given = strategy.effort_by_fleet()
    if given is None:
        return {}
    by_fleet = given if isinstance(given, Mapping) else dict.fromkeys(layout.fleets, given)
    return {fleet: np.array([effort]) for fleet, effort in by_fleet.items()}
