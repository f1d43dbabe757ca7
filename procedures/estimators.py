"""The first half of a harvest rule: from data to an estimate of the stock."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from mse.arrays import Array, Mask
from mse.contracts import Observations, Slot, Source, choose_source
from mse.errors import under_key
from mse.schema import Spec

from .forecast import Outlook
from .series import latest, mean_of_known


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What a rule is applied to. Arrays have the axis (replicate,)."""

    biomass: Array
    """What a rule compares with its thresholds."""
    exploitable: Array | None
    """The TAC is the rule's rate times this. If None, the rate is an F; see Advice.assessed."""
    points: Mapping[str, Array] = field(default_factory=dict)
    """Whichever of `unfished`, `biomass_msy` and `fmsy` the estimator provides."""
    outlook: Outlook | None = None
    """If there is one, a rate is an F, which this forecast turns into a TAC."""
    failed: Mask | None = None
    kept: Mapping[str, Array] = field(default_factory=dict)
    """Kept in the results as `estimated_NAME`."""
    memory: Mapping[str, Array] = field(default_factory=dict)
    fit: Callable[[], Mapping[Slot, Array]] = dict
    """See Advice.fit."""


class Estimator(Spec):
    """A way to estimate a stock from data."""

    microseconds: ClassVar[float] = 0.0
    """See Procedure.microseconds."""

    @property
    @abstractmethod
    def provides(self) -> set[str]:
        """The keys of its estimates' `points`."""

    @abstractmethod
    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        """See Procedure.reads."""

    @abstractmethod
    def estimate(self, data: Observations) -> Estimate: ...


class SurveyEstimator(Estimator):
    """Take a survey's latest values, over an assumed catchability, as the biomass."""

    kind: Literal["survey"] = "survey"
    survey: str | None = None
    years: PositiveInt = 1
    """How many of the latest surveys are averaged."""
    catchability: PositiveFloat = 1.0
    unfished: PositiveFloat | None = None
    """The unfished biomass that the manager assumes, for rules that need one."""

    @property
    def provides(self) -> set[str]:
        return set(self.given("unfished"))

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        with under_key("survey"):
            return [choose_source(sources, "index", self.survey)]

    def estimate(self, data: Observations) -> Estimate:
        biomass = mean_of_known(latest(data.index(self.survey), self.years)[1]) / self.catchability
        return Estimate(
            biomass=biomass,
            exploitable=biomass,
            points={"unfished": np.full(1, self.unfished)} if self.unfished else {},
            kept={"biomass": biomass},
        )


class ShortcutEstimator(Estimator):
    """Take the SSB and reference points of the operating model's shortcut assessment."""

    kind: Literal["shortcut"] = "shortcut"

    _POINTS: ClassVar = {"unfished": "ssb0", "biomass_msy": "ssb_msy", "fmsy": "fmsy"}

    @property
    def provides(self) -> set[str]:
        return set(self._POINTS)

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        return [choose_source(sources, "assessment", q) for q in ("ssb", *self._POINTS.values())]

    def estimate(self, data: Observations) -> Estimate:
        def newest(quantity: str) -> Array:
            return mean_of_known(data.assessment(quantity)[-1:])

        return Estimate(
            biomass=newest("ssb"),
            exploitable=None,
            points={name: newest(quantity) for name, quantity in self._POINTS.items()},
            kept={"ssb": newest("ssb")},
        )
