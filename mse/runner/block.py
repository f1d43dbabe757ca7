"""The unit of work: one scenario's block of replicates, under some of the procedures."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, ratio
from mse.contracts import Layout, Past, Point, Simulator, Slot, Source
from mse.contracts.procedure import Strategy
from mse.errors import InputError
from mse.estimation.zero_index import HOW_ZEROS_ARE_READ
from mse.loop.projection import project
from mse.loop.record import Record, Series, observed
from mse.schema import Draws
from mse.study.scenarios import ScenarioModel

from .reference_point_warnings import JUDGED_POINTS, odd_points

KEPT_POINTS = ("ssb0", "fmsy", "msy", "ssb_msy", "blim", "bpa", "fpa")
_ABSURD = 1e100
SHARED = ""
"""Stands for what all procedures share: the past, the reference points and the parameters."""
IF_USUAL = "first puts the SSB"
"""Starts a trouble that some replicates have by chance, and is told only if nearly all do."""


@dataclass(frozen=True)
class ConditionedScenario:
    """An operating model that is ready to run, and what each procedure reads of it."""

    truth: ScenarioModel
    simulator: Simulator
    reads: Mapping[str, Sequence[Source]]

    @property
    def name(self) -> str:
        return self.truth.name

    @property
    def all_read(self) -> list[Source]:
        sources = self.simulator.layout.sources
        return [s for s in sources if any(s in own for own in self.reads.values())]

    def simulate_past(self, draws: Draws, years: int, sources: Sequence[Source]) -> Past:
        with self.truth.blamed():
            return self.simulator.simulate_past(draws, years, sources)


@dataclass(frozen=True)
class Block:
    scenario: ConditionedScenario
    procedures: Mapping[str, Strategy]
    seed: int
    replicates: range
    years: int


class ProcedureOutput(NamedTuple):
    """What one procedure gave in a block, or what they all share."""

    series: Series
    troubles: Counter[str]
    """How often each happened. Each is a sentence, with a {} for that count."""


class BlockResult(NamedTuple):
    scenario: str
    replicates: range
    pieces: dict[str, ProcedureOutput]
    """By procedure, and SHARED."""


def run_block(block: Block, tick: Callable[[], None] = lambda: None) -> BlockResult:
    """Simulate the block's past once, and project each procedure from it."""
    _keep_freed_memory()
    scenario, layout = block.scenario, block.scenario.simulator.layout
    draws, pieces = Draws(block.seed, block.replicates), {}
    past = scenario.simulate_past(draws, block.years, scenario.all_read)
    for name, strategy in block.procedures.items():
        record = Record(block.years, len(block.replicates))
        failures = project(past, layout, strategy, scenario.reads[name], record, tick)
        with scenario.truth.blamed():
            _check_sound(record.series, layout)
        troubles = Counter(
            {f"kept its last TAC in {{}} decision(s): {why}.": n for why, n in failures.items()}
        )
        troubles += _troubles(record.series, past, layout, scenario.reads[name])
        pieces[name] = ProcedureOutput(record.series, troubles)
    return BlockResult(scenario.name, block.replicates, {SHARED: _shared(past, draws), **pieces})


def _keep_freed_memory() -> None:
    """Once glibc has freed a chunk this large, it stops handing smaller ones back to the system.

    Otherwise each year's temporary arrays are faulted in afresh, at up to a third of the time.
    """
    np.empty(31 * 2**20, np.uint8)


def _check_sound(series: Series, layout: Layout) -> None:
    """Refuse a truth that has overflowed or gone wrong, which statistics would not show."""
    for stock, name in product(layout.stocks, ("ssb", "catch")):
        values = series[Slot(name).at(stock=stock)]
        if not 0 <= values.min() <= values.max() < _ABSURD:
            year = layout.first_year + int(
                ((values >= 0) & (values < _ABSURD)).all(axis=1).argmin()
            )
            raise InputError(
                f"in {year}, the {name} of {stock} is negative, absurdly large or not a number. "
                "Look for a parameter that is far out of scale."
            )


def _shared(past: Past, draws: Draws) -> ProcedureOutput:
    series = {s.prefixed("past_"): values for s, values in observed(past.observations).items()}
    cautions = dict(past.cautions)
    for stock, outcome in past.outcomes.items():
        for name, values in vars(outcome).items():
            if name != "shortfall":
                series[Slot(f"past_{name}").at(stock=stock)] = values
        points = past.reference_points(stock, dict.fromkeys([*KEPT_POINTS, *JUDGED_POINTS]))
        series |= {Slot(name).at(stock=stock): points[name].value for name in KEPT_POINTS}
        cautions |= odd_points(stock, points) | _kobe_cautions(stock, points)
    series |= {Slot("drawn").at(parameter=key): values for key, values in draws.parameters.items()}
    return ProcedureOutput(series, count_cautions(cautions, len(draws.replicates)))


