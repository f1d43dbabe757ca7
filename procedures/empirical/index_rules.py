"""Procedures that turn a survey straight into a TAC."""

from collections.abc import Iterator, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mse.arrays import Array, ratio
from mse.contracts import Advice, Observations, Procedure, Source, choose_source
from mse.errors import InputError, under_key
from mse.estimation.zero_index import without_zeros
from mse.schema.spec import MOST_YEARS, Span, Years

from ..recent_values import latest, mean_of_known


class IndexSlope(Procedure):
    """Follow a survey's trend: TAC = last TAC (1 + gain slope), with the slope of its logs."""

    kind: Literal["index_slope"] = "index_slope"
    survey: str | None = None
    """The survey to follow. It may be left out if the stock has only one."""
    gain: float = Field(1.0, ge=0)
    """How strongly the TAC responds to the slope, which is per year."""
    years: int = Field(5, ge=2, le=MOST_YEARS)
    """How many of the latest surveys the slope is fitted to."""

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_keys()
        if self.lift_below_trigger:
            yield "lift_below_trigger", "index_slope has no trigger"

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        with under_key("survey"):
            return [choose_source(sources, "index", self.survey)]

    def advise(self, data: Observations) -> Advice:
        index = data.index(self.survey)
        rows, recent = latest(index, self.years)
        if len(rows) < 2:
            return Advice(tac=np.full(data.replicates, np.nan))
        found_nothing = (recent == 0).all(axis=0)
        if not recent.all():
            recent = np.where(found_nothing, 1, latest(without_zeros(index), self.years)[1])
        time = (rows - rows.mean())[:, None]
        slope = (time * np.log(recent)).sum(axis=0) / (time**2).sum()
        tac = data.last_open_tac * np.maximum(1 + self.gain * slope, 0)
        # Nothing but zeros has no slope, and is no reason to go on fishing.
        return Advice(tac=np.where(found_nothing, 0, tac), estimates={"slope": slope})


class IndexTarget(Procedure):
    """Steer a survey to a target: TAC = catch (1 + gain (index / target - 1))."""

    kind: Literal["index_target"] = "index_target"
    survey: str | None = None
    """The survey to follow. It may be left out if the stock has only one."""
    gain: float = Field(1.0, ge=0)
    """How strongly the TAC responds to the survey's distance from its target."""
    years: Years = 3
    """How many of the latest surveys are averaged."""
    target: PositiveFloat | None = None
    """The target, in the survey's units. By default the survey's mean in the reference years."""
    target_multiplier: PositiveFloat | None = None
    """Sets the target to this multiple of the survey's mean in the reference years."""
    catch: PositiveFloat | None = None
    """The TAC when the survey is on target. By default the reference years' mean catch."""
    reference_years: Span | None = None
    """The years of those means. By default the last five with data at the first decision."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.target is not None:
            self.refuse_any("target_multiplier", reason="Give it or target, not both.")
        return self

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        yield from super().idle_keys()
        if len(self.given("reference_years", "target", "catch")) == 3:
            yield "reference_years", "target and catch are both given"

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        with under_key("survey"):
            index = choose_source(sources, "index", self.survey)
        return [index] if self.catch else [index, choose_source(sources, "catch")]

    def advise(self, data: Observations) -> Advice:
        index = without_zeros(data.index(self.survey))
        target = self._remembered(data, "target", self.target or index)
        catch = self._remembered(data, "catch", self.catch or data.catch)
        recent = mean_of_known(latest(index, self.years)[1])
        status = ratio(recent, target * (self.target_multiplier or 1), np.nan)
        return Advice(
            tac=catch * np.maximum(1 + self.gain * (status - 1), 0),
            below_trigger=status < 1,
            estimates={"index_over_target": status},
            memory={"target": target, "catch": catch},
        )

    def _remembered(self, data: Observations, name: str, number_or_series: float | Array) -> Array:
        """A given number, or else a series' mean in the reference years, fixed when first known."""
        if isinstance(number_or_series, float):
            return np.full(data.replicates, number_or_series)
        if self.reference_years is None:
            mean = mean_of_known(latest(number_or_series, 5)[1])
        else:
            first, last = (year - data.first_data_year for year in self.reference_years)
            if first < 0 or last >= len(number_or_series):
                known = (
                    f"{data.first_data_year} to {data.first_data_year + len(number_or_series) - 1}"
                )
                raise InputError(f"they must lie within the data, {known}.", "reference_years")
            mean = mean_of_known(number_or_series[first : last + 1])
        before = data.memory.get(name, mean)
        return np.where(np.isnan(before), mean, before)
