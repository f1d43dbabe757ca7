"""A stock's recruitment: a curve that is given or fitted, and deviations around it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from mse.arrays import Array, Mask
from mse.dynamics import lognormal_errors
from mse.dynamics.recruitment import FORMS, Curve, from_steepness
from mse.errors import InputError, suggest, under_key
from mse.estimation.stock_recruit import Pairs, StockRecruitFit, bootstrap_curves, fit_curve, fit_r0
from mse.schema import Draws, Number, Positive, Real, Spec
from mse.schema.distributions import Correlation, Distribution, Range

_STEEP = ("beverton_holt", "ricker")
_FEWEST_PAIRS = 5
_RECENT_PAIRS, _POOR = 10, 2 / 3
_FARTHEST = 20
_UNBOUNDED = (
    f"the fitted recruitment curve lets the stock grow to over {_FARTHEST} times the largest on "
    "record, so yields and reference points may be far too high; give a curve that levels off"
)


class Recruitment(Spec):
    """A spawner-recruit curve. One without parameters is fitted to the stock's data."""

    kind: str
    """One of the curves in the page on models."""
    a: Positive | None = None
    """The curve's first parameter. The page on models gives each curve's equation."""
    b: Positive | None = None
    """The curve's second parameter."""
    c: Real | None = None
    """The third parameter of `shepherd`, `deriso_schnute` and `gamma`."""
    r0: Positive | None = None
    """Unfished recruitment."""
    steepness: Annotated[Number, Range(above=0.2)] | None = None
    """The share of r0 at a fifth of unfished SSB. Given alone, r0 is fitted."""
    sigma: Annotated[Number, Range(at_least=0, at_most=5)] | None = None
    """The marginal SD of the log deviations: by default the fit's, or else 0."""
    autocorrelation: Correlation | None = None
    """The correlation of the log deviations from one year to the next. By default that of the fit's
    residuals, or else 0."""
    centre: Literal["mean", "median"] | None = None
    """Whether the curve gives the mean or the median recruitment. By default a fitted curve is the
    median, and any other the mean."""
    depensation: Annotated[Number, Range(above=0, below=0.5)] | None = None
    """The share of unfished SSB at which depensation halves recruitment."""
    bootstrap: bool = False
    """Whether each replicate gets its own fit, to a bootstrap of the data."""
    covariates: dict[str, float] | None = None
    """Columns of the data that act on ln R in the fit, each with its value in the projection."""

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in FORMS:
            raise InputError(f"unknown kind '{kind}'. {suggest(kind, FORMS)}")
        return kind

    @model_validator(mode="after")
    def _check(self) -> Self:
        parameters = list(FORMS[self.kind].parameters)
        forms = [parameters]
        if self.kind in _STEEP:
            forms.append(["r0", "steepness"])
        if self.kind == "constant":
            forms.append(["r0"])
        stated = self.given("a", "b", "c", "r0", "steepness")
        if stated not in ([], *forms) and not (self.kind in _STEEP and stated == ["steepness"]):
            listing = ", or ".join(" and ".join(form) for form in forms)
            raise InputError(
                f"{self.kind} takes {listing}, or no parameters if it is to be fitted; "
                f"it has {' and '.join(stated)}."
            )
        if stated and (self.bootstrap or self.covariates):
            key = "bootstrap" if self.bootstrap else "covariates"
            raise InputError(f"this needs a fitted curve. Remove {' and '.join(stated)}.", key)
        return self._confined()

    def _confined(self) -> Self:
        """Apply the ranges that depend on the kind."""
        key, allowed = {
            "beverton_holt": ("steepness", Range(above=0.2, at_most=1)),
            "cushing": ("b", Range(above=0, below=1)),
            "shepherd": ("c", Range(above=0)),
            "gamma": ("c", Range(above=0)),
        }.get(self.kind, ("c", Range()))
        value = getattr(self, key)
        with under_key(key):
            if isinstance(value, Distribution):
                object.__setattr__(self, key, value.confined(allowed))
            elif value is not None:
                allowed.check(value)
        if self.c == 0:
            raise InputError('c = 0 is the Ricker curve. Use kind = "ricker".', "c")
        return self

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        if self.autocorrelation and self.sigma is None and not self.fitted:
            yield "autocorrelation", "there is no sigma, and so there are no recruitment deviations"

    @property
    def fitted(self) -> bool:
        """Whether the curve, or its r0, has to be fitted to data."""
        return self.a is None and self.r0 is None

    def condition(self, pairs: Pairs | None) -> "RecruitmentModel":
        """Fit the curve to the stock's `pairs`, if it has to be."""
        if not self.fitted:
            return RecruitmentModel(self, None, None)
        if pairs is None:
            problem = "the curve has no parameters, and there are no data to fit. Give them."
            raise InputError(problem, "recruitment")
        count, pairs = len(pairs.spawners), _usable(pairs)
        if len(pairs.spawners) < _FEWEST_PAIRS + pairs.covariates.shape[1]:
            raise InputError(
                f"the data have only {len(pairs.spawners)} spawner-recruit pairs, too few to fit. "
                "Give the curve's parameters.",
                "recruitment",
            )
        fit = fit_curve(self.kind, pairs) if self.steepness is None else None
        return RecruitmentModel(self, pairs, fit, left_out=count - len(pairs.spawners))


