"""Reading an SMS key run: each species' numbers, mortality and biology by year and season."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse.arrays import Array, ratio
from mse.errors import InputError

from ...assembly.checks import listed_years
from ...tables.text import read_text
from .files import CommentedBlocks, Folder, read_columns

_COLUMNS = {
    "N": "numbers",
    "F": "fishing_mortality",
    "M1": "residual_mortality",
    "M2": "predation_mortality",
    "M": "natural_mortality",
    "west": "weight",
    "weca": "catch_weight",
    "propmat": "maturity",
    "C.obs": "catch_numbers",
    "ration": "ration",
}
_SHARES = {"prop.in": "share_inside", "prop.landed": "retention"}
_PLACE = ("Species.n", "Year", "Quarter", "Age")
_SPECIES_CODES = "various information by species"
_CURVES_TAKEN, _WITH_TEMPERATURE = (1, 3, 100), (51, 52)
"""SMS's codes: Ricker, geometric mean and a hockey stick with a given break; and two Rickers."""
_GIVEN = 2
"""The code of a predator whose abundance is given."""


@dataclass(frozen=True)
class Species:
    """This holds one species of a key run: an assessed stock, or a predator of given abundance."""

    name: str
    ages: range
    plus_group: bool
    predator: bool
    prey: bool
    assessed: bool
    quantities: Mapping[str, Array]
    """The quantities by name, with axes (year, season, age), and NaN where the run has no value."""
    fbar_ages: tuple[int, int] | None = None
    limits: Mapping[str, float] | None = None
    """Whichever of the reference points `fpa`, `blim` and `bpa` it has."""

    def __getitem__(self, name: str) -> Array:
        """Return a quantity, with 0 where the run has no value."""
        return self._filled[name]

    @cached_property
    def _filled(self) -> dict[str, Array]:
        return {
            name: np.where(np.isnan(values), 0, values) for name, values in self.quantities.items()
        }

    @cached_property
    def ssb(self) -> Array:
        """Compute spawning stock biomass by year, at the start of the first season."""
        ssb: Array = (self["numbers"] * self["weight"] * self["maturity"])[:, 0].sum(axis=1)
        return ssb

    def mean_f(self, ages: slice) -> Array:
        """Compute Fbar by year as SMS reports it, over a slice of the age axis.

        F at age is the year's Z times the catch's share of the deaths. Deaths by predation are
        counted on the numbers at the start of each season, and not on its mean numbers.
        """
        numbers, fishing = self["numbers"], self["fishing_mortality"]
        predation = self["predation_mortality"]
        z = fishing + self.other_mortality + predation * self.prey
        mean_numbers = numbers * ratio(-np.expm1(-z), z)
        deaths = (fishing + self.other_mortality) * mean_numbers + predation * numbers
        at_age = z.sum(axis=1) * ratio((fishing * mean_numbers).sum(axis=1), deaths.sum(axis=1))
        f: Array = at_age[:, ages].mean(axis=1)
        return f

    @property
    def other_mortality(self) -> Array:
        """Return the mortality that SMS applies beside F and M2: M1 for prey, else all of M."""
        return self["residual_mortality" if self.prey else "natural_mortality"]


@dataclass(frozen=True)
class KeyRun:
    """A key run holds the options and the results of one fit of the SMS multispecies model."""

    folder: Folder
    options: CommentedBlocks
    years: range
    seasons: int
    recruitment_season: int
    """The season in which recruits enter, counted from 0."""
    species: tuple[Species, ...]
    notes: tuple[str, ...] = ()
    """Notes on what the run holds that is not used."""

    @cached_property
    def stocks(self) -> list[Species]:
        """List the assessed species, which leaves out predators whose abundance is given."""
        return [species for species in self.species if species.assessed]

    def recruits(self, stock: Species) -> Array:
        """Return a stock's numbers at its first age in the recruitment season, by year."""
        return stock["numbers"][:, self.recruitment_season, 0]

    def curves(self) -> pd.DataFrame:
        """Read the stock-recruitment curves, as a table with a row for each stock.

        It has SMS's `model`, `alfa`, `beta` and `std`, and the `first` and `last` years of the fit.
        """
        path = self.folder.need("ssb_r.out", "the recruitment curves")
        table = read_columns(path, ("Species.n", "model", "alfa", "beta", "std"))
        numbers = [place for place, species in enumerate(self.species, 1) if species.assessed]
        if table["Species.n"].tolist() != numbers:
            raise InputError(
                "it does not have exactly one row for each stock. Copy it again.", file=path
            )
        first, last = (
            self.options.option(f"{end} year by species", len(numbers), default=-1)
            for end in ("first", "last")
        )
        return table.assign(
            first=np.where(first > 0, first, self.years[0]),
            last=np.where(last > 0, last, self.years[-1]),
        ).set_axis([stock.name for stock in self.stocks])

    def warnings(self) -> Iterator[str]:
        """Warn of recruitment curves that cannot be taken over, and of zeros that may be gaps."""
        for name, model in self.curves()["model"].items() if self.folder.find("ssb_r.out") else ():
            if model not in _CURVES_TAKEN:
                lost = ", with its effect of temperature," * (model in _WITH_TEMPERATURE)
                yield (
                    f"the recruitment curve of {name} is SMS's model {model:g}, which{lost} "
                    "cannot be imported. A new curve is fitted, unless the study gives the stock "
                    "one."
                )
        for stock in self.stocks:
            spawners = (stock["numbers"] * stock["maturity"])[:, :1]
            for what, lost_fish in (
                ("were caught", (stock["catch_numbers"] > 0) & (stock["catch_weight"] == 0)),
                ("are mature", (spawners > 0) & (stock["weight"][:, :1] == 0)),
            ):
                if lost_fish.any():
                    years = listed_years(self.years, lost_fish.any(axis=(1, 2)))
                    yield (
                        f"{stock.name} that {what} have a weight of 0, or none, in {years}. "
                        "Correct it in summary.out."
                    )
            if (barren := ~spawners.any(axis=(1, 2))).any():
                years = listed_years(self.years, barren)
                yield f"{stock.name} has no mature fish in {years}. Correct it in summary.out."


