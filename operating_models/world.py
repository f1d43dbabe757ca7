"""One procedure's future: stocks that are observed and fished, year by year."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.arrays import Array, Mask
from mse.contracts import Outcome, Slot, Source, World

from .community import Community
from .observers import Observer
from .stock import Year


@dataclass(frozen=True)
class Start:
    """One stock at the start of the projection, with all the noise that it will meet."""

    last_year: Year[Any]
    past_years: int
    max_f: Array
    implementation_error: Array
    """With axes (projection year, replicate)."""
    observers: Mapping[Source, Observer]
    past_truth: Mapping[Source, Array]


def outcome_of(year: Year[Any], shortfall: Array) -> Outcome:
    return Outcome(
        year.ssb, year.biomass, year.recruitment, year.f, year.catch, year.landings, shortfall
    )


class FisheryWorld(World):
    def __init__(self, community: Community, starts: Mapping[str, Start]) -> None:
        self._community, self._starts = community, starts
        self._elapsed = 0
        self._last_year = {name: start.last_year for name, start in starts.items()}
        self._stocks = community.after(self._last_year)
        self._forecasts: dict[str, Year[Any]] = {}

    def observe(self, source: Source) -> Array:
        start = self._starts[source.stock]
        row = start.past_years + self._elapsed
        if source.lag == 0:
            year = self._stocks[source.stock].fish(np.zeros(1))
        else:
            year, row = self._last_year[source.stock], row - 1
        return start.observers[source].observe(year, row, start.past_truth[source])

    def forecast(self, stock: str, fishing_mortality: Array, assessed: bool) -> Array:
        year = self._forecasts[stock] = self._stocks[stock].fish(fishing_mortality)
        if not assessed:
            return year.catch
        start = self._starts[stock]
        source = next(s for s in start.observers if (s.kind, s.name) == ("assessment", "ssb"))
        row = max(start.past_years + self._elapsed - source.lag, 0)
        misjudged: Array = year.catch * start.observers[source].multipliers[row]
        return misjudged

    def fish(self, tac: Mapping[str, Array]) -> Mapping[str, Outcome]:
        outcomes = {}
        for name, start in self._starts.items():
            aim = tac[name] * start.implementation_error[self._elapsed]
            # A forecast that the TAC still equals is the answer already.
            year = self._stocks[name].take(aim, start.max_f, self._forecasts.pop(name, None))
            missed = aim - year.catch
            outcomes[name] = outcome_of(year, np.where(missed > 1e-9 * aim, missed, 0.0))
            self._last_year[name] = year
        self._stocks = self._community.after(self._last_year)
        self._elapsed += 1
        return outcomes

    def details(self) -> Mapping[Slot, Array | Mask]:
        years = self._last_year.items()
        return {Slot(name).at(stock=s): flag for s, y in years for name, flag in y.flags.items()}
