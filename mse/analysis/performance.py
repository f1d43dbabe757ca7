"""The table of statistics, and paired differences between procedures."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from mse.errors import InputError, suggest

from .monte_carlo import Estimate, Tally, highest_mean, mean
from .own_statistics import Measure, add_own_statistics
from .periods import plain_periods
from .statistics import STATISTICS

REFERENCE = "reference"
_DIMENSIONS = ("scenario", "procedure", "stock", "period", "statistic")


def performance(results: xr.Dataset, statistics: Mapping[str, Measure] | None = None) -> xr.Dataset:
    """Each statistic's `value` and `standard_error`, by scenario, procedure, stock and period.

    `statistics` adds the user's own, by name. Each is a function of one period's results that
    gives a value for each replicate, such as `lambda period: period.catch.min("year")`.
    """
    results = add_own_statistics(results, statistics or {})
    return _table(results, lambda estimate: estimate, results["procedure"].to_numpy().tolist())


def difference(
    results: xr.Dataset, first: str, second: str, statistics: Mapping[str, Measure] | None = None
) -> xr.Dataset:
    """Each statistic of `first` less that of `second`, with the error of that difference.

    Both faced the same futures, so this error is often far below either one's own.
    """
    known = results["procedure"].to_numpy().tolist()
    for name in (first, second):
        if name not in known:
            raise InputError(f"there is no procedure '{name}'. {suggest(name, known)}")
    pair = add_own_statistics(results.sel(procedure=[first, second]), statistics or {})
    table = _differences(pair, [0], [1])
    return table.isel(procedure=0, drop=True).assign_attrs(first=first, second=second)


def differences(results: xr.Dataset, pairs: Sequence[tuple[str, str]]) -> xr.Dataset:
    """Many differences at once, as procedures with names such as `a less b`."""
    known = results["procedure"].to_numpy().tolist()
    return _differences(results, *([known.index(pair[side]) for pair in pairs] for side in (0, 1)))


def _differences(results: xr.Dataset, firsts: list[int], seconds: list[int]) -> xr.Dataset:
    names = results["procedure"].to_numpy()
    labels = [f"{names[a]} less {names[b]}" for a, b in zip(firsts, seconds, strict=True)]
    return _table(results, lambda e: Estimate(*(x[firsts] - x[seconds] for x in e)), labels)


def _table(
    results: xr.Dataset, combine: Callable[[Estimate], Estimate], procedures: list[str]
) -> xr.Dataset:
    names = list(STATISTICS)
    if "own_statistics" in results:
        names += results["own_statistic"].to_numpy().tolist()
    scenarios, values, errors = [], [], []
    for scenario, tallies in _pooled(results):
        estimates = [combine((mean if t.total.ndim == 3 else highest_mean)(t)) for t in tallies]
        scenarios.append(scenario)
        values.append(np.stack([estimate.value for estimate in estimates], axis=-1))
        errors.append(np.stack([estimate.standard_error for estimate in estimates], axis=-1))
    shape = (len(scenarios), len(procedures), results.sizes["stock"], results.sizes["period"], -1)
    return xr.Dataset(
        {
            "value": (_DIMENSIONS, np.reshape(values, shape)),
            "standard_error": (_DIMENSIONS, np.reshape(errors, shape)),
        },
        {"scenario": scenarios, "procedure": procedures, "statistic": names}
        | {key: results[key].variable for key in ("stock", "period", "period_start", "period_end")},
        {"title": results.attrs.get("title", ""), "units": results["catch"].attrs.get("units", "")},
    )


def _pooled(results: xr.Dataset) -> Iterator[tuple[str, list[Tally]]]:
    """Each scenario's tallies; then, if several have a `weight`, those of the reference set."""
    weights = results["weight"].to_numpy() if "weight" in results.coords else None
    pooled: list[Tally] = []
    for place, scenario in enumerate(results["scenario"].to_numpy().tolist()):
        tallies = list(_tallies(results.isel(scenario=place)))
        yield scenario, tallies
        if weights is not None and np.count_nonzero(weights) > 1 and weights[place]:
            pooled = pooled or [Tally(np.zeros(1), np.zeros(1))] * len(tallies)
            pooled = [a.plus(b, weights[place]) for a, b in zip(pooled, tallies, strict=True)]
    if pooled:
        yield REFERENCE, pooled


def _tallies(scenario: xr.Dataset) -> Iterator[Tally]:
    """For each period in turn, each statistic, with axes (procedure, stock, [year,] replicate)."""
    for place, period in enumerate(plain_periods(scenario)):
        measured = [statistic.measure(period) for statistic in STATISTICS.values()]
        if "own_statistics" in scenario:
            own = scenario["own_statistics"].isel(period=place)
            measured += list(own.transpose(..., "procedure", "stock", "replicate").to_numpy())
        yield from (Tally.of(values.astype(float)) for values in measured)
