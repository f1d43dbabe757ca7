"""Several age-structured stocks through the seasons of a year, under several fleets.

A class is one age of one stock, and the stocks' classes lie end to end. Arrays have the axes
(season, class, replicate) unless they say otherwise, and rates are for one season.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mse.arrays import Array, mapped, ratio, stacked

from .biology import Biology, Shift, summary_f
from .cohorts import mean_numbers, sum_over_ages, survivorship
from .predation import Diet

_MEAN_ROUNDS = 50


class Seasons(NamedTuple):
    """One stock's schedules. Its ages are the classes."""

    biology: Biology
    """Its weights and maturity give SSB, and its selectivity is that of all fleets together."""
    natural_mortality: Array
    """Other than predation."""
    weight: Array
    fishing: Array
    """F for a unit of effort, with axes (fleet, season, age, replicate), as have the next two."""
    catch_weight: Array
    landed_weight: Array
    recruitment_season: int
    """If the first age is 0, its fish appear at the start of this season, counted from 0."""
    eaten: bool = True
    """False if its natural mortality includes predation already. It is still food."""

    def shifted(self, shift: Shift) -> "Seasons":
        rows, moved = self.biology.f_rows, shift.moved(self.fishing)
        before, after = (
            summary_f(x.sum(axis=1).swapaxes(0, 1), rows) for x in (self.fishing, moved)
        )
        return self._replace(
            biology=self.biology.shifted(shift),
            natural_mortality=self.natural_mortality * shift.natural_mortality,
            fishing=moved * (ratio(before, after) * shift.catchability)[:, None, None],
            catch_weight=self.catch_weight * shift.growth,
            landed_weight=self.landed_weight * shift.growth,
        )


def shares_before(timing: Array | float, seasons: int) -> Array:
    """How much of each season has passed at a time of year, with axes (season, age, replicate)."""
    shares: Array = np.clip(
        np.atleast_2d(timing) * seasons - np.arange(seasons)[:, None, None], 0, 1
    )
    return shares


@dataclass(frozen=True)
class Passage:
    """A year, or its first seasons. Each list has an array (class, replicate) for each season."""

    fishing: Array
    numbers: list[Array] = field(default_factory=list)
    """At the start of each season, and last at the end of the year."""
    predation: list[Array] = field(default_factory=list)
    total_mortality: list[Array] = field(default_factory=list)
    mean_numbers: list[Array] = field(default_factory=list)


Recruits = Callable[[int, Passage], Array]
"""A stock's recruits at age 0, from its place and the year so far."""