def _usable(pairs: Pairs) -> Pairs:
    """The spawner-recruit pairs that have no zero and no gap."""
    positive = (pairs.spawners > 0) & (pairs.recruits > 0)
    usable = (positive if positive.ndim == 1 else positive.all(axis=1)) & np.isfinite(
        pairs.covariates
    ).all(axis=1)
    return Pairs(pairs.spawners[usable], pairs.recruits[usable], pairs.covariates[usable])


@dataclass(frozen=True)
class DrawnRecruitment:
    """The spawner-recruit curves and the recruitment deviations of one block of replicates."""

    curve: Curve
    deviations: Array
    """Multipliers, with axes (year, replicate)."""
    cautions: dict[str, Mask]
    mean_deviation: Array
    unchanged_deviations: Array | None = None
    """The deviations without the study's changes in time."""

    def unchanged(self) -> "DrawnRecruitment":
        """The same recruitment, without the study's changes in time."""
        unchanged = self.unchanged_deviations
        return self if unchanged is None else replace(self, deviations=unchanged)

    def without_deviations(self) -> "DrawnRecruitment":
        """The same curves, with mean recruitment in every year, however many there are."""
        endless = np.broadcast_to(self.mean_deviation, (2**20, len(self.mean_deviation)))
        return replace(self, deviations=endless)

    def recruits(self, spawners: Array, row: int) -> Array:
        """The recruits from a spawning stock, with the deviation of the year in `row`."""
        recruits: Array = self.curve.recruits(spawners) * self.deviations[row]
        return recruits


