"""Dropping variables from results without losing a statistic."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from .periods import plain_periods, scenarios_of
from .statistics import STATISTICS
from .user_statistics import with_statistics

_ALWAYS_KEPT = ("ssb", "catch", "procedure_failed")


def keep_only(results: xr.Dataset, names: Collection[str] | None) -> xr.Dataset:
    """The results without other yearly variables. Statistics that need them are kept."""
    if names is None:
        return results
    yearly = [name for name, own in results.items() if {"year", "fit_year"} & set(own.dims)]
    slim = results.drop_vars([name for name in yearly if name not in (*names, *_ALWAYS_KEPT)])
    periods, values = [list(plain_periods(own)) for own in scenarios_of(results)], {}
    probe = next(plain_periods(slim.isel(scenario=0, replicate=[0])))
    for name, statistic in STATISTICS.items():
        try:
            statistic.measure(probe)
        except KeyError:
            measured = [list(map(statistic.measure, own)) for own in periods]
            values[name] = np.array(measured, dtype=float).swapaxes(-1, -2)
    return with_statistics(slim, values) if values else slim
