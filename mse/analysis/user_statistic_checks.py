"""Trying a user's statistic, so that one which mixes replicates or procedures up is found.

The trial keeps one replicate or procedure as it is, and changes the others beyond recognition.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from mse.arrays import Array

Applied = Callable[[xr.Dataset], Array]
"""A statistic's values, with axes (procedure, replicate, stock)."""

MOST_REPLICATES = 4
_OTHER = "another procedure"


def is_random(statistic: Applied, period: xr.Dataset) -> bool:
    """Whether a statistic gives different values when applied twice to the same results."""
    return not _alike(statistic(period), statistic(period))


def mixes_replicates(statistic: Applied, period: xr.Dataset) -> bool:
    """Whether a statistic's value for one replicate depends on the other replicates."""
    count = period.sizes["replicate"]
    labels = period["replicate"].to_numpy().max() + 1 + np.arange(count)
    others = period.assign_coords(replicate=labels)
    return _depends_on(statistic, period, others, "replicate", np.s_[:, count:])


def mixes_procedures(statistic: Applied, period: xr.Dataset) -> bool:
    """Whether a statistic's value for one procedure depends on which others were run.

    A comparison with a procedure that the statistic names does not count.
    """
    other = period.isel(procedure=[0]).assign_coords(procedure=[_OTHER])
    return _depends_on(statistic, period, other, "procedure", np.s_[1:])


def _depends_on(
    statistic: Applied, period: xr.Dataset, others: xr.Dataset, dimension: str, original_part: Any
) -> bool:
    alone = statistic(period)
    for power in (1, -1):
        joined = xr.concat(
            [_distorted(others, period, dimension, power), period],
            dimension,
            data_vars="minimal",
            coords="minimal",
            compat="override",
            join="override",
        )
        if not _alike(statistic(joined)[original_part], alone):
            return True
    return False


def _distorted(others: xr.Dataset, period: xr.Dataset, dimension: str, power: int) -> xr.Dataset:
    """Scale each variable and year by a different factor, so that their ratios change too.

    Among replicates, a variable that all of them share is left alone: any one may stand for all.
    """
    changed: dict[Hashable, xr.DataArray] = {}
    for name, variable in period.items():
        if dimension not in variable.dims or variable.dtype.kind != "f":
            continue
        if dimension == "replicate" and _is_shared_by_replicates(variable):
            continue
        factor = xr.Variable((), 1000.0 * 3.0 ** len(changed))
        if "year" in variable.dims:
            factor = factor * xr.Variable("year", np.geomspace(1, 30, variable.sizes["year"]))
        changed[name] = others[name] * factor**power
    return others.assign(changed)


def _is_shared_by_replicates(values: xr.DataArray) -> bool:
    """Whether all replicates have the same value, as a reference point does unless it is drawn.

    Yearly values never count, since they may agree only by chance.
    """
    first = values.isel(replicate=0, drop=True)
    return "year" not in values.dims and bool(((values == first) | values.isnull()).all())


def _alike(first: Array, second: Array) -> bool:
    scale = np.abs(np.where(np.isfinite(second), second, 0)).max(initial=0)
    return np.allclose(first, second, rtol=1e-6, atol=1e-9 * scale, equal_nan=True)
