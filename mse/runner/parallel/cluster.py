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
    """Connect to the Dask scheduler at an address. It gives None if there is no address."""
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
    """Run tasks on a Dask cluster, and give each result as it is ready, or in order.

    None runs here, and the workers are counted again as the run goes on. joblib's own backend
    counts them once, and runs everything here if it finds only one.
    """
    name, pending, sent = f"block-{uuid.uuid4().hex}", dict[Any, None](), 0
    threads, counted_at, last_seen = 0, -1.0, time.monotonic()
    try:
        while pending or sent < len(tasks):
            if (now := time.monotonic()) - counted_at > 1:
                threads, counted_at = sum(client.nthreads().values()), now
                last_seen = now if threads else last_seen
            if now - last_seen > _PATIENCE:
                problem = (
                    f"the cluster has had no worker for {_PATIENCE // 60} minutes. Start some."
                )
                raise InputError(problem, "scheduler")
            while sent < len(tasks) and len(pending) < max(
                _TASKS_A_THREAD * threads, _FEWEST_TASKS
            ):
                pending[client.submit(tasks[sent], key=(name, sent))] = None
                sent += 1
            awaited = list(pending)[:1] if in_order else list(pending)
            if done := [future for future in awaited if future.done()]:
                for future in done:
                    del pending[future]
                    yield future.result()
            else:
                time.sleep(0.01)
    finally:
        with suppress(Exception):  # the scheduler may be why the run has stopped
            client.cancel(list(pending))
