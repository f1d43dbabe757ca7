"""Choosing one file for each role, and saying what was taken for what."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse.errors import InputError, dotted, suggest

from . import roles
from .form import Grid, RealSurvey, placed
from .gathering import Candidate, Gathered, data_files

_FIT = ("numbers", "fishing_mortality")
_COPIES = (".xls", ".ods", ".rds", ".rda", ".rdata")
"""Beside a file that can be read, these are taken to hold the same."""


@dataclass
class Chosen:
    folder: Path
    grids: dict[str, Grid] = field(default_factory=dict)
    surveys: dict[str, RealSurvey] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def name_of(self, own: Grid | Path) -> str:
        path = own if isinstance(own, Path) else own.path
        name = (
            path.relative_to(self.folder).as_posix() if self.folder in path.parents else path.name
        )
        return f"{name} ({own.part})" if isinstance(own, Grid) and own.part else name


def choose(path: Path, files: Mapping[str, str], with_fit: bool) -> Chosen:
    """`files` settles roles, by names within the folder. `with_fit` lets N and F in."""
    found, chosen = Gathered(), Chosen(path if path.is_dir() else path.parent)
    named = {}
    for role, name in files.items():
        if role not in roles.ROLES:
            raise InputError(f"unknown key. {suggest(role, roles.ROLES)}", dotted("files", role))
        if not (chosen.folder / name).is_file():
            raise InputError(
                f"there is no {name} in {chosen.folder}. Correct it.", dotted("files", role)
            )
        named[chosen.folder / name] = role
    if path.is_file():
        found.read([path], named, alone=True)
    others = data_files(chosen.folder) if path.is_dir() or found.listed else []
    others = [own for own in dict.fromkeys([*others, *named]) if own != path]
    found.read(others, named, alone=False)
    for role in dict.fromkeys([*_FIT, *(candidate.role for candidate in found.candidates)]):
        rivals = [own for own in found.candidates if own.role == role]
        if rivals and (with_fit or role not in (*_FIT, "total_ssb", "total_fbar")):
            _settle(chosen, sorted(rivals, key=lambda own: _rank(own, chosen, found), reverse=True))
    _add_surveys(chosen, found)
    _account(chosen, found)
    return chosen


def _rank(candidate: Candidate, chosen: Chosen, found: Gathered) -> tuple[int, ...]:
    """What the user named; then what goes with the fit; then the plainer name, and the nearer."""
    grid, fit = candidate.grid, chosen.grids.get("numbers")
    return (
        candidate.exactness == 3,
        fit is not None and grid.ages == fit.ages and candidate.exactness != 1,
        fit is not None
        and grid.path.parent == fit.path.parent != chosen.folder
        and grid.ages is not None,
        grid.path.name.lower() in found.listed,
        candidate.exactness,
        -len(grid.path.parts),
        len(grid.years),
    )


def _agree(first: Grid, second: Grid) -> bool:
    """Where both have values, of which there must be some."""
    ours, theirs = first.values, placed(second.values, second.years, first.years)
    if first.ages and second.ages:
        theirs = placed(theirs.T, second.ages, first.ages).T
        if first.ages[-1] != second.ages[-1]:  # the lower of their last ages may be a plus group
            theirs[:, np.array(first.ages) == min(first.ages[-1], second.ages[-1])] = np.nan
    both = (
        np.isfinite(ours) & np.isfinite(theirs) if ours.shape == theirs.shape else np.zeros(1, bool)
    )
    return bool(both.any()) and np.allclose(ours[both], theirs[both], rtol=1e-4)


def _settle(chosen: Chosen, rivals: list[Candidate]) -> None:
    (role, grid, exactness), *others = rivals
    chosen.grids[role] = grid
    for alike in (True, False):
        names = ", ".join(chosen.name_of(o.grid) for o in others if _agree(grid, o.grid) == alike)
        if names and exactness < 3:
            taken = f"{role} is taken from {chosen.name_of(grid)}, and could also be {names}"
            if alike:
                chosen.notes.append(f"{taken}, with the same values.")
            else:
                mend = (
                    f"To choose, give --file {role}=NAME; or in a study, beside each assessment "
                    f'key, files = {{ {role} = "NAME" }}.'
                )
                chosen.warnings.append(f"{taken}, whose values differ. {mend}")


def _add_surveys(chosen: Chosen, found: Gathered) -> None:
    """Of two files with one survey, that with its timing wins, then the later and the plainer."""
    reach = dict[Path, int]()
    for _, (grid, *_), _ in found.surveys:
        reach[grid.path] = max(grid.years.stop, reach.get(grid.path, 0))

    def rank(own: tuple[str, RealSurvey, bool]) -> tuple[int, ...]:
        path = own[1].grid.path
        return not own[2], -reach[path], path.name.lower() not in found.listed, len(str(path))

    for name, survey, timed in sorted(found.surveys, key=rank):
        file, grid = chosen.name_of(survey.grid), survey.grid
        if twin := next((n for n, own in chosen.surveys.items() if _agree(own.grid, grid)), None):
            chosen.notes.append(f"{file} repeats the survey {twin}, and is left out.")
            if grid.years.stop > chosen.surveys[twin].grid.years.stop:
                chosen.warnings.append(
                    f"{file} has later years of {twin}, which are not used. Merge the files."
                )
            continue
        key = roles.as_key(name) or "survey"
        if timed and key in chosen.surveys and chosen.surveys[key].grid.path != grid.path:
            kept = chosen.name_of(chosen.surveys[key].grid)
            chosen.warnings.append(
                f"the survey {key} is taken from {kept}. It is also in {file}, with other "
                "values. Remove the wrong one."
            )
            continue
        key += f"_{len(chosen.surveys) + 1}" * (key in chosen.surveys)
        chosen.surveys[key] = survey
        what = f"ages {grid.ages[0]}-{grid.ages[-1]}" if grid.ages else "an index of SSB"
        when = f"at {survey.timing:.2f} of the year" if timed else "taken to be in mid-year"
        chosen.notes.append(
            f"survey {key}: {file}, {grid.years[0]}-{grid.years[-1]}, {what}, {when}."
        )


def _account(chosen: Chosen, found: Gathered) -> None:
    for role, exactness, error in found.failures:
        copy = error.file and error.file.suffix.lower() in _COPIES
        if role and ((exactness == 2 and not copy) or role not in chosen.grids):
            raise error
    chosen.notes[:0] = _taken(chosen)
    used = {
        grid.path for grid in (*chosen.grids.values(), *(s.grid for s in chosen.surveys.values()))
    }
    shown: list[Grid | Path] = []
    for own in found.unused:
        path = own if isinstance(own, Path) else own.path
        if "summary" not in path.name.lower():
            shown.append(own if path in used else path)
    shown += [error.file for _, _, error in found.failures if error.file]
    if names := list(dict.fromkeys(map(chosen.name_of, shown))):
        chosen.notes.append(
            f"not used: {', '.join(names[:30])}"
            + ", and more." * (len(names) > 30)
            + "." * (len(names) <= 30)
        )


def _taken(chosen: Chosen) -> Iterator[str]:
    if len({(grid.path, grid.years, grid.ages) for grid in chosen.grids.values()}) > 1:
        for role, grid in chosen.grids.items():
            ages = f", ages {grid.ages[0]}-{grid.ages[-1]}" if grid.ages else ""
            yield f"{role}: {chosen.name_of(grid)}, {grid.years[0]}-{grid.years[-1]}{ages}."