@dataclass(frozen=True)
class FoodWeb:
    stocks: Sequence[Seasons]
    diets: Sequence[Diet] = ()
    """One for each season, or none."""
    on_mean_numbers: bool = False
    """Whether predation goes by each season's mean numbers, and not those at its start."""
    fixed_predation: Array | None = None
    """If given, it takes the diets' place."""

    @cached_property
    def classes(self) -> list[slice]:
        ends = np.cumsum([0, *(stock.weight.shape[1] for stock in self.stocks)])
        return [slice(*pair) for pair in pairwise(ends.tolist())]

    @property
    def seasons(self) -> int:
        return len(self.stocks[0].weight)

    @cached_property
    def natural_mortality(self) -> Array:
        return stacked([stock.natural_mortality for stock in self.stocks], axis=1)

    @cached_property
    def _fishing(self) -> Array:
        """With axes (season, class, fleet, replicate)."""
        by_fleet = stacked([stock.fishing for stock in self.stocks], axis=2)
        return np.ascontiguousarray(np.moveaxis(by_fleet, 0, 2))

    @cached_property
    def _eaten(self) -> Array:
        return np.concatenate(
            [np.full((s.weight.shape[1], 1), float(s.eaten)) for s in self.stocks]
        )

    def fishing(self, effort: Array) -> Array:
        """The F that an effort by (fleet, replicate) gives."""
        return mapped(self._fishing, effort)

    def run(
        self, numbers: Array, fishing: Array, young: Sequence[int], recruits: Recruits
    ) -> Passage:
        """A year under an F for each season and class. `young` are the stocks that start at 0."""
        year = Passage(fishing)
        for season in range(self.seasons):
            year.numbers.append(numbers)
            born = {
                s: recruits(s, year) for s in young if self.stocks[s].recruitment_season == season
            }
            if born:
                numbers = year.numbers[-1] = numbers + np.zeros(max(map(len, born.values())))
            for stock, count in born.items():
                numbers[self.classes[stock].start] = count
            others = self.natural_mortality[season] + year.fishing[season]
            predation = self._predation(season, numbers, others)
            total = others + predation
            survival = np.exp(-total)
            year.predation.append(predation)
            year.total_mortality.append(total)
            year.mean_numbers.append(mean_numbers(numbers, total, survival))
            numbers = numbers * survival
        year.numbers.append(numbers)
        return year

    def _predation(self, season: int, numbers: Array, others: Array) -> Array:
        if self.fixed_predation is not None:
            fixed: Array = self.fixed_predation[season]
            return fixed
        if not self.diets:
            return np.zeros((len(numbers), 1))
        diet = self.diets[season]
        mortality = diet.mortality(numbers) * self._eaten
        for _ in range(_MEAN_ROUNDS * self.on_mean_numbers):
            total = others + mortality
            revised = diet.mortality(mean_numbers(numbers, total, np.exp(-total))) * self._eaten
            moving = np.abs(revised - mortality).max(axis=0) > 1e-11
            if not moving.any():
                break
            mortality = np.where(moving, revised, mortality)
        return mortality

    def of_stock(self, by_season: Sequence[Array] | Array, stock: int) -> Array:
        """One stock's part of a quantity, with axes (season, age, replicate)."""
        return stacked([values[None, self.classes[stock]] for values in by_season])

    def spawning_biomass(self, year: Passage, stock: int) -> Array:
        """SSB. Of seasons that are still to come, predation is left out."""
        own, classes = self.stocks[stock], self.classes[stock]
        biology, numbers = own.biology, year.numbers[0][classes]
        if biology.dies_before_spawning:
            natural = shares_before(biology.m_before_spawning, self.seasons)
            fished = shares_before(biology.f_before_spawning, self.seasons)
            lost = (natural * own.natural_mortality + fished * year.fishing[:, classes]).sum(axis=0)
            for share, predation in zip(natural, year.predation, strict=False):
                lost = lost + share * predation[classes]
            numbers = numbers * np.exp(-lost)
        return sum_over_ages(numbers, biology.weight * biology.maturity)

    @cached_property
    def _yields(self) -> list[Array]:
        """For each stock, with axes (catch or landings, fleet, season and age, replicate)."""
        parts = (
            np.array(np.broadcast_arrays(s.fishing * s.catch_weight, s.fishing * s.landed_weight))
            for s in self.stocks
        )
        return [part.reshape(2, part.shape[1], -1, part.shape[-1]) for part in parts]

    def yield_per_effort(self, year: Passage) -> Array:
        """Baranov's catch and landings, with axes (which, stock, fleet, replicate)."""
        exposed = [stacked([n[own] for n in year.mean_numbers]) for own in self.classes]
        parts = map(mapped, self._yields, exposed)
        return stacked([part[:, None] for part in parts], axis=1)

    def crowding(self, year: Passage) -> Array:
        """How fast one fleet's catch per effort falls with another's effort, predation aside.

        With axes (stock, fleet, other fleet, replicate). A season's mean N falls with all of the
        earlier seasons' F, and with a share 1/Z - 1/(exp(Z) - 1) of its own, here approximated.
        """
        parts = []
        for stock in range(len(self.stocks)):
            exposed, total = (
                self.of_stock(x, stock) for x in (year.mean_numbers, year.total_mortality)
            )
            within = exposed / (2 + total / 3 + total**2 / 18)
            felt = np.concatenate([exposed, within]).reshape(-1, exposed.shape[-1])
            parts.append(mapped(self._crowding[stock], felt))
        return np.array(np.broadcast_arrays(*parts))

    @cached_property
    def _crowding(self) -> list[Array]:
        parts = []
        for own in self.stocks:
            earlier = own.fishing.cumsum(axis=1) - own.fishing
            caught = (own.fishing * own.catch_weight)[:, None]
            both = np.concatenate([caught * earlier, caught * own.fishing], axis=2)
            parts.append(both.reshape(*both.shape[:2], -1, both.shape[-1]))
        return parts

    def shifted(self, shifts: Sequence[Shift]) -> Self:
        """With each stock changed. Growth changes rations and food, but not who suits whom."""
        stocks = [own.shifted(shift) for own, shift in zip(self.stocks, shifts, strict=True)]
        growth = stacked(
            [
                np.ones((s.weight.shape[1], 1)) * x.growth
                for s, x in zip(stocks, shifts, strict=True)
            ]
        )
        diets = [
            replace(
                d, prey_weight=d.prey_weight * growth[d.prey], ration=d.ration * growth[d.predators]
            )
            for d in self.diets
        ]
        return replace(self, stocks=stocks, diets=diets)

    def anchored(self, usual: Passage, form: str, switching: Array | None) -> Self:
        """With another form of predation, which gives the same M2 in the `usual` year."""
        if not self.diets:
            return self
        if form == "constant":
            return replace(self, fixed_predation=np.array(np.broadcast_arrays(*usual.predation)))
        met = usual.mean_numbers if self.on_mean_numbers else usual.numbers
        diets = [
            replace(
                diet,
                switching=switching,
                usual_biomass=diet.stock_biomass(numbers),
                fixed_food=diet.food(numbers) if form == "proportional" else None,
            )
            for diet, numbers in zip(self.diets, met, strict=False)
        ]
        return replace(self, diets=diets)


