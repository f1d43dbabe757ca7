"""The total catch of the years after those that have numbers at age."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.arrays import ratio

from .form import Assessment, Grid, placed

_TOTALS = ("total_catch", "total_landings", "total_discards")


def with_later_catch(read: Assessment, grids: Mapping[str, Grid]) -> Assessment:
    """The totals must be in the units of numbers times weights, as far as that can be told."""
    later, totals = _later_catch(read, grids), read.totals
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
    total = totals.get("catch", totals.get("landings", np.nan) + totals.get("discards", 0))
    shares = ratio(read.caught, total + np.zeros(len(read.years)), np.nan)
    if later and (shares > 0).any() and not 0.2 < np.median(shares[shares > 0]) < 5:
        notes.append(
            f"not used: the total catch after {read.years[-1]}, since the earlier totals are not "
            "in the units of numbers times weights. Convert them."
        )
        later = {}
    if closed := [str(year) for year, catch in later.items() if catch == 0]:
        warnings.append(
            f"the total catch is 0 in {', '.join(closed)}, which is taken to mean that nothing "
            "was caught. If it is not yet known, write NA or -1."
        )
    return replace(read, later_catch=later, notes=tuple(notes), warnings=tuple(warnings))


def _later_catch(read: Assessment, grids: Mapping[str, Grid]) -> dict[int, float]:
    """Landings alone are the catch only of a stock that has no discards."""
    years = range(read.years.stop, max(grid.years.stop for grid in grids.values()))
    catch, landings, discards = (
        placed(own.values[:, 0], own.years, years) if own else np.full(len(years), np.nan)
        for own in map(grids.get, _TOTALS)
    )
    if "discards_numbers" not in read.quantities and not np.nansum(read.totals.get("discards", 0)):
        discards = np.nan_to_num(discards)
    catch = np.where(np.isnan(catch), landings + discards, catch)
    return {year: float(own) for year, own in zip(years, catch, strict=True) if np.isfinite(own)}
