"""A production model, refitted at every decision to each replicate's own data."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, TypeAdapter, model_validator

from mse.contracts import Estimate, Estimator, Observations, Source, choose_source
from mse.dynamics.production import EXPONENTS
from mse.errors import under_key
from mse.estimation.production.fit import fit_production
from mse.estimation.production.likelihood import Assumptions, Series
from mse.schema import Spec
from mse.schema.spec import Parsed

from ..recent_values import catch_to_date

_Prior = tuple[PositiveFloat, PositiveFloat]
_DEPLETION: TypeAdapter[float] = TypeAdapter(Annotated[float, Field(ge=0.01, le=2)])


class Priors(Spec):
    """Weak lognormal priors, each as [median, SD of the logs]."""

    fmsy: _Prior = (0.2, 1.0)
    """The prior on FMSY, which is MSY over the biomass that gives it."""
    capacity: _Prior = (10.0, 1.5)
    """The prior on the carrying capacity K, as a multiple of the largest catch."""
    initial_depletion: _Prior = (0.8, 0.5)
    """The prior on B / K in the first year of the data, if that is estimated."""
    exponent: _Prior = (2.0, 0.5)
    """The prior on Pella and Tomlinson's n, if that is estimated."""
    sigma: PositiveFloat = 0.2
    """Each index's SD is estimated as if it had one more residual, of this size."""


def _parse_priors(value: Any, _: object) -> Priors | bool:
    return value if isinstance(value, bool) else Priors.model_validate(value)


def _parse_depletion(value: Any, _: object) -> float | str:
    return "estimate" if value == "estimate" else _DEPLETION.validate_python(value)


class SurplusProduction(Estimator):
    """Fit a Schaefer, Fox or Pella-Tomlinson model to the catches and indices."""

    microseconds: ClassVar[float] = 15.0

    kind: Literal["surplus_production"] = "surplus_production"
    shape: Literal["schaefer", "fox", "pella_tomlinson"] = "schaefer"
    """The form of the production curve."""
    exponent: float | None = Field(None, ge=0.1, le=10)
    """Pella and Tomlinson's n, which is estimated if it is left out."""
    initial_depletion: Annotated[float | Literal["estimate"], Parsed(_parse_depletion)] = 1.0
    """B / K in the first year of the data."""
    surveys: tuple[str, ...] | None = Field(None, min_length=1)
    """The surveys whose indices are fitted. By default all of the stock's."""
    priors: Annotated[Priors | bool, Parsed(_parse_priors)] = True
    """True for the default priors, false for none, or a table that changes some of them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shape != "pella_tomlinson":
            self.refuse_any("exponent", reason='It needs shape = "pella_tomlinson".')
        return self

    @property
    def provides(self) -> set[str]:
        return {"unfished", "biomass_msy", "fmsy"}

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        names = self.surveys or [source.name for source in sources if source.kind == "index"]
        with under_key("surveys"):
            indices = [choose_source(sources, "index", name) for name in names or [""]]
        return [choose_source(sources, "catch"), *indices]

    def estimate(self, data: Observations) -> Estimate:
        indices = [source for source in data.series if source.kind == "index"]
        series = Series.of(
            catch_to_date(data),
            [data.series[source] for source in indices],
            [source.timing for source in indices],
        )
        fit = fit_production(series, self._assumptions(), data.memory.get("point"))
        curve, biomass = fit.production, fit.biomass
        reference_points = {
            "unfished": curve.capacity,
            "biomass_msy": curve.biomass_msy,
            "fmsy": curve.fmsy,
        }
        estimates = {
            "biomass": biomass,
            "unfished": curve.capacity,
            "fmsy": curve.fmsy,
            "msy": curve.msy,
        }
        if self.shape == "pella_tomlinson":
            estimates["exponent"] = np.broadcast_to(curve.exponent, biomass.shape)
        return Estimate(
            biomass=biomass,
            exploitable=biomass,
            points=reference_points,
            failed=~fit.converged,
            estimates=estimates,
            memory={"point": fit.point},
        )

    def _assumptions(self) -> Assumptions:
        exponent = EXPONENTS.get(self.shape, self.exponent)
        depletion = None if self.initial_depletion == "estimate" else self.initial_depletion
        if self.priors is False:
            return Assumptions(exponent, depletion)
        priors = dict(Priors() if self.priors is True else self.priors)
        return Assumptions(exponent, depletion, priors, priors.pop("sigma"))
