"""Users' statistics. Their values by replicate are kept, so no later step needs their code."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mse.arrays import Array
from mse.errors import InputError, dotted

from . import user_statistic_checks as trial
from .periods import by_period, scenarios_of
from .statistics import REPLACEABLE, STATISTICS

_log = logging.getLogger("mse")
Measure = Callable[[xr.Dataset], xr.DataArray]
_DIMENSIONS = ("procedure", "replicate", "stock")
_MIXES = "its value for one {0} depends on the other {0}s."
_BY_ITSELF = (
    'Reduce over the years alone, as in period.catch.max("year"), and use no random numbers. To '
    "compare it with another procedure, name that one."
)


def add_user_statistics(results: xr.Dataset, statistics: Mapping[str, Measure]) -> xr.Dataset:
    """Compute a user's statistics, and add them to the results' variable `own_statistics`.

    Any that the results already hold under other names are kept.
    """
    if not statistics:
        return results
    scenarios = list(scenarios_of(results))
    blank = np.full([results.sizes[dimension] for dimension in _DIMENSIONS], np.nan)
    values = [
        [
            [
                blank if period is None else _apply(name, measure, period)
                for period in by_period(scenario)
            ]
            for scenario in scenarios
        ]
        for name, measure in statistics.items()
    ]
    return with_statistics(results, dict(zip(statistics, np.array(values), strict=True)))


def check_user_statistics(
    results: xr.Dataset, statistics: Mapping[str, Measure], *, in_blocks: bool
) -> None:
    """Refuse a statistic whose value would depend on what else was run.

    Unless it is to be applied `in_blocks`, one that looks across replicates or procedures is
    only warned of.
    """
    if not statistics:
        return
    sample = next(scenarios_of(results)).isel(replicate=slice(trial.MOST_REPLICATES)).compute()
    periods = [period for period in by_period(sample) if period is not None]
    for name, measure in statistics.items():
        key, applied = dotted("statistics", name), partial(_apply, name, measure)
        for period in sorted(periods, key=lambda period: period.sizes["year"])[-1:]:
            if _has_fault(trial.is_random, applied, period):
                raise InputError(f"it gave two values on the same results. {_BY_ITSELF}", key)
            if _has_fault(trial.mixes_procedures, applied, period):
                if in_blocks:
                    raise InputError(f"{_MIXES.format('procedure')} {_BY_ITSELF}", key)
                _log.warning(
                    f"{key}: {_MIXES.format('procedure')} It changes if one is added or removed."
                )
            if _has_fault(trial.mixes_replicates, applied, period):
                if in_blocks:
                    raise InputError(f"{_MIXES.format('replicate')} {_BY_ITSELF}", key)
                _log.warning(
                    f"{key}: {_MIXES.format('replicate')} Its standard error is not to be trusted."
                )


def _has_fault(fault: Callable[[trial.Applied, xr.Dataset], bool], *arguments: Any) -> bool:
    try:
        with np.errstate(all="ignore"):
            return fault(*arguments)
    except InputError:  # it may need the procedures and replicates that the study has
        return False


def with_statistics(results: xr.Dataset, values: Mapping[str, Array]) -> xr.Dataset:
    """Store statistics' values by replicate in the results' variable `own_statistics`.

    Each of `values` has the axes (scenario, period, procedure, replicate, stock).
    """
    stored = xr.DataArray(
        np.array(list(values.values())),
        dims=("own_statistic", "scenario", "period", *_DIMENSIONS),
        coords={"own_statistic": list(values)},
        attrs={"long_name": "statistics that need more than these results hold", "units": "1"},
    )
    if "own_statistics" in results:
        kept = results["own_statistics"].drop_sel(own_statistic=list(values), errors="ignore")
        stored = xr.concat([kept.reset_coords(drop=True), stored], "own_statistic")
        results = results.drop_dims("own_statistic")
    return results.assign(own_statistics=stored)


def _apply(name: str, measure: Measure, period: xr.Dataset) -> Array:
    key = dotted("statistics", name)
    if name in STATISTICS and name not in REPLACEABLE:
        raise InputError("a built-in statistic has this name. Choose another.", key)
    try:
        values = measure(period.copy(deep=True))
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
    for dimension in _DIMENSIONS:  # sorting or grouping may have put the labels in another order
        labels, returned_labels = period.get_index(dimension), values.get_index(dimension)
        if not returned_labels.equals(labels) and set(returned_labels) == set(labels):
            values = values.sel({dimension: labels})
    return values.variable.transpose(*_DIMENSIONS).to_numpy().astype(float)
