"""An assessment's years, as a study asks for them: without gaps, and under its own M."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse.arrays import Array, Mask
from mse.errors import InputError, under_key
from mse.estimation.vpa import Population, with_mortality
from mse.readers.any_format import read_assessment
from mse.readers.assembly.checks import BIOLOGY, catch_misfit_warnings, listed_years
from mse.readers.assessment_data import Assessment, nearest_known
from mse.schema import Draws
from mse.schema.draws import Medians
from mse.schema.schedules import AtAge

from ..life_history import AgeStructuredStock
from .conditioning import Conditioning, Reconstruction
from .later_data import notes_on_other_years

_FIT = ("numbers", "fishing_mortality")
_COUNTS = ("catch_numbers", "landings_numbers", "discards_numbers")


@dataclass(frozen=True)
class AssessedTable:
    """Its arrays have the axes (year, age, replicate)."""

    spec: AgeStructuredStock
    read: Assessment
    """The years of its past."""
    files: Assessment
    """All the years that were read."""
    predation: Array | None = None
    """M2, which is added to the study's M in the past alone."""

    @classmethod
    def of(cls, spec: AgeStructuredStock) -> "AssessedTable":
        assert spec.assessment
        ages = spec.age_range if spec.ages else None
        read = read_assessment(
            spec.assessment, files=spec.files, ages=ages, with_fit=not spec.conditioning
        )
        if lacking := [
            key for key in BIOLOGY if key not in read.quantities and not spec.given(key)
        ]:
            problem = (
                f"the assessment has no {' or '.join(lacking)}. Add to the stock's "
                f"table: {', '.join(lacking)}."
            )
            raise InputError(problem, lacking[0])
        if read.has_fit and ages and ages != read.origins["numbers"].ages:
            raise InputError(
                "the fit has ages of its own. Remove the key, or add conditioning.", "ages"
            )
        fittable = "catch_numbers" in read.quantities and (spec.conditioning or read.surveys)
        if not (read.has_fit or fittable):
            raise InputError(
                "it has no fit (stock_n and harvest), nor both catch numbers and surveys to "
                "make one "
                "from. Add them, or give `conditioning` a method and a terminal_f. "
                + " ".join(note for note in read.notes if note.startswith("not used")),
                file=spec.assessment,
            )
        for part in ("landings", "discards") if "discards_numbers" in read.quantities else ():
            if f"{part}_weight" not in read.quantities and not spec.given(f"{part}_weight"):
                problem = (
                    f"the assessment has {part}_numbers but no {part}_weight. Add it there or here."
                )
                raise InputError(problem, f"{part}_weight")
        if "natural_mortality" in read.quantities or spec.conditioning or not read.has_fit:
            reason = "It is for a fit in files that have no M. Remove the key."
            spec.refuse_any(*["assessed_natural_mortality"] * (not spec.inherits_m), reason=reason)
        defaults = {"fbar_ages": spec.fbar_ages or read.fbar_ages}
        plus = {"plus_group": read.plus_group} if "plus_group" not in spec.model_fields_set else {}
        spec = spec.model_copy(update=defaults | plus)
        spec.check_ages(read.ages)
        return cls(spec, _trimmed(read), read)

    @property
    def conditioning(self) -> Conditioning | None:
        return self.spec.conditioning or (None if self.read.has_fit else Conditioning())

    @cached_property
    def columns(self) -> dict[str, Array]:
        """Catches keep their gaps."""
        return {
            name: (values if name in _COUNTS else nearest_known(values))[..., None]
            for name, values in self.read.quantities.items()
        }

    @cached_property
    def varies(self) -> bool:
        """Whether the past, or its biology, differs between replicates."""
        draws = Draws(0, range(2))
        self.mortality(self.given(draws)[1], draws)
        return bool(draws.parameters or (self.conditioning and self.conditioning.bootstrap))

    def given(self, draws: Draws) -> tuple[AtAge, dict[str, Array]]:
        """The schedules that the study gives."""
        at_age = AtAge.growing(self.read.ages, self.spec.weight, draws)
        return at_age, self.spec.schedules(at_age, draws)

    @cached_property
    def stated_catch_weights(self) -> dict[str, Array]:
        """The study's median weights of fish that are caught, by age, for files that have none."""
        given = {key: own[:, 0] for key, own in self.given(Medians())[1].items()}
        keys = ("landings_weight", "discards_weight")
        if not given.keys() & {"weight", *keys}:
            return {}
        usual = given.get("weight", self.columns.get("weight", np.zeros((1, 1, 1)))[-1, :, 0])
        landed, discarded = (given.get(key, usual) for key in keys)
        kept = given.get("retention", np.ones(1))
        whole = kept * landed + (1 - kept) * discarded
        return {"catch_weight": whole, "landings_weight": landed, "discards_weight": discarded}

    def mortality(self, given: Mapping[str, Array], draws: Draws) -> Array:
        """M in each year, predation aside."""
        if "natural_mortality" in given:
            return given["natural_mortality"] + np.zeros((len(self.read.years), 1, 1))
        return self.columns["natural_mortality"] * self.spec.mortality_scale(draws)

    def _reconstruction(self, given: Mapping[str, Array], m: Array) -> Reconstruction:
        assert self.conditioning
        own = self.columns | {key: x + 0 * m[..., :1] for key, x in given.items()}
        return Reconstruction(
            self.conditioning, self.read, m, own["weight"] * own["maturity"], self.spec.plus_group
        )

    @cached_property
    def _assessed_mortality(self) -> Array:
        """That under which the files' fit was made."""
        if "natural_mortality" in self.columns:
            return self.columns["natural_mortality"]
        key, *_ = self.spec.given("assessed_natural_mortality", "natural_mortality")
        at_age = self.given(Medians())[0](key, getattr(self.spec, key), Medians())
        return at_age + np.zeros((len(self.read.years), 1, 1))

    def population(self, m: Array, draws: Draws | None = None) -> tuple[Population, Mask]:
        """Under a whole M; and where a fit did not converge. Only `draws` bring a bootstrap in."""
        if self.conditioning:
            with under_key("conditioning"):
                return self._reconstruction(self.given(Medians())[1], m).population(draws)
        fitted, old = Population(*(self.columns[name] for name in _FIT)), self._assessed_mortality
        if m.shape[-1] > 1 or not np.allclose(m, old, rtol=1e-9):
            fitted = with_mortality(fitted, old, m, self.spec.plus_group)
        return fitted, np.zeros(1, bool)

    def warnings(self, population: Population) -> Iterator[str]:
        """Of the files, and of a past that was fitted to them."""
        yield from self.read.warnings
        if self.conditioning:
            m = self.mortality(given := self.given(Medians())[1], Medians())
            yield from self._reconstruction(given, m).warnings()
            m = m if self.predation is None else m + self.predation
            yield from catch_misfit_warnings(self.read, *(own[..., 0] for own in (*population, m)))
        own, theirs = self.spec.recruitment, self.read.recruitment
        lost = [k for k in ("sigma", "autocorrelation") if theirs.get(k) and not own.given(k)]
        if lost and not own.fitted:
            yield (
                f"the files' recruitment has {' and '.join(f'{k} = {theirs[k]}' for k in lost)}, "
                "and the study's has none, so risks will look smaller. Add it to `recruitment`."
            )
        if self.read.ssb_units and self.spec.given("maturity", "weight"):
            yield (
                "the files' maturity is spawning output over weight, so with the study's own "
                "maturity or weight, SSB is in other units. Restate Blim and any trigger in them."
            )

    def notes(self) -> Iterator[str]:
        read = self.read
        yield from (
            note for note in read.notes if note.startswith(("not used", "ages over", "sexes"))
        )
        yield from notes_on_other_years(self.files, read.years, self.stated_catch_weights)
        for name, values in read.quantities.items():
            gaps = np.isnan(values).any(axis=1)
            if gaps.any() and name not in _COUNTS and not getattr(self.spec, name, None):
                yield (
                    f"{name} has gaps in {listed_years(read.years, gaps)}, which take the "
                    "nearest year's value, or else the nearest age's."
                )
        given = self.given(Medians())[1]
        if self.conditioning:
            m = self.mortality(given, Medians()) + (0 if self.predation is None else self.predation)
            yield from self._reconstruction(given, m).notes()
        elif not np.allclose(self.mortality(given, Medians()), self._assessed_mortality):
            yield (
                "the past is reconditioned under the study's M, so that it gives the same catches."
            )


