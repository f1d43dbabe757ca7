"""What a manager who uses the moment filter assumes about the stock and the surveys."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arrays import Array
from mse.contracts import Source
from mse.dynamics.biology import Biology
from mse.dynamics.lognormal_errors import log_sd
from mse.errors import InputError, under_key
from mse.estimation.moments.kalman_filter import MomentFilter, ObservedSeries
from mse.estimation.moments.maps import (
    COUNTERPART_AGES,
    AgeStructuredCounterpart,
    MomentMaps,
    Reading,
)
from mse.estimation.moments.tracking import Tracker
from mse.schema import Spec
from mse.schema.draws import Medians
from mse.schema.schedules import AtAge, Growth, Mortality, Proportion, Selectivity, check_growing
from mse.schema.spec import Span

MEAN_LENGTH = "mean length"


class AssumedBiology(Spec):
    """A life history, written as a stock's is, but without distributions. It may be wrong."""

    ages: Span
    """The age of recruitment, which is 1 or more, and the last age that any list covers."""
    natural_mortality: Mortality
    """The assumed natural mortality at age, per year."""
    weight: Growth
    """The assumed growth curve, which gives length and weight at age."""
    maturity: Proportion
    """The assumed share of each age that is mature."""
    selectivity: Selectivity
    """The fishery's assumed selectivity at age."""
    steepness: float = Field(0.7, gt=0.2, lt=1)
    """The median of the prior on the steepness of a Beverton-Holt curve."""
    steepness_sd: float = Field(0.8, ge=0, le=3)
    """The prior's SD, of logit((steepness - 0.2) / 0.8). With 0, steepness is not estimated."""
    sigma: float = Field(0.5, ge=0, le=1.5)
    """The SD of log recruitment deviations."""
    autocorrelation: float = Field(0.0, ge=0, lt=1)
    """The correlation of each year's recruitment deviation with the year before's."""
    initial_depletion: float = Field(1.0, gt=0, le=1)
    """SSB over unfished SSB when the data begin."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= self.ages[0] <= 20 or self.ages[1] > 300:
            raise InputError("the first must be from 1 to 20, and the last at most 300.", "ages")
        if not self.maps.spawning.unfished.any():
            raise InputError("no age is mature. Correct it.", "maturity")
        return self

    @cached_property
    def at_age(self) -> AtAge:
        """The evaluator of schedules, on ages that run on until growth has all but stopped."""
        ages = range(self.ages[0], self.ages[1] + 1)
        return AtAge.growing(ages, self.weight, Medians(), max(COUNTERPART_AGES - len(ages), 0))

    def schedule(self, key: str, schedule: Any) -> Array:
        """Evaluate a schedule at each age, refusing a distribution or one that is 0 throughout."""
        draws = Medians()
        values = self.at_age(key, schedule, draws)
        for drawn in draws.parameters:
            raise InputError("a manager assumes one value, not a distribution. Give one.", drawn)
        if not values.any():
            raise InputError("it is 0 at every age. Correct it.", key)
        return values

    @cached_property
    def maps(self) -> MomentMaps:
        """The moment model's linear maps, fitted to an age-structured stock with this biology."""
        keys = ("natural_mortality", "weight", "maturity", "selectivity")
        mortality, weight, maturity, selectivity = (
            self.schedule(key, getattr(self, key)) for key in keys
        )
        sizes, before_spawning = check_growing(self.at_age.grown), np.zeros((1, 1))
        selectivity = selectivity / selectivity.max()
        biology = Biology(
            mortality,
            weight,
            maturity,
            selectivity,
            weight,
            weight,
            before_spawning,
            before_spawning,
            True,
        )
        return MomentMaps(
            AgeStructuredCounterpart.simulate(biology, sizes.shares), sizes.k, np.zeros(1)
        )


class AssumedSurvey(Spec):
    """What the manager takes a survey to see."""

    selectivity: Selectivity | None = None
    """The survey's assumed selectivity at age. By default the fishery's."""
    measure: Literal["biomass", "numbers"] = "biomass"
    """Whether the index is taken to be of biomass or of numbers."""
    cv: float | None = Field(None, gt=0, le=10)
    """The CV of the index. By default it is estimated from the data at the first decision."""


class MomentAssumptions(Spec):
    """The keys of the moment filter."""

    biology: AssumedBiology
    """The life history that the manager assumes."""
    surveys: dict[str, AssumedSurvey] | None = None
    """The surveys to use. By default all, each taken to see the biomass that the fishery does."""
    catch_cv: float = Field(0.05, ge=0, le=1)
    """The CV of the error in the reported catch."""
    mean_length_cv: float | None = Field(None, gt=0, le=10)
    """If given, the mean length of the sampled catch is an observation too, with this CV."""

    def tracker(self, sources: Sequence[Source]) -> Tracker:
        """Build, once, the filter for these sources: indices and, last, any sample of lengths."""
        key = tuple(sources)
        if key not in self._trackers:
            biology, (series, cvs) = self.biology, zip(*self._observed_series(sources), strict=True)
            error_settings = biology.sigma, biology.autocorrelation, self.catch_cv
            self._trackers[key] = Tracker(
                MomentFilter(biology.maps, biology.ages[0], series, *error_settings),
                biology.steepness,
                biology.steepness_sd,
                biology.initial_depletion,
                log_sd(np.array(cvs, dtype=float))[:, None],
            )
        return self._trackers[key]

    @cached_property
    def _trackers(self) -> dict[tuple[Source, ...], Tracker]:
        return {}

    def _observed_series(
        self, sources: Sequence[Source]
    ) -> Iterator[tuple[ObservedSeries, float | None]]:
        maps, surveys = self.biology.maps, self.surveys or {}
        for source in sources:
            if source.kind == "length_moments":
                total = maps.caught[0, 1] * self.biology.at_age.grown.linf
                reading = Reading(total, np.zeros(1), np.zeros(1))
                yield ObservedSeries(reading, maps.caught[0, 0]), self.mean_length_cv
                continue
            survey, per_fish = (
                surveys.get(source.name, AssumedSurvey()),
                maps.counterpart.biology.selectivity,
            )
            if survey.selectivity is not None:
                with under_key("surveys", source.name):
                    per_fish = self.biology.schedule("selectivity", survey.selectivity)
            per_fish = (
                per_fish * maps.counterpart.biology.weight
                if survey.measure == "biomass"
                else per_fish
            )
            yield ObservedSeries(maps.reading(per_fish, np.array([source.timing]))), survey.cv
