"""Reading an assessment, in whichever format it is."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError

from .assembly import checks
from .assembly.alignment import assemble
from .assembly.zeros import doubtful_zeros
from .assessment_data import Assessment
from .folders.contents import data_files
from .folders.file_selection import select_files
from .formats.flr import stock as flr
from .formats.stock_synthesis import stock as stock_synthesis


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
    Synthesis report.
    """
    if not path.exists():
        raise InputError("there is no such file or folder. Correct the path.", file=path)
    with np.errstate(all="ignore"):
        assessment = _read_by_format(path, files or {}, ages, with_fit)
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
    r_files = [file for file in paths if file.suffix.lower() in flr.SUFFIXES]
    if r_files and path.is_file():
        refuse_files(files, "an R file by itself")
        return flr.read_flr(path, ages, with_fit, {}, {})
    selection = select_files(path, files, with_fit)
    has_numbers = any(role.endswith("numbers") for role in selection.grids)
    if r_files and not has_numbers:
        return _stock_among_tables(_single_assessment(r_files, path), path, files, ages, with_fit)
    assessment = assemble(path, selection.grids, selection.surveys, ages)
    notes, warnings = (
        (*selection.notes, *assessment.notes),
        (*selection.warnings, *assessment.warnings),
    )
    return replace(assessment, notes=notes, warnings=warnings)


def refuse_files(files: Mapping[str, str] | None, what: str) -> None:
    """Raise an error if the user has named files for a source that has none to choose among."""
    if files:
        problem = f"it chooses among the tables of a folder, and this is {what}. Remove it."
        raise InputError(problem, "files")


def _stock_among_tables(
    stock: Path, folder: Path, files: Mapping[str, str], ages: range | None, with_fit: bool
) -> Assessment:
    """Read an FLStock, with the surveys of its folder and the tables that the user has named."""
    selection = select_files(folder, files, with_fit, without=[stock])
    named = {role: grid for role, grid in selection.grids.items() if role in files}
    assessment = flr.read_flr(stock, ages, with_fit, named, selection.surveys)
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
