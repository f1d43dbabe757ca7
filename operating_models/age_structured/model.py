"""The age-structured operating model."""

from typing import Literal

from pydantic import Field

from mse.errors import under_key

from ..common.conditioned_stocks import ConditionedStocks, IndependentStocks
from ..common.fishery import Fishery
from ..common.stock import StockModel
from .assessed.stock import condition_on_assessment
from .assessed.table import AssessedTable
from .life_history import LifeHistory
from .simulated_stock import condition_on_life_history
from .survey_gear import SurveyGear


class AgeStructured(Fishery):
    """Cohorts under the Baranov equation, from a life history or an assessment."""

    kind: Literal["age_structured"] = "age_structured"
    stocks: dict[str, LifeHistory] = Field(min_length=1)

    def conditioned_stocks(self) -> ConditionedStocks:
        models: dict[str, StockModel[SurveyGear]] = {}
        for name, stock in self.stocks.items():
            with under_key(key := f"stocks.{name}"):
                if stock.assessment:
                    models[name] = condition_on_assessment(AssessedTable.of(stock), key)
                else:
                    models[name] = condition_on_life_history(stock, key)
        return IndependentStocks(models)
