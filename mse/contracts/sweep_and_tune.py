"""How a study varies a strategy's keys: by sweeping them, or by tuning them."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from mse.errors import InputError
from mse.schema import Spec

REFERENCE = "reference"
"""The scenario that pools the reference set."""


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
        """How far values lie inside the limits. It is negative outside."""
        above = np.inf if self.at_least is None else value - self.at_least
        return np.minimum(above, np.inf if self.at_most is None else self.at_most - value)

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
