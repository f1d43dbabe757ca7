"""A past for a stock that has catches at age but no fit, or whose fit is to be done anew."""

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

_FEWEST_SURVEYS = 4


class Conditioning(Spec):
    """How the past's numbers and F follow from the catches. Any fit in the files is set aside."""

    method: Literal["catch_at_age", "separable", "vpa", "cohort"] = "catch_at_age"
    """Tuned to the surveys; separable VPA; exact VPA; or Pope's cohort analysis."""
    terminal_f: PositiveFloat | tuple[PositiveFloat, ...] | None = None
    """F in the last year: for `separable` at the oldest age; for a VPA, one or one by age."""
    separable_years: int | None = Field(None, ge=4, le=100)
    """The last years, in which selectivity is constant. By default 20. Before them, VPA goes on."""
    flat_from: int | None = None
    """The age from which selectivity is flat. By default the last but one."""
    catchability_flat_from: int | None = None
    """The age from which each survey has one catchability. By default `flat_from`."""
    oldest_ratio: PositiveFloat | None = None
    """For a VPA: F at the last age over that at the age before. By default 1."""
    bootstrap: bool = False
    """Whether each replicate gets its own past, from a fit to resampled residuals."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        reason = f'It is not for method = "{self.method}". Remove the key.'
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
    def separable(self) -> bool:
        return self.method in ("catch_at_age", "separable")


@dataclass(frozen=True)
class Reconstruction:
    """Arrays have the axes (year, age, replicate), over the assessment's years."""

    spec: Conditioning
    read: Assessment
    m: Array
    spawning_weight: Array
    plus_group: bool

    @cached_property
    def _catch(self) -> Array:
        """A missing value is interpolated between years, on the log scale."""
        catch, years = self.read["catch_numbers"].copy(), np.arange(len(self.read.years))
        for age, column in zip(self.read.ages, catch.T, strict=True):
            if not (known := np.isfinite(column)).any():
                raise InputError(f"there is no catch at age {age}. Narrow the stock's ages.")
            column[~known] = np.expm1(
                np.interp(years[~known], years[known], np.log1p(column[known]))
            )
        return catch[..., None]

    @cached_property
    def shape(self) -> ParameterLayout:
        ages, spec = self.read.ages, self.spec
        for key in spec.given("flat_from", "catchability_flat_from"):
            if getattr(spec, key) not in ages[:-1]:
                raise InputError(f"it must be an age from {ages[0]} to {ages[-2]}.", key)
        years = min(spec.separable_years or 20, len(self.read.years))
        return ParameterLayout.of(
            years, ages, self.plus_group, spec.flat_from, spec.catchability_flat_from
        )

    @cached_property
    def _indices(self) -> dict[str, Index]:
        years, first, found = self.read.years[-self.shape.years :], self.read.ages[0], {}
        for name, (grid, timing, selectivity, by_weight) in self.read.surveys.items():
            values = reindexed(grid.values, grid.years, years)[..., None]
            if (
                np.isfinite(values).any(axis=1).sum() < _FEWEST_SURVEYS
                or self.spec.method == "separable"
            ):
                continue
            if grid.ages:
                rows = slice(grid.ages.start - first, grid.ages.stop - first)
                found[name] = Index(values, rows, timing, plus_group=grid.plus_group)
            else:
                weight = (
                    np.nan_to_num(self.read["weight"]) if by_weight else np.ones(values.shape[:2])
                )
                mix = (
                    self.spawning_weight[..., 0]
                    if selectivity is None
                    else selectivity * weight[-len(years) :]
                )
                found[name] = Index(values, slice(None), timing, mix[-len(years) :])
        if not found and self.spec.method == "catch_at_age":
            raise InputError(
                f"no survey has {_FEWEST_SURVEYS} values in {years[0]} to {years[-1]} to tune "
                "a fit to. "
                'Add one, or set conditioning = { method = "separable", terminal_f = ... }.'
            )
        return found

    def _fitted(self, data: CatchAtAgeData, start: Array | None = None) -> SeparableFit:
        last_f = self.spec.terminal_f
        assert not isinstance(last_f, tuple)
        start = first_guess(self.shape, data, last_f or 0.3) if start is None else start
        return fit_separable(self.shape, data, Priors.of(self.shape, last_f), start)

    @cached_property
    def _data(self) -> CatchAtAgeData:
        recent, wide = slice(-self.shape.years, None), np.zeros(self.m.shape[-1])
        indices = [own._replace(logs=own.logs + wide) for own in self._indices.values()]
        return prepare_data(
            self.read["catch_numbers"][recent, :, None] + wide, self.m[recent], indices
        )

    @cached_property
    def _fit(self) -> SeparableFit:
        return self._fitted(self._data)

    def population(self, draws: Draws | None = None) -> tuple[Population, Mask]:
        """And where it did not converge. Only `draws` bring the bootstrap in."""
        if len(self.read.ages) < 3 or len(self.read.years) < 4:
            raise InputError("it needs catches at three ages or more, in four years or more.")
        if not self.spec.separable:
            return self._untuned(), np.zeros(1, bool)
        fit = (
            self._resampled(draws)
            if draws and self.spec.bootstrap and not draws.noiseless
            else self._fit
        )
        recent, before = fit.population, slice(len(self.read.years) - self.shape.years + 1)
        first = Population(recent.numbers[0], recent.f[0])
        early = vpa(self._catch[before], self.m[before], first, np.ones(1), self.plus_group)
        joined = (stacked([old[:-1], new]) for old, new in zip(early, recent, strict=True))
        return Population(*joined), ~fit.converged

    def _resampled(self, draws: Draws) -> SeparableFit:
        """Whole years of a series' residuals are drawn, to keep their correlation over ages."""
        data, fit, count = self._data, self._fit, len(draws.replicates)
        own = np.arange(count) % len(fit.point)
        widening = 1 / np.sqrt(max(1 - self.shape.size / data.seen[0].sum(), 0.3))
        logs, series = [data.log_catch, *(index.logs for index in data.indices)], []
        parts = np.split(fit.state.residuals, np.cumsum([x.shape[2] for x in logs])[:-1], axis=2)
        for name, values, residuals in zip(["catch", *self._indices], logs, parts, strict=True):
            rows = np.flatnonzero(np.isfinite(values[0]).any(axis=1))
            uniform = draws.uniform(f"bootstrap.{name}", range(self.shape.years))
            picked = residuals[own[:, None], rows[(uniform.T * len(rows)).astype(int)]]
            series.append((values - residuals)[own] + widening * picked)
        indices = tuple(
            index._replace(logs=x) for index, x in zip(data.indices, series[1:], strict=True)
        )
        return self._fitted(replace(data, log_catch=series[0], indices=indices), fit.point[own])

    def _untuned(self) -> Population:
        spec, catch = self.spec, self._catch
        check_length("terminal_f", spec.terminal_f, self.read.ages)
        f = np.reshape(np.array(spec.terminal_f, float), (-1, 1)) + np.zeros(self.m.shape[1:])
        numbers, oldest = (
            catch[-1] / baranov(np.ones(1), f, self.m[-1]),
            np.array([spec.oldest_ratio or 1.0]),
        )
        found = vpa(
            catch, self.m, Population(numbers, f), oldest, self.plus_group, spec.method == "cohort"
        )
        if not catch[-1].all():  # an age that was not caught takes its recent mean
            last = Population(
                np.where(catch[-1] > 0, numbers, found.numbers[-8:-3].mean(axis=0)),
                f * (catch[-1] > 0),
            )
            found = vpa(catch, self.m, last, oldest, self.plus_group, spec.method == "cohort")
        return found

    def warnings(self) -> Iterator[str]:
        indices = self._indices if self.spec.separable else {}
        if names := [name for name, own in indices.items() if (own.logs == 0).any()]:
            yield f"the past is fitted to zeros in {', '.join(names)}. {HOW_ZEROS_ARE_READ}."

    def notes(self) -> Iterator[str]:
        years, spec = self.read.years, self.spec
        if (gaps := np.isnan(self.read["catch_numbers"]).any(axis=1)).any():
            yield f"missing catches in {listed_years(years, gaps)} are interpolated for the VPA."
        if not spec.separable:
            name = "Pope's cohort analysis" if spec.method == "cohort" else "a VPA"
            yield f"the past is {name}, which rests on the terminal F that is given."
            return
        residuals, seen = self._fit.state.residuals[0], self._data.seen[0]
        widths = np.cumsum(
            [0, self.shape.ages, *(own.logs.shape[2] for own in self._indices.values())]
        )
        squares, counts = (
            np.add.reduceat(x.sum(axis=0), widths[:-1]) for x in (residuals**2, seen)
        )
        sds = np.sqrt(ratio(squares, counts))
        listing = ", ".join(
            f"{n} {sd:.2f}" for n, sd in zip(["catch", *self._indices], sds, strict=True)
        )
        yield (
            "the past is a separable catch-at-age fit to "
            f"{years[-self.shape.years]}-{years[-1]}, and "
            f"a VPA before. It is no agreed assessment. Its residuals have SDs of: {listing}."
        )