def _kobe_cautions(stock: str, points: Mapping[str, Point]) -> dict[str, Mask]:
    fmsy, blim, ssb0 = points["fmsy"], points["blim"].value, points["ssb0"].value
    absent = f"{fmsy.why_absent}, so there is no FMSY, and statistics that need it leave them out"
    low = "SSBMSY is below Blim, so a stock in the Kobe plot's green may still be at risk"
    return {
        f"{stock}: {absent}": np.isnan(fmsy.value) & (ssb0 > 0),
        f"{stock}: {low}": (points["ssb_msy"].value < 0.99 * blim) & (blim <= ssb0),
    }


def count_cautions(cautions: Mapping[str, Mask], replicates: int) -> Counter[str]:
    """How many of a block's replicates each caution is true of."""
    counts = {text: int(np.broadcast_to(mask, replicates).sum()) for text, mask in cautions.items()}
    return +Counter({f"{text} ({{}} replicates).": count for text, count in counts.items()})


def _troubles(series: Series, past: Past, layout: Layout, reads: Sequence[Source]) -> Counter[str]:
    """What a user might miss in a procedure's results."""
    found = _zero_indices(series, past, reads)
    for stock in layout.stocks:
        own = {slot.variable: x for slot, x in series.items() if slot.labels == (("stock", stock),)}
        found[
            "made the moments impossible in {} replicate-year(s), and they were repaired. The "
            "moment model is out of its range there."
        ] += int(np.sum(own.get("impossible_moments", 0)))
        if reads and not past.outcomes[stock].catch[-1].any():
            found[
                "never opens the fishery in {} replicates. If it scales the last TAC, start it "
                "with agreed_tac, since the past ends without a catch."
            ] += int((~own["tac"].any(axis=0)).sum())
        if real := layout.real_catches.get(stock, ())[: len(own["catch"])]:
            missed = ~np.isclose(own["catch"][: len(real)].T, real, rtol=0.01).all(axis=1)
            found[
                f"does not take the real catch of {stock}, from {layout.first_year} on, in {{}} "
                "replicates: a limit on effort, a quota or the stock's size does not let it."
            ] = int(missed.sum())
        if "estimated_ssb" in own:
            whose = f" of {stock}" * (len(layout.stocks) > 1)
            found[f"misjudges the SSB{whose} twofold or more, on average, in {{}} replicates."] = (
                _misjudged(own["estimated_ssb"], own["ssb"])
            )
            if all(source.kind != "shortcut" for source in reads):
                first = ratio(own["estimated_ssb"][0], own["ssb"][0], np.nan)
                for way, where in (("above", first > 1.25), ("below", first < 0.75)):
                    text = f"{IF_USUAL}{whose} over a quarter {way} the truth in {{}} replicates."
                    found[text] = int(where.sum())
        if len(layout.stocks) > 1:
            fallen = own["ssb"][-1] < 0.05 * past.outcomes[stock].ssb[-10:].mean(axis=0)
            found[f"leaves {stock} below 5% of its recent SSB in {{}} replicates."] = int(
                fallen.sum()
            )
    return +found


def _zero_indices(series: Series, past: Past, reads: Sequence[Source]) -> Counter[str]:
    """How many replicates of each survey that a procedure reads have a value of 0."""
    zeros: dict[str, Mask] = {}
    for source in (own for own in reads if own.kind.startswith("index")):
        for slot, values in observed({source: past.observations[source]}).items():
            found = (values == 0).any(axis=0) | (series[slot] == 0).any(axis=0)
            zeros[source.name] = found | zeros.get(source.name, False)
    text = "reads a 0 in the survey {} in {{}} replicates. " + HOW_ZEROS_ARE_READ + "."
    return Counter({text.format(name): int(own.sum()) for name, own in zeros.items()})


def _misjudged(estimate: Array, truth: Array) -> int:
    known = (estimate > 0) & (truth > 0)
    logs = np.log(np.where(known, ratio(estimate, truth), 1))
    return int((np.abs(logs.sum(axis=0)) > np.log(2) * known.sum(axis=0)).sum())
