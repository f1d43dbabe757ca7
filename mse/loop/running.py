"""Running a study's blocks, here or on a pool of workers."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import xarray as xr
from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import threadpool_limits

from mse.analysis.own_statistics import add_own_statistics
from mse.errors import InputError
from mse.study import Study

from .block import BlockResult, run_block
from .plan import Plan, check
from .results import assemble

_log = logging.getLogger("mse")
_WORTH_A_POOL = 4.0
"""Seconds. Starting the workers takes about one."""


def run(study: Study, jobs: int | None = None, progress: bool = False) -> xr.Dataset:
    """Test every procedure of a study in the closed loop.

    `jobs` is the number of workers, and changes no number. By default a large run uses every
    core, as -1 always does. `progress` shows a bar on standard error.
    """
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"{jobs} is not allowed. Give 1 or more, or -1 for every core.", "jobs")
    plan = check(study)
    for note in plan.notes:
        _log.info(note)
    with study.blamed():
        if study.statistics:  # a mistake in one should not come to light only after a long run
            _results(plan.first_replicates(3), 1, False)
        results = _results(plan, jobs, progress)
    for warning in results.attrs["warnings"].splitlines():
        _log.warning(warning)
    return results


def _results(plan: Plan, jobs: int | None, progress: bool) -> xr.Dataset:
    with _progress_bar(plan.replicate_years, progress) as advance:
        blocks = list(_run_blocks(plan, jobs, advance))
    return add_own_statistics(assemble(plan, blocks), plan.study.statistics)


def _run_blocks(
    plan: Plan, jobs: int | None, advance: Callable[[int], None]
) -> Iterator[BlockResult]:
    blocks = list(plan.blocks())
    if jobs is None:
        jobs = -1 if plan.seconds > _WORTH_A_POOL else 1
    workers = min(cpu_count() if jobs == -1 else jobs, len(blocks))
    if workers == 1:
        with threadpool_limits(1):  # as in a worker, so that a user's BLAS rounds alike
            for block in blocks:
                yield run_block(block, partial(advance, len(block.replicates)))
        return
    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(workers, return_as="generator", max_nbytes=None)
        for result in pool(delayed(run_block)(block) for block in blocks):
            advance(len(result.replicates) * plan.study.years * len(result.projections))
            yield result


@contextmanager
def _progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("Simulating", total=total)
        yield lambda steps: bar.advance(task, steps)
