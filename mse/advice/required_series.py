"""Finding which series a user's function reads, so that real data need hold no others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from mse.arrays import Array
from mse.contracts import Advice, Observations, Source
from mse.contracts.observations import LazySeries
from mse.runner.wrapped_procedure import WrappedProcedure


class _Unloaded(BaseException):
    """Stops a replay at the first series that is read but was not loaded.

    It is no Exception, so that neither the function nor the loop takes it for a failure.
    """

    def __init__(self, source: Source) -> None:
        self.source = source


class SeriesRecorder(WrappedProcedure):
    """Wraps a user's procedure to find which data series it reads.

    The procedure sees the names of all that it is `offered`, though few are loaded.
    """

    offered: Any

    def advise(self, data: Observations) -> Advice:
        lacking: list[Source] = []

        def loaded(source: Source) -> Array:
            if source not in data.series:
                lacking.append(source)
                raise _Unloaded(source)
            return data.series[source]

        try:
            return self.inner.advise(replace(data, series=LazySeries(self.offered, loaded)))
        finally:
            if lacking:  # the function may have a bare `except`
                raise _Unloaded(lacking[0])


def needed_by(replay: Callable[[Sequence[Source]], object]) -> list[Source]:
    """Find the series that a SeriesRecorder reads, by adding one at a time until `replay` ends."""
    needed: list[Source] = []
    while True:
        try:
            replay(needed)
        except _Unloaded as stop:
            needed.append(stop.source)
        else:
            return needed
