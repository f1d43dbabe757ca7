"""How a study varies a strategy's keys: by sweeping them, or by tuning them."""

import math
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral, Real
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mse.errors import InputError, under_key
from mse.schema import Spec

REFERENCE = "reference"
"""The scenario that pools the reference set."""
MOST_PROCEDURES = 1000
ROUNDING = 1e-8
"""The relative difference that is put down to arithmetic, and to the solvers' tolerance."""
_RANGE_KEYS = ("from", "to", "step")
_RANGE = "{ from = 0.1, to = 0.5, step = 0.01 }"


class _Range(NamedTuple):
    """Evenly spaced values of a swept key. They are fractions, so that 0.1 + 0.2 is 0.3."""

    first: Fraction
    last: Fraction
    size: int
    number: type[int] | type[float]

    @classmethod
    def of(cls, table: Mapping[Any, Any]) -> "_Range":
        """Read a table with `from`, `to` and `step`."""
        for key in table:
            if key not in _RANGE_KEYS:
                raise InputError(
                    f"unknown key. Give a list of values, or a range such as {_RANGE}. A dotted "
                    'key that is swept needs quotes, as in "rule.rate".',
                    str(key),
                )
        first, last, step = (_as_written(table, key) for key in _RANGE_KEYS)
        if step <= 0:
            raise InputError("it must be above 0.", "step")
        if last < first:
            raise InputError("it is below `from`. Give the lowest value as `from`.", "to")
        steps = (last - first) / step
        if abs(steps - round(steps)) > ROUNDING * float(steps if steps < 1 else 1):
            below, above = (float(first + (math.floor(steps) + more) * step) for more in (0, 1))
            raise InputError(
                f"steps of {table['step']} from {table['from']} do not land on {table['to']}. End "
                f"at {below:.10g} or {above:.10g}, or change the step.",
                "to",
            )
        whole = all(isinstance(value, Integral) for value in table.values())
        return cls(first, last, round(steps) + 1, int if whole else float)

    def values(self) -> list[float]:
        """List the values, both ends included."""
        step = (self.last - self.first) / max(self.size - 1, 1)
        return [self.number(self.first + place * step) for place in range(self.size)]


def _as_written(table: Mapping[Any, Any], key: str) -> Fraction:
    """Read one number of a range as the decimal that it was written as."""
    if key not in table:
        raise InputError(f"this key is missing. A range is written as {_RANGE}.", key)
    value = table[key]
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < 1e300):
        raise InputError(f"{value!r} is not allowed. It must be a finite number.", key)
    return Fraction(str(value))


def with_ranges_listed(sweep: Any) -> Any:
    """Turn each range of a sweep into a list, unless that would make too many procedures.

    Anything else is left as it is, for the schema to judge.
    """
    if not isinstance(sweep, Mapping):
        return sweep
    ranges, sizes = {}, []
    for key, values in sweep.items():
        if isinstance(values, Mapping):
            with under_key(str(key)):
                ranges[key] = _Range.of(values)
            sizes.append(ranges[key].size)
        elif isinstance(values, list | tuple | range) and values:
            sizes.append(len(values))
    check_sweep_size(math.prod(sizes))
    return {**sweep, **{key: swept.values() for key, swept in ranges.items()}}


def check_sweep_size(members: int) -> None:
    """Refuse a sweep that has more members than a study may have procedures."""
    if members > MOST_PROCEDURES:
        count = f"{members:,}" if members < 10**12 else "over a trillion"
        raise InputError(
            f"it makes {count} procedures, and the limit is {MOST_PROCEDURES:,}. Shorten the "
            "lists, or take larger steps."
        )


Sweep = Annotated[
    dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(with_ranges_listed)
]


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise InputError("give [lowest, highest], with the lowest first.")
    return span


Between = Annotated[tuple[float, float], AfterValidator(_rising)]


class Measured(Spec):
    """Chooses the period and the stock for which a performance statistic is read."""

    period: str | None = None
    """The period over which the statistic is taken. By default the longest."""
    stock: str | None = None
    """With several stocks, a tuning must name one. An objective without one holds for each."""


class Objective(Measured):
    """A limit that a performance statistic must meet.

    Give one or both of `at_most` and `at_least`.
    """

    statistic: str
    at_most: float | None = None
    at_least: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("at_most", "at_least"):
            raise InputError("give at_most or at_least.")
        return self

    def margin(self, value: Any) -> Any:
        """How far values lie inside the limits. It is negative outside.

        A value that differs from a limit only by rounding is on it, as is a median change in catch
        that a procedure's own `max_change` holds there.
        """

        def excess(limit: float) -> Any:
            return (value - limit) * (abs(value - limit) > ROUNDING * abs(limit))

        above = np.inf if self.at_least is None else excess(self.at_least)
        return np.minimum(above, np.inf if self.at_most is None else -excess(self.at_most))

    def breach(self, value: Any) -> Any:
        """How far values lie outside the limits, as a share of them."""
        return np.maximum(-self.margin(value), 0) / abs(self.at_most or self.at_least or 1)

    def __str__(self) -> str:
        limits = (
            f"{key.replace('_', ' ')} {getattr(self, key):g}"
            for key in self.given("at_least", "at_most")
        )
        return f"{self.statistic} {' and '.join(limits)}"


class Tune(Measured):
    """A search for the values of a procedure's parameters that meet a target or do best.

    It runs on the weighted reference set, with draws other than those that are reported. Give
    `statistic` and `target`, or else `maximise` or `minimise`.
    """

    parameter: str | None = None
    """A dotted key within the procedure, with its range as `between`."""
    between: Between | None = None
    parameters: dict[str, Between] | None = Field(None, min_length=1, max_length=6)
    """Several keys, each with its range."""
    statistic: str | None = None
    target: float | None = None
    maximise: str | None = None
    """The name of a statistic to make as large as possible."""
    minimise: str | None = None
    constraints: tuple[Objective, ...] = ()
    replicates: int | None = Field(None, ge=1, le=10_000)
    """The number of replicates in each trial. By default the study's, up to 500."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("parameter", "parameters")
        self.require_one("statistic", "maximise", "minimise")
        for key, partner in (("parameter", "between"), ("statistic", "target")):
            if self.given(key):
                self.require_all(partner, reason=f"It goes with {key}.")
            else:
                self.refuse_any(partner, reason=f"It goes with {key}. Remove it.")
        if self.statistic and (len(self.ranges) > 1 or self.constraints):
            problem = (
                "a target can tune only one parameter, with no constraints. Use maximise instead."
            )
            raise InputError(problem, "target")
        return self

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of each tuned parameter, by its dotted key."""
        return self.parameters or {str(self.parameter): self.between or (0, 0)}

    @property
    def measured(self) -> str:
        """The name of the statistic that is brought to its target, maximised or minimised."""
        return str(self.statistic or self.maximise or self.minimise)
