"""The one form that every reader of assessments gives. NaN is a missing value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Positions
from mse.errors import InputError
from mse.estimation.vpa import baranov

MOST_AGES, MOST_YEARS = 300, 1000


def placed(values: Array, own: range, wanted: range) -> Array:
    """Values whose first axis has the labels `own`, on the labels `wanted`."""
    moved = np.full((len(wanted), *values.shape[1:]), np.nan)
    first, stop = max(own.start, wanted.start), min(own.stop, wanted.stop)
    if first < stop:
        moved[first - wanted.start : stop - wanted.start] = values[
            first - own.start : stop - own.start
        ]
    return moved


def rows_of(fbar_ages: tuple[int, int], ages: range) -> slice:
    """Where the ages of a mean F lie among a stock's."""
    if not all(age in ages for age in fbar_ages):
        problem = f"they must lie within the stock's ages, {ages[0]} to {ages[-1]}."
        raise InputError(problem, "fbar_ages")
    return slice(fbar_ages[0] - ages[0], fbar_ages[1] + 1 - ages[0])


def nearest_known(values: Array) -> Array:
    """Each gap takes the nearest year's value at its age, or else the nearest age's."""
    filled = values.copy()
    for lines in (filled.T, filled):
        for line in lines:
            if len(known := np.flatnonzero(np.isfinite(line))):
                line[:] = line[known[np.abs(np.arange(len(line))[:, None] - known).argmin(axis=1)]]
    return filled


@dataclass(frozen=True, eq=False)
class Grid:
    """One quantity as a file holds it, with axes (year, age). Without `ages` it has one column."""

    values: Array
    years: range
    ages: range | None
    path: Path
    part: str = ""
    """Its sheet or column."""
    lines: Positions | None = None
    """Of each value."""
    plus_group: bool = False
    """Whether its last age is known to hold all older fish too."""
    units: str = ""
    """As the file states them."""
    left_out: tuple[str, ...] = ()
    """What stands with it in the file, and was not read."""
    doubts: tuple[str, ...] = ()
    """Warnings that apply if it is used."""

    @property
    def place(self) -> str:
        return f"{self.path.name} ({self.part})" if self.part else self.path.name

    def error(self, problem: str, year: int, age: int) -> InputError:
        line = None
        if self.lines is not None and year in self.years:
            column: int = self.ages.index(age) if self.ages and age in self.ages else 0
            line = int(self.lines[self.years.index(year), column]) or None
        return InputError(problem, self.part, self.path, line)


class RealSurvey(NamedTuple):
    """An index by age; or, if its grid has no ages, one of the whole stock."""

    grid: Grid
    timing: float
    selectivity: Array | None = None
    """Of an index without ages. If it is None, the index is of SSB."""
    by_weight: bool = True


def over_ages(index: Array, weights: Array) -> tuple[Array, bool]:
    """An index summed over its ages, and whether by weight: recruits often have none yet."""
    by_weight, used = bool((weights > 0).all()), (index > 0).any(axis=0)
    total = (index * (weights if by_weight else 1))[:, used].sum(axis=1)
    return np.where(np.isnan(index).all(axis=1), np.nan, total), by_weight


@dataclass(frozen=True, eq=False)
class Assessment:
    """Whatever an assessment's files hold."""

    path: Path
    years: range
    ages: range
    quantities: Mapping[str, Array]
    """With axes (year, age)."""
    totals: Mapping[str, Array] = field(default_factory=dict)
    """By year, as the files report them: `catch`, `landings`, `discards`, `ssb` and `fbar`."""
    surveys: Mapping[str, RealSurvey] = field(default_factory=dict)
    origins: Mapping[str, Grid] = field(default_factory=dict)
    name: str = ""
    fbar_ages: tuple[int, int] | None = None
    plus_group: bool = True
    recruitment: Mapping[str, str | float] = field(default_factory=dict)
    """The assessment's own curve, as a study would state it."""
    unfished: Mapping[str, Array] = field(default_factory=dict)
    """Schedules at age that take the recent years' place in a projection."""
    ssb_units: str = ""
    """If they are not those of biomass."""
    later_catch: Mapping[int, float] = field(default_factory=dict)
    """The total catch in weight, in the years after `years` for which the files report one."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Array:
        return self.quantities.get(name, np.full((len(self.years), len(self.ages)), np.nan))

    @property
    def has_fit(self) -> bool:
        return "numbers" in self.quantities and "fishing_mortality" in self.quantities

    @property
    def ssb(self) -> Array:
        before = np.zeros(1)
        for rate, share in (("fishing_mortality", "f"), ("natural_mortality", "m")):
            part = self.quantities.get(f"{share}_before_spawning", np.zeros(1))
            before = before + np.where(part == 0, 0, part * self[rate])
        spawning = self["numbers"] * self["weight"] * self["maturity"] * np.exp(-before)
        ssb: Array = np.where(self["maturity"] == 0, 0 * self["numbers"], spawning).sum(axis=1)
        return ssb

    def weighed(self, part: str) -> Array:
        """The `catch`, `landings` or `discards` by year, as numbers times weights."""
        if part == "catch" and "discards_numbers" in self.quantities:
            both = self.weighed("landings") + self.weighed("discards")
            return np.where(np.isnan(both), self.product("catch"), both)
        return self.product(part)

    @property
    def caught(self) -> Array:
        """The catch in weight by year: from its numbers, or else as the fit implies it."""
        numbers = self["catch_numbers"]
        implied = baranov(self["numbers"], self["fishing_mortality"], self["natural_mortality"])
        weight = self["catch_weight" if "catch_weight" in self.quantities else "weight"]
        whole = (np.where(np.isnan(numbers), implied, numbers) * weight).sum(axis=1)
        return np.where(np.isnan(reported := self.weighed("catch")), whole, reported)

    def product(self, part: str) -> Array:
        numbers = self[f"{part}_numbers"]
        total: Array = np.where(numbers == 0, 0, numbers * self[f"{part}_weight"]).sum(axis=1)
        return total

    def rows(self, ages: tuple[int, int]) -> slice:
        return rows_of(ages, self.ages)
