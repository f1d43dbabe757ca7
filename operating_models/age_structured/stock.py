"""A stock's table in an age-structured operating model."""

from pydantic import PositiveInt

from mse.dynamics.biology import Biology
from mse.dynamics.cohort_model import CohortModel
from mse.dynamics.seasons import SeasonalSchedules
from mse.schema import NonNegative

from .life_history import LifeHistory


class AgeStructuredStock(LifeHistory):
    """One stock. A schedule is one number, a list with a value for each age, or a curve.

    If the model has predators, `natural_mortality` leaves out what they eat.
    """

    recruitment_season: PositiveInt = 1
    """If the first age is 0, its fish appear at the start of this season."""
    price: NonNegative = 1.0
    """What the fleets get for a unit of biomass."""

    def model_alone(self, seasons: int, biology: Biology) -> CohortModel:
        """The stock under one fleet, whose effort is its F.

        M and F are then even through the year, so one step is exact unless recruits appear later.
        """
        if self.recruitment_season == 1:
            return CohortModel.annual(biology)
        first = self.recruitment_season - 1
        return CohortModel([SeasonalSchedules.in_seasons(biology, seasons, first)])
