"""All the stocks at the start of a year, and their year together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse.arrays import Array, ratio, stacked
from mse.dynamics.biology import Shift, summary_f
from mse.dynamics.cohorts import grow_older
from mse.dynamics.food_web import Alone, FoodWeb, Passage, shares_before

from ..cohorts import Cohorts, CohortYear


@dataclass(frozen=True)
class JointState:
    web: FoodWeb
    stocks: Mapping[str, Cohorts]

    @cached_property
    def _numbers(self) -> Array:
        return stacked([stock.numbers for stock in self.stocks.values()])

    def run(self, effort: Array) -> Passage:
        """The year under an effort by (fleet, replicate)."""
        return self._under(self.web.fishing(effort))

    def _under(self, fishing: Array) -> Passage:
        stocks = list(self.stocks.values())

        def recruits(place: int, year: Passage) -> Array:
            own = stocks[place]
            return own.recruiter.recruits(self.web.spawning_biomass(year, place), own.row)

        young = [place for place, stock in enumerate(stocks) if not stock.recent_ssb]
        return self.web.run(self._numbers, fishing, young, recruits)

    @cached_property
    def usual(self) -> Passage:
        """The year at status quo effort."""
        return self.run(np.ones((len(self.web.stocks[0].fishing), 1)))

    def foreseen(self, effort: Array, f: Sequence[Array]) -> dict[str, "SeasonalYear"]:
        """The year if each stock had an F, from the fleets in the mix that an effort gives.

        It is for what is seen before the TACs are set, and has no catches.
        """
        fishing, parts = self.web.fishing(effort), []
        for classes, stock, wanted in zip(self.web.classes, self.web.stocks, f, strict=True):
            given = summary_f(fishing[:, classes].sum(axis=0), stock.biology.f_rows)
            parts.append(fishing[:, classes] * ratio(wanted, given))
        return self.years(self._under(stacked(parts, axis=1)), *np.zeros((2, len(parts), 1)))

    def years(self, passage: Passage, catch: Array, landings: Array) -> dict[str, "SeasonalYear"]:
        """Each stock's part of a year. `catch` and `landings` have the axes (stock, replicate)."""
        f_at_age, years = passage.fishing.sum(axis=0), {}
        for place, (name, stock) in enumerate(self.stocks.items()):
            f = summary_f(f_at_age[self.web.classes[place]], stock.biology.f_rows)
            years[name] = SeasonalYear(
                stock, f, self.web, passage, place, catch[place], landings[place]
            )
        return years

    def fished(self, effort: Array) -> dict[str, "SeasonalYear"]:
        passage = self.run(effort)
        return self.years(passage, *(self.web.yield_per_effort(passage) * effort).sum(axis=2))

    def after(self, years: Mapping[str, CohortYear]) -> "JointState":
        return replace(self, stocks={name: year.next() for name, year in years.items()})

    def shifted(self, first: FoodWeb, shifts: Sequence[Shift]) -> "JointState":
        web = first.shifted(shifts)
        pairs = zip(self.stocks.items(), web.stocks, strict=True)
        return JointState(
            web, {name: replace(stock, biology=own.biology) for (name, stock), own in pairs}
        )

    def without_noise(self) -> "JointState":
        quiet = {
            n: replace(s, recruiter=s.recruiter.without_noise()) for n, s in self.stocks.items()
        }
        return replace(self, stocks=quiet)

    def alone(self, place: int, passage: Passage) -> Alone:
        """A stock with its predation held as in a year, and the fleets in their usual mix."""
        own = self.web.stocks[place]
        usual_f = summary_f(own.fishing.sum(axis=(0, 1)), own.biology.f_rows)
        return Alone.of(own, self.web.of_stock(passage.predation, place), usual_f)


@dataclass(frozen=True)
class SeasonalYear(CohortYear):
    """One stock's view of a year that all the stocks went through together."""

    web: FoodWeb
    passage: Passage
    place: int
    total_catch: Array
    total_landings: Array

    def _at_start(self, season: int) -> Array:
        return self.passage.numbers[season][self.web.classes[self.place]]

    @cached_property
    def ssb(self) -> Array:
        return self.web.spawning_biomass(self.passage, self.place)

    @cached_property
    def numbers(self) -> Array:
        return self._at_start(0)

    @property
    def recruitment(self) -> Array:
        recruits: Array = self._at_start(self.web.stocks[self.place].recruitment_season)[0].copy()
        return recruits

    @cached_property
    def catch(self) -> Array:
        return self.total_catch

    @property
    def landings(self) -> Array:
        return self.total_landings

    @property
    def caught(self) -> Array:
        parts = (
            self.web.of_stock(x, self.place)
            for x in (self.passage.fishing, self.passage.mean_numbers)
        )
        caught: Array = np.multiply(*parts).sum(axis=0)
        return caught

    def alive_at(self, timing: float) -> Array:
        seasons = self.web.seasons
        season = min(int(timing * seasons), seasons - 1)
        total = self.passage.total_mortality[season][self.web.classes[self.place]]
        alive: Array = self._at_start(season) * np.exp(
            -shares_before(timing, seasons)[season] * total
        )
        return alive

    def older(self, recruits: Array) -> Array:
        left = self._at_start(-1)
        return grow_older(left, np.ones((len(left), 1)), recruits, self.stock.biology.plus_group)


@dataclass(frozen=True)
class Held(Cohorts):
    """A stock on its own, with its predation held."""

    alone: Alone

    def fish(self, f: Array) -> "HeldYear":
        return HeldYear(self, f)


@dataclass(frozen=True)
class HeldYear(CohortYear):
    stock: Held

    @cached_property
    def ssb(self) -> Array:
        return self.stock.alone.spawning_biomass(self.stock.numbers, self.f)

    @property
    def landings(self) -> Array:
        return self.stock.alone.landings(self.numbers, self.f)

    @cached_property
    def survival(self) -> Array:
        return self.stock.alone.survival(self.f)

    def next(self) -> Held:
        return Held(**vars(super().next()), alone=self.stock.alone)