class Alone(NamedTuple):
    """One stock taken out of its web: predation is held, and all fleets change together."""

    seasons: Seasons
    natural_mortality: Array
    """Predation included."""
    selectivity: Array
    """For an F of 1."""
    caught: Array
    """Selectivity times the weight caught, as is `landed`."""
    landed: Array

    @classmethod
    def of(cls, own: Seasons, predation: Array, usual_f: Array) -> "Alone":
        """`usual_f` is the F that a unit of every fleet's effort gives."""
        share = own.fishing / np.where(usual_f > 0, usual_f, np.inf)
        absent = np.ones((*own.weight.shape[:2], 1))
        absent[: own.recruitment_season, 0] = 0
        parts = (absent * (share * x).sum(axis=0) for x in (1, own.catch_weight, own.landed_weight))
        return cls(own, np.maximum((own.natural_mortality + predation) * absent, 1e-12), *parts)

    def exposed(self, numbers: Array, f: Array) -> Array:
        """Each season's mean numbers, from those at the start of the year."""
        total = self.natural_mortality + self.selectivity * f
        survival, rows = np.exp(-total), []
        for season in range(len(total)):
            rows.append(mean_numbers(numbers, total[season], survival[season]))
            numbers = numbers * survival[season]
        return np.array(rows)

    def catch(self, numbers: Array, f: Array) -> Array:
        catch: Array = f * (self.exposed(numbers, f) * self.caught).sum(axis=(0, 1))
        return catch

    def landings(self, numbers: Array, f: Array) -> Array:
        landings: Array = f * (self.exposed(numbers, f) * self.landed).sum(axis=(0, 1))
        return landings

    def survival(self, f: Array) -> Array:
        survival: Array = np.exp(-self.natural_mortality.sum(0) - self.selectivity.sum(0) * f)
        return survival

    def spawning_biomass(self, numbers: Array, f: Array) -> Array:
        biology, count = self.seasons.biology, len(self.selectivity)
        if not biology.dies_before_spawning:
            return sum_over_ages(numbers, biology.spawning_weight)
        natural = (shares_before(biology.m_before_spawning, count) * self.natural_mortality).sum(0)
        fished = (shares_before(biology.f_before_spawning, count) * self.selectivity).sum(axis=0)
        return sum_over_ages(
            numbers, biology.weight * biology.maturity * np.exp(-natural - fished * f)
        )

    def per_recruit(self, f: Array) -> tuple[Array, Array]:
        """Steady SSB and landings for each recruit."""
        alive = survivorship(self.survival(f), self.seasons.biology.plus_group)
        return self.spawning_biomass(alive, f), self.landings(alive, f)