def is_key_run(path: Path) -> bool:
    """Say whether a path is a folder that holds any of the main files of an SMS run."""
    marks = ("summary.out", "species_names.in", "run_ms3.dat", "sms.dat")
    return path.is_dir() and any(Folder(path).find(name) for name in marks)


def read_key_run(path: Path) -> KeyRun:
    """Read a key run from its folder as SMS left it, up to its last complete year."""
    folder = Folder(path)
    summary = folder.need("summary.out", "the numbers and mortalities")
    final = folder.find("run_ms3.dat") or folder.find("sms.dat")
    options = CommentedBlocks(final or folder.need("run_ms3.dat", "the options"))
    count, seasons, first_age, season, last_year = (
        int(options.option(f"option {name})"))
        for name in ("no.species", "last.season", "first.age", "rec.season", "last.year.model")
    )
    if options.option("Number of areas", default=1) != 1:
        raise InputError("a run with several areas cannot be represented.", file=options.path)
    if options.option("last.season.last.year", default=seasons) != seasons:
        last_year -= 1
    listed = options.after(_SPECIES_CODES)
    width = 0 if listed is None else len(listed) // max(count, 1)
    codes = options.option(_SPECIES_CODES, count, max(width, 9)).astype(int)
    table = read_columns(summary, (*_PLACE, *_COLUMNS))
    notes = [f"not used: the rows of summary.out after {last_year}, the run's last whole year."]
    notes *= bool((table["Year"] > last_year).any())
    if surveys := folder.find("fleet_catch.in"):
        notes.append(f"not used: the surveys in {surveys.name}.")
    table = table[table["Year"] <= last_year]
    years = range(int(table["Year"].min()) if len(table) else last_year, last_year + 1)
    assessed = codes[:, 6] != _GIVEN
    fbar_ages = iter(options.option("avg.F.ages", assessed.sum(), 2).astype(int).tolist())
    columns = {str(name): column.to_numpy() for name, column in table.items()}
    columns["line"], species = table.index.to_numpy() + 2, []
    for place, (name, limits) in enumerate(
        zip(_names(folder, count), _limits(folder, count), strict=True)
    ):
        last_age, *_, plus_group, predator, prey = codes[place, :8].tolist()
        ages = range(first_age, last_age + 1)
        rows = np.flatnonzero(columns["Species.n"] == place + 1)
        grid = _on_grid(
            {name: values[rows] for name, values in columns.items()}, years, seasons, ages, summary
        )
        if assessed[place]:
            _check_complete(grid["numbers"], name, years, ages, season - 1, summary)
        flags = bool(plus_group), predator > 0, bool(prey), bool(assessed[place])
        span = tuple(next(fbar_ages)) if assessed[place] else None
        species.append(Species(name, ages, *flags, grid, span, limits))
    return KeyRun(folder, options, years, seasons, season - 1, tuple(species), tuple(notes))


def _names(folder: Folder, count: int) -> list[str]:
    path = folder.need("species_names.in", "the species' names")
    lines = [line.strip(" \t_").replace("_", " ") for line in read_text(path).split("\n")]
    names = [line for line in lines if line][:count]
    if len(set(names)) < count:
        raise InputError(f"the run has {count} species. Give each a name of its own.", file=path)
    return names


def _limits(folder: Folder, count: int) -> list[dict[str, float]]:
    path = folder.find("reference_points.in")
    rows = CommentedBlocks(path).numbers(count, 4) if path else np.zeros((count, 4))
    named = (zip(("fpa", "blim", "bpa"), row[1:].tolist(), strict=True) for row in rows)
    return [{name: value for name, value in pairs if value > 0} for pairs in named]


def _on_grid(
    rows: Mapping[str, Array], years: range, seasons: int, ages: range, path: Path
) -> dict[str, Array]:
    """Arrange one species' rows of summary.out into arrays with axes (year, season, age)."""
    place = np.array([rows[name] for name in _PLACE[1:]], int).T - [years[0], 1, ages[0]]
    shape = (len(years), seasons, len(ages))
    stray = ((place < 0) | (place >= shape)).any(axis=1)
    stray |= pd.Index(np.ravel_multi_index(tuple(place.T), shape, mode="clip")).duplicated()
    for line in rows["line"][stray]:
        problem = "this row is repeated, or its age or season is not in the run's options."
        raise InputError(f"{problem} Use the files of one run.", file=path, line=int(line))
    grid = {}
    for column, name in (_COLUMNS | _SHARES).items():
        grid[name] = np.full(shape, np.nan)
        if column in rows:
            values = rows[column]
            grid[name][tuple(place.T)] = np.where(values >= 0, values, np.nan)
        if column in _SHARES:
            grid[name] = np.nan_to_num(grid[name], nan=1.0)
    # SMS leaves out the catches of ages that it does not fish.
    grid["catch_numbers"] *= (grid["fishing_mortality"] > 0).any(axis=(0, 1))
    return grid


def _check_complete(
    numbers: Array, name: str, years: range, ages: range, recruitment_season: int, path: Path
) -> None:
    missing = np.isnan(numbers)
    missing[:, :recruitment_season, 0] = False
    for year, season, age in np.argwhere(missing):
        problem = f"{name} has no row for {years[year]}, season {season + 1}, age {ages[age]}."
        raise InputError(f"{problem} Copy the whole file from the run.", file=path)
