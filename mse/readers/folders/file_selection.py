"""Choosing one file for each role, and saying what was taken for what."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, dotted, suggest

from ..assembly import units
from ..assembly.checks import listed_years, not_used
from ..assembly.surveys import add_survey
from ..assessment_data import Grid, RealSurvey, placed
from . import file_roles as roles
from .contents import Candidate, FolderContents, data_files, too_deep

_FIT = ("numbers", "fishing_mortality")
_COPIES = (".xls", ".ods", ".rds", ".rda", ".rdata")
"""Beside a file that can be read, these are taken to hold the same."""
_OUTPUT = re.compile(
    r"column (rec\w*|r|[ts]sb|biomass|f|fbar|ffull|catch|landings|discards|removals|yield|low|high)"
    r"(_\w+|[\d(]\S*)?$"
)
"""The columns of a summary, which follow from the fit."""
_FEWEST_ALIKE = 3
"""Two surveys are not taken for one on fewer values in common."""


@dataclass
class SelectedFiles:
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


def choose(
    path: Path, files: Mapping[str, str], with_fit: bool, without: Collection[Path] = ()
) -> SelectedFiles:
    """`files` settles roles, by names within the folder. `with_fit` lets N and F in."""
    found, chosen = FolderContents(), SelectedFiles(path if path.is_dir() else path.parent)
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
    others = [own for own in dict.fromkeys([*others, *named]) if own not in (path, *without)]
    found.read(others, named, alone=False)
    for role, name in files.items():
        found.candidates += _named_for(role, chosen.folder / name)
    _set_harvest_rates_aside(found)
    for role in dict.fromkeys([*_FIT, *(candidate.role for candidate in found.candidates)]):
        rivals = [own for own in found.candidates if own.role == role]
        if rivals and (with_fit or role not in (*_FIT, "total_ssb", "total_fbar")):
            _settle(chosen, sorted(rivals, key=lambda own: _rank(own, chosen, found), reverse=True))
    _add_surveys(chosen, found)
    _account(chosen, found)
    if path.is_dir():
        deeper = [f"{chosen.name_of(own)}, a folder that lies too deep" for own in too_deep(path)]
        chosen.notes += not_used(deeper)
    return chosen


def _named_for(role: str, path: Path) -> list[Candidate]:
    """What a file holds for the role that the user gave it. It may hold other roles too."""
    own = FolderContents()
    own.read([path], {path: role}, alone=True)
    if not (candidates := [c._replace(exactness=4) for c in own.candidates if c.role == role]):
        problem = f"{path.name} holds no table that could be {role}. Name another file."
        raise InputError(problem, dotted("files", role))
    return candidates


def _set_harvest_rates_aside(found: FolderContents) -> None:
    """They matter only if the fit has numbers and no F."""
    f = [own for own in found.candidates if own.role == "fishing_mortality"]
    rates = [own for own in f if units.is_harvest_rate(own.grid)]
    if len(rates) < len(f) or all(own.role != "numbers" for own in found.candidates):
        aside = {own.grid for own in rates if own.exactness < 3}
        found.unused += [own.grid for own in rates if own.grid in aside]
        found.candidates = [own for own in found.candidates if own.grid not in aside]


def _rank(candidate: Candidate, chosen: SelectedFiles, found: FolderContents) -> tuple[int, ...]:
    """What the user named; then what goes with the fit; then the plainer name, and the nearer."""
    grid, fit = candidate.grid, chosen.grids.get("numbers")
    return (
        candidate.exactness == 4,
        fit is not None and grid.ages == fit.ages and candidate.exactness != 1,
        fit is not None
        and grid.path.parent == fit.path.parent != chosen.folder
        and grid.ages is not None,
        grid.path.name.lower() in found.listed,
        candidate.exactness,
        -len(grid.path.parts),
        len(grid.years),
    )


def _in_common(first: Grid, second: Grid) -> tuple[Array, Array]:
    """Their values where both have one."""
    ours, theirs = first.values, placed(second.values, second.years, first.years)
    if first.ages and second.ages:
        theirs = placed(theirs.T, second.ages, first.ages).T
        if first.ages[-1] != second.ages[-1]:  # the lower of their last ages may be a plus group
            theirs[:, np.array(first.ages) == min(first.ages[-1], second.ages[-1])] = np.nan
    elif first.ages or second.ages:
        return np.zeros(0), np.zeros(0)
    both = np.isfinite(ours) & np.isfinite(theirs)
    return ours[both], theirs[both]


def _agree(first: Grid, second: Grid, fewest: int = 0) -> bool:
    """Where both have values, of which there must be some, and `fewest` above 0."""
    ours, theirs = _in_common(first, second)
    enough = len(ours) > 0 and (ours > 0).sum() >= fewest
    return bool(enough) and np.allclose(ours, theirs, rtol=1e-4, atol=0)


def _only_in(other: Grid, kept: Grid) -> str:
    """The years in which `other` has values and `kept` has none."""
    ours = np.isfinite(placed(kept.values, kept.years, other.years)).any(axis=1)
    return listed_years(other.years, np.isfinite(other.values).any(axis=1) & ~ours)


def _settle(chosen: SelectedFiles, rivals: list[Candidate]) -> None:
    (role, grid, exactness), *others = rivals
    chosen.grids[role] = grid
    if exactness == 4:  # only the other tables of the file that the user named are in doubt
        others = [own for own in others if own.exactness == 4]
    for alike in (True, False):
        names = ", ".join(chosen.name_of(o.grid) for o in others if _agree(grid, o.grid) == alike)
        if names:
            taken = f"{role} is taken from {chosen.name_of(grid)}, and could also be {names}"
            if alike:
                chosen.notes.append(f"{taken}, with the same values.")
            else:
                mend = (
                    f"To choose, give --file {role}=NAME; or in a study, beside each assessment "
                    f'key, files = {{ {role} = "NAME" }}.'
                )
                chosen.warnings.append(f"{taken}, whose values differ. {mend}")
    for other in (own.grid for own in others if _agree(grid, own.grid)):
        if years := _only_in(other, grid):
            chosen.notes.append(
                f"not used: the {role} of {years} in {chosen.name_of(other)}, since it is taken "
                f"from {chosen.name_of(grid)}. Merge the files."
            )


def _repeats(survey: RealSurvey, timed: bool, other: RealSurvey) -> bool:
    """Whether it is a copy. Two surveys in one file, or at two times of the year, are not."""
    apart = survey.grid.path != other.grid.path and not (timed and survey.timing != other.timing)
    return apart and _agree(other.grid, survey.grid, _FEWEST_ALIKE)


def _add_surveys(chosen: SelectedFiles, found: FolderContents) -> None:
    """Of two files with one survey, that with its timing wins, then the later and the plainer."""
    reach = dict[Path, int]()
    for _, (grid, *_), _ in found.surveys:
        reach[grid.path] = max(grid.years.stop, reach.get(grid.path, 0))

    def rank(own: tuple[str, RealSurvey, bool]) -> tuple[int, ...]:
        path = own[1].grid.path
        return not own[2], -reach[path], path.name.lower() not in found.listed, len(str(path))

    names = dict[str, list[str]]()
    for name, survey, timed in sorted(found.surveys, key=rank):
        file, grid = chosen.name_of(survey.grid), survey.grid
        twins = (key for key, own in chosen.surveys.items() if _repeats(survey, timed, own))
        if twin := next(twins, None):
            chosen.notes.append(f"not used: {file}, which repeats the survey {twin}.")
            if years := _only_in(grid, chosen.surveys[twin].grid):
                chosen.warnings.append(
                    f"{file} has values of {twin} for {years}, which are not used. Merge the files."
                )
            continue
        namesake = next((key for key, own in names.items() if own == roles.words(name)), None)
        if timed and namesake and chosen.surveys[namesake].grid.path != grid.path:
            kept = chosen.name_of(chosen.surveys[namesake].grid)
            chosen.warnings.append(
                f"the survey {namesake} is taken from {kept}. It is also in {file}, with other "
                "values. Remove the wrong one."
            )
            continue
        key = add_survey(chosen.surveys, name, survey)
        names[key] = roles.words(name)
        what = f"ages {grid.ages[0]}-{grid.ages[-1]}" if grid.ages else "an index of SSB"
        when = f"at {survey.timing:.2f} of the year" if timed else "taken to be in mid-year"
        chosen.notes.append(
            f"survey {key}: {file}, {grid.years[0]}-{grid.years[-1]}, {what}, {when}."
        )


def _account(chosen: SelectedFiles, found: FolderContents) -> None:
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
        if isinstance(own, Path) or not _follows_from_the_fit(own, chosen):
            shown.append(own if path in used else path)
    shown += [error.file for _, _, error in found.failures if error.file]
    chosen.notes += not_used(map(chosen.name_of, shown))
    for _, _, error in found.failures:
        file = error.file
        if file and roles.names_surveys_alone(file.stem) and file.suffix.lower() not in _COPIES:
            chosen.warnings.append(f"a survey is left out, since it cannot be read. {error}")


def _follows_from_the_fit(grid: Grid, chosen: SelectedFiles) -> bool:
    """A summary's column does, unless it has values for later years than the data have."""
    if "summary" not in grid.place.lower() or grid.ages or not _OUTPUT.search(grid.part):
        return False
    stop = max((own.years.stop for own in chosen.grids.values() if own.ages), default=0)
    return not np.isfinite(grid.values[max(stop - grid.years.start, 0) :]).any()


def _taken(chosen: SelectedFiles) -> Iterator[str]:
    if len({(grid.path, grid.years, grid.ages) for grid in chosen.grids.values()}) > 1:
        for role, grid in chosen.grids.items():
            ages = f", ages {grid.ages[0]}-{grid.ages[-1]}" if grid.ages else ""
            yield f"{role}: {chosen.name_of(grid)}, {grid.years[0]}-{grid.years[-1]}{ages}."
