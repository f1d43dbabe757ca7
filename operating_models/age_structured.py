"""The age-structured operating model."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from mse.dynamics.cohorts import per_recruit, survivorship
from mse.dynamics.reference_points import Equilibrium
from mse.errors import under_key
from mse.schema import Draws
from mse.schema.schedules import AtAge

from .assessed import condition_on_assessment
from .cohorts import CohortRealisation, Cohorts, Gear
from .community import Community
from .fishery import Fishery
from .history import UNFISHED, Fishing
from .life_history import AgeStructuredStock, check_viable
from .recruitment import RecruitmentModel
from .stock import HIGHEST_F, StockModel


class AgeStructured(Fishery):
    """Cohorts under the Baranov equation, from a life history or an assessment."""

    kind: Literal["age_structured"] = "age_structured"
    stocks: dict[str, AgeStructuredStock] = Field(min_length=1)

    def community(self) -> Community:
        models = {}
        for name, stock in self.stocks.items():
            condition = condition_on_assessment if stock.assessment else condition_on_life_history
            with under_key("stocks", name):
                models[name] = condition(stock, f"stocks.{name}")
        return Community(models)


def condition_on_life_history(stock: AgeStructuredStock, key: str) -> "SimulatedStock":
    fishing = (stock.history or UNFISHED).condition()
    return SimulatedStock(
        stock,
        fishing,
        stock.recruitment.condition(None),
        key=key,
        past_years=fishing.years,
        last_year=fishing.last_year,
        f_meaning=stock.f_meaning,
        default_max_f=HIGHEST_F,
        blim=stock.blim,
        real_catch=fishing.last_year is not None,
    )


@dataclass(frozen=True)
class SimulatedStock(StockModel[Gear]):
    """A stock whose past is simulated, from its unfished equilibrium."""

    spec: AgeStructuredStock
    fishing: Fishing
    recruitment: RecruitmentModel

    def realise(self, draws: Draws, years: int, highest_f: float) -> CohortRealisation:
        ages = self.spec.age_range
        at_age = AtAge.growing(ages, self.spec.weight, draws)
        biology = check_viable(self.spec.biology(self.spec.schedules(at_age, draws), ages))
        ssb_per_recruit, _ = per_recruit(biology, np.zeros(1))
        span = range(-self.past_years, years + 1)
        recruiter = self.recruitment.realise(draws, ssb_per_recruit, span)
        equilibrium = Equilibrium(partial(per_recruit, biology), recruiter.curve, highest_f)

        ssb0 = equilibrium.ssb0
        alive = survivorship(np.exp(-biology.natural_mortality), biology.plus_group)
        unfished = Cohorts(biology, recruiter, 0, alive * ssb0 / ssb_per_recruit, (ssb0,) * ages[0])
        past, cautions = self.fishing.simulate(unfished, ssb0, highest_f, draws)
        return CohortRealisation(past, cautions, equilibrium, ages[0], at_age)
