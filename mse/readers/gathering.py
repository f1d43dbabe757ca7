"""Reading every file of a folder, and saying what each could be."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError

from . import lowestoft, roles
from .form import Grid, RealSurvey
from .shapes import BARE, grids_of
from .sheets import WORKBOOKS, read_tables
from .table import Table
from .text import read_text

MOST_FILES = 2000
_DEEPEST = 3
_NOT_DATA = {".md", ".toml", ".html", ".nc", ".r", ".rmd", ".py", ".png", ".pdf", ".json", ".bib"}
_NOT_DATA |= {".docx", ".zip", ".exe", ".svg", ".jpg", ".rproj"}
_LEFT_OUT = (".", "~$", "performance.csv", "fleet_performance.csv", "reference_effort.csv")
_REPORTED = ("catch", "landings", "discards", "ssb", "fbar")
_ALIASES = {"f": "harvest", "ages": "age"}


class Candidate(NamedTuple):
    role: str
    grid: Grid
    exactness: int
    """2 if its name is the role's, 1 if it holds it, and 0 if only its contents suggest it."""


def data_files(folder: Path) -> list[Path]:
    """Those that a reader might look at. Hidden folders and the results of runs are left out."""
    found: list[Path] = []
    for root, folders, names in os.walk(folder):
        deep = len(Path(root).relative_to(folder).parts) >= _DEEPEST
        folders[:] = (
            [] if deep else sorted(name for name in folders if not name.startswith((".", "__")))
        )
        paths = (Path(root, name) for name in sorted(names) if not name.startswith(_LEFT_OUT))
        found += [own for own in paths if own.suffix.lower() not in _NOT_DATA and own.is_file()]
        if len(found) > MOST_FILES:
            problem = f"it holds over {MOST_FILES:,} files. Name the folder of one assessment."
            raise InputError(problem, file=folder)
    return found


