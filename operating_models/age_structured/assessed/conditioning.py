"""Historical numbers and F for a stock that has catches at age but no fit, or is fitted anew."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mse.arrays import Array, Mask, ratio, stacked
from mse.errors import InputError
from mse.estimation.catch_at_age.fit import (
    Priors,
    SeparableFit,
    first_guess,
    fit_separable,
    prepare_data,
)
from mse.estimation.catch_at_age.separable_model import CatchAtAgeData, Index, ParameterLayout
from mse.estimation.vpa import Population, baranov, vpa
from mse.estimation.zero_index import HOW_ZEROS_ARE_READ
from mse.readers.assembly.checks import listed_years
from mse.readers.assessment_data import Assessment, reindexed
from mse.schema import Draws, Spec
from mse.schema.schedules import check_length
from mse.schema.spec import DataFile

_FEWEST_SURVEYS = 4


class Conditioning(Spec):
    """How the historical numbers and F follow from the catches, in place of the files' fit."""

    method: Literal["state_space", "catch_at_age", "separable", "vpa", "cohort"] = "catch_at_age"
    """A state-space fit, as SAM's; a separable fit tuned to the surveys; separable VPA; exact VPA;
    or Pope's cohort analysis."""
    configuration: DataFile | None = None
    """For `state_space`: SAM's configuration, as model.cfg or an R file. By default the one among
    the assessment's files, or else the default one."""
    start: Literal["survivors", "fit"] | None = None
    """For `state_space`, where a survey follows the last catch: whether that year starts from the
    `survivors` of the year before, as by default and as in ICES's evaluation of cod; or from the
    `fit`, which has seen that survey. Recruits that it has seen are the fit's in either case."""
    terminal_f: PositiveFloat | tuple[PositiveFloat, ...] | None = None
    """F in the last year: for `separable` at the oldest age; for a VPA, one or one by age."""
    separable_years: int | None = Field(None, ge=4, le=100)
    """How many of the last years have a constant selectivity. By default 20. A VPA gives the years
    before them."""
    flat_from: int | None = None
    """The age from which selectivity is flat. By default the last but one."""
    catchability_flat_from: int | None = None
    """The age from which each survey has one catchability. By default `flat_from`."""
    oldest_ratio: PositiveFloat | None = None
    """For a VPA: F at the last age over that at the age before. By default 1."""
    bootstrap: bool = False
    """Whether each replicate gets its own history, from a fit to resampled residuals."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        reason = f'It is not for method = "{self.method}". Remove the key.'
        if self.method == "state_space":
            others = set(Conditioning.model_fields) - {
                "method",
                "configuration",
                "start",
                "bootstrap",
            }
            self.refuse_any(*sorted(others), *["bootstrap"] * self.bootstrap, reason=reason)
            return self
        self.refuse_any("configuration", "start", reason=reason)
        if self.method == "catch_at_age":
            self.refuse_any("terminal_f", reason=reason)
        else:
            self.require_all("terminal_f", reason="Without surveys, the catches cannot tell it.")
        if self.separable:
            self.refuse_any("oldest_ratio", reason=reason)
            if isinstance(self.terminal_f, tuple):
                raise InputError("give one number: the F at the oldest age.", "terminal_f")
        else:
            self.refuse_any("separable_years", "flat_from", "catchability_flat_from", reason=reason)
            if self.bootstrap:
                raise InputError(
                    'a VPA has no residuals. Use method = "catch_at_age".', "bootstrap"
                )
        return self

    @property
    def draws_histories(self) -> bool:
        """Whether each replicate has its own history, which carries the fit's uncertainty."""
        return self.bootstrap or self.method == "state_space"

    @property
    def separable(self) -> bool:
        """Whether the method fits F as a year effect times a selectivity."""
        return self.method in ("catch_at_age", "separable")


