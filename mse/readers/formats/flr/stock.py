"""Reading FLR's FLStock, and any FLIndex beside it, from an .rds or .RData file, without R."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError

from ...assembly.alignment import assemble
from ...assembly.checks import negatives, not_used
from ...assembly.surveys import add_survey
from ...assessment_data import Assessment, Grid, RealSurvey, reindexed
from ...folders import file_roles as roles
from ...folders.selected_files import SelectedFiles, take_survey
from ...r_files import SUFFIXES, Saved

__all__ = ["SUFFIXES", "holds_indices", "holds_stock", "read_flr"]

_FURTHER = ("units (such as sexes)", "seasons", "areas", "iterations")


def holds_stock(saved: Saved) -> bool:
    """Say whether there is an FLStock among the objects of an R file."""
    return any(_is_stock(value) for pairs in saved.values() for _, value in pairs)


def holds_indices(saved: Saved) -> bool:
    """Say whether there is an FLIndex among the objects of an R file."""
    return bool(_indices(saved))


def read_flr(
    path: Path,
    r_files: Mapping[Path, Saved],
    ages: range | None,
    with_fit: bool,
    beside: SelectedFiles,
) -> Assessment:
    """Read the one FLStock in an R data file as an assessment, with any FLIndex as a survey.

    `r_files` has the objects of that file, and of any others whose indices go with it. The tables
    `beside` it take the place of the stock's slots, and the surveys there join its own.
    """
    objects = [pair for pairs in r_files[path].values() for pair in pairs]
    stocks = [(name, value) for name, value in objects if _is_stock(value)]
    if len(stocks) != 1:
        names = ", ".join(name for name, _ in stocks)
        problem = f"it holds {len(stocks)} FLStocks: {names}" if stocks else "it holds no FLStock"
        raise InputError(f"{problem}. Save one by itself, with saveRDS(stock, file).", file=path)
    ((_, stock),) = stocks
    grids = {}
    for slot, quant in vars(stock).items():
        role = (
            f"total_{slot}"
            if slot in ("catch", "landings", "discards")
            else roles.by_exact_name(slot)
        )
        if role and (with_fit or role not in ("numbers", "fishing_mortality")):
            grid = _grid(quant, f"slot {slot}", path)
            if np.isfinite(grid.values).any():
                grids[role] = replace(grid, ages=None) if role.startswith("total_") else grid
    selection, indices = _all_surveys(path, r_files, beside)
    assessment = assemble(path, grids | beside.grids, selection.surveys, ages)
    limits = _range(stock, path)
    span = [limits.get(end, np.nan) for end in ("minfbar", "maxfbar")]
    plus_group_warnings = [
        f"the last age of {grid.place} is taken to hold all fish of {grid.ages[-1]} and older, as "
        "its range says. If it does not, set its plusgroup to NA."
        for grid in (aligned.grid for key, aligned in assessment.surveys.items() if key in indices)
        if grid.plus_group and grid.ages and grid.ages[-1] < assessment.ages[-1]
    ]
    return replace(
        assessment,
        warnings=(*selection.warnings, *assessment.warnings, *plus_group_warnings),
        survey_files=selection.keys_by_file(assessment.surveys),
        surveys={
            key: _with_biomass_selectivity(aligned, indices[key], assessment.ages)
            if key in indices
            else aligned
            for key, aligned in assessment.surveys.items()
        },
        fbar_ages=(int(span[0]), int(span[1]))
        if all(age in assessment.ages for age in span)
        else None,
        plus_group=bool(np.isfinite(limits.get("plusgroup", np.nan))) or bool(ages),
        notes=(
            *selection.notes,
            *assessment.notes,
            *not_used(
                f"{selection.name_of(file)} (object {name})"
                for file, saved in r_files.items()
                for name in _unused_objects(saved)
            ),
        ),
    )


def _all_surveys(
    path: Path, r_files: Mapping[Path, Saved], beside: SelectedFiles
) -> tuple[SelectedFiles, dict[str, Any]]:
    """Gather the surveys of the stock's file, then of the tables, then of the other R files.

    Return them, and the FLIndex behind each key that has one.
    """
    selection, indices = SelectedFiles(beside.folder), {}
    for name, index in _indices(r_files[path]):
        key = add_survey(selection.surveys, name, _survey(index, name, path))
        selection.survey_files.setdefault(path, []).append(key)
        indices[key] = index
    keys = {key: add_survey(selection.surveys, key, one) for key, one in beside.surveys.items()}
    for file, own in beside.survey_files.items():
        selection.survey_files[file] = [key and keys[key] for key in own]
    names = {key: roles.words(key) for key in selection.surveys}
    for file in (other for other in r_files if other != path):
        for name, index in _indices(r_files[file]):
            earlier = set(selection.surveys)
            take_survey(selection, names, name, _survey(index, name, file), timed=True)
            indices |= dict.fromkeys(selection.surveys.keys() - earlier, index)
    return selection, indices


def _indices(saved: Saved) -> list[tuple[str, Any]]:
    return [pair for pairs in saved.values() for pair in pairs if _is_index(pair[1])]


def _is_stock(value: Any) -> bool:
    return hasattr(value, "stock.n") and hasattr(value, "harvest")


def _is_index(value: Any) -> bool:
    return hasattr(value, "index.q")


def _unused_objects(saved: Saved) -> list[str]:
    """Name what is neither stock nor index. A list that holds neither is named as a whole."""
    unused = []
    for whole, objects in saved.items():
        names = [name for name, value in objects if not (_is_stock(value) or _is_index(value))]
        unused += [whole] if len(names) == len(objects) else names
    return unused


def _range(flr: Any, path: Path) -> dict[str, float]:
    """Read the `range` slot: the ages of Fbar, the plus group, and when a survey is taken."""
    limits: Any = getattr(flr, "range", None)
    if not hasattr(limits, "dims"):
        raise InputError("its values have no names. Save the object again.", "slot range", path)
    return dict(limits.to_series())


def _survey(index: Any, name: str, path: Path) -> RealSurvey:
    grid, limits = _grid(index.index, f"index {name}", path), _range(index, path)
    timing, warnings = sum(limits.get(end, np.nan) for end in ("startf", "endf")) / 2, grid.warnings
    if not np.isfinite(timing):
        timing = 0.5
        warnings += (f"{grid.place} is taken to be in mid-year. Set its startf and endf.",)
    elif not 0 <= timing <= 1:
        problem = "its startf and endf must be shares of the year, from 0 to 1. Correct them."
        raise InputError(problem, grid.part, path)
    plus = grid.ages is not None and limits.get("plusgroup") == grid.ages[-1]
    if grid.ages and "biomass" in np.ravel(getattr(index, "type", "")).tolist():
        warnings += (f"{grid.place} is of biomass at age, but is taken as numbers. Convert it.",)
    return RealSurvey(replace(grid, plus_group=plus, warnings=warnings), float(timing))


def _with_biomass_selectivity(survey: RealSurvey, index: Any, ages: range) -> RealSurvey:
    """An FLIndexBiomass sees the ages of its range, under its selection pattern if it has one."""
    path = survey.grid.path
    if survey.grid.ages or "FLIndexBiomass" not in np.ravel(getattr(index, "class", "")):
        return survey
    limits, stock_ages = _range(index, path), np.array(ages)
    first, last = limits.get("min", np.nan), limits.get("max", np.nan)
    if first > ages[-1] or last < ages[0]:
        problem = f"its range has none of the stock's ages, {ages[0]} to {ages[-1]}. Correct it."
        raise InputError(problem, survey.grid.part, path)
    selectivity = (~(stock_ages < first) & ~(stock_ages > last)).astype(float)
    if hasattr(index, "sel.pattern"):
        pattern = _grid(getattr(index, "sel.pattern"), survey.grid.part, path)
        rows = pattern.values[(pattern.values > 0).any(axis=1)]
        if pattern.ages and len(rows):
            selectivity *= np.nan_to_num(reindexed(rows[-1], pattern.ages, ages))
    return survey._replace(selectivity=selectivity)


def _grid(quant: Any, place: str, path: Path) -> Grid:
    if getattr(quant, "ndim", 0) != 6:
        raise InputError("this is not an FLQuant. Save the stock again.", place, path)
    for what, size in zip(_FURTHER, quant.shape[2:], strict=True):
        if size > 1:
            problem = f"it has {size} {what}, which cannot be represented."
            raise InputError(f"{problem} Merge them in R, with simplify() or iter().", place, path)
    ages, years = (_labels(quant[quant.dims[axis]].to_numpy()) for axis in (0, 1))
    if years is None or (ages is None and quant.shape[0] > 1):
        raise InputError("its ages and years must be consecutive whole numbers.", place, path)
    values: Array = np.ma.filled(np.ma.asarray(quant.to_numpy(), float), np.nan)[:, :, 0, 0, 0, 0].T
    warnings = negatives(values, years, f"{path.name} ({place})")
    values = np.where(np.isfinite(values) & (values >= 0), values, np.nan)
    return Grid(
        values, years, ages, path, place, units=quant.attrs.get("units", ""), warnings=warnings
    )


def _labels(names: Any) -> range | None:
    numbers = [int(name) for name in map(str, names) if name.isascii() and name.isdecimal()]
    span = range(numbers[0], numbers[0] + len(names)) if numbers else None
    return span if span and numbers == list(span) else None
