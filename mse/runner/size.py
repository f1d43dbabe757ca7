"""Roughly how large a run is, and the limits past which it is refused."""

from collections.abc import Mapping
from dataclasses import dataclass

from mse.contracts import Layout
from mse.contracts.procedure import Strategy
from mse.errors import InputError
from mse.study.study import Study

GB = 10**9
MOST_IN_MEMORY, MOST_ON_DISK, MOST_IN_A_BLOCK = 16 * GB, 200 * GB, 4 * GB
TUNING_REPLICATES = 500

_VARIABLES = 9
"""How many numbers a replicate-year keeps for a stock, beside what is observed."""
_PROCESS_BYTES = 200 * 10**6
_COPIES_OF_A_BLOCK = 2
_BYTES_A_SECOND = 120 * 10**6
"""For checkpoints, results and statistics together."""
_START_AND_REPORT_SECONDS = 3.0
_NUMBERS_IN_A_BLOCK = 1_500_000
"""Smaller blocks spend their time in Python, and larger ones outgrow the processor's cache."""
_OVERHEAD = 500
"""However few its replicates, a block costs as much as this many more."""


@dataclass(frozen=True)
class Size:
    """Estimates a study's running time, memory and disk space, from one scenario's layout."""

    study: Study
    layout: Layout
    timed: Mapping[str, float]
    """For procedures whose cost is known only by trying them: the seconds of one decision."""

    @property
    def replicate_years(self) -> int:
        """The number of years simulated, over all scenarios, procedures and replicates."""
        study = self.study
        return len(study.scenario_models()) * len(study.procedures) * study.replicates * study.years

    @property
    def blocks(self) -> list[range]:
        """The ranges of replicates that are simulated together.

        They do not depend on the workers, so neither does any number in the results.
        """
        all_replicates = range(self.study.replicates)
        fitting = _NUMBERS_IN_A_BLOCK // max(self.layout.working_numbers, 1) // 500 * 500
        size = self.study.block_size or min(max(fitting, 1000), 5000)
        return [all_replicates[first : first + size] for first in all_replicates[::size]]

    @property
    def _replicate_bytes(self) -> int:
        """The size of the results for one replicate of one scenario, under every procedure."""
        layout, stocks = self.layout, len(self.layout.stocks)
        series = _VARIABLES * stocks + sum(
            max(source.shape, default=1) for source in layout.sources
        )
        series += (4 * stocks + 3) * len(layout.fleets)
        years = len(self.study.procedures) * self.study.years + max(layout.past_years.values())
        return 8 * series * years

    @property
    def results_bytes(self) -> int:
        """The size of the whole results."""
        return self._replicate_bytes * len(self.study.scenario_models()) * self.study.replicates

    @property
    def block_bytes(self) -> int:
        """The size of one block's results, together with the model's working arrays."""
        per_replicate = self._replicate_bytes + 8 * self.layout.working_numbers
        return per_replicate * len(self.blocks[0])

    @property
    def memory_bytes(self) -> int:
        """The memory needed by each process of a run that writes to a folder."""
        return _PROCESS_BYTES + _COPIES_OF_A_BLOCK * self.block_bytes

    @property
    def disk_bytes(self) -> int:
        """The disk space needed for the results and their checkpoints."""
        return 2 * self.results_bytes

    @property
    def simulating_seconds(self) -> float:
        """The time that the simulation takes on one core, tuning included."""
        study, layout = self.study, self.layout
        seconds_a_year = sum(
            self._projected_replicates(strategy) * self._seconds_per_replicate_year(strategy)
            for strategy in study.procedures.values()
        )
        seconds_a_year += sum(
            self.timed.get(name, 0) * self._projected_replicates(strategy, 0)
            for name, strategy in study.procedures.items()
        )
        historical_replicate_years = (
            len(study.scenario_models()) * study.replicates * sum(layout.past_years.values())
        )
        return seconds_a_year * study.years + historical_replicate_years * 2e-6

    @property
    def seconds(self) -> float:
        """The time that the whole command takes on one core, with its writing and reporting."""
        writing = self.results_bytes / _BYTES_A_SECOND
        return self.simulating_seconds + writing + _START_AND_REPORT_SECONDS

    def _projected_replicates(self, strategy: Strategy, overhead: int = _OVERHEAD) -> int:
        """How many replicates a strategy is projected for, its tuning included."""
        scenarios, replicates = self.study.scenario_models(), self.study.replicates
        runs = len(scenarios) * (replicates + overhead * len(self.blocks))
        if (tune := strategy.tune) is None:
            return runs
        trials = 8 if tune.statistic else 40 * len(tune.ranges) ** 2
        per_trial = overhead + (tune.replicates or min(replicates, TUNING_REPLICATES))
        return runs + trials * per_trial * sum(scenario.weight > 0 for scenario in scenarios)

    def _seconds_per_replicate_year(self, strategy: Strategy) -> float:
        """The seconds of one replicate-year."""
        procedures = map(strategy.for_stock, self.layout.stocks)
        deciding = (
            sum(
                procedure.microseconds / procedure.interval for procedure in procedures if procedure
            )
            / 1e6
        )
        fishing = len(self.layout.stocks) * (1 + len(self.layout.fleets)) * 0.5e-6
        return fishing + deciding

    def check(self) -> None:
        """Refuse a run whose results are too large for disk, or whose blocks outgrow memory."""
        fewer = "Lower it, or use fewer years or procedures."
        _refuse(self.results_bytes, MOST_ON_DISK, "the results", fewer, "replicates")
        _refuse(self.block_bytes, MOST_IN_A_BLOCK, "one block", fewer, "block_size")

    def check_in_memory(self) -> None:
        """Refuse a run whose results are too large to be held in memory."""
        fix = "Use mse.run_to_folder, or fewer replicates."
        _refuse(self.results_bytes, MOST_IN_MEMORY, "the results in memory", fix, "replicates")


def _refuse(size: int, most: int, what: str, fix: str, key: str) -> None:
    if size > most:
        problem = f"{what} would take about {size / GB:,.0f} GB, and the limit is {most // GB} GB."
        raise InputError(f"{problem} {fix}", key)
