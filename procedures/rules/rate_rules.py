"""The second half of a harvest rule: from an estimate to advice (Quinn and Deriso 1999, 11.1)."""

from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from mse.arrays import Array, Mask
from mse.contracts import Advice, Estimate, Rule
from mse.errors import InputError

Scale = Literal["absolute", "unfished", "biomass_msy"]
_OUT_OF_REACH = 1e300
"""Not infinity, which a level of 0 would turn into NaN."""


class Levelled(Rule):
    """A rule that compares biomass with levels of its own."""

    relative_to: Scale = "absolute"
    """Whether levels are in the stock's units, or multiples of an estimated biomass."""

    @property
    def needs(self) -> set[str]:
        return super().needs | {self.relative_to} - {"absolute"}

    def unit(self, estimate: Estimate) -> Array:
        """The biomass that a level of 1 stands for. No stock is above a level that is 0."""
        if self.relative_to == "absolute":
            return np.ones(1)
        point = estimate.points[self.relative_to]
        return np.where(point <= 0, _OUT_OF_REACH, point)

    def check_scale(self, key: str) -> None:
        """Refuse a level that looks as if it were meant on another scale."""
        level = getattr(self, key)
        if self.relative_to != "absolute" and level > 5:
            problem = f'{level:g} is no share of {self.relative_to}. Set relative_to = "absolute".'
            raise InputError(problem, key)
        stated = "relative_to" in self.model_fields_set
        if self.relative_to == "absolute" and 0 < level <= 1 and not stated:
            problem = f'is {level:g} a share? Set relative_to = "unfished", or else "absolute".'
            raise InputError(problem, key)


class RateRule(Rule):
    """A rule that takes some share of a target rate."""

    rate: NonNegativeFloat | None = None
    """Catch over the estimated biomass; with the estimators `shortcut` and `catch_at_age`, F."""
    fmsy_multiplier: NonNegativeFloat | None = None
    """The rate as a multiple of the estimated FMSY."""

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        self.require_one("rate", "fmsy_multiplier")
        return self

    @property
    def needs(self) -> set[str]:
        return super().needs | ({"fmsy"} if self.rate is None else set())

    def at_share(self, estimate: Estimate, share: Array, below: Mask | None = None) -> Advice:
        """The advice for `share` of the target rate."""
        if self.fmsy_multiplier is None:
            rate = share * (self.rate or 0.0)
        else:
            rate = share * self.fmsy_multiplier * estimate.points["fmsy"]
        if estimate.outlook:
            return Advice(tac=estimate.outlook.catch(rate), below_trigger=below)
        if estimate.exploitable is None:
            return Advice(fishing_mortality=rate, on_shortcut=True, below_trigger=below)
        return Advice(tac=rate * estimate.exploitable, below_trigger=below)


class ConstantRate(RateRule):
    """The target rate, whatever the biomass."""

    kind: Literal["constant_rate"] = "constant_rate"

    def advise(self, estimate: Estimate) -> Advice:
        return self.at_share(estimate, np.ones_like(estimate.biomass))


class Threshold(Levelled, RateRule):
    """The target rate at or above a threshold, and no fishing below it."""

    kind: Literal["threshold"] = "threshold"
    threshold: NonNegativeFloat

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_scale("threshold")
        return self

    def advise(self, estimate: Estimate) -> Advice:
        share = np.heaviside(estimate.biomass - self.threshold * self.unit(estimate), 1)
        return self.at_share(estimate, share, share == 0)


class HockeyStick(Levelled, RateRule):
    """A rate that rises from 0 at `limit` to the target at `trigger`, as in the 40-10 rule."""

    kind: Literal["hockey_stick"] = "hockey_stick"
    relative_to: Scale = "unfished"
    limit: NonNegativeFloat
    trigger: PositiveFloat

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trigger <= self.limit:
            raise InputError(f"it must be above the limit, {self.limit:g}. Raise it.", "trigger")
        self.check_scale("trigger")
        return self

    def advise(self, estimate: Estimate) -> Advice:
        status = estimate.biomass / self.unit(estimate)
        share = np.clip((status - self.limit) / (self.trigger - self.limit), 0, 1)
        return self.at_share(estimate, share, status < self.trigger)


class Ices(Levelled, RateRule):
    """The ICES advice rule: the target rate times min(1, SSB / trigger)."""

    kind: Literal["ices"] = "ices"
    trigger: PositiveFloat
    blim: PositiveFloat | None = None
    below_blim: Literal["ramp", "close", "hold"] = "ramp"
    """Below `blim` the rate goes on down, drops to 0, or holds the value that it has at `blim`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.below_blim != "ramp":
            self.require_all("blim", reason=f'below_blim = "{self.below_blim}" needs it.')
        if self.blim and self.blim > self.trigger:
            raise InputError(f"it is above the trigger, {self.trigger:g}. Lower it.", "blim")
        self.check_scale("trigger")
        return self

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        if self.blim and "below_blim" not in self.model_fields_set:
            yield "blim", 'below_blim is not "close" or "hold"'

    def advise(self, estimate: Estimate) -> Advice:
        status = estimate.biomass / self.unit(estimate)
        share = np.minimum(status / self.trigger, 1)
        if self.blim and self.below_blim != "ramp":
            lowest = self.blim / self.trigger if self.below_blim == "hold" else 0
            share = np.where(status < self.blim, lowest, share)
        return self.at_share(estimate, share, status < self.trigger)


class Escapement(Levelled):
    """Catch what exceeds the escapement: TAC = share max(0, B - escapement)."""

    kind: Literal["escapement"] = "escapement"
    escapement: NonNegativeFloat
    share: float = Field(1.0, gt=0, le=1)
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


class Power(Levelled):
    """Above a threshold T, TAC = a B^b, or a (B - T)^b; below it, no fishing."""

    kind: Literal["power"] = "power"
    a: NonNegativeFloat
    b: NonNegativeFloat
    threshold: NonNegativeFloat = 0.0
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
