"""A stock's table in an age-structured operating model."""

from pydantic import PositiveInt

from mse.schema import NonNegative

from .life_history import LifeHistory


class AgeStructuredStock(LifeHistory):
    """A stock, whose `natural_mortality` leaves out the predation that the model has."""

    recruitment_season: PositiveInt = 1
    """If the first age is 0, its fish appear at the start of this season."""
    price: NonNegative = 1.0
    """For a unit of biomass."""
