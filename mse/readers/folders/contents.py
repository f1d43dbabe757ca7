"""Reading every file of a folder, and saying what each could be."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError

from ..assembly import units
from ..assessment_data import Grid, RealSurvey
from ..formats import lowestoft
from ..tables.numbers import Table
from ..tables.sheets import WORKBOOKS, read_tables
from ..tables.stacked_quantities import BARE, naming_columns
from ..tables.text import read_text
from ..tables.year_age_grids import NamedGrid, grids_of, unread
from . import file_roles as roles

MOST_FILES = 2000
_DEEPEST = 3
_NOT_DATA = {".md", ".toml", ".html", ".nc", ".r", ".rmd", ".py", ".png", ".pdf", ".json", ".bib"}
_NOT_DATA |= {".docx", ".zip", ".exe", ".svg", ".jpg", ".rproj"}
_LEFT_OUT = (".", "~$", "performance.csv", "fleet_performance.csv", "reference_effort.csv")
_ALIASES = {"f": "harvest", "ages": "age"}


class Candidate(NamedTuple):
    role: str
    grid: Grid
    exactness: int
    """2 if its name is the role's, 1 if it holds it, and 0 if only its contents suggest it.

    It is 3 while a file that the user named is read, and 4 for what that file gives its role.
    """


def _folders(folder: Path) -> Iterator[tuple[Path, list[str], list[str]]]:
    """Each that is searched, with its files, and its folders if they lie too deep to be."""
    for root, folders, names in os.walk(folder):
        shown = sorted(name for name in folders if not name.startswith((".", "__")))
        deep = len(Path(root).relative_to(folder).parts) >= _DEEPEST
        folders[:] = [] if deep else shown
        yield Path(root), sorted(names), shown if deep else []


def too_deep(folder: Path) -> list[Path]:
    return [root / name for root, _, deeper in _folders(folder) for name in deeper]


def data_files(folder: Path) -> list[Path]:
    """Those that a reader might look at. Hidden folders and the results of runs are left out."""
    found: list[Path] = []
    for root, names, _ in _folders(folder):
        paths = (root / name for name in names if not name.startswith(_LEFT_OUT))
        found += [own for own in paths if own.suffix.lower() not in _NOT_DATA and own.is_file()]
        if len(found) > MOST_FILES:
            problem = f"it holds over {MOST_FILES:,} files. Name the folder of one assessment."
            raise InputError(problem, file=folder)
    return found


@dataclass
class FolderContents:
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
            role, exactness = self._voted(path, found, *named)
            self._add(found.grid, role, exactness, (found.title, path.stem), found.ages)
        else:
            tables = read_tables(path, _ALIASES)
            for table in tables:
                self._read_table(table, named, among_others=len(tables) > 1)

    def _read_table(self, table: Table, named: tuple[str | None, int], among_others: bool) -> None:
        stem, own = table.sheet or table.path.stem, roles.by_name(table.sheet)
        if not own[0] and not roles.names_a_survey(table.sheet):
            own = named
        of_surveys = not own[0] and roles.names_surveys_alone(stem)
        if not own[0] and not of_surveys:
            own = roles.by_title(table.title, False), 0
        columns = [name for name in table.columns if not (of_surveys and name in BARE)]
        held = [role for role in (own[0], *map(roles.exactly, columns)) if role]
        if held and "fleet" in naming_columns(table) and len(set(table.columns["fleet"])) > 1:
            problem = (
                "it is split by fleet. Sum the numbers into one table, with their mean weights."
            )
            self.failures.append((held[0], 2, table.error(problem, column="fleet")))
            return
        try:
            grids = list(grids_of(table, of_surveys))
        except InputError:
            if held or roles.names_a_survey(table.sheet) or not among_others:
                raise
            grids = [unread(table, place) for place in (table.place(), *table.left_out)]
        sole = sum(bool(found.grid.values.size) for found in grids) == 1
        for found in grids:
            # The column `numbers` of catch_n.csv is not the stock's, nor is its fleet a survey.
            called = found.column == "fleet" or (
                found.column == "name" and not roles.names_a_quantity(found.name)
            )
            bare = sole and own[0] and (found.name in BARE or called)
            self._add_table(NamedGrid("", found.grid) if bare else found, own, stem, table.title)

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
        self, found: NamedGrid, own: tuple[str | None, int], stem: str, title: str
    ) -> None:
        name, grid, is_survey, column = found
        if not grid.values.size:
            self.unused.append(grid)
        elif is_survey:
            self._add_survey("" if name in BARE and column != "survey" else name, grid, stem)
        elif grid.ages is None and name in (*roles.REPORTED, "stock"):
            # A summary's catch is the fitted one.
            reported = (
                "summary" in stem.lower()
                if name in ("ssb", "fbar")
                else own[0] or name in stem.lower() or column == "slot"
            )
            wanted = reported and name != "stock" and "est" not in roles.words(stem)
            self._add(grid, f"total_{name}" if wanted else None, 0)
        elif role := roles.of_column(name):
            self._add(grid, role, 2, (title, name))
        elif own[0] and not name:
            self._add(grid, *own, (title, stem))
        elif roles.names_a_survey(f"{name} {stem} {title}" if grid.ages else stem):
            self._add_survey("" if name in BARE else name, grid, stem)
        else:
            self.unused.append(grid)

    def _add_survey(self, name: str, grid: Grid, stem: str) -> None:
        if not name and roles.names_biology(stem):
            doubt = (
                f"{grid.place} is taken to be a survey's index, though its name suggests "
                "something else. If it is no index, rename it or move it out of the folder."
            )
            grid = replace(grid, doubts=(doubt,))
        self.surveys.append((name or stem, RealSurvey(grid, 0.5), False))

    def _add(
        self,
        grid: Grid,
        role: str | None,
        exactness: int,
        titles: tuple[str, ...] = (),
        ages: range | None = None,
    ) -> None:
        """`titles` may state the units, and `ages` are those of one value a year."""
        for title in titles if role else ():
            stated = units.stated_in(title, role or "")
            grid = replace(grid, units="hr" if stated == "hr" else grid.units or stated)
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
