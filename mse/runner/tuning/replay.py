"""Keeping the results of tuning's trials on disk, because a pooled median reads them twice."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tempfile import TemporaryFile

import xarray as xr

from mse.analysis.medians import needed_for_medians


@contextmanager
def replayable(scenarios: Iterator[xr.Dataset]) -> Iterator[Callable[[], Iterator[xr.Dataset]]]:
    """Give a function that yields the scenarios, and after that what medians need of each."""
    saved = 0
    with TemporaryFile() as file:

        def read() -> Iterator[xr.Dataset]:
            nonlocal saved
            file.seek(0)
            yield from (pickle.load(file) for _ in range(saved))
            for scenario in scenarios:
                pickle.dump(needed_for_medians(scenario), file, pickle.HIGHEST_PROTOCOL)
                saved += 1
                yield scenario

        yield read
