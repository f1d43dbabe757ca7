"""Users' statistics. Their values by replicate are kept, so no later step needs their code."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from mse.arrays import Array
from mse.errors import InputError, dotted

from .periods import by_period, scenarios_of
from .statistics import STATISTICS

Measure = Callable[[xr.Dataset], xr.DataArray]
_DIMENSIONS = ("procedure", "replicate", "stock")


def add_own_statistics(results: xr.Dataset, statistics: Mapping[str, Measure]) -> xr.Dataset:
    """The results with the variable `own_statistics`, which keeps any that it already has."""
    if not statistics:
        return results
    scenarios = list(scenarios_of(results))
    blank = np.full([results.sizes[dimension] for dimension in _DIMENSIONS], np.nan)
    values = [
        [
            [blank if own is None else _apply(name, measure, own) for own in by_period(one)]
            for one in scenarios
        ]
        for name, measure in statistics.items()
    ]
    return with_statistics(results, dict(zip(statistics, np.array(values), strict=True)))


def with_statistics(results: xr.Dataset, values: Mapping[str, Array]) -> xr.Dataset:
    """Each has the axes (scenario, period, procedure, replicate, stock)."""
    own = xr.DataArray(
        np.array(list(values.values())),
        dims=("own_statistic", "scenario", "period", *_DIMENSIONS),
        coords={"own_statistic": list(values)},
        attrs={"long_name": "statistics that need more than these results hold", "units": "1"},
    )
    if "own_statistics" in results:
        kept = results["own_statistics"].drop_sel(own_statistic=list(values), errors="ignore")
        own = xr.concat([kept.reset_coords(drop=True), own], "own_statistic")
        results = results.drop_dims("own_statistic")
    return results.assign(own_statistics=own)


def _apply(name: str, measure: Measure, period: xr.Dataset) -> xr.Variable:
    key = dotted("statistics", name)
    if name in STATISTICS:
        raise InputError("a built-in statistic has this name. Choose another.", key)
    try:
        values = measure(period)
    except Exception as error:
        raise InputError(f"it raised {type(error).__name__}: {error}. Correct it.", key) from error
    wanted = {dimension: period.sizes[dimension] for dimension in _DIMENSIONS}
    if isinstance(values, xr.DataArray) and "stock" not in values.dims:  # of the whole fishery
        values = values.drop_vars("stock", errors="ignore").expand_dims(stock=wanted["stock"])
    if not isinstance(values, xr.DataArray) or dict(values.sizes) != wanted:
        raise InputError(
            "it must return a DataArray with one value for each procedure, replicate and stock. "
            'Reduce over the years alone, as in period.catch.min("year").',
            key,
        )
    return values.variable.transpose(*_DIMENSIONS).astype(float)
