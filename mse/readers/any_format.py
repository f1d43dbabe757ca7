"""Reading an assessment, in whichever format it is."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mse.errors import InputError

from . import r_files
from .assembly import checks
from .assembly.alignment import assemble
from .assembly.zeros import doubtful_zeros
from .assessment_data import Assessment
from .folders.contents import data_files, files_searched
from .folders.file_selection import select_files
from .folders.selected_files import SelectedFiles
from .formats.flr.folder import sort_r_files
from .formats.flr.stock import read_flr
from .formats.sam_configuration import configurations_in, is_sam_configuration
from .formats.stock_synthesis import stock as stock_synthesis
from .recent_readings import remembered


def read_assessment(
    path: Path,
    *,
    files: Mapping[str, str] | None = None,
    ages: range | None = None,
    with_fit: bool = True,
) -> Assessment:
    """Read a single-stock assessment from a file or a folder, and check it for likely mistakes.

    `files` names the file to use for a role, such as `maturity`. Ages older than `ages` join the
    plus group. Without `with_fit`, the estimated numbers and F are left out, except from a Stock
    Synthesis report. Files that were lately read in the same way, and have not changed, are not
    parsed again.
    """
    if not path.exists():
        raise InputError("there is no such file or folder. Correct the path.", file=path)
    named = dict(files or {})
    read = partial(_read_and_check, path, named, ages, with_fit)
    return remembered(read, path, named.values(), repr((named, ages, with_fit)))


def _read_and_check(
    path: Path, files: Mapping[str, str], ages: range | None, with_fit: bool
) -> Assessment:
    with np.errstate(all="ignore"):
        assessment = _read_by_format(path, files, ages, with_fit)
        if assessment.fbar_ages is None and (fbar_ages := checks.fbar_ages_of(assessment)):
            note = "the reported Fbar is the mean F at ages {}-{}.".format(*fbar_ages)
            assessment = replace(assessment, fbar_ages=fbar_ages, notes=(*assessment.notes, note))
        warnings = (*checks.inconsistencies(assessment), *doubtful_zeros(assessment))
    name = assessment.name or (path.resolve().name if path.is_dir() else path.stem)
    return replace(assessment, name=name, warnings=(*assessment.warnings, *warnings))


def _read_by_format(
    path: Path, files: Mapping[str, str], ages: range | None, with_fit: bool
) -> Assessment:
    paths = data_files(path) if path.is_dir() else [path]
    if reports := [
        file
        for file in paths
        if stock_synthesis.is_report(file) or (file == path and file.suffix.lower() == ".sso")
    ]:
        if ages:
            raise InputError("a Stock Synthesis report keeps its own ages. Remove the key.", "ages")
        refuse_files(files, "a Stock Synthesis report")
        report = _single_assessment(reports, path)
        assessment = stock_synthesis.read_report(report)
        others = [
            file for file in paths if file != report and not stock_synthesis.is_other_run_file(file)
        ]
        unused = checks.not_used(file.relative_to(path).as_posix() for file in others)
        return replace(assessment, notes=(*assessment.notes, *unused))
    searched = files_searched(path) or paths
    configurations = [file for file in searched if is_sam_configuration(file)]
    assessment = _read_r_files_or_tables(path, paths, configurations, files, ages, with_fit)
    folder = path if path.is_dir() else path.parent
    notes = [
        f"a configuration of SAM is in {file.relative_to(folder).as_posix()}."
        for file in configurations
    ]
    return replace(
        assessment, sam_configurations=tuple(configurations), notes=(*assessment.notes, *notes)
    )


def _read_r_files_or_tables(
    path: Path,
    paths: list[Path],
    configurations: list[Path],
    files: Mapping[str, str],
    ages: range | None,
    with_fit: bool,
) -> Assessment:
    """Read the tables if they have numbers at age, and otherwise an FLStock if there may be one."""
    in_r = [file for file in paths if file.suffix.lower() in r_files.SUFFIXES]
    if in_r and path.is_file():
        refuse_files(files, "an R file by itself")
        saved = _without_configurations({path: r_files.objects_in(path)})
        return read_flr(path, saved, ages, with_fit, SelectedFiles(path.parent))
    if path in configurations:
        problem = "this is a configuration of SAM, which has no data. Name the assessment's folder."
        raise InputError(problem, file=path)
    if in_r:
        tables = select_files(path, files, with_fit, without=[*in_r, *configurations])
        has_numbers = any(role.endswith("numbers") for role in tables.grids)
        if not has_numbers and (found := sort_r_files(in_r, configurations)):
            stock = _single_assessment(found.stocks, path)
            saved = _without_configurations(found.read_with(stock))
            assessment = _stock_among_tables(stock, saved, tables, files, ages, with_fit)
            return found.with_remarks(assessment, stock, path)
    selection = select_files(path, files, with_fit, without=configurations)
    assessment = assemble(path, selection.grids, selection.surveys, ages)
    return replace(
        assessment,
        survey_files=selection.keys_by_file(assessment.surveys),
        notes=(*selection.notes, *assessment.notes),
        warnings=(*selection.warnings, *assessment.warnings),
    )


def _without_configurations(saved: Mapping[Path, r_files.Saved]) -> dict[Path, r_files.Saved]:
    """Leave SAM's configurations out of the objects of R files, since they are read apart."""
    kept = {}
    for path, objects in saved.items():
        configurations = configurations_in(path)
        kept[path] = {name: own for name, own in objects.items() if name not in configurations}
    return kept


def refuse_files(files: Mapping[str, str] | None, what: str) -> None:
    """Raise an error if the user has named files for a source that has none to choose among."""
    if files:
        problem = f"it chooses among the tables of a folder, and this is {what}. Remove it."
        raise InputError(problem, "files")


def _stock_among_tables(
    stock: Path,
    saved: Mapping[Path, r_files.Saved],
    selection: SelectedFiles,
    files: Mapping[str, str],
    ages: range | None,
    with_fit: bool,
) -> Assessment:
    """Read an FLStock, with the surveys of its folder and the tables that the user has named."""
    named = {role: grid for role, grid in selection.grids.items() if role in files}
    assessment = read_flr(stock, saved, ages, with_fit, replace(selection, grids=named))
    unused = [
        f"not used: {selection.name_of(grid)}, since {stock.name} is read. To use it, name it as "
        f"the file for {role}."
        for role, grid in selection.grids.items()
        if role not in named
    ]
    notes = [note for note in selection.notes if not note.startswith(tuple(selection.grids))]
    warnings = [
        warning for warning in selection.warnings if not warning.startswith(tuple(selection.grids))
    ]
    return replace(
        assessment,
        notes=(*notes, *unused, *assessment.notes),
        warnings=(*warnings, *assessment.warnings),
    )


def _single_assessment(paths: list[Path], folder: Path) -> Path:
    """Return the least deeply nested of the paths, or raise an error if several tie."""
    nearest = [
        candidate
        for candidate in paths
        if len(candidate.parts) == min(len(path.parts) for path in paths)
    ]
    if len(nearest) > 1:
        names = ", ".join(candidate.relative_to(folder).as_posix() for candidate in nearest)
        raise InputError(f"it holds several assessments: {names}. Name one.", file=folder)
    return nearest[0]
