"""A mixed fishery whose stocks, fleets and predators are written in the study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from pydantic import Field

from mse.arrays import Array, ratio, stacked
from mse.dynamics.biology import Biology
from mse.dynamics.cohort_model import CohortModel
from mse.dynamics.seasons import SeasonalSchedules, spread_over_seasons
from mse.errors import dotted, under_key
from mse.schema import Draws, Spec
from mse.schema.schedules import Amounts, AtAge

from ...common.conditioned_stocks import IndependentStocks
from ...common.stock import StockModel
from ...multispecies.predators import Predator, diets
from ..cohorts import SingleStock
from ..life_history import check_viable
from ..simulated_stock import SimulatedStock
from .joint_state import JointState
from .mixed_fishery import HistoricalPeriod, MixedFishery

_SETTLING_YEARS = 200


class EffortHistory(Spec):
    """All the stocks share this history, which starts from the steady state at its first effort."""

    years: int = Field(20, ge=1, le=1000)
    """The length of the historical period."""
    effort: Amounts = 1.0
    """Every fleet's effort, relative to status quo: one number, or a list with one for each
    year."""


@dataclass(frozen=True, kw_only=True)
class StatedFishery(MixedFishery):
    """A mixed fishery that is built from the study's tables, and not from a key run."""

    stocks: Mapping[str, StockModel[Any]]
    tables: Mapping[str, Any]
    """Each stock's AgeStructuredStock."""
    seasons: int
    predators: Mapping[str, Predator]
    history: EffortHistory | None
    """None if each stock has a history of its own."""

    @property
    def has_predators(self) -> bool:
        return bool(self.predators)

    def historical_period(
        self, draws: Draws, years: int, highest_f: Mapping[str, float]
    ) -> HistoricalPeriod:
        ages = {
            name: AtAge.growing(
                self.stocks[name].ages or range(0), table.weight, draws.within("stocks", name)
            )
            for name, table in self.tables.items()
        }
        if self.history:
            return self._shared_history(self.history, ages, draws, years)
        realised = IndependentStocks(self.stocks).realise(draws, years, highest_f).stocks
        histories = {
            name: list(realisation.historical_years) for name, realisation in realised.items()
        }
        stocks: dict[str, Any] = {name: history[-1].next() for name, history in histories.items()}
        # The fleets' model takes over from each stock's own, in every year.
        state = self._state(
            {
                name: replace(stock, process_error=replace(stock.process_error, models=None))
                for name, stock in stocks.items()
            },
            ages,
            draws,
        )
        status_quo_state, cautions = (
            state.without_deviations(),
            {name: realisation.cautions for name, realisation in realised.items()},
        )

        @cache
        def model_in(year: int) -> CohortModel:
            drawn = {
                name: stock.alone(stock.process_error.model(stock.model, year))
                for name, stock in stocks.items()
            }
            return self.with_predation_form(
                self._state(drawn, ages, draws), status_quo_state, draws
            ).model

        resampled = any(stock.process_error.models for stock in stocks.values())
        state = self.with_predation_form(state, status_quo_state, draws)
        return HistoricalPeriod(
            replace(state, yearly_models=model_in if resampled else None),
            status_quo_state,
            histories,
            ages,
            cautions,
            {name: getattr(drawn, "fitted_errors", {}) for name, drawn in realised.items()},
        )

    def _state(
        self, stocks: Mapping[str, SingleStock], ages: Mapping[str, AtAge], draws: Draws
    ) -> JointState:
        seasonal = {
            name: self._seasons(name, s.model.stocks[0].biology, ages[name], draws)
            for name, s in stocks.items()
        }
        model = CohortModel(
            list(seasonal.values()),
            diets(
                self.predators,
                {name: schedules.weight for name, schedules in seasonal.items()},
                ages,
                draws,
            ),
            self.rules.predation.abundance == "mean",
        )
        return JointState(model, stocks)

    def _seasons(
        self, name: str, biology: Biology, at_age: AtAge, draws: Draws
    ) -> SeasonalSchedules:
        """A stock's schedules in each season, with the F that each fleet causes."""
        table, count = self.tables[name], self.seasons
        first = table.recruitment_season - 1
        fleets, all_year = self.fleet_tables.values(), np.ones((len(at_age.ages), 1))
        efforts = (np.array(fleet.effort_by_season or np.ones(count)) for fleet in fleets)
        spread = np.array([spread_over_seasons(effort, all_year, first) for effort in efforts])
        parts = [
            self._fleet_rates(name, fleet, biology, at_age, draws) for fleet in self.fleet_tables
        ]
        f, caught, landed = (
            stacked([values[None, None] for values in by_fleet])
            for by_fleet in zip(*parts, strict=True)
        )
        schedules = SeasonalSchedules.in_seasons(biology, count, first)
        schedules = schedules.with_fleets(f, spread, caught, landed)
        total = schedules.fleets.fishing.sum(axis=(0, 1))
        mixed = replace(biology, selectivity=ratio(total, table.summary_f(total, at_age.ages)))
        if any(fleet.effort_by_season and name in fleet.catches for fleet in fleets):
            # The fleets' seasons now say how much of F comes before spawning, and M's share when.
            mixed = replace(mixed, f_before_spawning=biology.m_before_spawning)
        return replace(schedules, biology=mixed)

    def _fleet_rates(
        self, name: str, fleet: str, biology: Biology, at_age: AtAge, draws: Draws
    ) -> tuple[Array, Array, Array]:
        """A fleet's F at age, and the weights caught and landed for each fish that it kills."""
        table, catch = self.tables[name], self.fleet_tables[fleet].catches.get(name)
        if catch is None:
            return 0 * biology.selectivity, biology.catch_weight, biology.landed_weight
        key = dotted("fleets", fleet, "catches", name)
        fleet_biology, draws = biology, draws.within(key)
        with under_key(key):
            if catch.retention is not None:
                fleet_biology = fleet_biology.retaining(at_age("retention", catch.retention, draws))
            if catch.selectivity is not None:
                shape = at_age("selectivity", catch.selectivity, draws)
                shape = ratio(shape, table.summary_f(shape, at_age.ages))
                fleet_biology = check_viable(replace(fleet_biology, selectivity=shape))
        return (
            draws.number("f", catch.f) * fleet_biology.selectivity,
            fleet_biology.catch_weight,
            fleet_biology.landed_weight,
        )

    def _shared_history(
        self, history: EffortHistory, ages: Mapping[str, AtAge], draws: Draws, years: int
    ) -> HistoricalPeriod:
        """Simulate the historical period of all the stocks together, under the fleets' efforts."""
        by_year = AtAge(range(1, history.years + 1))
        with under_key("history"):
            efforts = by_year("effort", history.effort, draws.within("history"))
        fleets, span = np.ones((len(self.fleets), 1)), range(-history.years, years + 1)
        unfished = {name: self._unfished(name, ages[name], draws, span) for name in self.stocks}
        status_quo_state = self._steady_state(
            self._state(unfished, ages, draws).without_deviations(), fleets, draws
        )
        state = self.with_predation_form(status_quo_state, status_quo_state, draws)
        for _ in range(_SETTLING_YEARS * bool((efforts[0] != 1).any())):
            state = state.after(state.fished(fleets * efforts[0]))
        with_deviations = {
            name: replace(
                stock,
                row=0,
                recruiter=replace(stock.recruiter, deviations=unfished[name].recruiter.deviations),
                process_error=unfished[name].process_error,
            )
            for name, stock in state.stocks.items()
        }
        state, historical_years = replace(state, stocks=with_deviations), []
        for effort in efforts:
            historical_years.append(state.fished(fleets * effort))
            state = state.after(historical_years[-1])
        histories = {name: [year[name] for year in historical_years] for name in self.stocks}
        return HistoricalPeriod(state, status_quo_state, histories, ages, {})

    def _unfished(self, name: str, at_age: AtAge, draws: Draws, span: range) -> SingleStock:
        model = self.stocks[name]
        assert isinstance(model, SimulatedStock)
        with under_key(model.key):
            return model.unfished(at_age, draws.within(model.key), span)

    def _steady_state(self, state: JointState, effort: Array, draws: Draws) -> JointState:
        """The steady state at status quo. Curves given by steepness follow the predation."""
        for _ in range(_SETTLING_YEARS):
            year = state.run(effort)
            state = state.after(state.by_stock(year))
            stocks = dict(state.stocks)
            for name, model in self.stocks.items():
                assert isinstance(model, SimulatedStock)
                if model.spec.recruitment.steepness is not None:
                    ssb, _ = state.alone(name, year).model.per_recruit(np.zeros(1))
                    curve = model.recruitment.curve(draws.within(model.key), ssb)
                    stocks[name] = replace(
                        stocks[name], recruiter=replace(stocks[name].recruiter, curve=curve)
                    )
            state = replace(state, stocks=stocks)
        return state
