"""The unit of work: one scenario's block of replicates, under every procedure."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.arrays import Mask
from mse.contracts import Past, Simulator, Slot, Source, Strategy
from mse.schema import Draws
from mse.study.scenarios import Truth

from .projection import project
from .record import Record, Series, observed

KEPT_POINTS = ("ssb0", "fmsy", "msy", "ssb_msy", "blim", "bpa", "fpa")


@dataclass(frozen=True)
class Scenario:
    """An operating model that is ready to run, and what each procedure reads of it."""

    truth: Truth
    simulator: Simulator
    reads: Mapping[str, Sequence[Source]]

    @property
    def name(self) -> str:
        return self.truth.name

    @property
    def weight(self) -> float:
        return self.truth.weight

    def simulate_past(self, draws: Draws, years: int, sources: Sequence[Source]) -> Past:
        with self.truth.blamed():
            return self.simulator.simulate_past(draws, years, sources)


@dataclass(frozen=True)
class Block:
    scenario: Scenario
    procedures: Mapping[str, Strategy]
    seed: int
    replicates: range
    years: int


@dataclass(frozen=True)
class BlockResult:
    scenario: str
    replicates: range
    shared: Series
    """The past, with axes (year, replicate), and the parameters, with (replicate,)."""
    projections: dict[str, Series]
    cautions: Counter[str]
    """In replicates."""
    failures: dict[str, Counter[str]]
    """By procedure and reason, in decisions."""


def run_block(block: Block, tick: Callable[[], None] = lambda: None) -> BlockResult:
    """Simulate the block's past once, and project every procedure from it."""
    scenario, layout = block.scenario, block.scenario.simulator.layout
    draws = Draws(block.seed, block.replicates)
    read = [s for s in layout.sources if any(s in sources for sources in scenario.reads.values())]
    past = scenario.simulate_past(draws, block.years, read)
    projections, failures = {}, {}
    for name, procedure in block.procedures.items():
        record = Record(block.years, len(block.replicates))
        failures[name] = project(past, layout, procedure, scenario.reads[name], record, tick)
        projections[name] = record.series

    shared = {s.prefixed("past_"): values for s, values in observed(past.observations).items()}
    cautions = dict(past.cautions)
    for stock, outcome in past.outcomes.items():
        for name, values in outcome._asdict().items():
            if name != "shortfall":
                shared[Slot(f"past_{name}").at(stock=stock)] = values
        for name, point in past.reference_points(stock, KEPT_POINTS).items():
            shared[Slot(name).at(stock=stock)] = point.value
            if name == "fmsy":
                left_out = "so there is no FMSY, and statistics that need it leave them out"
                cautions[f"{stock}: {point.why_absent}, {left_out}"] = np.isnan(point.value)
    shared |= {Slot("drawn").at(parameter=key): values for key, values in draws.parameters.items()}
    counts = count_cautions(cautions, len(block.replicates))
    return BlockResult(scenario.name, block.replicates, shared, projections, counts, failures)


def count_cautions(cautions: Mapping[str, Mask], replicates: int) -> Counter[str]:
    """How many of a block's replicates each caution is true of."""
    return +Counter({k: int(np.broadcast_to(m, replicates).sum()) for k, m in cautions.items()})


def word_cautions(counts: Counter[str], replicates: int) -> list[str]:
    return [f"{text} ({count:,} of {replicates:,} replicates)." for text, count in counts.items()]
