"""Working through the procedures in groups, so that memory does not grow with their number."""

from collections.abc import Iterator, Mapping, Sequence

import xarray as xr

from .medians import values_held
from .statistics import Statistic
from .tallies import CHUNK_VALUES

Pairs = Sequence[tuple[str, str]]
_FEWEST = 12
"""Smaller groups would spend their time on the procedures that they are paired with."""
_MOST_HELD = 12_000_000


def procedure_groups(
    results: xr.Dataset, statistics: Mapping[str, Statistic | None], pairs: Pairs
) -> Iterator[tuple[xr.Dataset, list[str], Pairs]]:
    """Give each group's results, the names of its procedures, and the pairs that they start.

    The results also hold the procedures that those are paired with.
    """
    sizes, names = results.sizes, results["procedure"].to_numpy().tolist()
    series = sizes["replicate"] * sizes["year"] * sizes["stock"] * sizes.get("fleet", 1)
    medians = sum(bool(statistic and statistic.median_of) for statistic in statistics.values())
    size = max(CHUNK_VALUES // series, _FEWEST)
    size = min(size, max(_MOST_HELD // max(values_held(results, medians), 1), 1))
    for start in range(0, len(names), size):
        members = names[start : start + size]
        their_pairs = [pair for pair in pairs if pair[0] in members]
        needed = {*members, *(partner for _, partner in their_pairs)}
        places = [place for place, name in enumerate(names) if name in needed]
        adjacent = places[-1] - places[0] < len(places)  # a slice is read without a copy
        chosen = slice(places[0], places[-1] + 1) if adjacent else places
        yield results.isel(procedure=chosen), members, their_pairs
