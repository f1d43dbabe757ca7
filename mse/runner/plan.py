"""Everything that is settled before a run: conditioning, pairing and trials."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

from mse.analysis.performance import FLEET_VARIABLES
from mse.contracts import Layout, Simulator
from mse.contracts.procedure import Strategy
from mse.errors import InputError, under_key
from mse.schema import Draws
from mse.study.scenarios import ScenarioModel
from mse.study.study import Study

from .block import Block, ConditionedScenario
from .checks.first_trial import Trial, try_procedures
from .checks.rehearsal import Rehearsal, UncalledCode, rehearse
from .checks.tuning_targets import check_aims
from .parallel.worker_check import WorkerRequirements
from .size import Size


@dataclass(frozen=True)
class Plan:
    """A study that is known to be runnable, and how large its run is."""

    study: Study
    scenarios: tuple[ConditionedScenario, ...]
    periods: dict[str, tuple[int, int]]
    timed: Mapping[str, float] = field(default_factory=dict)
    """See Size.timed."""
    rehearsal: Rehearsal = field(default_factory=Rehearsal)
    statistics_files: Mapping[str, str] = field(default_factory=dict)
    """Digests of the files that the user's statistics read."""

    @property
    def layout(self) -> Layout:
        """The first scenario's, whose stocks and calendar all the others share."""
        return self.scenarios[0].simulator.layout

    @property
    def size(self) -> Size:
        return Size(self.study, self.layout, self.timed)

    @property
    def notes(self) -> list[str]:
        """What was fitted or assumed on the user's behalf."""
        notes = {s.name: s.simulator.layout.notes for s in self.scenarios}
        common = [n for n in self.layout.notes if all(n in others for others in notes.values())]
        particular = [f"{s}: {n}" for s, own in notes.items() for n in own if n not in common]
        return common + particular

    @property
    def first_notes(self) -> list[str]:
        """As many as are worth printing."""
        notes, most = self.notes, len(self.layout.notes) + 3
        more = f"{len(notes) - most:,} more notes, on other scenarios, go in the report."
        return notes if len(notes) <= most + 1 else [*notes[:most], more]

    @property
    def warnings(self) -> list[str]:
        """What looks wrong in the data or the study."""
        each = (scenario.simulator.warnings(self.study.years) for scenario in self.scenarios)
        found = list(dict.fromkeys(chain(self.study.warnings(), self.rehearsal.warnings, *each)))
        for stock in self.layout.stocks:
            meanings = dict.fromkeys(s.simulator.layout.f_meaning[stock] for s in self.scenarios)
            if len(meanings) > 1:
                found.append(
                    f"F of {stock} is {' in some scenarios and '.join(meanings)} in others, so "
                    "one rate is not the same rule in all, and the results' f_meaning is the first."
                )
        keep = FLEET_VARIABLES if self.study.keep is None else self.study.keep
        if self.layout.fleets and (dropped := [v for v in FLEET_VARIABLES if v not in keep]):
            found.append(f"there are no statistics by fleet, as keep drops {', '.join(dropped)}.")
        return found

    def block(
        self, scenario: ConditionedScenario, replicates: range, procedures: Mapping[str, Strategy]
    ) -> Block:
        return Block(scenario, procedures, self.study.seed, replicates, self.study.years)

    def expectation(self) -> WorkerRequirements:
        """What workers must agree with."""
        models = {type(own.truth.model): own.truth.model for own in self.scenarios}
        return WorkerRequirements.of(
            [self.study.procedures, *models.values()], self.rehearsal.decisions
        )

    def in_miniature(self) -> "Plan":
        """With one block of three replicates."""
        study = self.study.model_copy(update={"replicates": 3, "block_size": 3})
        return replace(self, study=study)

    def with_procedures(self, procedures: Mapping[str, Strategy]) -> "Plan":
        study = self.study.model_copy(update={"procedures": dict(procedures)})
        scenarios = tuple(_pair(study, own.truth, own.simulator) for own in self.scenarios)
        return replace(self, study=study, scenarios=scenarios)


def check(study: Study) -> Plan:
    """Read the study's data, do its fits and try each procedure. Raises InputError for a fault."""
    with study.blamed():
        if not study.procedures:
            problem = "there is nothing to test. Add a table such as [procedures.my_rule]."
            raise InputError(problem, "procedures")
        paired = (_pair(study, truth, truth.condition()) for truth in study.truths())
        first = next(paired)
        Size(study, first.simulator.layout, {}).check()
        scenarios = (first, *paired)
        _check_alike(scenarios)
        plan = Plan(study, scenarios, study.periods_from(first.simulator.layout.first_year))
        check_aims(study, plan.layout.stocks, plan.periods)
        for scenario in scenarios[1:]:
            draws = Draws(study.seed, range(2))
            scenario.simulate_past(draws, 1, scenario.simulator.layout.sources)
        uncalled = UncalledCode.of(study)
        trials = try_procedures(study, first)
        timed = {name: trial.seconds for name, trial in trials.items()}
        return replace(plan, timed=timed, rehearsal=rehearse(study, first, uncalled, trials))


def _check_alike(scenarios: tuple[ConditionedScenario, ...]) -> None:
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


def _pair(study: Study, truth: ScenarioModel, simulator: Simulator) -> ConditionedScenario:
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
    return ConditionedScenario(truth, simulator, reads)


def first_trial(study: Study, name: str) -> Trial:
    """One procedure's trial alone, as `check` would make it."""
    study, truth = (
        study.model_copy(update={"procedures": {name: study.procedures[name]}}),
        study.truths()[0],
    )
    return try_procedures(study, _pair(study, truth, truth.condition()))[name]
