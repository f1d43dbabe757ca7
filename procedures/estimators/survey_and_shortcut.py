"""Estimators that fit no model: a scaled survey index, and the shortcut assessment."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from mse.arrays import Array
from mse.contracts import Estimate, Estimator, Observations, Source, choose_source
from mse.errors import under_key
from mse.schema.spec import Years

from ..recent_values import mean_of_known, recent_level

SHORTCUT_POINTS = {"unfished": "ssb0", "biomass_msy": "ssb_msy", "fmsy": "fmsy"}
"""The reference points that a rule may need, and the shortcut assessment's name for each."""


class SurveyEstimator(Estimator):
    """Take a survey's latest values, over an assumed catchability, as the biomass."""

    kind: Literal["survey"] = "survey"
    survey: str | None = None
    """The survey to use. It may be left out if the stock has only one."""
    years: Years = 1
    """How many of the latest surveys are averaged."""
    catchability: PositiveFloat = 1.0
    """The assumed catchability q: the biomass is taken to be the index over q."""
    unfished: PositiveFloat | None = None
    """The unfished biomass that the manager assumes, for rules that need one."""

    @property
    def provides(self) -> set[str]:
        return set(self.given("unfished"))

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        with under_key("survey"):
            return [choose_source(sources, "index", self.survey)]

    def estimate(self, data: Observations) -> Estimate:
        biomass = recent_level(data.index(self.survey), self.years) / self.catchability
        return Estimate(
            biomass=biomass,
            exploitable=biomass,
            points={"unfished": np.full(1, self.unfished)} if self.unfished else {},
            estimates={"biomass": biomass},
        )


class ShortcutEstimator(Estimator):
    """Take the SSB and reference points of the operating model's shortcut assessment."""

    kind: Literal["shortcut"] = "shortcut"

    def errors_left_out(self) -> tuple[str, ...]:
        return ('error in the short-term forecast (estimator.kind = "shortcut_forecast")',)

    @property
    def provides(self) -> set[str]:
        return set(SHORTCUT_POINTS)

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        return [
            choose_source(sources, "shortcut", quantity)
            for quantity in ("ssb", *SHORTCUT_POINTS.values())
        ]

    def estimate(self, data: Observations) -> Estimate:
        def newest(quantity: str) -> Array:
            return mean_of_known(data.shortcut(quantity)[-1:])

        return Estimate(
            biomass=newest("ssb"),
            exploitable=None,
            points={name: newest(quantity) for name, quantity in SHORTCUT_POINTS.items()},
            estimates={"ssb": newest("ssb")},
        )
