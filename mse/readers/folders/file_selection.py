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
from ..assessment_data import Grid, RealSurvey, reindexed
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
    """This holds the grid chosen for each role and the surveys, with notes on the choices."""

    folder: Path
    grids: dict[str, Grid] = field(default_factory=dict)
    surveys: dict[str, RealSurvey] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def name_of(self, source: Grid | Path) -> str:
        """Name a file or a grid for a message, by its path within the folder."""
        path = source if isinstance(source, Path) else source.path
        name = (
            path.relative_to(self.folder).as_posix() if self.folder in path.parents else path.name
        )
        return f"{name} ({source.part})" if isinstance(source, Grid) and source.part else name


def select_files(
    path: Path, files: Mapping[str, str], with_fit: bool, without: Collection[Path] = ()
) -> SelectedFiles:
    """Read a file or a folder, and choose the best table for each role, and the surveys.

    `files` settles roles, by names within the folder. Without `with_fit`, the estimated numbers, F,
    SSB and Fbar are left out. The files in `without` are skipped.
    """
    contents, selection = FolderContents(), SelectedFiles(path if path.is_dir() else path.parent)
    named = {}
    for role, name in files.items():
        if role not in roles.ROLES:
            raise InputError(f"unknown key. {suggest(role, roles.ROLES)}", dotted("files", role))
        if not (selection.folder / name).is_file():
            raise InputError(
                f"there is no {name} in {selection.folder}. Correct it.", dotted("files", role)
            )
        named[selection.folder / name] = role
    if path.is_file():
        contents.read([path], named, alone=True)
    others = data_files(selection.folder) if path.is_dir() or contents.listed else []
    others = [file for file in dict.fromkeys([*others, *named]) if file not in (path, *without)]
    contents.read(others, named, alone=False)
    for role, name in files.items():
        contents.candidates += _named_for(role, selection.folder / name)
    _set_harvest_rates_aside(contents)
    for role in dict.fromkeys([*_FIT, *(candidate.role for candidate in contents.candidates)]):
        rivals = [rival for rival in contents.candidates if rival.role == role]
        if rivals and (with_fit or role not in (*_FIT, "total_ssb", "total_fbar")):
            _take_best(
                selection,
                sorted(rivals, key=lambda rival: _rank(rival, selection, contents), reverse=True),
            )
    _add_surveys(selection, contents)
    _report_on_files(selection, contents)
    if path.is_dir():
        deeper = [
            f"{selection.name_of(folder)}, a folder that lies too deep" for folder in too_deep(path)
        ]
        selection.notes += not_used(deeper)
    return selection


def _named_for(role: str, path: Path) -> list[Candidate]:
    """What a file holds for the role that the user gave it. It may hold other roles too."""
    contents = FolderContents()
    contents.read([path], {path: role}, alone=True)
    if not (
        candidates := [
            candidate._replace(exactness=4)
            for candidate in contents.candidates
            if candidate.role == role
        ]
    ):
        problem = f"{path.name} holds no table that could be {role}. Name another file."
        raise InputError(problem, dotted("files", role))
    return candidates


def _set_harvest_rates_aside(contents: FolderContents) -> None:
    """Drop harvest rates as candidates for F, unless the user named them.

    They are kept if the fit has numbers and no F, since only then do they matter.
    """
    f = [candidate for candidate in contents.candidates if candidate.role == "fishing_mortality"]
    rates = [candidate for candidate in f if units.is_harvest_rate(candidate.grid)]
    if len(rates) < len(f) or all(candidate.role != "numbers" for candidate in contents.candidates):
        aside = {candidate.grid for candidate in rates if candidate.exactness < 3}
        contents.unused += [candidate.grid for candidate in rates if candidate.grid in aside]
        contents.candidates = [
            candidate for candidate in contents.candidates if candidate.grid not in aside
        ]


def _rank(
    candidate: Candidate, selection: SelectedFiles, contents: FolderContents
) -> tuple[int, ...]:
    """Rank first what the user named, then what goes with the fit, the plainer name, the nearer."""
    grid, fit = candidate.grid, selection.grids.get("numbers")
    return (
        candidate.exactness == 4,
        fit is not None and grid.ages == fit.ages and candidate.exactness != 1,
        fit is not None
        and grid.path.parent == fit.path.parent != selection.folder
        and grid.ages is not None,
        grid.path.name.lower() in contents.listed,
        candidate.exactness,
        -len(grid.path.parts),
        len(grid.years),
    )


def _in_common(first: Grid, second: Grid) -> tuple[Array, Array]:
    """Return the values of two grids at the years and ages at which both have one."""
    first_values, second_values = first.values, reindexed(second.values, second.years, first.years)
    if first.ages and second.ages:
        second_values = reindexed(second_values.T, second.ages, first.ages).T
        if first.ages[-1] != second.ages[-1]:  # the lower of their last ages may be a plus group
            second_values[:, np.array(first.ages) == min(first.ages[-1], second.ages[-1])] = np.nan
    elif first.ages or second.ages:
        return np.zeros(0), np.zeros(0)
    both = np.isfinite(first_values) & np.isfinite(second_values)
    return first_values[both], second_values[both]


def _agree(first: Grid, second: Grid, fewest: int = 0) -> bool:
    """Say whether two grids agree where both have values: at least one, and `fewest` above 0."""
    first_values, second_values = _in_common(first, second)
    enough = len(first_values) > 0 and (first_values > 0).sum() >= fewest
    return bool(enough) and np.allclose(first_values, second_values, rtol=1e-4, atol=0)


def _only_in(other: Grid, kept: Grid) -> str:
    """The years in which `other` has values and `kept` has none."""
    in_kept = np.isfinite(reindexed(kept.values, kept.years, other.years)).any(axis=1)
    return listed_years(other.years, np.isfinite(other.values).any(axis=1) & ~in_kept)


