"""Scaling this machine's CPU times to the machine on which the peers were timed."""

import time
from collections.abc import Callable

import numpy as np

PEERS_CALIBRATION_SECONDS = 0.47


def cpu_seconds(job: Callable[[], object], repeats: int = 5) -> float:
    """The median CPU time of a job."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return float(np.median(times))


def scale() -> float:
    """What to multiply a time here by, to give the time on the peers' machine."""
    x = np.linspace(0, 1, 15_000)

    def load() -> None:
        for _ in range(20_000):
            np.exp(-x)

    return PEERS_CALIBRATION_SECONDS / cpu_seconds(load)
