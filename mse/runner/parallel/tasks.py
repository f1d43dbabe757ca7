"""Cutting blocks into tasks of some procedures each. No number depends on where the cuts are.

Each task simulates its historical period again, so a block is cut only if that gains something.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..block import Block
from ..plan import Plan

_MOST_SECONDS = 15.0
"""A task's results are stored when it ends, so a stopped run loses about this much of each."""
_FEWEST_SECONDS = 1.0
"""Shorter tasks would not repay the starting of a worker."""
_TASKS_A_WORKER = 2


def cut_into_tasks(blocks: Sequence[Block], plan: Plan, workers: int) -> list[Block]:
    """Cut blocks so that none takes long or holds much, and so that all the workers have work."""
    size = plan.size
    seconds = [
        {name: size.projection_seconds(name, len(block.replicates)) for name in block.procedures}
        for block in blocks
    ]
    longest = _MOST_SECONDS
    if workers > 1:
        share = sum(sum(block.values()) for block in seconds) / (_TASKS_A_WORKER * workers)
        # A user's code may be far slower than its estimate.
        shortest = 0 if plan.rehearsal.decisions and len(blocks) < workers else _FEWEST_SECONDS
        longest = min(longest, max(share, shortest))
    return [
        replace(
            block,
            procedures={name: block.procedures[name] for name in names},
            with_shared=block.with_shared and place == 0,
        )
        for block, its_seconds in zip(blocks, seconds, strict=True)
        for place, names in enumerate(_groups(its_seconds, longest, size.procedures_in_a_task))
    ]


def _groups(seconds: dict[str, float], longest: float, most: int) -> Iterator[list[str]]:
    """Group procedures in order, within both limits. One that is too long goes alone."""
    group, total = list[str](), 0.0
    for name, its_seconds in seconds.items():
        if group and (total + its_seconds > longest or len(group) == most):
            yield group
            group, total = [], 0.0
        group.append(name)
        total += its_seconds
    yield group
