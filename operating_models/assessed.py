"""An age-structured stock whose past is an assessment's table of years and ages."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mse.arrays import Array, ratio
from mse.dynamics.cohorts import Biology, per_recruit
from mse.dynamics.recruitment_fit import Pairs
from mse.dynamics.reference_points import Equilibrium
from mse.errors import InputError
from mse.readers import Assessment, read_assessment
from mse.schema import Draws
from mse.schema.schedules import AtAge

from .cohorts import CohortRealisation, Cohorts, CohortYear, Gear
from .life_history import AgeStructuredStock, check_viable
from .recruitment import Recruiter, RecruitmentModel
from .stock import HIGHEST_F, StockModel

_COLUMNS = {"natural_mortality": "m", "weight": "stock_wt", "maturity": "mat"}
_DESCRIPTIVE = ("weight", "maturity", "f_before_spawning", "m_before_spawning")
"""Schedules that the assessed N and F do not rest on, so that a study may restate their past."""


def condition_on_assessment(stock: AgeStructuredStock, key: str) -> "AssessedStock":
    assert stock.assessment
    table = AssessedTable(stock, read_assessment(stock.assessment))
    table.check()
    recruitment = stock.recruitment.condition(table.pairs() if stock.recruitment.fitted else None)
    return AssessedStock(
        table,
        recruitment,
        key=key,
        past_years=len(table.assessment.years),
        last_year=table.assessment.years[-1],
        f_meaning=stock.f_meaning,
        default_max_f=HIGHEST_F,
        blim=stock.blim,
        bpa=stock.bpa,
        fpa=stock.fpa,
        real_catch=True,
        notes=(*table.notes(), *recruitment.notes),
    )


@dataclass(frozen=True)
class AssessedTable:
    """An assessment, read as the study asks. Its arrays have the axes (year, age, 1)."""

    spec: AgeStructuredStock
    assessment: Assessment

    @cached_property
    def columns(self) -> dict[str, Array]:
        return {name: values[..., None] for name, values in self.assessment.quantities.items()}

    @cached_property
    def f(self) -> Array:
        """With axes (year, 1)."""
        at_age = self.columns["fishing_mortality"].swapaxes(0, 1)
        return self.spec.summary_f(at_age, self.assessment.ages)

    @property
    def recent(self) -> slice:
        return slice(-(self.spec.recent_years or 3), None)

    def check(self) -> None:
        spec, ages, years = self.spec, self.assessment.ages, len(self.assessment.years)
        spec.check_ages(ages)
        for key, column in _COLUMNS.items():
            if key not in self.columns:
                spec.require_all(key, reason=f"The assessment has no column {column}, so give it.")
        if (spec.recent_years or 0) > years:
            raise InputError(f"the assessment has only {years} years. Lower it.", "recent_years")
        if years < ages[0]:
            problem = f"it needs at least {ages[0]} years, to know the first recruits' parents."
            raise InputError(problem, "assessment")
        if ages[0] == 0 and spec.maturity is None and self.columns["maturity"][:, 0].any():
            problem = "fish of age 0 cannot spawn themselves. Set their mat to 0 in the table."
            raise InputError(problem, "assessment")
        if spec.selectivity is None and not self.f[self.recent].any():
            problem = "F is 0 in all of these years, so they give no selectivity. Take more."
            raise InputError(problem, "recent_years")

    def notes(self) -> Iterator[str]:
        if self.assessment.unused_columns:
            yield f"these columns are not used: {', '.join(self.assessment.unused_columns)}."
        if self.spec.natural_mortality is not None and "natural_mortality" in self.columns:
            yield "natural_mortality applies to the projection only, not to the assessed past."

    @cached_property
    def yearly(self) -> dict[str, Array]:
        """The schedules that the table gives."""
        columns = self.columns
        found = {key: columns[key] for key in (*_COLUMNS, *_DESCRIPTIVE) if key in columns}
        found["selectivity"] = ratio(columns["fishing_mortality"], self.f[:, None], np.nan)
        if "landings_numbers" in columns and "discards_numbers" in columns:
            caught = columns["landings_numbers"] + columns["discards_numbers"]
            found["retention"] = ratio(columns["landings_numbers"], caught, np.nan)
            found |= {key: columns[key] for key in ("landings_weight", "discards_weight")}
        elif "discards_numbers" in columns or (
            {"landings_numbers", "catch_numbers"} <= columns.keys()
            and not np.allclose(columns["landings_numbers"], columns["catch_numbers"], rtol=1e-3)
        ):
            problem = (
                "the table splits the catch only in part. Give both landings_n and discards_n."
            )
            raise InputError(problem, "assessment")
        elif key := next((k for k in ("landings_weight", "catch_weight") if k in columns), None):
            found |= {"landings_weight": columns[key], "discards_weight": columns[key]}
        return found

    @property
    def _caught(self) -> Array | None:
        return self.columns.get("catch_numbers", self.columns.get("landings_numbers"))

    def future(self, given: Mapping[str, Array]) -> Biology:
        """The recent years' mean, under whatever the study gives."""
        means = {}
        for key, values in self.yearly.items():
            known = np.isfinite(values[self.recent])
            total = np.where(known, values[self.recent], 0).sum(axis=0)
            means[key] = ratio(
                total, known.sum(axis=0), 1.0
            )  # where none were caught, all are kept
        return check_viable(self.spec.biology(means | dict(given), self.assessment.ages))

    @cached_property
    def _filled(self) -> dict[str, Array]:
        """Without the gaps that a year or an age with no catch leaves, where any value will do."""
        return {key: np.nan_to_num(values, nan=1.0) for key, values in self.yearly.items()}

    def past(self, row: int, given: Mapping[str, Array]) -> Biology:
        """One year as it was assessed. The study fills gaps, and may restate what describes it."""
        own = {key: values[row] for key, values in self._filled.items()}
        restated = {key: given[key] for key in _DESCRIPTIVE if key in given}
        biology = self.spec.biology(dict(given) | own | restated, self.assessment.ages)
        if self.f[row] == 0 and self.columns["fishing_mortality"][row].any():
            year = self.assessment.years[row]
            problem = f"F is 0 at these ages in {year}, but not at others. Widen them."
            raise InputError(problem, "fbar_ages")
        return biology

    def reported(self, row: int, biology: Biology) -> tuple[Array, Array] | None:
        """A year's catch and landings in weight, if the table has the numbers caught."""
        columns = self.columns
        if "discards_numbers" in columns:
            caught = columns["landings_numbers"][row] + columns["discards_numbers"][row]
        elif self._caught is not None:
            caught = self._caught[row]
        else:
            return None
        return (caught * biology.catch_weight).sum(0), (caught * biology.landed_weight).sum(0)

    def pairs(self) -> Pairs:
        draws = Draws(0, range(2))
        ages = self.assessment.ages
        given = self.spec.schedules(AtAge.growing(ages, self.spec.weight, draws), draws)
        numbers = self.columns["numbers"]
        ssb = [self.past(y, given).spawning_biomass(n, self.f[y]) for y, n in enumerate(numbers)]
        if any(np.ptp(values) > 0 for values in ssb):
            problem = "the past's SSB differs between replicates, so give the curve's parameters."
            raise InputError(problem, "recruitment")
        count = len(ssb) - ages[0]
        return Pairs(np.array(ssb)[:count, 0], numbers[ages[0] :, 0, 0], np.zeros((count, 0)))


