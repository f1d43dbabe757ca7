"""The schedules, diets and recruitment curves that an SMS key run gives to the cohort model."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from mse.arrays import Array, ratio, stacked
from mse.dynamics.biology import Biology, summary_f
from mse.dynamics.cohort_model import CohortModel
from mse.dynamics.cohorts import mean_numbers, survival
from mse.dynamics.predation import Diet, lognormal_preference
from mse.dynamics.seasons import NO_MORTALITY, FleetRates, SeasonalSchedules
from mse.errors import InputError
from mse.estimation.stock_recruit import Pairs
from mse.readers.assessment_data import rows_of
from mse.readers.formats.sms.key_run import KeyRun, Species
from mse.readers.formats.sms.predation import Predation, read_predation

from ..common.recruitment import Recruitment
from .predators import Feeding, diet_of

_MOST_M2_ERROR = 0.01


def f_rows(stock: Species) -> slice:
    """The rows of the ages over which a stock's F is averaged."""
    assert stock.fbar_ages
    return rows_of(stock.fbar_ages, stock.ages)


@dataclass(frozen=True)
class KeyRunYears:
    """The mean of some of a key run's years. Arrays have the axes (season, age, 1)."""

    run: KeyRun
    predation: Predation
    rows: slice

    def mean(self, species: Species, name: str) -> Array:
        """A species' mean of one quantity, over the years that have a value.

        Where a species is absent, its numbers are 0.
        """
        if len(species[name][self.rows]) == 1:
            return species[name][self.rows][0, ..., None]
        values = (species[name] if name == "numbers" else species.quantities[name])[self.rows]
        known = np.isfinite(values) & ((values > 0) | ("weight" not in name))
        return ratio(np.where(known, values, 0).sum(axis=0), known.sum(axis=0))[..., None]

    def seasons(self, stock: Species, share: Array) -> SeasonalSchedules:
        """A stock's schedules in each season, as the mean of these years.

        `share` is each fleet's part of the F, by (fleet, season, age, replicate).
        """
        mean, first = partial(self.mean, stock), self.run.recruitment_season
        f, weight = mean("fishing_mortality"), mean("weight")
        mortality = mean("residual_mortality" if stock.prey else "natural_mortality")
        at_start = np.concatenate([weight[first, :1], weight[0, 1:]])
        caught, never = (
            np.where(mean("catch_weight") > 0, mean("catch_weight"), weight),
            np.zeros((1, 1)),
        )
        landed, selectivity = (
            caught * mean("retention"),
            ratio(f.sum(0), summary_f(f.sum(0), f_rows(stock))),
        )
        biology = Biology(
            mortality.sum(axis=0),
            at_start,
            mean("maturity")[0],
            selectivity,
            caught.mean(axis=0),
            landed.mean(axis=0),
            never,
            never,
            stock.plus_group,
            f_rows(stock),
        )
        fleets = FleetRates.of(share * f, caught[None], landed[None])
        mortality = np.maximum(mortality, NO_MORTALITY)
        return SeasonalSchedules(biology, mortality, weight, fleets, first, stock.prey)

    def model(self) -> CohortModel:
        """The cohort model of these years, with a fleet for each stock."""
        fleet_shares = np.eye(len(self.run.stocks))[..., None, None, None]
        seasons = list(map(self.seasons, self.run.stocks, fleet_shares))
        return CohortModel(seasons, self.diets, self.predation.on_mean_numbers)

    @cached_property
    def diets(self) -> list[Diet]:
        """The predators' diet in each season."""
        return [self._diet(season) for season in range(self.run.seasons)]

    def _diet(self, season: int) -> Diet:
        stocks = self.run.stocks
        weights = [self.mean(stock, "weight")[season] for stock in stocks]
        predators = [species for species in self.run.species if species.predator]
        feeding = {
            predator.name: self._feeding(predator, place, season, weights)
            for place, predator in enumerate(predators)
        }
        external = [feeding[predator.name] for predator in predators if not predator.assessed]
        inside = [
            weight * self.mean(stock, "share_inside")[season]
            for stock, weight in zip(stocks, weights, strict=True)
        ]
        return diet_of([feeding.get(stock.name) for stock in stocks], external, inside)

    def _feeding(self, species: Species, place: int, season: int, prey: list[Array]) -> Feeding:
        rules, counts = self.predation, list(map(len, prey))
        weight, sizes = self.mean(species, "weight")[season], np.concatenate(prey)
        log_weight = np.log(np.where(weight > 0, weight, 1))[:, None]
        log_ratio = log_weight - np.log(np.where(sizes > 0, sizes, 1))
        intercept, slope = np.repeat(rules.window[place], counts, axis=0).T[..., None, :, None]
        lowest, highest = intercept + slope * log_weight
        inside = (log_ratio >= lowest) & (log_ratio <= highest) & (sizes > 0)
        inside &= sizes <= weight[:, None] * rules.largest_prey[place]
        mean, shift, sd = rules.preference[place]
        preference = inside * lognormal_preference(
            weight[:, None], sizes, mean + shift * log_weight, sd
        )
        other, *overlap = rules.overlap[place, season]
        suitability = preference * np.repeat(rules.vulnerability[place] * overlap, counts)[:, None]
        eaters = self.mean(species, "share_inside" if species.assessed else "numbers")[season]
        size = np.exp(log_weight[:, 0]) / rules.other_food_weight[place]
        other_food = rules.other_food[place] * other * size ** rules.other_food_slope[place]
        return Feeding(suitability, eaters * self.mean(species, "ration")[season], other_food)

    def stacked(self, name: str) -> Array:
        """A quantity of every stock, with axes (season, class, 1)."""
        return stacked([self.mean(stock, name) for stock in self.run.stocks], axis=1)


