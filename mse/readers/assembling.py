"""Putting grids that differ in their years and ages on one set of each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.arrays import Array, ratio
from mse.errors import InputError

from .checking import listed_years
from .form import MOST_YEARS, Assessment, Grid, RealSurvey, placed
from .roles import SHARES

_COUNTS = ("numbers", "catch_numbers", "landings_numbers", "discards_numbers")
_PARTS = _COUNTS[2:]
_WITHOUT_AGES = dict.fromkeys(_PARTS, "They are taken to be 0.") | {
    "catch_numbers": "They are taken to be unknown. Check that its last age is no plus group."
}
_WEIGHTED_BY = {"landings_weight": "landings_numbers", "discards_weight": "discards_numbers"}


def assemble(
    path: Path,
    grids: Mapping[str, Grid],
    surveys: Mapping[str, RealSurvey],
    ages: range | None = None,
) -> Assessment:
    """By default on the ages of the fit, or else of the catch. Older ones join the last."""
    at_age = {role: grid for role, grid in grids.items() if grid.ages}
    if not at_age:
        raise InputError(
            "no table of years and ages was recognised here. Name each file or column for what it "
            "holds, such as catch_n, stock_n, harvest, stock_wt, m and mat. For catches and "
            'indices without ages, use a model of kind = "biomass_dynamic", with them as its data.',
            file=path,
        )
    for role, grid in at_age.items():
        _check_range(role, grid)
    leading = [at_age[role] for role in _COUNTS if role in at_age] or list(at_age.values())
    own = leading[0].ages or range(0)
    if leading[0] is at_age.get("landings_numbers"):  # the youngest may only be discarded
        own = range(min((grid.ages or own).start for grid in leading), own.stop)
    if ages and not (ages[0] in own and ages[-1] in own):
        raise InputError(f"they must lie within the data's ages, {own[0]} to {own[-1]}.", "ages")
    ages = ages or own
    years = range(min(g.years.start for g in leading), max(g.years.stop for g in leading))
    if len(years) > MOST_YEARS:
        raise InputError(
            f"its files span {years[0]} to {years[-1]}. Correct their years.", file=path
        )
    quantities = {role: _on(role, at_age, years, ages) for role in at_age}
    totals = {
        role.removeprefix("total_"): placed(grid.values[:, 0], grid.years, years)
        for role, grid in grids.items()
        if grid.ages is None
    }
    folded = {name: _folded(own, ages) for name, own in surveys.items()}
    notes = [f"ages over {ages[-1]} join the plus group."] * any(
        g.ages and g.ages[-1] > ages[-1] for g in at_age.values()
    )
    kept = {name: own for name, own in folded.items() if np.isfinite(own.grid.values).any()}
    read = Assessment(path, years, ages, _split(quantities), totals, kept, at_age)
    later = _later_catch(read, grids)
    return replace(read, later_catch=later, notes=tuple(notes), warnings=tuple(_shortfalls(read)))


def _later_catch(read: Assessment, grids: Mapping[str, Grid]) -> dict[int, float]:
    """Landings alone are the catch only of a stock that has no discards."""
    years = range(read.years.stop, max(grid.years.stop for grid in grids.values()))
    catch, landings, discards = (
        placed(own.values[:, 0], own.years, years) if own else np.full(len(years), np.nan)
        for own in map(grids.get, ("total_catch", "total_landings", "total_discards"))
    )
    if "discards_numbers" not in read.quantities and not np.nansum(read.totals.get("discards", 0)):
        discards = np.nan_to_num(discards)
    catch = np.where(np.isnan(catch), landings + discards, catch)
    return {year: float(own) for year, own in zip(years, catch, strict=True) if np.isfinite(own)}


def _shortfalls(read: Assessment) -> Iterator[str]:
    """Where one table covers less than the others, and what comes of it."""
    for role, grid in read.origins.items():
        own = grid.ages or read.ages
        lacking = ", ".join(str(age) for age in read.ages if age not in own)
        if lacking and role != "discards_weight":
            outcome = _WITHOUT_AGES.get(role, "Add them, or a study takes the nearest age's.")
            yield f"{role}, in {grid.path.name}, lacks the ages {lacking}. {outcome}"
    if "discards_numbers" in read.quantities:
        landed, caught = (
            np.isfinite(read[k]).any(axis=1) for k in ("landings_numbers", "catch_numbers")
        )
        if (unknown := landed & ~caught).any():
            yield (
                f"{listed_years(read.years, unknown)} have landings but no discards, so their "
                "catch is unknown, and a past that is fitted leaves them out. Add the "
                "discards, or 0."
            )


def _check_range(role: str, grid: Grid) -> None:
    assert grid.ages
    most = 1 if role in SHARES else 50 if role.endswith("mortality") else 1e30
    wrong = (grid.values > most * (1 + 1e-6)) | ((grid.values == 0) & (role == "natural_mortality"))
    for row, column in np.argwhere(wrong):
        value, year, age = grid.values[row, column], grid.years[row], grid.ages[column]
        allowed = f"from 0 to {most:g}" if value else "above 0"
        raise grid.error(f"{value:g} is out of range for {role}. It must be {allowed}.", year, age)


def _on(role: str, grids: Mapping[str, Grid], years: range, ages: range) -> Array:
    """Counts are summed into the plus group, and all else is averaged over the numbers."""
    grid = grids[role]
    own, values = grid.ages or ages, placed(grid.values, grid.years, years)
    moved = placed(values.T, own, ages).T
    if role in _PARTS:
        moved[np.ix_(np.isfinite(values).any(axis=1), ~np.isin(ages, own))] = 0
    if own[-1] <= ages[-1] or own[0] > ages[-1]:
        return moved
    older = values[:, own.index(ages[-1]) :]
    if role in _COUNTS:
        moved[:, -1] = np.where(np.isnan(older[:, 0]), np.nan, np.nansum(older, axis=1))
        return moved
    names = (_WEIGHTED_BY.get(role, ""), "numbers" * ("catch" not in role), "catch_numbers")
    if counted := next((grids[n] for n in names if n in grids and grids[n].ages == own), None):
        counts = placed(counted.values, counted.years, years)[:, own.index(ages[-1]) :]
        counts = np.where(np.isfinite(counts) & np.isfinite(older), counts, 0)
        mean = ratio(np.nansum(counts * older, axis=1), counts.sum(axis=1), np.nan)
        moved[:, -1] = np.where(np.isnan(mean), moved[:, -1], mean)
    return moved


def _folded(survey: RealSurvey, ages: range) -> RealSurvey:
    grid = survey.grid
    if grid.ages is None:
        return survey
    own = range(max(grid.ages.start, ages.start), min(grid.ages.stop, ages.stop))
    values = _on("numbers", {"numbers": grid}, grid.years, own) if own else np.zeros((0, 0))
    plus = grid.plus_group or grid.ages[-1] > ages[-1]
    return survey._replace(grid=replace(grid, values=values, ages=own, lines=None, plus_group=plus))


def _split(given: dict[str, Array]) -> dict[str, Array]:
    """With the whole catch; and with both landings and discards, or neither."""
    own = dict(given)
    share, landed, discarded = (own.pop(k, None) for k in ("landed_share", *_PARTS))
    if "catch_numbers" not in own and landed is not None:
        own["catch_numbers"] = landed if discarded is None else landed + discarded
    if (caught := own.get("catch_numbers")) is not None:
        if landed is None and discarded is not None:
            landed = np.maximum(caught - discarded, 0)
        elif landed is None:
            landed = caught * (1 if share is None else share)
        if discarded is None:
            discarded = np.where(landed < caught * (1 - 1e-5), caught - landed, 0 * caught)
    if landed is None or discarded is None or not np.nansum(discarded):
        weight = own.pop("landings_weight", None)
        own.pop("discards_weight", None)
        return own if weight is None else {"catch_weight": weight} | own
    for name, other in (("landings_weight", "catch_weight"), ("discards_weight", "catch_weight")):
        if name not in own and other in own:
            own[name] = own[other]
    return own | {"landings_numbers": landed, "discards_numbers": discarded}
