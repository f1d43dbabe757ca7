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
    """Estimates for a whole study, from the layout of one of its scenarios."""

    study: Study
    layout: Layout
    timed: Mapping[str, float]
    """For procedures whose cost is known only by trying them: the seconds of one decision."""

    @property
    def replicate_years(self) -> int:
        study = self.study
        return len(study.truths()) * len(study.procedures) * study.replicates * study.years

    @property
    def blocks(self) -> list[range]:
        """Of replicates. They do not depend on the workers, so neither does any number."""
        everyone = range(self.study.replicates)
        fitting = _NUMBERS_IN_A_BLOCK // max(self.layout.working_numbers, 1) // 500 * 500
        size = self.study.block_size or min(max(fitting, 1000), 5000)
        return [everyone[first : first + size] for first in everyone[::size]]

    @property
    def _replicate_bytes(self) -> int:
        """Of one replicate of one scenario, under every procedure."""
        layout, stocks = self.layout, len(self.layout.stocks)
        series = _VARIABLES * stocks + sum(max(own.shape, default=1) for own in layout.sources)
        series += (4 * stocks + 3) * len(layout.fleets)
        years = len(self.study.procedures) * self.study.years + max(layout.past_years.values())
        return 8 * series * years

    @property
    def results_bytes(self) -> int:
        return self._replicate_bytes * len(self.study.truths()) * self.study.replicates

    @property
    def block_bytes(self) -> int:
        """A block's results, and the model's own arrays."""
        each = self._replicate_bytes + 8 * self.layout.working_numbers
        return each * len(self.blocks[0])

    @property
    def memory_bytes(self) -> int:
        """Of each process of a run that writes to a folder."""
        return _PROCESS_BYTES + _COPIES_OF_A_BLOCK * self.block_bytes

    @property
    def disk_bytes(self) -> int:
        """The results and their checkpoints."""
        return 2 * self.results_bytes

    @property
    def simulating_seconds(self) -> float:
        """On one core."""
        study, layout = self.study, self.layout
        future = sum(self._runs(own) * self._year(own) for own in study.procedures.values())
        future += sum(
            self.timed.get(name, 0) * self._runs(own, 0) for name, own in study.procedures.items()
        )
        past = len(study.truths()) * study.replicates * sum(layout.past_years.values())
        return future * study.years + past * 2e-6

    @property
    def seconds(self) -> float:
        """Of the whole command, on one core."""
        writing = self.results_bytes / _BYTES_A_SECOND
        return self.simulating_seconds + writing + _START_AND_REPORT_SECONDS

    def _runs(self, strategy: Strategy, overhead: int = _OVERHEAD) -> int:
        """How many replicates a strategy is projected for, its tuning included."""
        truths, replicates = self.study.truths(), self.study.replicates
        runs = len(truths) * (replicates + overhead * len(self.blocks))
        if (tune := strategy.tune) is None:
            return runs
        trials = 8 if tune.statistic else 40 * len(tune.ranges) ** 2
        each = overhead + (tune.replicates or min(replicates, TUNING_REPLICATES))
        return runs + trials * each * sum(own.weight > 0 for own in truths)

    def _year(self, strategy: Strategy) -> float:
        """The seconds of one replicate-year."""
        stocks = map(strategy.for_stock, self.layout.stocks)
        deciding = sum(own.microseconds / own.interval for own in stocks if own) / 1e6
        fishing = len(self.layout.stocks) * (1 + len(self.layout.fleets)) * 0.5e-6
        return fishing + deciding

    def check(self) -> None:
        """Refuse a run that is too large for a folder."""
        fewer = "Lower it, or use fewer years or procedures."
        _refuse(self.results_bytes, MOST_ON_DISK, "the results", fewer, "replicates")
        _refuse(self.block_bytes, MOST_IN_A_BLOCK, "one block", fewer, "block_size")

    def check_in_memory(self) -> None:
        mend = "Use mse.run_to_folder, or fewer replicates."
        _refuse(self.results_bytes, MOST_IN_MEMORY, "the results in memory", mend, "replicates")


def _refuse(size: int, most: int, what: str, mend: str, key: str) -> None:
    if size > most:
        problem = f"{what} would take about {size / GB:,.0f} GB, and the limit is {most // GB} GB."
        raise InputError(f"{problem} {mend}", key)
