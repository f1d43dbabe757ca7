"""Trying a user's statistic, so that one which mixes replicates or procedures up is found.

The trial keeps one replicate or procedure as it is, and changes the others beyond recognition.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from mse.arrays import Array

Applied = Callable[[xr.Dataset], Array]
"""A statistic's values, with axes (procedure, replicate, stock)."""

MOST_REPLICATES = 4
_OTHER = "another procedure"


def is_repeatable(statistic: Applied, period: xr.Dataset) -> bool:
    return _alike(statistic(period), statistic(period))


def mixes_replicates(statistic: Applied, period: xr.Dataset) -> bool:
    count = period.sizes["replicate"]
    labels = period["replicate"].to_numpy().max() + 1 + np.arange(count)
    others = period.assign_coords(replicate=labels)
    return _depends_on(statistic, period, others, "replicate", np.s_[:, count:])


def mixes_procedures(statistic: Applied, period: xr.Dataset) -> bool:
    """One that is set against a procedure which it names does not."""
    other = period.isel(procedure=[0]).assign_coords(procedure=[_OTHER])
    return _depends_on(statistic, period, other, "procedure", np.s_[1:])


def _depends_on(
    statistic: Applied, period: xr.Dataset, others: xr.Dataset, dimension: str, own: Any
) -> bool:
    alone = statistic(period)
    for power in (1, -1):
        joined = xr.concat(
            [_distorted(others, dimension, power), period],
            dimension,
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="override",
        )
        if not _alike(statistic(joined)[own], alone):
            return True
    return False


def _distorted(period: xr.Dataset, dimension: str, power: int) -> xr.Dataset:
    """Each variable is scaled by a factor of its own, so that their ratios change too."""
    names = [
        name for name, own in period.items() if dimension in own.dims and own.dtype.kind == "f"
    ]
    factors = (1000.0 * 3.0 ** np.arange(len(names))) ** power
    return period.assign({name: period[name] * x for name, x in zip(names, factors, strict=True)})


def _alike(first: Array, second: Array) -> bool:
    scale = np.abs(np.where(np.isfinite(second), second, 0)).max(initial=0)
    return np.allclose(first, second, rtol=1e-6, atol=1e-9 * scale, equal_nan=True)
