"""An age-based assessment, refitted at every decision to each replicate's own data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from mse.arrays import Array, ratio
from mse.contracts import Estimate, Estimator, Observations, Slot, Source, choose_source
from mse.dynamics.biology import Biology, summary_f
from mse.dynamics.cohort_model import CohortModel
from mse.dynamics.forecast import Forecast
from mse.errors import InputError, under_key
from mse.estimation.catch_at_age.fit import (
    Priors,
    SeparableFit,
    first_guess,
    fit_separable,
    prepare_data,
    shifted_parameters,
)
from mse.estimation.catch_at_age.separable_model import Index, ParameterLayout
from mse.readers.any_format import read_assessment
from mse.readers.assessment_data import Assessment, nearest_known, reindexed, rows_of
from mse.schema.draws import Medians
from mse.schema.schedules import AtAge, Mortality, Proportion, Weight, check_length
from mse.schema.spec import DataPath, Span

_STATED = ("natural_mortality", "weight", "maturity", "catch_weight")
_TIMING = ("f_before_spawning", "m_before_spawning")


@dataclass(frozen=True, eq=False)
class _Known:
    """The biology that the manager takes from an assessment's files, with axes (year, age)."""

    years: range
    ages: range
    schedules: dict[str, Array]
    plus_group: bool


def _landed_and_discarded(assessment: Assessment) -> Array | None:
    """Give the mean weight in the catch, if the files have one for landings and for discards."""
    parts = ("landings", "discards")
    if not all(f"{part}_weight" in assessment.quantities for part in parts):
        return None
    weight = sum(
        assessment[f"{part}_numbers"] * nearest_known(assessment[f"{part}_weight"])
        for part in parts
    )
    numbers = sum(assessment[f"{part}_numbers"] for part in parts)
    return nearest_known(ratio(weight, numbers, np.nan))  # type: ignore[arg-type]


class CatchAtAge(Estimator):
    """Fit a separable catch-at-age model to the catches and surveys, and forecast as ICES does."""

    microseconds: ClassVar[float] = 700.0

    kind: Literal["catch_at_age"] = "catch_at_age"
    assessment: DataPath | None = None
    """Files that give the manager's biology. Later years take the mean of their last three."""
    files: dict[str, str] | None = None
    """The file to read for a quantity, where several could hold it, as in a stock's table."""
    ages: Span | None = None
    """The first and last age to read from the files. Needed only if the stock gives them too."""
    natural_mortality: Mortality | None = None
    """The M that the manager assumes. It and the next four keys replace the files' values."""
    weight: Weight | None = None
    maturity: Proportion | None = None
    catch_weight: Weight | None = None
    spawning_time: float | None = Field(None, ge=0, le=1)
    plus_group: bool = True
    """Whether the last age is a plus group. By default as in the `assessment`, if there is one."""
    fbar_ages: Span | None = None
    """A rule's rate is the mean F over these ages. By default it is F as the stock has it."""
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

    _known: _Known | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _read(self) -> Self:
        if self.assessment:
            ages = range(self.ages[0], self.ages[1] + 1) if self.ages else None
            assessment = read_assessment(
                self.assessment, files=self.files, ages=ages, with_fit=not ages
            )
            schedules = {
                k: nearest_known(assessment[k])
                for k in (*_STATED, *_TIMING)
                if k in assessment.quantities
            }
            if (
                "catch_weight" not in schedules
                and (catch_weight := _landed_and_discarded(assessment)) is not None
            ):
                schedules["catch_weight"] = catch_weight
            self._known = _Known(
                assessment.years, assessment.ages, schedules, assessment.plus_group
            )
        for key in _STATED[:3]:
            if not (self._known and key in self._known.schedules):
                self.require_all(
                    key, reason="Say what the manager assumes, or name an assessment that has it."
                )
        return self

    def left_to_the_data(self) -> list[str]:
        """Name `plus_group` if the study leaves it out and the files have no plus group."""
        overruled = self._known and not self._known.plus_group
        return ["plus_group"] * bool(overruled and "plus_group" not in self.model_fields_set)

    @property
    def _has_plus_group(self) -> bool:
        return self.plus_group and not self.left_to_the_data()

    @property
    def provides(self) -> set[str]:
        """Name the reference points that the fit gives, which are none."""
        return set()

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        """Choose the catch at age and the surveys to fit, and check the keys against their ages."""
        catch = choose_source(sources, "catch_at_age")
        ages, by_age = (
            catch.ages or range(0),
            [source.name for source in sources if source.kind == "index_at_age"],
        )
        if len(ages) < 3 or (self._known and self._known.ages != ages):
            problem = (
                f"the catch has ages {ages[0]} to {ages[-1]}. It needs three or more, and they "
                "must be the same as the assessment's."
            )
            raise InputError(problem, "ages")
        for key in _STATED:
            check_length(key, getattr(self, key), ages)
        for key in self.given("fbar_ages", "flat_from", "catchability_flat_from"):
            if any(age not in ages for age in np.ravel(getattr(self, key))):
                raise InputError(f"it must lie within the ages, {ages[0]} to {ages[-1]}.", key)
        with under_key("surveys"):
            kinds = {
                name: "index_at_age" if name in by_age else "index"
                for name in self.surveys or by_age
            }
            surveys = [choose_source(sources, kind, name) for name, kind in kinds.items()]
            return [catch, *(surveys or [choose_source(sources, "index_at_age")])]

    def _schedules(self, ages: range, years: range) -> dict[str, Array]:
        """Give the assumed biology, with axes (year, age, 1) and a last row for the forecast."""
        schedules, known, rows = {}, self._known, np.zeros((len(years) + 1, 1, 1))
        for key, values in known.schedules.items() if known else ():
            assert known
            by_year, recent = reindexed(values, known.years, years), values[-3:].mean(axis=0)
            filled = np.where(np.isnan(by_year), recent, by_year)
            schedules[key] = np.vstack([filled, recent])[..., None]
        at_age = AtAge.growing(ages, self.weight, Medians())
        schedules |= {
            key: at_age(key, getattr(self, key), Medians()) + rows for key in self.given(*_STATED)
        }
        if self.spawning_time is not None:
            schedules |= dict.fromkeys(_TIMING, self.spawning_time + rows)
        schedules["maturity"] = schedules["maturity"] * (np.array(ages)[:, None] > 0)
        return {"catch_weight": schedules["weight"], **dict.fromkeys(_TIMING, rows), **schedules}

    def _biology(
        self, schedules: dict[str, Array], row: int, f: Array, data: Observations
    ) -> Biology:
        biology = {key: values[row] for key, values in schedules.items()}
        span = self.fbar_ages or choose_source(data.series, "catch_at_age").fbar_ages
        rows = rows_of(span, data.ages()) if span else None
        selectivity = f / summary_f(f, rows)
        return Biology(
            **biology,
            selectivity=selectivity,
            landed_weight=biology["catch_weight"],
            plus_group=self._has_plus_group,
            f_rows=rows,
        )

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
