"""An age-based assessment, refitted at every decision to each replicate's own data."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mse.arrays import Array
from mse.contracts import Estimate, Observations, Slot, Source, choose_source
from mse.dynamics.biology import summary_f
from mse.dynamics.cohort_model import CohortModel
from mse.dynamics.forecast import Forecast
from mse.errors import under_key
from mse.estimation.catch_at_age.fit import (
    Priors,
    SeparableFit,
    first_guess,
    fit_separable,
    prepare_data,
    shifted_parameters,
)
from mse.estimation.catch_at_age.separable_model import Index, ParameterLayout
from mse.readers.assessment_data import reindexed

from .age_based import AgeBasedEstimator


class CatchAtAge(AgeBasedEstimator):
    """Fit a separable catch-at-age model to the catches and surveys, and forecast as ICES does."""

    microseconds: ClassVar[float] = 700.0

    kind: Literal["catch_at_age"] = "catch_at_age"
    surveys: tuple[str, ...] | None = Field(None, min_length=1)
    """The surveys to fit, by default all that are by age. Any other is taken as an index of SSB."""
    years: int = Field(20, ge=4, le=100)
    """How many of the latest years are fitted."""
    flat_from: int | None = None
    """The age from which selectivity is flat. By default the last but one."""
    catchability_flat_from: int | None = None
    """The age from which each survey has one catchability. By default `flat_from`."""
    intermediate: Literal["tac", "status_quo"] = "tac"
    """In a year whose catch is not yet known: the TAC is taken, or F stays as it last was."""

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        """Choose the catch at age and the surveys to fit, and check the keys against their ages."""
        catch = self._catch_among(sources, "flat_from", "catchability_flat_from")
        by_age = [source.name for source in sources if source.kind == "index_at_age"]
        with under_key("surveys"):
            kinds = {
                name: "index_at_age" if name in by_age else "index"
                for name in self.surveys or by_age
            }
            surveys = [choose_source(sources, kind, name) for name, kind in kinds.items()]
            return [catch, *(surveys or [choose_source(sources, "index_at_age")])]

    def _fit(
        self, data: Observations, ages: range, years: range, schedules: dict[str, Array]
    ) -> SeparableFit:
        def window(values: Array) -> Array:
            return reindexed(
                values, range(data.first_data_year, data.first_data_year + len(values)), years
            )

        indices, mature = [], (schedules["weight"] * schedules["maturity"])[:-1, :, 0]
        for source, values in data.series.items():
            if source.kind == "index_at_age" and source.ages:
                rows = slice(source.ages.start - ages[0], source.ages.stop - ages[0])
                indices.append(Index(window(values), rows, source.timing, None, source.plus_group))
            elif source.kind == "index":
                indices.append(Index(window(values)[:, None], slice(None), source.timing, mature))
        fitted = prepare_data(
            window(data.catch_at_age), schedules["natural_mortality"][:-1], indices
        )
        shape = ParameterLayout.of(
            len(years), ages, self._has_plus_group, self.flat_from, self.catchability_flat_from
        )
        start, last = first_guess(shape, fitted), data.memory.get("point")
        if last is not None and len(last) == shape.size:
            for end in np.unique(data.memory["end"][np.isfinite(last[0])]):
                moved = shifted_parameters(shape, fitted, last.T, years[-1] - int(end))
                start = np.where(
                    (data.memory["end"] == end)[:, None] & np.isfinite(moved[:, :1]), moved, start
                )
        fit = fit_separable(shape, fitted, Priors.of(shape), start)
        tuned = (fitted.seen[..., len(ages) :].sum(axis=1) >= 3).any(axis=1)
        return fit._replace(converged=fit.converged & tuned)

    def _series(
        self, data: Observations, years: range, schedules: dict[str, Array], fit: SeparableFit
    ) -> dict[Slot, Array]:
        """Give the fit's SSB and F in `years`, which are those of its years that have a catch."""
        ssb, mean_f = [], []
        for row, (numbers, f) in enumerate(islice(zip(*fit.population, strict=True), len(years))):
            biology = self._biology(schedules, row, f, data)
            mean_f.append(summary_f(f, biology.f_rows))
            ssb.append(
                CohortModel.annual(biology).year(numbers, mean_f[-1][None]).spawning_biomass(0)
            )
        series, data_years = (
            {"ssb": ssb, "fishing_mortality": mean_f},
            range(data.first_data_year, years.stop),
        )
        return {
            Slot(name): reindexed(np.array(values), years, data_years)
            for name, values in series.items()
        }

    def estimate(self, data: Observations) -> Estimate:
        """Assess the stock in each replicate, and forecast its SSB to the advice year."""
        ages = data.ages()
        first_without_catch, end = (
            data.first_data_year + n
            for n in (len(data.catch_at_age), max(map(len, data.series.values())))
        )
        years = range(max(end - self.years, data.first_data_year), end)
        if first_without_catch - years.start < 4:
            return Estimate(biomass=np.full(data.replicates, np.nan), exploitable=np.ones(1))
        schedules = self._schedules(ages, years)
        fit = self._fit(data, ages, years, schedules)
        (numbers, f), last = fit.population, years.index(first_without_catch - 1)
        biology = self._biology(schedules, -1, f[last], data)
        recent_f = summary_f(f[last], biology.f_rows)
        recruits = np.exp(np.log(numbers[:last, 0]).mean(axis=0))
        forecast = Forecast(CohortModel.annual(biology), numbers[last], recruits)
        for year in range(first_without_catch - 1, data.year):
            tac, fished = data.tac[year - data.first_data_year], recent_f
            if year >= first_without_catch and self.intermediate == "tac":
                fished = np.where(np.isnan(tac), recent_f, forecast.f_taking(np.nan_to_num(tac)))
            forecast = forecast.after(fished)
            if year + 1 in years:  # a survey has seen these recruits
                forecast.numbers[0] = numbers[years.index(year + 1), 0]

        ssb, ones = forecast.ssb(recent_f), np.ones(data.replicates)
        return Estimate(
            biomass=ssb,
            exploitable=None,
            outlook=forecast,
            failed=~fit.converged,
            estimates={
                "ssb": ssb,
                "recent_f": recent_f,
                "recent_year": (first_without_catch - 1) * ones,
            },
            memory={
                "point": np.where(fit.converged, fit.point.T, np.nan),
                "end": years[-1] * ones,
            },
            fit=partial(self._series, data, years[: last + 1], schedules, fit),
        )
