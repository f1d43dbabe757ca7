"""Harvest control rules that give a catch from the biomass (Quinn and Deriso 1999, 11.1)."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from mse.contracts import Advice, Estimate

from .biomass_levels import BiomassLevelRule


class Escapement(BiomassLevelRule):
    """Catch what exceeds the escapement: TAC = share max(0, B - escapement)."""

    kind: Literal["escapement"] = "escapement"
    escapement: NonNegativeFloat
    """The biomass to leave unfished, on the scale of `relative_to`."""
    share: float = Field(1.0, gt=0, le=1)
    """The share of the biomass above the escapement that may be caught."""
    max_rate: float = Field(1.0, gt=0, le=1)
    """The most that the TAC may be, as a share of the estimated biomass."""
    max_f: PositiveFloat | None = None
    """The cap on F. Without a forecast, it caps the share that is caught at 1 - exp(-max_f)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_scale("escapement")
        return self

    def advise(self, estimate: Estimate) -> Advice:
        level, rate = self.escapement * self.unit(estimate), self.max_rate
        if outlook := estimate.outlook:  # it is next year's SSB that must escape
            surplus = outlook.catch(outlook.f_leaving(level, self.max_f))
        else:
            surplus, rate = estimate.biomass - level, min(rate, -np.expm1(-(self.max_f or np.inf)))
        highest = np.inf if outlook and rate == 1 else rate * estimate.biomass
        return Advice(tac=np.clip(self.share * surplus, 0, highest), below_trigger=surplus <= 0)


class Power(BiomassLevelRule):
    """Above a threshold T, TAC = a B^b, or a (B - T)^b; below it, no fishing."""

    kind: Literal["power"] = "power"
    a: NonNegativeFloat
    """The multiplier a in the equation."""
    b: NonNegativeFloat
    """The exponent b in the equation."""
    threshold: NonNegativeFloat = 0.0
    """The biomass T at or below which there is no fishing, on the scale of `relative_to`."""
    applies_to: Literal["biomass", "surplus"] = "biomass"
    """Whether the power is of B or of B - T."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_scale("threshold")
        return self

    def advise(self, estimate: Estimate) -> Advice:
        surplus = estimate.biomass - self.threshold * self.unit(estimate)
        base = np.maximum(surplus, 0) if self.applies_to == "surplus" else estimate.biomass
        tac = self.a * base**self.b * np.heaviside(surplus, 0)
        return Advice(tac=tac, below_trigger=surplus <= 0)
