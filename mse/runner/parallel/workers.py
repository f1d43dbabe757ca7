"""Running blocks: here, on a pool of processes, or on a Dask cluster."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import zip_longest
from typing import Any

from threadpoolctl import threadpool_limits

from mse.errors import InputError

from ..block import SHARED, Block, BlockResult, run_block
from ..checkpoints import CheckpointWriter
from ..plan import Plan
from ..size import Size
from .cluster import client_of, on_cluster
from .worker_check import WorkerRequirements

_WORTH_A_POOL = 4.0
"""Seconds. Starting the workers takes about one."""
_LARGE_RESULTS = 250 * 10**6

Advance = Callable[[int], None]


@dataclass(frozen=True)
class Workers:
    """Runs blocks in this process, on a pool of local processes or on a Dask cluster."""

    jobs: int
    """The number of local processes; -1 is every core."""
    client: Any = None
    """The client of a Dask cluster, if one is used."""
    requirements: Callable[[], WorkerRequirements] = lambda: WorkerRequirements.of([], {})
    """Gives what workers must match. It is called only if some block may run elsewhere."""
    bar: Callable[[str, int], Advance] = lambda label, total: lambda steps: None
    """Starts a progress bar."""
    keep_pool: bool = True
    """Whether local workers stay for another run, and so hold on to their memory."""

    @property
    def threads(self) -> int:
        """The number of threads for this process's work. More than a few would only wait."""
        return min((os.cpu_count() or 1) if self.jobs == -1 else self.jobs, 4)

    @property
    def count(self) -> int:
        """The number of tasks that can run at once. A cluster may grow, so it has at least 2."""
        if self.client:
            return max(sum(self.client.nthreads().values()), 2)
        if self.jobs != -1:
            return self.jobs
        from joblib import cpu_count

        return int(cpu_count())

    def for_blocks(self, blocks: int, size: Size) -> "Workers":
        """The workers for a run's blocks. A lone one runs here if its code cannot be sent.

        A pool then makes way for the summing up of large results.
        """
        if blocks == 1 and self.client is None and self.jobs != 1:
            try:
                self.requirements()
            except InputError:
                return replace(self, jobs=1)
        return replace(self, keep_pool=size.checkpoint_bytes < _LARGE_RESULTS)

    def run(
        self,
        blocks: Sequence[Block],
        label: str,
        in_order: bool,
        writers: Sequence[CheckpointWriter | None] = (),
    ) -> Iterator[BlockResult]:
        """Run the blocks, and give each result as it is ready, or in order.

        `label` names the progress bar. Local workers store their blocks with `writers`, if given.
        """
        if not blocks:
            return
        advance = self.bar(
            label, sum(len(b.replicates) * b.years * len(b.procedures) for b in blocks)
        )
        if self.client is None and (self.jobs == 1 or len(blocks) == 1):
            with threadpool_limits(1):  # as in a worker, so that BLAS rounds alike
                for block in blocks:
                    yield run_block(block, partial(advance, len(block.replicates)))
            return
        for result in self._in_parallel(blocks, in_order, () if self.client else writers):
            procedures = len(result.outputs.keys() - {SHARED})
            advance(len(result.replicates) * blocks[0].years * procedures)
            yield result

    def _in_parallel(
        self, blocks: Sequence[Block], in_order: bool, writers: Sequence[CheckpointWriter | None]
    ) -> Iterator[BlockResult]:
        from joblib import Parallel, delayed, parallel_config
        from joblib.externals.loky import get_reusable_executor

        requirements = self.requirements()
        tasks = [partial(_work, *task, requirements) for task in zip_longest(blocks, writers)]
        if self.client:
            yield from on_cluster(self.client, tasks, in_order)
            return
        # joblib keeps its workers for as long as they would start alike. Those that have run a
        # user's code hold its modules as they then were, so each such run starts its own.
        start = {
            "initializer": _ignore_ctrl_c,
            "initargs": (requirements.token * requirements.has_user_code,),
        }
        jobs = min(self.count, len(blocks))
        with parallel_config("loky", inner_max_num_threads=1, **start):
            order = "generator" if in_order else "generator_unordered"
            pool = Parallel(jobs, return_as=order, max_nbytes=None, batch_size=1)
            yield from pool(delayed(task)() for task in tasks)
        if not self.keep_pool and jobs > 1:
            get_reusable_executor(reuse=True).shutdown()


def _work(
    block: Block, writer: CheckpointWriter | None, requirements: WorkerRequirements
) -> BlockResult:
    with threadpool_limits(1):
        requirements.meet()
        result = run_block(block)
    return writer(result) if writer else result


def _ignore_ctrl_c(_: str) -> None:
    """The main process stops the workers, which would otherwise each print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"{jobs} is not allowed. Give 1 or more, or -1 for every core.", "jobs")


@contextmanager
def workers_for(
    plan: Plan, jobs: int | None, scheduler: str | None, progress: bool
) -> Iterator[Workers]:
    """Set up the workers that the user asks for; by default, every core if the run is long."""
    jobs = jobs or (-1 if plan.size.simulating_seconds > _WORTH_A_POOL else 1)
    requirements = cache(plan.worker_requirements)
    with client_of(scheduler) as client:
        if not progress:
            yield Workers(jobs, client, requirements)
            return
        from rich.console import Console
        from rich.progress import Progress, TaskID, TextColumn

        columns = (
            TextColumn("{task.description}", markup=False),
            *Progress.get_default_columns()[1:],
        )
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
            tasks: dict[str, TaskID] = {}

            def bar(label: str, total: int) -> Advance:
                if label not in tasks:
                    tasks[label] = bars.add_task(label)
                bars.reset(tasks[label], total=total)
                return partial(bars.advance, tasks[label])

            yield Workers(jobs, client, requirements, bar)
