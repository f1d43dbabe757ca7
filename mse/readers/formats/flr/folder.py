"""Telling a folder's R files apart by what they hold: a stock, indices or something else."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from mse.errors import InputError

from ...assembly.checks import not_used
from ...assessment_data import Assessment
from ...r_files import Saved, objects_in
from .stock import holds_indices, holds_stock


@dataclass(frozen=True)
class RFiles:
    """This holds the R files of a folder, sorted by their contents."""

    saved: dict[Path, Saved]
    """The objects in each file that has a stock or indices, with the least nested file first."""
    stocks: list[Path]
    unreadable: dict[Path, InputError]
    others: list[Path]
    """The files with no stock, no indices and no configuration of SAM."""

    def read_with(self, stock: Path) -> dict[Path, Saved]:
        """Give the objects of a stock's file, and of the files that have indices and no stock."""
        return {
            path: saved
            for path, saved in self.saved.items()
            if path == stock or path not in self.stocks
        }

    def with_remarks(self, assessment: Assessment, stock: Path, folder: Path) -> Assessment:
        """Add a note of the R files that were not used, and a warning of any that is unreadable."""
        unused = sorted({*self.stocks, *self.unreadable, *self.others} - {stock})
        notes = not_used(path.relative_to(folder).as_posix() for path in unused)
        warnings = [
            f"an R file cannot be read, so any surveys in it are left out. {error}"
            for error in self.unreadable.values()
        ]
        return replace(
            assessment,
            notes=(*assessment.notes, *notes),
            warnings=(*assessment.warnings, *warnings),
        )


def sort_r_files(paths: list[Path], configurations: Collection[Path]) -> RFiles | None:
    """Read a folder's R files and sort them, or return None if all are configurations of SAM.

    An unreadable file is an error if it may be the stock: if no stock lies as near the top.
    """
    found = RFiles({}, [], {}, [])
    for path in sorted(paths, key=lambda path: len(path.parts)):
        try:
            saved = objects_in(path)
        except InputError as error:
            if path not in configurations:
                found.unreadable[path] = error
            continue
        if holds_stock(saved):
            found.stocks.append(path)
        if path in found.stocks or holds_indices(saved):
            found.saved[path] = saved
        elif path not in configurations:
            found.others.append(path)
    for path, fault in found.unreadable.items():
        if not found.stocks or len(path.parts) < len(found.stocks[0].parts):
            raise fault
    if found.stocks:
        return found
    if stockless := [*found.saved, *found.others]:
        raise InputError(
            "it holds no FLStock, nor does any other file in its folder. Save one there, with "
            "saveRDS(stock, file).",
            file=stockless[0],
        )
    return None
