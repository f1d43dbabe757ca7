"""The performance statistics.

Each is a function of one period's results that gives a value for each replicate, and the
statistic is the mean of those values. One that keeps `year` is the highest of its yearly means.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import xarray as xr

Measure = Callable[[xr.Dataset], xr.DataArray]
_ROUNDING = 1e-9


class Statistic(NamedTuple):
    measure: Measure
    label: str
    unit: Literal["biomass", "share", "ratio", "years"]
    meaning: str


def _mean(values: xr.DataArray) -> xr.DataArray:
    return values.mean("year", skipna=False)


def _below_blim(period: xr.Dataset) -> xr.DataArray:
    return period["ssb"] < period["blim"]


def _at_ssb_msy(period: xr.Dataset) -> xr.DataArray:
    return period["ssb"] >= period["ssb_msy"] * (1 - _ROUNDING)


def catch_variability(period: xr.Dataset) -> xr.DataArray:
    total = period["catch"].sum("year", skipna=False)
    change = abs(period["catch"].diff("year")).sum("year", skipna=False)
    return change / total.where(total != 0, 1)


def kobe_green(period: xr.Dataset) -> xr.DataArray:
    green = _at_ssb_msy(period) & (period["fishing_mortality"] <= period["fmsy"] * (1 + _ROUNDING))
    return _mean(green).where(period["fmsy"].notnull())


def time_to_rebuild(period: xr.Dataset) -> xr.DataArray:
    not_yet = _at_ssb_msy(period).cumsum("year") == 0
    return not_yet.sum("year").where(period["ssb_msy"].notnull())


STATISTICS = {
    "mean_catch": Statistic(
        lambda period: _mean(period["catch"]),
        "Mean catch",
        "biomass",
        "The average yearly catch, discards included.",
    ),
    "mean_landings": Statistic(
        lambda period: _mean(period["landings"]),
        "Mean landings",
        "biomass",
        "The average yearly landings.",
    ),
    "catch_variability": Statistic(
        catch_variability,
        "Catch variability",
        "share",
        "The sum of the period's year-to-year changes in catch, over the sum of its catch.",
    ),
    "closure_rate": Statistic(
        lambda period: _mean(period["tac"] == 0),
        "Years closed",
        "share",
        "The chance that a year's TAC is zero.",
    ),
    "risk1": Statistic(
        lambda period: _mean(_below_blim(period)),
        "Risk 1",
        "share",
        "The chance that SSB is below Blim, in the average year.",
    ),
    "risk2": Statistic(
        lambda period: _below_blim(period).any("year"),
        "Risk 2",
        "share",
        "The chance that SSB is below Blim at least once.",
    ),
    "risk3": Statistic(
        _below_blim,
        "Risk 3",
        "share",
        "The chance that SSB is below Blim, in the worst year. ICES asks for at most 5%.",
    ),
    "lowest_ssb": Statistic(
        lambda period: period["ssb"].min("year", skipna=False),
        "Lowest SSB",
        "biomass",
        "The lowest SSB of a future, averaged over the futures.",
    ),
    "final_ssb": Statistic(
        lambda period: period["ssb"].isel(year=-1, drop=True),
        "Final SSB",
        "biomass",
        "The average SSB in the period's last year.",
    ),
    "ssb_over_ssb_msy": Statistic(
        lambda period: _mean(period["ssb"]) / period["ssb_msy"],
        "SSB / SSBMSY",
        "ratio",
        "The average SSB over SSBMSY. Below 1, the stock is overfished.",
    ),
    "f_over_fmsy": Statistic(
        lambda period: _mean(period["fishing_mortality"]) / period["fmsy"],
        "F / FMSY",
        "ratio",
        "The average F over FMSY. Above 1, it is being fished too hard.",
    ),
    "kobe_green": Statistic(
        kobe_green,
        "Kobe green",
        "share",
        "The share of years with SSB at or above SSBMSY and F at or below FMSY.",
    ),
    "time_to_rebuild": Statistic(
        time_to_rebuild,
        "Time to rebuild",
        "years",
        "The average years until SSB first reaches SSBMSY; a future that never does counts as "
        "the whole period.",
    ),
    "rebuilt": Statistic(
        lambda period: _at_ssb_msy(period).any("year").where(period["ssb_msy"].notnull()),
        "Rebuilt",
        "share",
        "The chance that SSB reaches SSBMSY within the period.",
    ),
    "shortfall_rate": Statistic(
        lambda period: _mean(period["shortfall"] > 0),
        "TAC not taken",
        "share",
        "The share of years in which the stock was too small to yield the TAC under the cap on F.",
    ),
    "failure_rate": Statistic(
        lambda period: _mean(period["procedure_failed"]),
        "Procedure failed",
        "share",
        "The share of years in which the procedure gave no advice, and the last TAC stood.",
    ),
}
