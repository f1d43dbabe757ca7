"""Reading an assessment, in whichever format it is."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import InputError

from .assembly import checks as checking
from .assembly.alignment import assemble
from .assembly.zeros import doubtful_zeros
from .assessment_data import Assessment
from .folders.contents import data_files
from .folders.file_selection import choose
from .formats.flr import stock as flr
from .formats.stock_synthesis import stock as stock_synthesis


def read_assessment(
    path: Path,
    *,
    files: Mapping[str, str] | None = None,
    ages: range | None = None,
    with_fit: bool = True,
) -> Assessment:
    """A file or a folder. `files` settles roles, and older ages than `ages` join the last."""
    if not path.exists():
        raise InputError("there is no such file or folder. Correct the path.", file=path)
    with np.errstate(all="ignore"):
        read = _read(path, files or {}, ages, with_fit)
        if read.fbar_ages is None and (found := checking.fbar_ages_of(read)):
            note = "the reported Fbar is the mean F at ages {}-{}.".format(*found)
            read = replace(read, fbar_ages=found, notes=(*read.notes, note))
        doubts = (*checking.doubts(read), *doubtful_zeros(read))
    name = read.name or (path.resolve().name if path.is_dir() else path.stem)
    return replace(read, name=name, warnings=(*read.warnings, *doubts))


def _read(path: Path, files: Mapping[str, str], ages: range | None, with_fit: bool) -> Assessment:
    inside = data_files(path) if path.is_dir() else [path]
    if reports := [
        own
        for own in inside
        if stock_synthesis.is_report(own) or (own == path and own.suffix == ".sso")
    ]:
        if ages:
            raise InputError("a Stock Synthesis report keeps its own ages. Remove the key.", "ages")
        refuse_files(files, "a Stock Synthesis report")
        report = _only(reports, path)
        read = stock_synthesis.read_report(report)
        others = [own for own in inside if own != report and not stock_synthesis.is_own(own)]
        unused = checking.not_used(own.relative_to(path).as_posix() for own in others)
        return replace(read, notes=(*read.notes, *unused))
    objects = [own for own in inside if own.suffix.lower() in flr.SUFFIXES]
    if objects and path.is_file():
        refuse_files(files, "an R file by itself")
        return flr.read_flr(path, ages, with_fit, {}, {})
    chosen = choose(path, files, with_fit)
    counted = any(role.endswith("numbers") for role in chosen.grids)
    if objects and not counted:
        return _stock_among_tables(_only(objects, path), path, files, ages, with_fit)
    read = assemble(path, chosen.grids, chosen.surveys, ages)
    notes, warnings = (*chosen.notes, *read.notes), (*chosen.warnings, *read.warnings)
    return replace(read, notes=notes, warnings=warnings)


def refuse_files(files: Mapping[str, str] | None, what: str) -> None:
    if files:
        problem = f"it chooses among the tables of a folder, and this is {what}. Remove it."
        raise InputError(problem, "files")


def _stock_among_tables(
    stock: Path, folder: Path, files: Mapping[str, str], ages: range | None, with_fit: bool
) -> Assessment:
    """An FLStock, with the surveys of its folder and the tables that the user has named."""
    chosen = choose(folder, files, with_fit, without=[stock])
    named = {role: grid for role, grid in chosen.grids.items() if role in files}
    read = flr.read_flr(stock, ages, with_fit, named, chosen.surveys)
    passed = [
        f"not used: {chosen.name_of(grid)}, since {stock.name} is read. To use it, name it as the "
        f"file for {role}."
        for role, grid in chosen.grids.items()
        if role not in named
    ]
    notes = [own for own in chosen.notes if not own.startswith(tuple(chosen.grids))]
    warnings = [own for own in chosen.warnings if not own.startswith(tuple(chosen.grids))]
    return replace(read, notes=(*notes, *passed, *read.notes), warnings=(*warnings, *read.warnings))


def _only(paths: list[Path], folder: Path) -> Path:
    nearest = [own for own in paths if len(own.parts) == min(len(path.parts) for path in paths)]
    if len(nearest) > 1:
        names = ", ".join(own.relative_to(folder).as_posix() for own in nearest)
        raise InputError(f"it holds several assessments: {names}. Name one.", file=folder)
    return nearest[0]
