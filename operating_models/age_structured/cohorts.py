"""An age-structured stock and its year, as the rest of an operating model sees them.

The equations are in `mse.dynamics.cohort_model`. This adds the link from spawners to recruits, and
what surveys and results read. Arrays at age have the axes (age, replicate).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mse.arrays import Array
from mse.dynamics.biology import Biology, Shift
from mse.dynamics.catch_derivatives import catch_slope
from mse.dynamics.cohort_model import CohortModel, FishedYear, Mortality
from mse.dynamics.cohorts import sum_over_classes
from mse.schema import Draws
from mse.schema.schedules import AtAge

from ..common.fitted_error import FittedError
from ..common.observation_error import Survey
from ..common.recruitment import DrawnRecruitment
from ..common.stock import RecruitingRealisation, Stock, Year
from .process_error import NO_PROCESS_ERROR, ProcessError
from .survey_gear import SurveyGear
from .yearly_steps import in_yearly_steps


@dataclass(frozen=True)
class Cohorts:
    """One stock's numbers at the start of a year, and what its coming recruits depend on."""

    recruiter: DrawnRecruitment
    row: int
    """This year's row of the recruitment deviations."""
    numbers: Array
    recent_ssb: tuple[Array, ...]
    """The SSB of as many years as the first age, oldest first.

    If the first age is 0 there is none, and `numbers` lacks the recruits that this year's
    spawning has yet to give.
    """
    process_error: ProcessError = field(default=NO_PROCESS_ERROR, kw_only=True)
    known_recruits: Array | None = field(default=None, kw_only=True)
    """This year's recruits of age 0, if a survey has seen them already."""

    def recruits_from(self, ssb: Array) -> Array:
        """This year's recruits, if the first age is 0, from this year's SSB."""
        known = self.known_recruits
        return self.recruiter.recruits(ssb, self.row) if known is None else known

    def alone(self, model: CohortModel, last_mortality: Mortality | None = None) -> "SingleStock":
        """These fish under a model of this stock alone, whose one fleet's effort is F."""
        return SingleStock(
            *(self.recruiter, self.row, self.numbers, self.recent_ssb, model, last_mortality),
            process_error=self.process_error,
            known_recruits=self.known_recruits,
        )


@dataclass(frozen=True)
class SingleStock(Cohorts, Stock[SurveyGear]):
    """A stock that can be fished at any F, without regard to other stocks."""

    model: CohortModel
    last_mortality: Mortality | None = None
    """Last year's, which need not be worked out again if F stays the same."""

    @cached_property
    def _model_this_year(self) -> CohortModel:
        return self.process_error.model(self.model, self.row)

    def fish(self, f: Array) -> "CohortYear":
        mortality, model = self.last_mortality, self._model_this_year
        if not (mortality and mortality.is_that_of(model, f[None])):
            mortality = Mortality(model, f[None])
        recruits = {} if self.recent_ssb else {0: self.recruits_from}
        return CohortYear(self, f, FishedYear(self.numbers, mortality, recruits))

    def shifted(self, first: Self, shift: Shift, cache: dict[Any, Any]) -> Self:
        process_error = replace(self.process_error, shift=shift)
        return replace(self, model=first.model.shifted([shift]), process_error=process_error)


@dataclass(frozen=True)
class CohortYear(Year[SurveyGear]):
    """One stock's part of a year, which it went through alone or together with others."""

    stock: Cohorts
    f: Array
    fished: FishedYear
    place: int = 0
    """The stock's place among those of `fished`."""
    known_yields: tuple[Array, Array] | None = None
    """The catch and landings, where they are on record or quotas have settled what is landed."""

    @property
    def biology(self) -> Biology:
        return self.fished.model.stocks[self.place].biology

    @property
    def ssb(self) -> Array:
        return self.fished.spawning_biomass(self.place)

    @property
    def biomass(self) -> Array:
        return sum_over_classes(self.alive_at(0), self.biology.weight)

    @property
    def recruitment(self) -> Array:
        return self.fished.recruitment(self.place)

    @cached_property
    def catch(self) -> Array:
        if self.known_yields:
            return self.known_yields[0]
        return self._over_fleets(self.fished.catch_per_effort(self.place))

    @property
    def landings(self) -> Array:
        if self.known_yields:
            return self.known_yields[1]
        return self._over_fleets(self.fished.landings_per_effort(self.place))

    def _over_fleets(self, per_effort: Array) -> Array:
        by_fleet = self.fished.mortality.effort * per_effort
        total: Array = by_fleet[0] if len(by_fleet) == 1 else by_fleet.sum(axis=0)
        return total

    @property
    def catch_at_age(self) -> Array:
        """The numbers that all fleets catch."""
        fishing = self.fished.mortality.fishing[:, self.fished.model.rows[self.place]]
        caught: Array = (fishing * self.fished.exposed(self.place)).sum(axis=0)
        return caught

    @property
    def catch_slope(self) -> Array:
        return catch_slope(self.fished)

    def alive_at(self, timing: float) -> Array:
        """The numbers at age when a share `timing` of the year has passed."""
        return self.fished.numbers_at(self.place, timing)

    def available(self, gear: SurveyGear) -> Array:
        return sum_over_classes(self.alive_at(gear.timing), gear.weights(self.biology))

    def available_at_age(self, gear: SurveyGear) -> Array:
        """The numbers at age that a survey's gear would meet."""
        return self.alive_at(gear.timing) * replace(gear, by_weight=False).weights(self.biology)

    def assessed(self, quantity: str) -> Array:
        """What an exact assessment in yearly steps would find at each age: see SHORTCUT_AT_AGE."""
        return in_yearly_steps(self.fished, self.place, quantity)

    def next_cohorts(self) -> Cohorts:
        """The stock's fish at the start of next year."""
        stock = self.stock
        recent = (*stock.recent_ssb[1:], self.ssb) if stock.recent_ssb else ()
        recruits = stock.recruiter.recruits(recent[0], stock.row + 1) if recent else np.zeros(1)
        row, process_error = stock.row + 1, stock.process_error
        numbers = process_error.survivors(self.fished.next_numbers(self.place, recruits), row)
        return Cohorts(stock.recruiter, row, numbers, recent, process_error=process_error)

    def next(self) -> SingleStock:
        return self.next_cohorts().alone(self.fished.model, self.fished.mortality)


@dataclass(frozen=True)
class CohortRealisation(RecruitingRealisation[SurveyGear]):
    """An age-structured stock in one block of replicates, with its parameters drawn."""

    at_age: AtAge
    start_alone: SingleStock | None = None
    """For a stock of a mixed fishery: itself at the start of the projection, with M2 fixed."""
    fitted_errors: Mapping[str, FittedError] = field(default_factory=dict)

    def fitted_error(self, series: str) -> FittedError | None:
        return self.fitted_errors.get(series)

    def gear(self, survey: Survey, draws: Draws) -> SurveyGear:
        return SurveyGear.of(survey, self.at_age, draws)

    def alone(self, last_year: Year[SurveyGear]) -> Stock[SurveyGear]:
        return self.start_alone or last_year.next()

    def catch_at_length(self, year: CohortYear) -> tuple[Array, Array]:
        return self.at_age.grown.lengths, year.catch_at_age
