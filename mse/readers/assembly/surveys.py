"""Giving each survey a key of its own, and putting it on the stock's ages."""

from dataclasses import replace

import numpy as np

from ..assessment_data import RealSurvey, placed
from ..folders import file_roles as roles
from .checks import listed_years


def add_survey(surveys: dict[str, RealSurvey], name: str, survey: RealSurvey) -> str:
    """Add it under a key that no other has, and return the key."""
    key, grid = roles.free_key(name, surveys), survey.grid
    if key != (plain := roles.as_key(name) or "survey"):
        doubt = (
            f"the survey '{name}' of {grid.path.name} is called {key}, since an earlier one is "
            f"called {plain}. Only the letters a to z and digits count in a name, so give "
            "them names that differ in those."
        )
        survey = survey._replace(grid=replace(grid, doubts=(*grid.doubts, doubt)))
    surveys[key] = survey
    return key


def on_ages(name: str, survey: RealSurvey, ages: range) -> tuple[RealSurvey | None, list[str]]:
    """With older ages summed into the last, or None if nothing is left; and what was lost."""
    grid = survey.grid
    whole = f"not used: the survey {name}, in {grid.place},"
    if not np.isfinite(grid.values).any():
        return None, [f"{whole} which has no values."]
    if grid.ages is None:
        return survey, []
    own = range(max(grid.ages.start, ages.start), min(grid.ages.stop, ages.stop))
    values = placed(grid.values.T, grid.ages, own).T
    if not np.isfinite(values).any():
        return None, [f"{whole} which has no values at the stock's ages, {ages[0]} to {ages[-1]}."]
    notes, doubts = [], grid.doubts
    if np.isfinite(grid.values[:, : own.start - grid.ages.start]).any():
        notes.append(f"not used: the survey {name} below age {ages[0]}, the stock's first.")
    older = grid.values[:, grid.ages.index(own[-1]) :]
    seen = np.isfinite(older)
    values[:, -1] = np.where(seen[:, 0], np.nansum(older, axis=1), np.nan)
    if (partial := seen.any(axis=1) & (seen != seen.any(axis=0)).any(axis=1)).any():
        doubts += (
            f"the survey {name} lacks some ages of the plus group, {own[-1]} and older, in "
            f"{listed_years(grid.years, partial)}. They count as 0, or the group is missing if "
            f"age {own[-1]} is. Fill them in, or remove those ages from {grid.place}.",
        )
    plus = grid.plus_group or bool(seen[:, 1:].any())
    grid = replace(grid, values=values, ages=own, lines=None, plus_group=plus, doubts=doubts)
    return survey._replace(grid=grid), notes
