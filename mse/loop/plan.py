"""Everything that is settled before a run: conditioning, pairing, trials and size."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mse.analysis.statistics import STATISTICS
from mse.contracts import Layout, Simulator, Strategy
from mse.contracts.variation import Measured
from mse.errors import InputError, suggest, under_key
from mse.schema import Draws
from mse.study import Study
from mse.study.scenarios import Truth
from mse.study.strategies import varied

from . import trial
from .archive import Archive
from .block import Block, Scenario

MOST_IN_MEMORY, MOST_ON_DISK, MOST_IN_A_BLOCK = 16 * 2**30, 200 * 2**30, 4 * 2**30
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
        series = _VARIABLES * len(self.layout.stocks) + sum(
            max(own.shape, default=1) for own in self.layout.sources
        )
        series += (4 * len(self.layout.stocks) + 3) * len(self.layout.fleets)
        past = len(self.scenarios) * self.study.replicates * max(self.layout.past_years.values())
        return 8 * series * (self.replicate_years + past)

    @property
    def seconds(self) -> float:
        """Roughly the time on one core."""
        study, stocks, cost = self.study, self.layout.stocks, 0.0
        reference = sum(scenario.truth.weight > 0 for scenario in self.scenarios)
        for strategy in study.procedures.values():
            runs = float(len(self.scenarios) * study.replicates)
            if tune := strategy.tune:
                trials = 8 if tune.statistic else 50 * len(tune.ranges) ** 2
                runs += trials * reference * (tune.replicates or min(study.replicates, 500))
            procedures = map(strategy.for_stock, stocks)
            cost += runs * sum(own.microseconds if own else 1 for own in procedures)
        past = 2 * len(self.scenarios) * study.replicates * sum(self.layout.past_years.values())
        return (cost * study.years * (1 + len(self.layout.fleets) / 4) + past) / 1e6

    def check_memory(self) -> None:
        """Refuse results that are too large to hold."""
        if self.bytes > MOST_IN_MEMORY:
            raise InputError(
                f"the results would take about {self.bytes / 2**30:,.0f} GB, and the limit in "
                f"memory is {MOST_IN_MEMORY >> 30} GB. Use mse.run_to_folder, or fewer replicates.",
                "replicates",
            )

    @property
    def notes(self) -> list[str]:
        """What was fitted or assumed on the user's behalf."""
        notes = {s.name: s.simulator.layout.notes for s in self.scenarios}
        common = [n for n in self.layout.notes if all(n in others for others in notes.values())]
        particular = [f"{s}: {n}" for s, own in notes.items() for n in own if n not in common]
        return common + particular

    @property
    def warnings(self) -> list[str]:
        """What looks wrong in the data."""
        return list(dict.fromkeys(w for s in self.scenarios for w in s.simulator.layout.warnings))

    def block(
        self, scenario: Scenario, replicates: range, procedures: Mapping[str, Strategy]
    ) -> Block:
        return Block(scenario, procedures, self.study.seed, replicates, self.study.years)

    def in_miniature(self) -> "Plan":
        """With three replicates."""
        return replace(self, study=self.study.model_copy(update={"replicates": 3}))

    def with_procedures(self, procedures: Mapping[str, Strategy]) -> "Plan":
        study = self.study.model_copy(update={"procedures": dict(procedures)})
        scenarios = tuple(_pair(study, own.truth, own.simulator) for own in self.scenarios)
        return Plan(study, scenarios, self.periods)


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
        scenarios = tuple(_pair(study, truth, truth.condition()) for truth in study.truths())
        _check_alike(scenarios)
        plan = Plan(study, scenarios, study.periods_from(scenarios[0].simulator.layout.first_year))
        _check_size(plan)
        _check_aims(plan)
        for scenario in scenarios[1:]:
            draws = Draws(study.seed, range(2))
            scenario.simulate_past(draws, 1, scenario.simulator.layout.sources)
        _try_procedures(study, scenarios[0])
        return plan


def _check_size(plan: Plan) -> None:
    study = plan.study
    block = plan.bytes * min(study.block_size / study.replicates, 1) / len(plan.scenarios)
    for size, most, what, key in (
        (plan.bytes, MOST_ON_DISK, "the results", "replicates"),
        (block, MOST_IN_A_BLOCK, "one block", "block_size"),
    ):
        if size > most:
            raise InputError(
                f"{what} would take about {size / 2**30:,.0f} GB, and the limit is {most >> 30} "
                "GB. Lower it, or use fewer years or procedures.",
                key,
            )


def _check_aims(plan: Plan) -> None:
    """Refuse objectives and tuning that name what the study does not have."""
    study, stocks = plan.study, plan.layout.stocks

    def check(table: Measured, key: str) -> None:
        known = {
            key: [*STATISTICS, *study.statistics],
            "period": list(plan.periods),
            "stock": list(stocks),
        }
        for own, names in known.items():
            if (name := getattr(table, own)) is not None and name not in names:
                what = "statistic" if own == key else own
                raise InputError(f"there is no {what} '{name}'. {suggest(name, names)}", own)

    for name, objective in study.objectives.items():
        with under_key("objectives", name):
            check(objective, "statistic")
    for name, strategy in study.procedures.items():
        if tune := strategy.tune:
            with under_key("procedures", name, "tune"):
                check(tune, *tune.given("statistic", "maximise", "minimise"))
                if len(stocks) > 1:
                    tune.require_all("stock", reason=suggest("", stocks))
                for constraint in tune.constraints:
                    with under_key("constraints"):
                        check(constraint, "statistic")
                for end in (0, 1):
                    varied(strategy, {key: span[end] for key, span in tune.ranges.items()})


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


def _pair(study: Study, truth: Truth, simulator: Simulator) -> Scenario:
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
