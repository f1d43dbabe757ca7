"""The two halves of a harvest rule: from data to an estimate, and from that to advice."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from mse.arrays import Array, Mask
from mse.dynamics.forecast import Forecast
from mse.schema import Spec

from .observations import Observations, Source
from .procedure import Advice
from .slots import Slot


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What a rule is applied to. Arrays have the axis (replicate,)."""

    biomass: Array
    """What a rule compares with its thresholds."""
    exploitable: Array | None
    """The TAC is the rule's rate times this. If None, the rate is an F; see Advice.on_shortcut."""
    points: Mapping[str, Array] = field(default_factory=dict)
    """Whichever of `unfished`, `biomass_msy` and `fmsy` the estimator provides."""
    outlook: Forecast | None = None
    """If there is one, a rate is an F, which this forecast turns into a TAC."""
    failed: Mask | None = None
    estimates: Mapping[str, Array] = field(default_factory=dict)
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


class Rule(Spec):
    """A way to turn an estimate into advice."""

    @property
    def needs(self) -> set[str]:
        """The keys of an estimate's `points` that it reads."""
        return set()

    @abstractmethod
    def advise(self, estimate: Estimate) -> Advice: ...