@dataclass(frozen=True)
class Reconstruction:
    """Estimates a stock's historical numbers and F from its catches, and from any surveys.

    Arrays have the axes (year, age, replicate), over the assessment's years.
    """

    spec: Conditioning
    assessment: Assessment
    m: Array
    spawning_weight: Array
    plus_group: bool

    @cached_property
    def _catch(self) -> Array:
        """The catch in numbers, with missing values interpolated between years on the log scale."""
        catch, years = (
            self.assessment["catch_numbers"].copy(),
            np.arange(len(self.assessment.years)),
        )
        for age, column in zip(self.assessment.ages, catch.T, strict=True):
            if not (known := np.isfinite(column)).any():
                raise InputError(f"there is no catch at age {age}. Narrow the stock's ages.")
            column[~known] = np.expm1(
                np.interp(years[~known], years[known], np.log1p(column[known]))
            )
        return catch[..., None]

    @cached_property
    def layout(self) -> ParameterLayout:
        """The years, ages and parameters of the separable fit."""
        ages, spec = self.assessment.ages, self.spec
        for key in spec.given("flat_from", "catchability_flat_from"):
            if getattr(spec, key) not in ages[:-1]:
                raise InputError(f"it must be an age from {ages[0]} to {ages[-2]}.", key)
        years = min(spec.separable_years or 20, len(self.assessment.years))
        return ParameterLayout.of(
            years, ages, self.plus_group, spec.flat_from, spec.catchability_flat_from
        )

    @cached_property
    def _indices(self) -> dict[str, Index]:
        """The surveys that have enough values in the separable years to tune the fit to."""
        years, first, indices = (
            self.assessment.years[-self.layout.years :],
            self.assessment.ages[0],
            {},
        )
        for name, (grid, timing, selectivity, by_weight) in self.assessment.surveys.items():
            values = reindexed(grid.values, grid.years, years)[..., None]
            if (
                np.isfinite(values).any(axis=1).sum() < _FEWEST_SURVEYS
                or self.spec.method == "separable"
            ):
                continue
            if grid.ages:
                rows = slice(grid.ages.start - first, grid.ages.stop - first)
                indices[name] = Index(values, rows, timing, plus_group=grid.plus_group)
            else:
                weight = (
                    np.nan_to_num(self.assessment["weight"])
                    if by_weight
                    else np.ones(values.shape[:2])
                )
                per_fish = (
                    self.spawning_weight[..., 0]
                    if selectivity is None
                    else selectivity * weight[-len(years) :]
                )
                indices[name] = Index(values, slice(None), timing, per_fish[-len(years) :])
        if not indices and self.spec.method == "catch_at_age":
            raise InputError(
                f"no survey has {_FEWEST_SURVEYS} values in {years[0]} to {years[-1]} to tune "
                "a fit to. "
                'Add one, or set conditioning = { method = "separable", terminal_f = ... }.'
            )
        return indices

    def _fitted(self, data: CatchAtAgeData, start: Array | None = None) -> SeparableFit:
        last_f = self.spec.terminal_f
        assert not isinstance(last_f, tuple)
        start = first_guess(self.layout, data, last_f or 0.3) if start is None else start
        return fit_separable(self.layout, data, Priors.of(self.layout, last_f), start)

    @cached_property
    def _data(self) -> CatchAtAgeData:
        recent, wide = slice(-self.layout.years, None), np.zeros(self.m.shape[-1])
        indices = [index._replace(logs=index.logs + wide) for index in self._indices.values()]
        return prepare_data(
            self.assessment["catch_numbers"][recent, :, None] + wide, self.m[recent], indices
        )

    @cached_property
    def _fit(self) -> SeparableFit:
        return self._fitted(self._data)

    def population(self, draws: Draws | None = None) -> tuple[Population, Mask]:
        """The numbers and F in every year, and the replicates in which the fit did not converge.

        There is a bootstrap only if `draws` are given.
        """
        if len(self.assessment.ages) < 3 or len(self.assessment.years) < 4:
            raise InputError("it needs catches at three ages or more, in four years or more.")
        if not self.spec.separable:
            return self._untuned(), np.zeros(1, bool)
        fit = (
            self._resampled(draws)
            if draws and self.spec.bootstrap and not draws.noiseless
            else self._fit
        )
        recent, before = fit.population, slice(len(self.assessment.years) - self.layout.years + 1)
        first = Population(recent.numbers[0], recent.f[0])
        early = vpa(self._catch[before], self.m[before], first, np.ones(1), self.plus_group)
        joined = (stacked([old[:-1], new]) for old, new in zip(early, recent, strict=True))
        return Population(*joined), ~fit.converged

    def _resampled(self, draws: Draws) -> SeparableFit:
        """Fit again to a bootstrap of the residuals.

        Whole years of a series' residuals are drawn, to keep their correlation over ages.
        """
        data, fit, count = self._data, self._fit, len(draws.replicates)
        fit_rows = np.arange(count) % len(fit.point)
        widening = 1 / np.sqrt(max(1 - self.layout.size / data.seen[0].sum(), 0.3))
        logs, series = [data.log_catch, *(index.logs for index in data.indices)], []
        parts = np.split(
            fit.state.residuals, np.cumsum([observed.shape[2] for observed in logs])[:-1], axis=2
        )
        for name, values, residuals in zip(["catch", *self._indices], logs, parts, strict=True):
            rows = np.flatnonzero(np.isfinite(values[0]).any(axis=1))
            uniform = draws.uniform(f"bootstrap.{name}", range(self.layout.years))
            picked = residuals[fit_rows[:, None], rows[(uniform.T * len(rows)).astype(int)]]
            series.append((values - residuals)[fit_rows] + widening * picked)
        indices = tuple(
            index._replace(logs=resampled)
            for index, resampled in zip(data.indices, series[1:], strict=True)
        )
        return self._fitted(
            replace(data, log_catch=series[0], indices=indices), fit.point[fit_rows]
        )

    def _untuned(self) -> Population:
        """A VPA or cohort analysis, back from the terminal F that the study gives."""
        spec, catch = self.spec, self._catch
        check_length("terminal_f", spec.terminal_f, self.assessment.ages)
        f = np.reshape(np.array(spec.terminal_f, float), (-1, 1)) + np.zeros(self.m.shape[1:])
        numbers, oldest = (
            catch[-1] / baranov(np.ones(1), f, self.m[-1]),
            np.array([spec.oldest_ratio or 1.0]),
        )
        population = vpa(
            catch, self.m, Population(numbers, f), oldest, self.plus_group, spec.method == "cohort"
        )
        if not catch[-1].all():  # an age that was not caught takes its recent mean
            last = Population(
                np.where(catch[-1] > 0, numbers, population.numbers[-8:-3].mean(axis=0)),
                f * (catch[-1] > 0),
            )
            population = vpa(catch, self.m, last, oldest, self.plus_group, spec.method == "cohort")
        return population

    def warnings(self) -> Iterator[str]:
        """Warn if the fit is tuned to a survey that has zeros."""
        indices = self._indices if self.spec.separable else {}
        if names := [name for name, index in indices.items() if (index.logs == 0).any()]:
            yield f"the history is fitted to zeros in {', '.join(names)}. {HOW_ZEROS_ARE_READ}."

    def notes(self) -> Iterator[str]:
        """Tell the user how the history was estimated, and how well a fit matches its data."""
        years, spec = self.assessment.years, self.spec
        if (gaps := np.isnan(self.assessment["catch_numbers"]).any(axis=1)).any():
            yield f"missing catches in {listed_years(years, gaps)} are interpolated for the VPA."
        if not spec.separable:
            name = "Pope's cohort analysis" if spec.method == "cohort" else "a VPA"
            yield f"the history comes from {name}, which rests on the terminal F that is given."
            return
        residuals, seen = self._fit.state.residuals[0], self._data.seen[0]
        widths = np.cumsum(
            [0, self.layout.ages, *(index.logs.shape[2] for index in self._indices.values())]
        )
        squares, counts = (
            np.add.reduceat(values.sum(axis=0), widths[:-1]) for values in (residuals**2, seen)
        )
        sds = np.sqrt(ratio(squares, counts))
        listing = ", ".join(
            f"{series} {sd:.2f}" for series, sd in zip(["catch", *self._indices], sds, strict=True)
        )
        yield (
            "the history comes from a separable catch-at-age fit to "
            f"{years[-self.layout.years]}-{years[-1]}, and "
            "from a VPA before that. It is not an agreed assessment. "
            f"Its residuals have SDs of: {listing}."
        )
