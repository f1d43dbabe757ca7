"""Procedures that read no data."""

from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from mse.contracts import Advice, Observations, Procedure


class ConstantCatch(Procedure):
    """The same TAC every year."""

    kind: Literal["constant_catch"] = "constant_catch"
    catch: NonNegativeFloat
    """The TAC, in the stock's units of biomass."""

    def advise(self, data: Observations) -> Advice:
        return Advice(tac=np.full(data.replicates, self.catch))


class ConstantF(Procedure):
    """The same F every year, as if the stock were known exactly."""

    kind: Literal["constant_f"] = "constant_f"
    f: float = Field(ge=0, le=50)
    """The fishing mortality, per year."""

    def errors_left_out(self) -> tuple[str, ...]:
        return ("all error in the assessment and the forecast",) * (self.f > 0)

    def advise(self, data: Observations) -> Advice:
        return Advice(fishing_mortality=np.full(data.replicates, self.f))
