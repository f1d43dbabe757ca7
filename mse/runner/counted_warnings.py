"""Summing up the warnings of a run's blocks, so that each is said once."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from mse.analysis.sweeps import sweeps_of

from .block import WARN_IF_USUAL, BlockResult
from .plan import Plan

_MOST_NAMED = 3
"""More scenarios than this, or more members of a sweep, are counted and not named."""
_USUAL = 0.9

_Counts = Mapping[str, Counter[str]]
"""How often a warning applied, by procedure and then by scenario."""


def counted_warnings(plan: Plan, results: Iterable[BlockResult]) -> Iterator[str]:
    """Give each warning once, with how often it happened and in which scenarios."""
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for result in results:
        for owner, output in result.outputs.items():
            for text, count in output.warnings.items():
                counts[owner, text][result.scenario] += count
    sweeps = sweeps_of(dict.fromkeys(owner for owner, _ in counts))
    families = {name: f"the sweep {sweep}" for sweep, names in sweeps.items() for name in names}
    by_family: dict[tuple[str, str], dict[str, Counter[str]]] = defaultdict(dict)
    for (owner, text), by_scenario in counts.items():
        fewest = _USUAL * plan.study.replicates if text.startswith(WARN_IF_USUAL) else 0
        if shown := Counter({name: n for name, n in by_scenario.items() if n > fewest}):
            by_family[families.get(owner, owner), text][owner] = shown
    for (family, text), members in by_family.items():
        if len(members) > _MOST_NAMED:
            totals = {name: by_scenario.total() for name, by_scenario in members.items()}
            most = f" The count is highest for {max(totals, key=totals.__getitem__)}."
            who = f"each of {len(members):,} procedures of {family}"
            yield _sentence(plan, who, text, members) + most * (len(set(totals.values())) > 1)
        else:
            yield from (_sentence(plan, name, text, {name: members[name]}) for name in members)


def _sentence(plan: Plan, who: str, text: str, counts: _Counts) -> str:
    scenarios = list(dict.fromkeys(name for by_scenario in counts.values() for name in by_scenario))
    totals = [by_scenario.total() for by_scenario in counts.values()]
    often = " to ".join(f"{total:,}" for total in dict.fromkeys([min(totals), max(totals)]))
    if "{} replicates" in text:
        often += f" of {plan.study.replicates * len(scenarios):,}"
    names = ", ".join(scenarios) if len(scenarios) <= _MOST_NAMED else f"{len(scenarios)} scenarios"
    where = f"in {names}: " if len(plan.scenarios) > 1 else ""
    return where + f"{who} {text.replace('{}', often, 1)}".lstrip()
