"""Everything that is settled before a run: conditioning, pairing, trials and size."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mse.contracts import Layout
from mse.errors import InputError, under_key
from mse.schema import Draws
from mse.study import Study
from mse.study.scenarios import Truth

from . import trial
from .archive import Archive
from .block import Block, Scenario

MOST_BYTES = 16 * 2**30
_VARIABLES = 9
"""Roughly how many numbers a replicate-year keeps for a stock, beside what is observed."""


@dataclass(frozen=True)
class Plan:
    """A study that is known to be runnable, and how large its run is."""

    study: Study
    scenarios: tuple[Scenario, ...]
    periods: dict[str, tuple[int, int]]

    @property
    def layout(self) -> Layout:
        """The first scenario's, whose stocks and calendar all the others share."""
        return self.scenarios[0].simulator.layout

    @property
    def replicate_years(self) -> int:
        study = self.study
        return len(self.scenarios) * len(study.procedures) * study.replicates * study.years

    @property
    def bytes(self) -> int:
        """Roughly the size of the results in memory."""
        series = _VARIABLES * len(self.layout.stocks) + len(self.layout.sources)
        series += (4 * len(self.layout.stocks) + 3) * len(self.layout.fleets)
        past = len(self.scenarios) * self.study.replicates * max(self.layout.past_years.values())
        return 8 * series * (self.replicate_years + past)

    @property
    def seconds(self) -> float:
        """Roughly the time on one core."""
        strategies = self.study.procedures.values()
        procedures = [own.for_stock(stock) for own in strategies for stock in self.layout.stocks]
        cost = sum(procedure.microseconds if procedure else 1 for procedure in procedures)
        return self.replicate_years * cost / len(strategies) / 1e6

    @property
    def notes(self) -> list[str]:
        """What was fitted or assumed on the user's behalf."""
        notes = {s.name: s.simulator.layout.notes for s in self.scenarios}
        common = [n for n in self.layout.notes if all(n in others for others in notes.values())]
        return common + [f"{s}: {n}" for s, own in notes.items() for n in own if n not in common]

    def blocks(self) -> Iterator[Block]:
        study = self.study
        for scenario in self.scenarios:
            for replicates in split(study):
                yield Block(scenario, study.procedures, study.seed, replicates, study.years)

    def first_replicates(self, count: int) -> "Plan":
        return replace(self, study=self.study.model_copy(update={"replicates": count}))


def split(study: Study) -> list[range]:
    """The blocks of replicates. They do not depend on the workers, so neither does any number."""
    everyone = range(study.replicates)
    return [everyone[first : first + study.block_size] for first in everyone[:: study.block_size]]


def check(study: Study) -> Plan:
    """Read the study's data, do its fits and try each procedure. Raises InputError for a fault."""
    with study.blamed():
        if not study.procedures:
            problem = "there is nothing to test. Add a table such as [procedures.my_rule]."
            raise InputError(problem, "procedures")
        scenarios = tuple(_pair(study, truth) for truth in study.truths())
        _check_alike(scenarios)
        plan = Plan(study, scenarios, study.periods_from(scenarios[0].simulator.layout.first_year))
        if plan.bytes > MOST_BYTES:
            raise InputError(
                f"the results would take about {plan.bytes / 2**30:,.0f} GB, and the limit is "
                f"{MOST_BYTES >> 30} GB. Use fewer replicates, years or procedures.",
                "replicates",
            )
        for scenario in scenarios[1:]:
            draws = Draws(study.seed, range(2))
            scenario.simulate_past(draws, 1, scenario.simulator.layout.sources)
        _try_procedures(study, scenarios[0])
        return plan


def _check_alike(scenarios: tuple[Scenario, ...]) -> None:
    first = scenarios[0].simulator.layout
    for scenario in scenarios[1:]:
        for part in ("stocks", "fleets", "first_year", "units"):
            own, wanted = getattr(scenario.simulator.layout, part), getattr(first, part)
            if own != wanted:
                raise InputError(
                    f"scenarios must share their {part}, but {scenario.name} has {own} and "
                    f"{scenarios[0].name} has {wanted}. Make them separate studies.",
                    scenario.truth.key,
                )


def _pair(study: Study, truth: Truth) -> Scenario:
    simulator = truth.condition()
    layout, reads = simulator.layout, {}
    for key, strategy in study.procedures.items():
        with under_key("procedures", key):
            strategy.check(layout)
            reads[key] = [
                source
                for stock in layout.stocks
                if (procedure := strategy.for_stock(stock))
                for source in procedure.reads([s for s in layout.sources if s.stock == stock])
            ]
    return Scenario(truth, simulator, reads)


def _try_procedures(study: Study, scenario: Scenario) -> None:
    layout = scenario.simulator.layout
    draws = Draws(study.seed, range(trial.REPLICATES))
    past = scenario.simulate_past(draws, study.years, layout.sources)
    for name, strategy in study.procedures.items():
        archive = Archive.of(past, layout, scenario.reads[name], study.years, trial.REPLICATES)
        archive.observe(past.start(), 0, in_season=True)
        for stock in layout.stocks:
            if procedure := strategy.for_stock(stock):
                with under_key("procedures", name):
                    trial.try_procedure(procedure, archive.observations(stock, 0, {}))