@dataclass
class Gathered:
    candidates: list[Candidate] = field(default_factory=list)
    surveys: list[tuple[str, RealSurvey, bool]] = field(default_factory=list)
    """Each with its name, and whether its timing is known."""
    listed: list[str] = field(default_factory=list)
    """By an index file."""
    unused: list[Grid | Path] = field(default_factory=list)
    failures: list[tuple[str | None, int, InputError]] = field(default_factory=list)
    """Each with the role that its file's name suggests, and how exactly."""

    def read(self, paths: list[Path], chosen: dict[Path, str], alone: bool) -> None:
        """`chosen` gives the roles that the user settled. If `alone`, any fault is raised."""
        prefix, texts = _prefix(paths), dict[Path, list[lowestoft.Line]]()
        for path in paths:
            with suppress(InputError):  # it comes up again below
                texts[path] = lowestoft.lines_of(read_text(path)) if _may_be_lowestoft(path) else []
        indexes = {
            path: names for path, own in texts.items() if (names := lowestoft.read_index(path, own))
        }
        self.listed = self.listed or next(iter(indexes.values()), [])
        for path in (own for own in paths if own not in indexes):
            try:
                self._read_one(path, texts.get(path, []), prefix, chosen.get(path))
            except InputError as error:
                role, exactness = roles.by_name(path.stem, prefix)
                if alone or path in chosen:
                    raise
                if role is None and _is_lowestoft(texts.get(path, []), path):
                    raise
                self.failures.append((role, exactness, error))

    def _read_one(
        self, path: Path, lines: list[lowestoft.Line], prefix: str, role: str | None
    ) -> None:
        named = (role, 3) if role else roles.by_name(path.stem, prefix)
        if surveys := lowestoft.read_surveys(path, lines):
            self.surveys += [(name, survey, True) for name, survey in surveys]
        elif found := lowestoft.read_quantity(path, lines):
            self._add(found.grid, *self._voted(path, found, *named), found.ages)
        else:
            tables = read_tables(path, _ALIASES)
            for table in tables:
                self._read_table(table, named, among_others=len(tables) > 1)

    def _read_table(self, table: Table, named: tuple[str | None, int], among_others: bool) -> None:
        own = roles.by_name(table.sheet) if roles.by_name(table.sheet)[0] else named
        own = own if own[0] else (roles.by_title(table.title, False), 0)
        held = [role for role in (own[0], *map(roles.exactly, table.columns)) if role]
        if len(set(table.columns.get("fleet", ()))) > 1 and held:
            problem = (
                "it is split by fleet. Sum the numbers into one table, with their mean weights."
            )
            self.failures.append((held[0], 2, table.error(problem, column="fleet")))
            return
        try:
            grids = list(grids_of(table))
        except InputError:
            if held or roles.names_a_survey(table.sheet) or not among_others:
                raise
            grids = [("", Grid(np.zeros((0, 0)), range(0), None, table.path, table.place()))]
        sole = sum(bool(grid.values.size) for _, grid in grids) == 1
        for name, grid in grids:
            # The column `numbers` of catch_n.csv is not the stock's.
            bare = sole and own[0] and (name in BARE or name in table.columns.get("fleet", ()))
            self._add_table(
                "" if bare else name, grid, own, table.sheet or table.path.stem, table.title
            )

    def _voted(
        self, path: Path, found: lowestoft.Quantity, named: str | None, exactness: int
    ) -> tuple[str | None, int]:
        """The name counts most, then the title, then the index's order, and the type code least."""
        by_year, votes = found.grid.ages is None, Counter[str | None]()
        place = self.listed.index(path.name.lower()) if path.name.lower() in self.listed else 99
        votes[named] += (0, 3, 9, 99)[exactness]
        votes[roles.by_title(found.title, by_year)] += 4
        votes[roles.INDEX_ORDER[place] if place < len(roles.INDEX_ORDER) else None] += 2
        votes[roles.by_code(found.code)] += 1
        for role, _ in (+votes).most_common():
            counted = role is not None and (role.endswith("numbers") or role.endswith("weight"))
            if role and (not counted if by_year else not role.startswith("total_")):
                return role, exactness if role == named else 0
        return None, 0

    def _add_table(
        self, name: str, grid: Grid, own: tuple[str | None, int], stem: str, title: str
    ) -> None:
        if not grid.values.size:
            self.unused.append(grid)
        elif grid.ages is None and name in _REPORTED:
            # A summary's catch is the fitted one.
            summary = (
                "summary" in stem.lower()
                if name in ("ssb", "fbar")
                else own[0] or name in stem.lower()
            )
            self._add(
                grid, f"total_{name}" if summary and "est" not in roles.words(stem) else None, 0
            )
        elif role := roles.exactly(name):
            self._add(grid, role, 2)
        elif own[0] and not name:
            self._add(grid, *own)
        elif roles.names_a_survey(f"{name} {stem} {title}" if grid.ages else stem):
            self.surveys.append(
                (stem if name in ("", *BARE) else name, RealSurvey(grid, 0.5), False)
            )
        else:
            self.unused.append(grid)

    def _add(self, grid: Grid, role: str | None, exactness: int, ages: range | None = None) -> None:
        if role and grid.ages is None and ages and not role.startswith("total_"):
            grid = replace(grid, values=grid.values.repeat(len(ages), 1), ages=ages, lines=None)
        if role == "landed_share" and np.nanmax(grid.values, initial=0) > 100:
            role, exactness = "landings_numbers", 0
        if (
            role
            and (grid.ages is None) == role.startswith("total_")
            and not np.isnan(grid.values).all()
        ):
            self.candidates.append(Candidate(role, grid, exactness))
        else:
            self.unused.append(grid)


def _may_be_lowestoft(path: Path) -> bool:
    return path.suffix.lower() not in WORKBOOKS and path.stat().st_size < 5 * 2**20


def _is_lowestoft(lines: list[lowestoft.Line], path: Path) -> bool:
    """Whether a file that cannot be read is surely part of the assessment all the same."""
    header = [len(line.values) for line in lines[:8]]
    patterns = (",2,2,2,1,", ",2,4,2,")
    known = (
        re.fullmatch(r"survey|fleets?|tun\w*", path.stem.lower()) and path.suffix.lower() != ".csv"
    )
    return bool(known) or any(own in f",{','.join(map(str, header))}," for own in patterns)


def _prefix(paths: list[Path]) -> str:
    """What stands before the roles' names in most of the files' names, as in hadivcn.dat."""
    stems = [path.stem.lower() for path in paths]
    counts = Counter(
        s[:cut] for s in stems for cut in range(2, len(s) - 1) if roles.exactly(s[cut:])
    )
    return next((prefix for prefix, count in counts.most_common(1) if count >= 3), "")


def files_behind(path: Path, named: Iterable[str] = ()) -> list[Path]:
    """All that reading a file or a folder may look at, with the files that a study has named."""
    folder, listed = path if path.is_dir() else path.parent, path.is_dir()
    if path.is_file() and _may_be_lowestoft(path):
        lines = lowestoft.lines_of(path.read_text("latin-1").replace("\0", ""))
        listed = bool(lowestoft.read_index(path, lines))
    found = [path, *(data_files(folder) if listed else ()), *(folder / name for name in named)]
    return [own for own in found if own.is_file()]
