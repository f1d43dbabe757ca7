"""Running blocks: here, on a pool of processes, or on a Dask cluster."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import zip_longest
from typing import Any

from threadpoolctl import threadpool_limits

from mse.errors import InputError

from .block import Block, BlockResult, run_block
from .checkpoints import Shelf
from .own_code import imported_code

_WORTH_A_POOL = 4.0
"""Seconds. Starting the workers takes about one."""

Advance = Callable[[int], None]


@dataclass(frozen=True)
class Workers:
    jobs: int
    """-1 is every core."""
    client: Any = None
    """Of a Dask cluster."""
    bar: Callable[[str, int], Advance] = lambda label, total: lambda steps: None
    """Starts a progress bar."""

    @property
    def threads(self) -> int:
        """For this process's own work. More than a few would only wait for each other."""
        return min((os.cpu_count() or 1) if self.jobs == -1 else self.jobs, 4)

    def run(
        self,
        blocks: Sequence[Block],
        label: str,
        in_order: bool,
        shelves: Sequence[Shelf | None] = (),
    ) -> Iterator[BlockResult]:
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
        for result in self._in_parallel(blocks, in_order, () if self.client else shelves):
            advance(len(result.replicates) * blocks[0].years * (len(result.pieces) - 1))
            yield result

    def _in_parallel(
        self, blocks: Sequence[Block], in_order: bool, shelves: Sequence[Shelf | None]
    ) -> Iterator[BlockResult]:
        from joblib import Parallel, cpu_count, delayed, parallel_config

        if self.client:
            backend, jobs = (
                parallel_config("dask", client=self.client, wait_for_workers_timeout=600),
                -1,
            )
        else:
            # joblib keeps its workers for as long as they would start alike.
            start = {"initializer": _ignore_ctrl_c, "initargs": (imported_code(),)}
            backend = parallel_config("loky", inner_max_num_threads=1, **start)
            jobs = min(cpu_count() if self.jobs == -1 else self.jobs, len(blocks))
        wanted = version("fisheries-mse")
        with backend:
            order = "generator" if in_order else "generator_unordered"
            pool = Parallel(jobs, return_as=order, max_nbytes=None, batch_size=1)
            yield from pool(delayed(_work)(*task, wanted) for task in zip_longest(blocks, shelves))


def _work(block: Block, shelf: Shelf | None, wanted: str) -> BlockResult:
    if (own := version("fisheries-mse")) != wanted:
        raise InputError(f"a worker has fisheries-mse {own}, not {wanted}. Install the same there.")
    with threadpool_limits(1):
        result = run_block(block)
    return shelf(result) if shelf else result


def _ignore_ctrl_c(_: str) -> None:
    """The main process stops the workers, which would otherwise each print a traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"{jobs} is not allowed. Give 1 or more, or -1 for every core.", "jobs")


@contextmanager
def workers_for(
    seconds: float, jobs: int | None, scheduler: str | None, progress: bool
) -> Iterator[Workers]:
    """Those that the user asks for; by default, every core if the run is long enough."""
    jobs = jobs or (-1 if seconds > _WORTH_A_POOL else 1)
    with _client(scheduler) as client:
        if not progress:
            yield Workers(jobs, client)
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

            yield Workers(jobs, client, bar)


@contextmanager
def _client(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        problem = 'this needs Dask. Install it with: pip install "dask[distributed]"'
        raise InputError(problem, "scheduler") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        problem = f"no Dask scheduler answers at {scheduler}. Give its address as tcp://HOST:PORT."
        raise InputError(problem, "scheduler") from None
    with client:
        yield client