@dataclass(frozen=True)
class AssessedYear(CohortYear):
    """A past year, whose recruits and catch are on record."""

    reported: tuple[Array, Array] | None
    future: Biology

    @cached_property
    def numbers(self) -> Array:
        return self.stock.numbers

    @cached_property
    def catch(self) -> Array:
        return self.reported[0] if self.reported else super().catch

    @property
    def landings(self) -> Array:
        return self.reported[1] if self.reported else super().landings

    def next(self) -> Cohorts:
        return replace(super().next(), biology=self.future)


@dataclass(frozen=True)
class AssessedStock(StockModel[Gear]):
    table: AssessedTable
    recruitment: RecruitmentModel

    def realise(self, draws: Draws, years: int, highest_f: float) -> CohortRealisation:
        spec, ages = self.table.spec, self.table.assessment.ages
        at_age = AtAge.growing(ages, spec.weight, draws)
        given = spec.schedules(at_age, draws)
        future = self.table.future(given)
        ssb_per_recruit, _ = per_recruit(future, np.zeros(1))
        recruiter = self.recruitment.realise(draws, ssb_per_recruit, range(years + 1))
        equilibrium = Equilibrium(partial(per_recruit, future), recruiter.curve, highest_f)
        past = list(self._past(given, future, recruiter))
        return CohortRealisation(past, recruiter.cautions, equilibrium, ages[0], at_age)

    def _past(
        self, given: Mapping[str, Array], future: Biology, recruiter: Recruiter
    ) -> Iterator[AssessedYear]:
        table = self.table
        recent_ssb: tuple[Array, ...] = (np.full(1, np.nan),) * table.assessment.ages[0]
        for row, numbers in enumerate(table.columns["numbers"]):
            biology = table.past(row, given)
            stock = Cohorts(biology, recruiter, row - self.past_years, numbers, recent_ssb)
            year = AssessedYear(stock, table.f[row], table.reported(row, biology), future)
            yield year
            recent_ssb = (*recent_ssb, year.ssb)[1:]
