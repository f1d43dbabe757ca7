"""The year of an age-structured stock. Arrays at age have the axes (age, replicate)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mse.arrays import Array
from mse.dynamics.biology import Biology, Shift
from mse.dynamics.cohorts import grow_older, mean_numbers, sum_over_ages
from mse.schema import Draws
from mse.schema.schedules import AtAge

from ..common.observation_error import Survey
from ..common.recruitment import DrawnRecruitment
from ..common.stock import RecruitingRealisation, Stock, Year
from .survey_gear import SurveyGear


@dataclass(frozen=True)
class Cohorts(Stock[SurveyGear]):
    """Numbers at age at the start of a year."""

    biology: Biology
    recruiter: DrawnRecruitment
    row: int
    """This year's row of the recruitment deviations."""
    numbers: Array
    recent_ssb: tuple[Array, ...]
    """The SSB of as many years as the first age, oldest first.

    If the first age is 0 there is none, and `numbers` lacks the recruits that this year's
    spawning has yet to give.
    """

    def fish(self, f: Array) -> "CohortYear":
        return CohortYear(self, f)

    def shifted(self, first: Self, shift: Shift, cache: dict[Any, Any]) -> Self:
        return replace(self, biology=first.biology.shifted(shift))


@dataclass(frozen=True)
class CohortYear(Year[SurveyGear]):
    stock: Cohorts
    f: Array

    @cached_property
    def ssb(self) -> Array:
        return self.stock.biology.spawning_biomass(self.stock.numbers, self.f)

    @cached_property
    def numbers(self) -> Array:
        stock = self.stock
        if stock.recent_ssb:
            return stock.numbers
        recruits = stock.recruiter.recruits(self.ssb, stock.row)
        numbers = stock.numbers + np.zeros_like(recruits)
        numbers[0] = recruits
        return numbers

    @property
    def biomass(self) -> Array:
        return sum_over_ages(self.numbers, self.stock.biology.weight)

    @property
    def recruitment(self) -> Array:
        recruits: Array = self.numbers[0].copy()  # a view would keep every age alive
        return recruits

    @cached_property
    def total_mortality(self) -> Array:
        return self.stock.biology.total_mortality(self.f)

    @cached_property
    def survival(self) -> Array:
        return np.exp(-self.total_mortality)

    @cached_property
    def mean_numbers(self) -> Array:
        return mean_numbers(self.numbers, self.total_mortality, self.survival)

    @cached_property
    def catch(self) -> Array:
        """Baranov's equation: the sum of w F s N (1 - exp(-Z)) / Z."""
        return self.f * sum_over_ages(self.mean_numbers, self.stock.biology.selected_weight)

    @property
    def landings(self) -> Array:
        return self.f * sum_over_ages(self.mean_numbers, self.stock.biology.selected_landed_weight)

    @property
    def caught(self) -> Array:
        """In numbers at age."""
        return self.f * self.stock.biology.selectivity * self.mean_numbers

    @property
    def catch_slope(self) -> Array:
        biology = self.stock.biology
        surviving = self.numbers * self.survival
        natural_share = biology.natural_mortality / self.total_mortality
        slope = surviving + natural_share * (self.mean_numbers - surviving)
        return sum_over_ages(slope, biology.selected_weight)

    def alive_at(self, timing: float) -> Array:
        return self.numbers * np.exp(-timing * self.total_mortality) if timing else self.numbers

    def available(self, gear: SurveyGear) -> Array:
        return sum_over_ages(self.alive_at(gear.timing), gear.weights(self.stock.biology))

    def available_at_age(self, gear: SurveyGear) -> Array:
        """In numbers."""
        return self.alive_at(gear.timing) * replace(gear, by_weight=False).weights(
            self.stock.biology
        )

    def next(self) -> Cohorts:
        stock = self.stock
        recent = (*stock.recent_ssb[1:], self.ssb) if stock.recent_ssb else ()
        recruits = stock.recruiter.recruits(recent[0], stock.row + 1) if recent else np.zeros(1)
        return Cohorts(stock.biology, stock.recruiter, stock.row + 1, self.older(recruits), recent)

    def older(self, recruits: Array) -> Array:
        return grow_older(self.numbers, self.survival, recruits, self.stock.biology.plus_group)


@dataclass(frozen=True)
class CohortRealisation(RecruitingRealisation[SurveyGear]):
    at_age: AtAge

    def gear(self, survey: Survey, draws: Draws) -> SurveyGear:
        return SurveyGear.of(survey, self.at_age, draws)

    def catch_at_length(self, year: CohortYear) -> tuple[Array, Array]:
        return self.at_age.grown.lengths, year.caught
