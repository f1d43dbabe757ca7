"""What a survey catches of a stock that has ages."""

from dataclasses import dataclass

from mse.arrays import Array
from mse.dynamics.biology import Biology
from mse.schema import Draws
from mse.schema.schedules import AtAge

from ..common.observation_error import Survey


@dataclass(frozen=True)
class SurveyGear:
    """What a survey meets of a stock that has ages."""

    selectivity: Array | str
    """The selectivity at age; or `fishery` or `maturity`, for that schedule of each year."""
    by_weight: bool
    timing: float

    @classmethod
    def of(cls, survey: Survey, at_age: AtAge, draws: Draws) -> "SurveyGear":
        """Draw the gear that a survey's table describes."""
        stated = 1.0 if survey.selectivity is None else survey.selectivity
        selectivity = stated if isinstance(stated, str) else at_age("selectivity", stated, draws)
        return cls(selectivity, survey.measure != "numbers", survey.timing)

    def weights(self, biology: Biology) -> Array:
        """Each fish's part in the index."""
        if not isinstance(self.selectivity, str):
            seen = self.selectivity
        else:
            seen = biology.maturity if self.selectivity == "maturity" else biology.selectivity
        return seen * biology.weight if self.by_weight else seen