def _take_best(selection: SelectedFiles, rivals: list[Candidate]) -> None:
    """Take the first of the rivals for a role, and report whether the others agree with it."""
    (role, grid, exactness), *others = rivals
    selection.grids[role] = grid
    if exactness == 4:  # only the other tables of the file that the user named are in doubt
        others = [rival for rival in others if rival.exactness == 4]
    for alike in (True, False):
        names = ", ".join(
            selection.name_of(rival.grid) for rival in others if _agree(grid, rival.grid) == alike
        )
        if names:
            taken = f"{role} is taken from {selection.name_of(grid)}, and could also be {names}"
            if alike:
                selection.notes.append(f"{taken}, with the same values.")
            else:
                fix = (
                    f"To choose, give --file {role}=NAME; or in a study, beside each assessment "
                    f'key, files = {{ {role} = "NAME" }}.'
                )
                selection.warnings.append(f"{taken}, whose values differ. {fix}")
    for other in (rival.grid for rival in others if _agree(grid, rival.grid)):
        if years := _only_in(other, grid):
            selection.notes.append(
                f"not used: the {role} of {years} in {selection.name_of(other)}, since it is taken "
                f"from {selection.name_of(grid)}. Merge the files."
            )


def _repeats(survey: RealSurvey, timed: bool, other: RealSurvey) -> bool:
    """Say whether a survey is a copy. Two in one file, or at two times of the year, are not."""
    apart = survey.grid.path != other.grid.path and not (timed and survey.timing != other.timing)
    return apart and _agree(other.grid, survey.grid, _FEWEST_ALIKE)


def _add_surveys(selection: SelectedFiles, contents: FolderContents) -> None:
    """Add each survey once, however many files hold it.

    Of two files with one survey, that with its timing wins, then the later and the plainer.
    """
    reach = dict[Path, int]()
    for _, (grid, *_), _ in contents.surveys:
        reach[grid.path] = max(grid.years.stop, reach.get(grid.path, 0))

    def rank(entry: tuple[str, RealSurvey, bool]) -> tuple[int, ...]:
        path = entry[1].grid.path
        return not entry[2], -reach[path], path.name.lower() not in contents.listed, len(str(path))

    names = dict[str, list[str]]()
    for name, survey, timed in sorted(contents.surveys, key=rank):
        file, grid = selection.name_of(survey.grid), survey.grid
        originals = (
            key for key, other in selection.surveys.items() if _repeats(survey, timed, other)
        )
        if original := next(originals, None):
            selection.notes.append(f"not used: {file}, which repeats the survey {original}.")
            if years := _only_in(grid, selection.surveys[original].grid):
                selection.warnings.append(
                    f"{file} has values of {original} for {years}, which are not used. Merge the "
                    "files."
                )
            continue
        namesake = next((key for key, words in names.items() if words == roles.words(name)), None)
        if timed and namesake and selection.surveys[namesake].grid.path != grid.path:
            kept = selection.name_of(selection.surveys[namesake].grid)
            selection.warnings.append(
                f"the survey {namesake} is taken from {kept}. It is also in {file}, with other "
                "values. Remove the wrong one."
            )
            continue
        key = add_survey(selection.surveys, name, survey)
        names[key] = roles.words(name)
        what = f"ages {grid.ages[0]}-{grid.ages[-1]}" if grid.ages else "an index of SSB"
        when = f"at {survey.timing:.2f} of the year" if timed else "taken to be in mid-year"
        selection.notes.append(
            f"survey {key}: {file}, {grid.years[0]}-{grid.years[-1]}, {what}, {when}."
        )


def _report_on_files(selection: SelectedFiles, contents: FolderContents) -> None:
    """Note which files were used and which were not, and raise the error of any that is needed."""
    for role, exactness, error in contents.failures:
        copy = error.file and error.file.suffix.lower() in _COPIES
        if role and ((exactness == 2 and not copy) or role not in selection.grids):
            raise error
    selection.notes[:0] = _source_notes(selection)
    used = {
        grid.path
        for grid in (
            *selection.grids.values(),
            *(survey.grid for survey in selection.surveys.values()),
        )
    }
    shown: list[Grid | Path] = []
    for source in contents.unused:
        path = source if isinstance(source, Path) else source.path
        if isinstance(source, Path) or not _follows_from_the_fit(source, selection):
            shown.append(source if path in used else path)
    shown += [error.file for _, _, error in contents.failures if error.file]
    selection.notes += not_used(map(selection.name_of, shown))
    for _, _, error in contents.failures:
        file = error.file
        if file and roles.names_surveys_alone(file.stem) and file.suffix.lower() not in _COPIES:
            selection.warnings.append(f"a survey is left out, since it cannot be read. {error}")


def _follows_from_the_fit(grid: Grid, selection: SelectedFiles) -> bool:
    """Say whether a grid is a summary's output column, with no values later than the data."""
    if "summary" not in grid.place.lower() or grid.ages or not _OUTPUT.search(grid.part):
        return False
    stop = max((table.years.stop for table in selection.grids.values() if table.ages), default=0)
    return not np.isfinite(grid.values[max(stop - grid.years.start, 0) :]).any()


def _source_notes(selection: SelectedFiles) -> Iterator[str]:
    if len({(grid.path, grid.years, grid.ages) for grid in selection.grids.values()}) > 1:
        for role, grid in selection.grids.items():
            ages = f", ages {grid.ages[0]}-{grid.ages[-1]}" if grid.ages else ""
            yield f"{role}: {selection.name_of(grid)}, {grid.years[0]}-{grid.years[-1]}{ages}."
