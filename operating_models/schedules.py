"""The forms in which a study gives a value for each age."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from mse.arrays import Array
from mse.dynamics import schedules
from mse.errors import InputError, suggest, under_key
from mse.schema import Distribution, Draws, Number, Parsed, Positive, Range, Real, Spec


class Growth(Spec):
    """Von Bertalanffy length, linf (1 - exp(-k (age - t0))), and weight, a length^b."""

    linf: Positive
    k: Positive
    t0: Real = 0.0
    a: Positive
    b: Positive = 3.0

    def lengths(self, ages: Array, draws: Draws) -> Array:
        linf, k, t0 = (draws.number(key, getattr(self, key)) for key in ("linf", "k", "t0"))
        return schedules.von_bertalanffy(ages, linf, k, t0)

    def values(self, ages: Array, draws: Draws, lengths: Array | None) -> Array:
        return draws.number("a", self.a) * self.lengths(ages, draws) ** draws.number("b", self.b)


class Logistic(Spec):
    """A curve that rises through 50% and 95% at two ages, or at two lengths."""

    age50: Real | None = None
    age95: Real | None = None
    length50: Positive | None = None
    length95: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("age50", "age95", "length50", "length95") != list(self._keys):
            raise InputError("give age50 and age95, or length50 and length95.")
        half, most = (getattr(self, key) for key in self._keys)
        if isinstance(half, float) and isinstance(most, float):
            self._check_order(np.array(half), np.array(most))
        return self

    @property
    def _keys(self) -> tuple[str, str]:
        return ("age50", "age95") if self.length50 is None else ("length50", "length95")

    def _check_order(self, half: Array, most: Array) -> None:
        if np.any(most <= half):
            problem = f"it must be above {self._keys[0]} in every replicate. Raise it."
            raise InputError(problem, self._keys[1])

    def values(self, ages: Array, draws: Draws, lengths: Array | None) -> Array:
        half, most = (draws.number(key, getattr(self, key)) for key in self._keys)
        self._check_order(half, most)
        sizes = ages if self.length50 is None else lengths
        if sizes is None:
            raise InputError("lengths need a growth curve. Give one as the weight, or use ages.")
        return schedules.logistic(sizes, half, most)


class Dome(Spec):
    """A curve that is 1 at the age `peak`, and 1/2 `rise` years before and `fall` years after."""

    peak: Real
    rise: Positive
    fall: Positive

    def values(self, ages: Array, draws: Draws, lengths: Array | None) -> Array:
        peak, rise, fall = (draws.number(k, getattr(self, k)) for k in ("peak", "rise", "fall"))
        return schedules.dome(ages, peak, rise, fall)


Schedule: TypeAlias = Number | tuple[Number, ...] | Growth | Logistic | Dome


def parse_schedule(
    value: Any, _: object, allowed: Range, forms: tuple[type[Spec], ...] = ()
) -> Schedule | Spec:
    """One number for all ages, a list with one for each, or a table of one of `forms`."""
    if isinstance(value, forms):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        entries = []
        for place, entry in enumerate(value, 1):
            with under_key(f"item {place}"):
                entries.append(allowed.parse(entry))
        return tuple(entries)
    if isinstance(value, Mapping) and value and not value.keys() & Distribution.model_fields:
        for form in forms:
            if value.keys() & form.model_fields:
                return form.model_validate(value)
        key = str(next(iter(value)))
        known = [*Distribution.model_fields, *(name for f in forms for name in f.model_fields)]
        raise InputError(f"unknown key. {suggest(key, known)}", key)
    return allowed.parse(value)


def _taking(allowed: Range, *forms: type[Spec], words: str = "schedule") -> Parsed:
    return Parsed(partial(parse_schedule, allowed=allowed, forms=forms), words, forms)


Amounts = Annotated[
    Number | tuple[Number, ...], _taking(Range(at_least=0), words="number† or a list")
]
Mortality = Annotated[Schedule, _taking(Range(above=0, at_most=20))]
Weight = Annotated[Schedule, _taking(Range(at_least=0), Growth)]
Proportion = Annotated[Schedule, _taking(Range(at_least=0, at_most=1), Logistic, Dome)]
Selectivity = Annotated[Schedule, _taking(Range(at_least=0), Logistic, Dome)]


def check_length(key: str, schedule: object, ages: range) -> None:
    """Refuse a list that has not one value for each age."""
    if isinstance(schedule, tuple) and len(schedule) != len(ages):
        raise InputError(
            f"the list has {len(schedule)} values, but there are {len(ages)} ages, "
            f"{ages[0]} to {ages[-1]}. Give one value for each age, or one number for all.",
            key,
        )


@dataclass(frozen=True)
class AtAge:
    """Turns one stock's schedules into arrays with the axes (age, replicate)."""

    ages: range
    lengths: Array | None = None

    @classmethod
    def growing(cls, ages: range, weight: Schedule | None, draws: Draws) -> Self:
        """With lengths, if the stock's weight is given as a growth curve."""
        if not isinstance(weight, Growth):
            return cls(ages)
        return cls(ages, weight.lengths(cls(ages).column, draws.within("weight")))

    @property
    def column(self) -> Array:
        return np.array(self.ages, dtype=float)[:, None]

    def __call__(self, key: str, schedule: Schedule, draws: Draws) -> Array:
        check_length(key, schedule, self.ages)
        if isinstance(schedule, tuple):
            pairs = zip(self.ages, schedule, strict=True)
            return np.array(np.broadcast_arrays(*(draws.number(f"{key}.{a}", v) for a, v in pairs)))
        if isinstance(schedule, float | Distribution):
            return np.ones_like(self.column) * draws.number(key, schedule)
        with under_key(key):
            return schedule.values(self.column, draws.within(key), self.lengths)
