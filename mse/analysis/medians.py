"""The statistics that are medians over all of a period's years and replicates.

A median does not add up across scenarios as a tally does. Each scenario is sketched when its own
medians are found, and is then read once more for those of the reference set.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.arrays import Array

from .monte_carlo import Average
from .order_statistics import SKETCH_POINTS, PooledMedian, Sketch, in_order, median
from .periods import plain_periods
from .statistics import Statistic
from .tallies import CHUNK_VALUES, group_size, where_known

_VARIABLES = ("ssb", "catch", "fishing_mortality", "past_catch", "period_start")

Place = tuple[str, int, int, int]
"""A statistic's name, and the positions of a period, a procedure and a stock."""
Sketches = dict[Place, list[Sketch]]
"""A sketch of each chunk of replicates."""


class Medians(NamedTuple):
    """The medians of one scenario, or of the reference set."""

    found: dict[Place, Average]
    procedures: int
    stocks: int

    def of(self, statistic: str, period: int) -> Average:
        """One statistic's medians in a period, with axes (procedure, stock)."""
        shape = self.procedures, self.stocks
        values, errors = zip(
            *(self.found[statistic, period, row, column] for row, column in np.ndindex(shape)),
            strict=True,
        )
        return Average(np.reshape(values, shape), np.reshape(errors, (*shape, -1)))


def scenario_medians(
    scenario: xr.Dataset, statistics: Mapping[str, Statistic]
) -> tuple[Medians, Sketches]:
    """Find one scenario's medians, and the sketches with which it can be pooled."""
    sizes, found = scenario.sizes, {}
    sketches: Sketches = defaultdict(list)
    is_whole = _chunk_length(scenario) >= sizes["replicate"]
    for place, _, sample in _samples(scenario, statistics):
        ordered = in_order(sample)
        sketches[place].append(sketch := Sketch.of(ordered))
        if is_whole:
            found[place] = median(sample, ordered, sketch, group_size(scenario))
    if is_whole:
        return Medians(found, sizes["procedure"], sizes["stock"]), sketches
    return pooled_medians([scenario], [sketches], [1.0], statistics), sketches


def pooled_medians(
    scenarios: Iterable[xr.Dataset],
    sketches: Sequence[Sketches],
    weights: Sequence[float],
    statistics: Mapping[str, Statistic],
) -> Medians:
    """Find the weighted medians of the values of several scenarios, by reading each again."""
    pools: dict[Place, PooledMedian] = {}
    for scenario, weight in zip(scenarios, weights, strict=True):
        sizes = scenario.sizes
        for place, first_replicate, sample in _samples(scenario, statistics):
            if place not in pools:
                chunks = [sketch for by_place in sketches for sketch in by_place[place]]
                chunk_weights = np.repeat(weights, len(chunks) // len(weights)).tolist()
                pools[place] = PooledMedian(
                    chunks, chunk_weights, sizes["replicate"], group_size(scenario)
                )
            pools[place].add(sample, weight, first_replicate)
    found = {place: pool.median() for place, pool in pools.items()}
    return Medians(found, sizes["procedure"], sizes["stock"])


def needed_for_medians(scenario: xr.Dataset) -> xr.Dataset:
    """Select all that the medians read."""
    return scenario[[name for name in _VARIABLES if name in scenario]]


def values_held(results: xr.Dataset, statistics: int) -> int:
    """Estimate how many numbers the pooling of so many medians holds for each procedure."""
    sizes = results.sizes
    sketch_and_bracket = 2 * SKETCH_POINTS + sizes["replicate"] * sizes["year"] // SKETCH_POINTS
    return sizes["scenario"] * sizes["stock"] * sizes["period"] * statistics * sketch_and_bracket


def _chunk_length(scenario: xr.Dataset) -> int:
    """The replicates that are read at once. No error may depend on what other procedures ran."""
    group = group_size(scenario)
    return group * max(CHUNK_VALUES // (scenario.sizes["year"] * group), 1)


def _samples(
    scenario: xr.Dataset, statistics: Mapping[str, Statistic]
) -> Iterator[tuple[Place, int, Array]]:
    """Give each place's values by year and replicate, in chunks, each with its first replicate."""
    if not statistics:
        return
    sizes, length = scenario.sizes, _chunk_length(scenario)
    breadth = min(length, sizes["replicate"]) * sizes["year"] * sizes["stock"]
    step = max(CHUNK_VALUES // breadth, 1)
    needed = needed_for_medians(scenario)
    for start in range(0, sizes["procedure"], step):
        for first in range(0, sizes["replicate"], length):
            chunk = needed.isel(
                procedure=slice(start, start + step), replicate=slice(first, first + length)
            )
            for position, period in enumerate(plain_periods(chunk)):
                for name, statistic in statistics.items():
                    values = (
                        where_known(statistic.measure(period), period, by_fleet=False)
                        if statistic.median_of in chunk
                        else np.full_like(period["ssb"], np.nan)
                    )
                    for row, stock in np.ndindex(values.shape[:2]):
                        yield (name, position, start + row, stock), first, values[row, stock]