@dataclass(frozen=True)
class RecruitmentModel:
    """A stock's recruitment, fitted if it needs to be, from which each block's is drawn."""

    spec: Recruitment
    pairs: Pairs | None
    fit: StockRecruitFit | None
    left_out: int = 0

    @property
    def notes(self) -> tuple[str, ...]:
        """Tell the user what was fitted, and to which data."""
        if self.pairs is None:
            return ()
        spec, fit = self.spec, self.fit
        data = f"{len(self.pairs.spawners)} spawner-recruit pairs"
        if self.left_out:
            data += f" ({self.left_out} with a zero or a gap are left out)"
        if fit is None:
            return (f"r0 is fitted to {data}, at the given steepness.",)
        values = {name: getattr(fit.curve, name)[0] for name in FORMS[spec.kind].parameters}
        values |= dict(zip(spec.covariates or (), fit.effects[:, 0], strict=True))
        for name in ("sigma", "autocorrelation"):
            if getattr(spec, name) is None:
                values[name] = getattr(fit, name)[0]
        listing = ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
        notes = [f"{spec.kind} recruitment is fitted to {data}: {listing}."]
        if fit.at_bound[0]:
            notes.append(
                "the data do not settle the shape of the recruitment curve: a parameter stopped "
                "at the end of its range. Try other curves, or give the parameters."
            )
        return tuple(notes)

    @property
    def warnings(self) -> Iterator[str]:
        """Warn if the recent year classes are well below the fitted curve."""
        if self.fit is None or len(self.fit.residuals) <= _RECENT_PAIRS:
            return
        if (share := np.exp(self.fit.residuals[-_RECENT_PAIRS:].mean())) < _POOR:
            yield (
                f"the last {_RECENT_PAIRS} year classes are {share:.0%} of what the fitted curve "
                "gives, and the projection returns to the curve. Test a scenario in which "
                "recruitment stays low."
            )

    def realise(
        self, draws: Draws, ssb_per_recruit: Array, years: range, pairs: Pairs | None = None
    ) -> DrawnRecruitment:
        """Draw a block's curves, and their deviations in `years`.

        `pairs` are the block's spawners and recruits, if its history differs between replicates.
        """
        trend, draws = draws.trend("recruitment", years), draws.within("recruitment")
        fit = self._fit(draws, ssb_per_recruit, self.pairs if pairs is None else _usable(pairs))
        curve = fit.curve if fit else self._given_curve(draws, ssb_per_recruit)
        curve = self._depensed(curve, draws, ssb_per_recruit)
        unfished = curve.steady_spawners(ssb_per_recruit)
        if not np.all((unfished > 0) & np.isfinite(unfished)):
            raise InputError(
                "with this curve the stock cannot replace itself, even unfished, in some or all "
                "replicates. Make it more productive, and check its units against the weights.",
                "recruitment",
            )
        cautions, (deviations, mean) = {}, self._deviations(draws, fit, years)
        if self.pairs:
            cautions[_UNBOUNDED] = unfished > _FARTHEST * self.pairs.spawners.max()
        return DrawnRecruitment(curve, deviations * trend, cautions, mean, deviations)

    def curve(self, draws: Draws, ssb_per_recruit: Array) -> Curve:
        """The curve that the study's parameters give at an unfished SSB per recruit."""
        draws = draws.within("recruitment")
        return self._depensed(self._given_curve(draws, ssb_per_recruit), draws, ssb_per_recruit)

    def _depensed(self, curve: Curve, draws: Draws, ssb_per_recruit: Array) -> Curve:
        if self.spec.depensation is None:
            return curve
        share = draws.number("depensation", self.spec.depensation)
        return replace(curve, halved_at=share * curve.steady_spawners(ssb_per_recruit))

    def _fit(
        self, draws: Draws, ssb_per_recruit: Array, pairs: Pairs | None
    ) -> StockRecruitFit | None:
        """The block's fit: the one already made, or else a new one for each replicate."""
        spec = self.spec
        if pairs and spec.steepness is not None:
            fit = fit_r0(
                spec.kind, pairs, draws.number("steepness", spec.steepness), ssb_per_recruit
            )
            if fit.at_bound.any():
                problem = "no r0 fits the data at this steepness. Raise it, or give r0."
                raise InputError(problem, "recruitment.steepness")
            return fit
        if not (pairs and self.pairs):
            return self.fit
        same_spawners = np.array_equal(pairs.spawners, self.pairs.spawners)
        if (
            same_spawners
            and np.array_equal(pairs.recruits, self.pairs.recruits)
            and not spec.bootstrap
        ):
            return self.fit
        count = len(pairs.spawners)
        picks = (draws.uniform("bootstrap", range(count)) * count).astype(int)
        if not spec.bootstrap:
            picks[:] = np.arange(count)[:, None]
        fit = bootstrap_curves(spec.kind, pairs, picks)
        for name in FORMS[spec.kind].parameters:
            draws.keep(name, getattr(fit.curve, name))
        return fit

    def _given_curve(self, draws: Draws, ssb_per_recruit: Array) -> Curve:
        spec = self.spec
        keys = spec.given("a", "b", "c", "r0", "steepness")
        values = [draws.number(key, getattr(spec, key)) for key in keys]
        if spec.steepness is None:
            return Curve(spec.kind, *values)
        return from_steepness(spec.kind, values[0], values[1], ssb_per_recruit)

    def _deviations(
        self, draws: Draws, fit: StockRecruitFit | None, years: range
    ) -> tuple[Array, Array]:
        """The multipliers, and their mean."""

        def parameter(name: str) -> Array:
            value = getattr(self.spec, name)
            if value is None and fit:
                fitted: Array = getattr(fit, name)
                return fitted
            return draws.number(name, value or 0.0)

        sigma = parameter("sigma")
        centre = self.spec.centre or ("median" if fit else "mean")
        shift = sigma**2 / 2 * (centre == "mean")
        mean = np.exp(sigma**2 / 2 - shift)
        if draws.noiseless or not sigma.any():
            return np.ones((len(years), 1)) * mean, mean
        logs: Array = sigma * draws.normal("deviations", years)
        before = fit.residuals[-1] if fit else None
        logs = lognormal_errors.autocorrelate(logs, parameter("autocorrelation"), before)
        return np.exp(logs - shift), mean