def _trimmed(read: Assessment) -> Assessment:
    """To the years that have a fit, or else a catch. Within them, a fit must have no gap."""
    needed = _FIT if read.has_fit else ("catch_numbers",)
    rows = np.flatnonzero(np.all([np.isfinite(read[name]).any(axis=1) for name in needed], axis=0))
    if not len(rows):
        raise InputError(
            "its numbers and its F have no year in common. Correct them.", file=read.path
        )
    kept = slice(rows[0], rows[-1] + 1)
    later = read.years[rows[-1] + 1 :] if np.isfinite(read["numbers"][rows[-1] + 1 :]).any() else ()
    unused = [
        f"not used: the numbers of {year}, which has no F; the projection makes its own."
        for year in later[:1]
    ]
    read = replace(
        read,
        notes=(*read.notes, *unused),
        years=read.years[kept],
        quantities={name: own[kept] for name, own in read.quantities.items()},
        totals={name: own[kept] for name, own in read.totals.items()},
    )
    for name, values in read.quantities.items():
        gaps = np.isnan(values) & (read.has_fit or name not in _FIT)
        if name in ("natural_mortality", "maturity"):  # they may stop a year or two short
            known = np.flatnonzero(~gaps.all(axis=1))
            if len(known):
                gaps[: known[0]] = gaps[known[-1] + 1 :] = False
        elif name not in _FIT and not (name == "weight" and gaps.all()):
            continue
        for row, column in np.argwhere(gaps):
            year, age = read.years[row], read.ages[column]
            problem = f"the value is missing for year {year}, age {age}. Fill it in."
            if not read.has_fit and age == read.ages[-1]:
                problem += f" Or end at age {age - 1}, with ages = [{read.ages[0]}, {age - 1}]."
            raise read.origins[name].error(problem, year, age)
    return replace(
        read, quantities={n: own for n, own in read.quantities.items() if np.isfinite(own).any()}
    )
