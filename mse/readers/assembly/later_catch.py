"""The catch in weight that the files report, also for years after those with numbers at age."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.arrays import Array, ratio

from ..assessment_data import Assessment, Grid, nearest_known, placed

_TOTALS = ("total_catch", "total_landings", "total_discards")


def with_later_catch(read: Assessment, grids: Mapping[str, Grid]) -> Assessment:
    later = _later_catch(read, grids)
    reported = {
        grid.years[row]
        for role, grid in grids.items()
        if role in _TOTALS
        for row in np.flatnonzero(np.isfinite(grid.values[:, 0]))
    }
    notes, warnings = [], []
    if partial := sorted(y for y in reported - later.keys() if y >= read.years.stop):
        notes.append(
            f"not used: the totals of {', '.join(map(str, partial))}, which lack either the "
            "landings or the discards. Add them, or the total catch."
        )
    if later and not _in_the_same_units(read):
        notes.append(
            f"not used: the total catch after {read.years[-1]}, since the earlier totals are not "
            "in the units of numbers times weights. Convert them."
        )
        later = {}
    if closed := [str(year) for year, catch in later.items() if catch == 0]:
        warnings.append(
            f"the total catch is 0 in {', '.join(closed)}. If it is not yet known, write NA or -1."
        )
    return replace(read, later_catch=later, notes=tuple(notes), warnings=tuple(warnings))


def _later_catch(read: Assessment, grids: Mapping[str, Grid]) -> dict[int, float]:
    """Landings alone are the catch only of a stock that has no discards."""
    years = range(read.years.stop, max(grid.years.stop for grid in grids.values()))
    catch, landings, discards = (
        placed(own.values[:, 0], own.years, years) if own else np.full(len(years), np.nan)
        for own in map(grids.get, _TOTALS)
    )
    catch = _whole(read, catch, landings, discards)
    return {year: float(own) for year, own in zip(years, catch, strict=True) if np.isfinite(own)}


def _whole(read: Assessment, catch: Array, landings: Array, discards: Array) -> Array:
    if "discards_numbers" not in read.quantities and not np.nansum(read.totals.get("discards", 0)):
        discards = np.nan_to_num(discards)
    return np.where(np.isnan(catch), landings + discards, catch)


def _in_the_same_units(read: Assessment) -> bool:
    """Whether the totals are in those of numbers times weights, as far as that can be told."""
    totals = read.totals
    total = totals.get("catch", totals.get("landings", np.nan) + totals.get("discards", 0))
    shares = ratio(read.caught, total + np.zeros(len(read.years)), np.nan)
    return not (shares > 0).any() or bool(0.2 < np.median(shares[shares > 0]) < 5)


def real_catches(read: Assessment, stated: Mapping[str, Array]) -> dict[int, float]:
    """The catch in weight in each year that has one: numbers times weights, or else the total.

    A missing weight is the nearest year's. Where the files have none, it is the one at age that a
    study has `stated`, or else the weight in the stock.
    """
    weights: dict[str, Array] = {}
    for key in ("catch_weight", "landings_weight", "discards_weight"):
        own = next((name for name in (key, "catch_weight") if name in read.quantities), None)
        if own is None and len(stated.get(key, ())) == len(read.ages):
            weights[key] = stated[key] + np.zeros((len(read.years), 1))
        else:
            weights[key] = nearest_known(read[own or "weight"])
    catch = replace(read, quantities={**read.quantities, **weights}).weighed("catch")
    if _in_the_same_units(read):
        blank = np.full(len(read.years), np.nan)
        total = _whole(
            read, *(read.totals.get(own.removeprefix("total_"), blank) for own in _TOTALS)
        )
        catch = np.where(np.isnan(catch), total, catch)
    known = {year: float(own) for year, own in zip(read.years, catch, strict=True)}
    return {year: own for year, own in known.items() if np.isfinite(own)} | dict(read.later_catch)


def partly_reported(read: Assessment) -> list[int]:
    """The years that have a catch at some ages, and none that is known at others."""
    known = np.isfinite(read["catch_numbers"])
    return [read.years[row] for row in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1))]
