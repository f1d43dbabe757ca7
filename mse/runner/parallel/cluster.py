"""Running tasks on a Dask cluster, whose workers may come and go."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from mse.errors import InputError

_Result = TypeVar("_Result")
_PATIENCE = 600
"""The seconds for which a cluster may have no worker."""
_TASKS_A_THREAD, _FEWEST_TASKS = 3, 32
"""How many are out at once. More would pile up results, and fewer would hide the demand."""


@contextmanager
def client_of(scheduler: str | None) -> Iterator[Any]:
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


def on_cluster(
    client: Any, tasks: Sequence[Callable[[], _Result]], in_order: bool
) -> Iterator[_Result]:
    """Each task's result. None runs here, and the workers are counted again as the run goes on.

    joblib's own backend counts them once, and runs everything here if it finds only one.
    """
    name, out, sent = f"block-{uuid.uuid4().hex}", dict[Any, None](), 0
    threads, counted, last_seen = 0, -1.0, time.monotonic()
    try:
        while out or sent < len(tasks):
            if (now := time.monotonic()) - counted > 1:
                threads, counted = sum(client.nthreads().values()), now
                last_seen = now if threads else last_seen
            if now - last_seen > _PATIENCE:
                problem = (
                    f"the cluster has had no worker for {_PATIENCE // 60} minutes. Start some."
                )
                raise InputError(problem, "scheduler")
            while sent < len(tasks) and len(out) < max(_TASKS_A_THREAD * threads, _FEWEST_TASKS):
                out[client.submit(tasks[sent], key=(name, sent))] = None
                sent += 1
            awaited = list(out)[:1] if in_order else list(out)
            if done := [future for future in awaited if future.done()]:
                for future in done:
                    del out[future]
                    yield future.result()
            else:
                time.sleep(0.01)
    finally:
        with suppress(Exception):  # the scheduler may be why the run has stopped
            client.cancel(list(out))
