"""Summaries of series that have gaps. Arrays have the axes (year, replicate)."""

import numpy as np

from mse.arrays import Array, ratio
from mse.contracts import Observations
from mse.estimation.zero_index import without_zeros


def mean_of_known(series: Array) -> Array:
    """The mean of the values that are not NaN, or NaN if there are none."""
    known = np.isfinite(series)
    return ratio(np.where(known, series, 0).sum(axis=0), known.sum(axis=0), np.nan)


def latest(series: Array, count: int) -> tuple[Array, Array]:
    """The last `count` years in which any replicate has a value: their rows, and their values."""
    rows = np.arange(len(series))[-count:]
    if np.isnan(series[-count:]).any():
        rows = np.flatnonzero(np.isfinite(series).any(axis=1))[-count:]
    return rows.astype(float), series[rows]


def recent_level(index: Array, count: int) -> Array:
    """The mean of a survey's last `count` values."""
    return mean_of_known(latest(without_zeros(index), count)[1])


def catch_to_date(data: Observations) -> Array:
    """The catches up to last year. One that is not yet reported is taken to be its TAC."""
    catch = data.catch
    if len(catch) == len(data.tac):
        return catch
    unreported = data.tac[len(catch) :]
    last = catch[-1] if len(catch) else data.last_tac
    return np.concatenate([catch, np.where(np.isnan(unreported), last, unreported)])
