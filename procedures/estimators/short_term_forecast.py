"""The keys and the steps of a forecast from an assessment's last year to the advice year."""

from typing import Literal

import numpy as np
from pydantic import Field

from mse.arrays import Array
from mse.contracts import Estimator, Observations
from mse.dynamics.forecast import Forecast
from mse.errors import InputError
from mse.schema.spec import Year


class ShortTermForecast(Estimator):
    """An estimator with a forecast. These are its assumptions up to the advice year."""

    intermediate: Literal["tac", "status_quo"] = "tac"
    """In a year whose catch is not yet known: the TAC is taken, or F stays as it last was."""
    recruitment_from: Year | None = None
    """The forecast's recruits are like those estimated since this year. By default all years'."""
    biology_years: int = Field(5, ge=1, le=100)
    """How many of the last years give the forecast its mean M, weights and maturity."""
    selectivity_years: int = Field(3, ge=1, le=100)
    """How many of the last years with a catch give the forecast its mean selectivity."""

    def _recruits_since(self, data: Observations, recruits: Array) -> Array:
        """The rows of a series, from the data's first year on, that the forecast goes by."""
        first = 0 if self.recruitment_from is None else self.recruitment_from - data.first_data_year
        if first >= len(recruits):
            last = data.first_data_year + len(recruits) - 1
            problem = f"the first estimates of recruits end in {last}. Lower it."
            raise InputError(problem, "estimator.recruitment_from")
        return recruits[max(first, 0) :]

    def _intermediate_f(
        self, forecast: Forecast, data: Observations, year: int, last_f: Array
    ) -> Array:
        """The F that is assumed for a year whose catch is not yet known."""
        tac = data.tac[year - data.first_data_year]
        if self.intermediate == "status_quo":
            return last_f
        return np.where(np.isnan(tac), last_f, forecast.f_taking(np.nan_to_num(tac)))