def one_year(run: KeyRun, predation: Predation, row: int) -> KeyRunYears:
    """A single year of a key run, counted from 0."""
    return KeyRunYears(run, predation, slice(row, row + 1))


def checked_predation(run: KeyRun) -> Predation:
    """Read the run's predation parameters, and check that they give the M2 of its last year."""
    predation = read_predation(run)
    last = one_year(run, predation, len(run.years) - 1)
    numbers, reported = last.stacked("numbers"), last.stacked("predation_mortality")
    if predation.on_mean_numbers:
        total = last.model().natural_mortality + last.stacked("fishing_mortality") + reported
        numbers = mean_numbers(numbers, total, survival(total))
    computed = np.array(
        [diet.mortality(in_season) for diet, in_season in zip(last.diets, numbers, strict=True)]
    )
    error = np.abs(computed - reported)[numbers > 0].sum() / max(reported.sum(), 1e-9)
    if not error <= _MOST_M2_ERROR:
        raise InputError(
            f"its parameters give an M2 for {run.years[-1]} that is {error:.1%} from the one in "
            "summary.out. Check that all its files are of one multispecies run; if they are, it "
            "uses an option that cannot be represented.",
            file=run.folder.path,
        )
    return predation


def pairs(run: KeyRun, stock: Species, curve: "pd.Series[float] | None" = None) -> Pairs:
    """Spawners and recruits in the years that the run fitted its `curve` to, or else in all."""
    lag = stock.ages[0]
    years = np.array(run.years[lag:])
    every = Pairs(
        stock.ssb[: len(years)], run.recruits(stock)[lag:], np.zeros((len(years), 0)), years
    )
    if curve is None:
        return every
    return every.only((years >= curve["first"]) & (years <= curve["last"]))


def recruitment(curve: "pd.Series[float]") -> Recruitment:
    """Translate one of SMS's spawner-recruit curves into a study's table.

    SMS's curves are medians, and some of its parameters are logs. A kind of curve that has no exact
    match here is fitted anew.
    """
    alfa, beta = float(curve["alfa"]), float(curve["beta"])
    shared = {"sigma": float(curve["std"]), "centre": "median"}
    if curve["model"] == 1:
        return Recruitment(kind="ricker", a=alfa, b=beta, **shared)
    if curve["model"] == 3:
        return Recruitment(kind="constant", a=float(np.exp(alfa)), **shared)
    if curve["model"] == 100:
        return Recruitment(kind="hockey_stick", a=float(np.exp(alfa)), b=beta, **shared)
    return Recruitment(
        kind={2: "beverton_holt", 51: "ricker", 52: "ricker"}.get(
            int(curve["model"]), "hockey_stick"
        )
    )
