"""The loop."""

from collections import Counter
from collections.abc import Callable, Sequence

from mse.contracts import Layout, Past, Procedure, Source

from .archive import Archive
from .manager import Manager
from .record import Record, observed


def project(
    past: Past,
    layout: Layout,
    procedure: Procedure,
    sources: Sequence[Source],
    record: Record,
    tick: Callable[[], None],
) -> Counter[str]:
    """Run one procedure on one block into `record`, and count its failures by their reason."""
    world = past.start()
    archive = Archive.of(past, layout, sources, record.years, record.replicates)
    managers = [Manager(procedure, stock, archive, world.forecast) for stock in layout.stocks]
    for year in range(record.years):
        archive.observe(world, year, in_season=True)
        decisions = {manager.stock: manager.decide(year) for manager in managers}
        outcomes = world.fish({stock: decision.tac for stock, decision in decisions.items()})
        archive.observe(world, year, in_season=False)
        record.add_year(year, decisions, outcomes)
        record.add(year, world.details())
        tick()
    record.series |= observed(archive.projected())
    for stock, manager in zip(layout.stocks, managers, strict=True):
        record.add_fit(stock, layout.past_years[stock] + record.years, manager.last_fit())
    return sum((manager.failures for manager in managers), Counter())
