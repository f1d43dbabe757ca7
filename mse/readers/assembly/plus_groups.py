"""Moving a quantity to the stock's ages, by forming a plus group or by splitting a younger one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mse.arrays import Array, ratio
from mse.estimation.vpa import baranov

from ..assessment_data import Grid, nearest_known, reindexed
from ..folders.file_roles import COUNTS, PARTS

_WEIGHTED_BY = {"landings_weight": "landings_numbers", "discards_weight": "discards_numbers"}


def on_grid(role: str, grids: Mapping[str, Grid], years: range, ages: range) -> Array:
    """Put one quantity on the stock's years and ages, with older ages in the plus group.

    Numbers of fish are summed into it, and all else is averaged with the numbers as weights. The
    result has the axes (year, age).
    """
    grid = grids[role]
    grid_ages, values = grid.ages or ages, reindexed(grid.values, grid.years, years)
    moved = reindexed(values.T, grid_ages, ages).T
    if role in PARTS:
        moved[np.ix_(np.isfinite(values).any(axis=1), ~np.isin(ages, grid_ages))] = 0
    if grid_ages[-1] <= ages[-1] or grid_ages[0] > ages[-1]:
        return moved
    older = values[:, grid_ages.index(ages[-1]) :]
    if role in COUNTS:
        moved[:, -1] = np.where(np.isnan(older[:, 0]), np.nan, np.nansum(older, axis=1))
        return moved
    if counted := counts_for(role, grids):
        counts = reindexed(counted.values, counted.years, years)[:, grid_ages.index(ages[-1]) :]
        counts = np.where(np.isfinite(counts) & np.isfinite(older), counts, 0)
        mean = ratio(np.nansum(counts * older, axis=1), counts.sum(axis=1), np.nan)
        moved[:, -1] = np.where(np.isnan(mean), moved[:, -1], mean)
    return moved


def counts_for(role: str, grids: Mapping[str, Grid]) -> Grid | None:
    """Find the numbers at age that weight a quantity's mean over the plus group, or None."""
    names = (_WEIGHTED_BY.get(role, ""), "numbers" * ("catch" not in role), "catch_numbers")
    return next(
        (grids[name] for name in names if name in grids and grids[name].ages == grids[role].ages),
        None,
    )


def split_plus_group(role: str, grids: Mapping[str, Grid], ages: range) -> Grid:
    """Split a plus group that begins below the stock's last age over the ages that it stands for.

    They share its numbers as they share the catch, and each has its value of anything else.
    """
    grid = grids[role]
    assert grid.ages
    first = grid.ages[-1]
    if not grid.plus_group or not ages[0] <= first < ages[-1]:
        return grid
    older = range(first, ages.stop)
    shares: Array = np.ones((1, len(older)))
    outcome = "Each of those ages takes its value."
    if role in COUNTS:
        caught = _catch_at(grids, grid.years, range(ages[0], ages.stop))[:, first - ages[0] :]
        shares = ratio(caught, caught.sum(axis=1, keepdims=True), np.nan)
        outcome = "They share it as they share the catch, and are unknown where that is."
    warning = (
        f"{role}, in {grid.place}, ends in a plus group at age {first}, and the stock has ages "
        f"up to {ages[-1]}. {outcome} Give every age if you can."
    )
    last = grid.values[:, -1:]
    values = np.hstack([grid.values[:, :-1], np.where(last == 0, 0, last * shares)])
    grid_ages = range(grid.ages.start, ages.stop)
    return replace(
        grid, values=values, ages=grid_ages, lines=None, warnings=(*grid.warnings, warning)
    )


def _catch_at(grids: Mapping[str, Grid], years: range, ages: range) -> Array:
    """Return the catch at age from a table that has the last age, or else from the fit."""
    for role in ("catch_numbers", "landings_numbers"):
        if role in grids and ages[-1] in (grids[role].ages or ()):
            return on_grid(role, grids, years, ages)
    if not {"numbers", "fishing_mortality"} <= grids.keys():
        return np.full((len(years), len(ages)), np.nan)
    numbers, f, m = (
        nearest_known(on_grid(role, grids, years, ages)) if role in grids else np.zeros(1)
        for role in ("numbers", "fishing_mortality", "natural_mortality")
    )
    return baranov(numbers, f, m)
