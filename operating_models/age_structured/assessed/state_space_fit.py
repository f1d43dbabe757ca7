"""A stock's history from a state-space fit, of which each replicate has its own draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, known_rows
from mse.errors import InputError
from mse.estimation.state_space import covariances
from mse.estimation.state_space.configuration import Configuration, Data, Schedules, Series
from mse.estimation.state_space.laplace import Fit, NoFitError, fit_model
from mse.estimation.state_space.refit import refit
from mse.estimation.state_space.remembering import remembered
from mse.estimation.state_space.starting_values import extended
from mse.estimation.vpa import Population
from mse.readers.assembly.checks import listed_years
from mse.readers.assembly.plus_groups import on_grid
from mse.readers.assessment_data import reindexed
from mse.readers.state_space.set_up import FEWEST_SURVEYS, SetUp
from mse.schema import Draws

from ...common.fitted_error import CATCH, FittedError

_FEWEST_YEARS = 8
_VAGUE = 1.0
"""A variance parameter with a larger standard error is far from normal, and is not drawn."""
_VAGUE_SSB = 0.5


@remembered
def _fitted(configuration: Configuration, data: Data) -> Fit | None:
    """The fit, or None if there is none, so that a failure is remembered too."""
    try:
        return fit_model(configuration, data)
    except NoFitError:
        return None


class DrawnFit(NamedTuple):
    """What each replicate has drawn from the fit, up to the year after the last catch."""

    population: Population
    ssb: Array
    failed: Mask
    """Where a fit under the replicate's own M did not converge."""
    number_sds: Array
    """The SD of ln N about what is expected, with axes (age, replicate)."""
    errors: dict[str, FittedError]
    """For the catch and for each survey by age."""


@dataclass(frozen=True)
class StateSpaceFit:
    """The state-space model of a stock's files, fitted at the study's median parameters."""

    set_up: SetUp
    history: range
    """The years that have a catch. The fit has more, if a survey has."""
    schedules: Mapping[str, Array]
    """The biology in those years, with axes (year, age, 1)."""
    stated: frozenset[str]
    """The schedules that the study gives, in place of the files'."""
    start: str | None
    """See Conditioning.start."""

    @property
    def configuration(self) -> Configuration:
        return self.set_up.configuration

    @cached_property
    def years(self) -> range:
        """The fit's years. As in SAM, a survey lengthens them as far as the files have biology.

        The year after the last catch needs none of its own.
        """
        files, first, stop = self.set_up.assessment, self.history.start, self.history.stop + 1
        known = {
            grid.years[row]
            for key in ("weight", "natural_mortality")
            if (grid := files.origins.get(key))
            for row in known_rows(grid.values)
        }
        while first - 1 in known:
            first -= 1
        while stop in known:
            stop += 1
        widest = range(first, stop)
        surveys = (self._observed(series, widest) for series in self.configuration.series[1:])
        seen = [widest[row] for values in surveys for row in np.nonzero(values > 0)[0]]
        return range(min(*self.history, *seen), max(*self.history, *seen) + 1)

    @property
    def _has_next_year(self) -> bool:
        """Whether the fit has the year after the last catch."""
        return self.history.stop in self.years

    @property
    def _to_next_year(self) -> slice:
        """The fit's rows from the first catch to the year after the last, if it has that year."""
        return slice(
            self.history.start - self.years.start, self.history.stop + 1 - self.years.start
        )

    @cached_property
    def sees_last_recruits(self) -> bool:
        """Whether a survey has seen the recruits of the year after the last catch."""
        return self._has_next_year and any(
            series.kind == "numbers"
            and series.first_row == 0
            and np.isfinite(logs[self._to_next_year][-1, 0, 0])
            for series, logs in zip(self.configuration.series, self._data.logs, strict=True)
        )

    @property
    def starts_from_fit(self) -> bool:
        """Whether the projection starts from the fit's numbers at every age but the first."""
        return self.start == "fit" and self._has_next_year

    @cached_property
    def _fit_over_survivors(self) -> float:
        """The fit's SSB in the year after the last catch, over what the year before would leave."""
        data = self.fit.data.during(range(self.history[-1], self.history.stop + 1))
        before, fitted = self.fit.states[self._to_next_year][-2:, None]
        survivors = extended(self.configuration, data, before)[-1:]
        survivors[:, 0] = fitted[:, 0]
        schedules = data.during(data.years[-1:]).schedules
        ssb = [
            schedules.spawning_biomass(*self.configuration.numbers_and_f(s)).sum()
            for s in (fitted, survivors)
        ]
        return float(ssb[0] / ssb[1])

    def omissions(self) -> Iterator[str]:
        """Say if the survivors that start the projection are more than the last survey suggests."""
        if self._has_next_year and not self.starts_from_fit and self._fit_over_survivors < 0.99:
            yield (
                f"the survey of {self.years[-1]} in the starting numbers, though it lowers the "
                f'fitted SSB by {1 - self._fit_over_survivors:.0%} (conditioning.start = "fit")'
            )

    def _observed(self, series: Series, years: range) -> Array:
        files = self.set_up.assessment
        if series.kind == "catch":
            return reindexed(files["catch_numbers"][:, series.rows], files.years, years)[..., None]
        grid = files.surveys[series.name].grid
        return reindexed(grid.values, grid.years, years)[..., None]

    def _in_all_years(self, key: str, values: Array) -> Array:
        """Add the years without a catch to a schedule: the files' values, or else the nearest."""
        files, rows = self.set_up.assessment, np.array(self.years) - self.history.start
        nearest = rows.clip(0, len(self.history) - 1)
        longer: Array = values[nearest]
        if key not in files.origins or key in self.stated:
            return longer
        in_files = on_grid(key, files.origins, self.years, files.ages)[..., None]
        if key == "natural_mortality":  # a multiplier on M goes on acting
            in_files = in_files * longer / in_files[nearest - rows[0]]
        return np.where((rows != nearest)[:, None, None] & np.isfinite(in_files), in_files, longer)

    @cached_property
    def _data(self) -> Data:
        never = np.zeros_like(self.schedules["weight"])
        schedules = Schedules(
            *(
                self._in_all_years(f.name, self.schedules.get(f.name, never))
                for f in fields(Schedules)
            )
        )
        observed = (self._observed(series, self.years) for series in self.configuration.series)
        return Data.of(self.years, observed, schedules)

    @cached_property
    def fit(self) -> Fit:
        catch_years, *survey_years = (
            np.isfinite(v).any(axis=(1, 2)).sum() for v in self._data.logs
        )
        if catch_years < _FEWEST_YEARS or max(survey_years, default=0) < FEWEST_SURVEYS:
            raise InputError(
                f"it needs {_FEWEST_YEARS} years of catch at age, and a survey in {FEWEST_SURVEYS} "
                "of them. Add them, or choose another method."
            )
        guessing = replace(self.configuration, guesses_unseen_cohorts=True)
        for configuration in dict.fromkeys([self.configuration, guessing]):
            if fit := _fitted(configuration, self._data):
                return fit
        raise InputError(
            "the state-space fit did not converge. Try fewer ages, a configuration that "
            'couples more parameters, or method = "catch_at_age".'
        )

    def drawn(self, m: Array, draws: Draws) -> DrawnFit:
        """Draw states and parameters from the fit's joint normal, under each replicate's M."""
        fit, configuration = self.fit, self.configuration
        draws = draws.within("conditioning")
        years = range(self.years.start - self.history.stop, self.years.stop - self.history.stop)
        by_state = [draws.normal(f"state.{state}", years) for state in range(configuration.states)]
        states, parameters = fit.drawn(
            np.stack(by_state, axis=1), draws.normal("parameters", range(configuration.parameters))
        )
        parameters = np.where(self._held[:, None], fit.parameters, parameters)
        data, failed = fit.data, np.zeros(1, bool)
        if m.shape[-1] > 1:
            mortality = self._in_all_years("natural_mortality", m)
            data = replace(data, schedules=replace(data.schedules, natural_mortality=mortality))
            state_shift, parameter_shift, failed = self._shifts(data)
            states, parameters = states + state_shift, parameters + parameter_shift
        for name, place in configuration.places.items() if not draws.noiseless else ():
            for key, values in enumerate(parameters[place]):
                draws.keep(f"{name}.{key}", values)
        population = Population(*configuration.numbers_and_f(states))
        return DrawnFit(
            Population(*(values[self._to_next_year] for values in population)),
            data.schedules.spawning_biomass(*population).sum(axis=1)[self._to_next_year],
            failed,
            covariances.number_sds(configuration, parameters),
            dict(self._errors(parameters)),
        )

    @cached_property
    def _held(self) -> Mask:
        """The variance parameters that the data hardly settle."""
        errors = self.fit.parameter_errors
        of_variance = np.isin(np.arange(len(errors)), self.configuration.variance_places)
        held: Mask = of_variance & ((errors > _VAGUE) | (errors == 0))
        return held

    def _shifts(self, data: Data) -> tuple[Array, Array, Mask]:
        """How each replicate's M moves the states and parameters, and where that is not found."""
        start = self.fit.states, self.fit.parameters
        usual = refit(self.fit.configuration, self.fit.data, *start)
        starts = (values.repeat(data.replicates, -1) for values in usual[:2])
        moved = refit(self.fit.configuration, data, *starts)
        found = moved.converged
        return (
            np.where(found, moved.states - usual.states, 0),
            np.where(found, moved.parameters - usual.parameters, 0),
            ~found,
        )

    def _errors(self, parameters: Array) -> Iterator[tuple[str, FittedError]]:
        configuration, ages = self.configuration, len(self.configuration.ages)
        for series, logs in zip(configuration.series, self._data.logs, strict=True):
            covariance = covariances.series_covariance(configuration, series, parameters)
            if series.kind == "numbers":
                log_q = configuration.coupled("log_q", series.catchability, parameters)
                log_q = np.where(np.isfinite(logs).any(axis=0), log_q, np.nan)
                yield series.name, FittedError(log_q, covariance, series.timing)
            elif series.kind == "catch":  # the ages that are not fished have no catch to err in
                whole = np.eye(ages)[..., None] + np.zeros(parameters.shape[-1])
                whole[np.ix_(series.rows, series.rows)] = covariance
                yield CATCH, FittedError(np.zeros((ages, 1)), whole)

    @cached_property
    def catch_multipliers(self) -> Array:
        """The true catch over the reported, with axes (historical year, age)."""
        logs = np.zeros((len(self.history), len(self.configuration.ages)))
        for year, keys in self.configuration.multipliers:
            if year in self.history:
                by_age = self.configuration.coupled(
                    "log_catch_multiplier", keys, self.fit.parameters
                )
                logs[self.history.index(year)] = by_age[:, 0]
        return np.exp(logs)

    def notes(self) -> Iterator[str]:
        """Tell the user what was fitted, and what the projection takes from it."""
        yield from self.set_up.notes
        yield (
            f"the history comes from a state-space fit to {self.years[0]}-{self.years[-1]}, with a "
            f"negative log likelihood of {self.fit.negative_log_likelihood:.3f}. Each replicate "
            "draws its own numbers, F, catchabilities and variances from it."
        )
        if self.fit.configuration != self.configuration:
            yield (
                f"nothing settles some numbers at age of {self.years[0]}, so they have a weak "
                "prior. SAM has none, so its likelihood is not comparable."
            )
        if self._has_next_year:
            survivors = f"the survivors of {self.history[-1]}"
            older = "the fit's numbers" if self.starts_from_fit else survivors
            recruits = "the fit's" if self.sees_last_recruits else "the recruitment curve's"
            yield f"{self.history.stop} starts from {older}, and its recruits are {recruits}."
        if (scaled := (self.catch_multipliers != 1).any(axis=1)).any():
            yield (
                f"the fit scales the catches of {listed_years(self.history, scaled)}. The results' "
                "historical catch is the reported one."
            )
        if held := list(self._names(self._held)):
            yield f"the data hardly settle {', '.join(held)}, so every replicate has the estimate."
        observed = (self._observed(series, self.years) for series in self.configuration.series)
        if zeros := sum(int((values == 0).sum()) for values in observed):
            yield f"the fit takes {zeros} zero(s) in the data as missing, as SAM does."

    def warnings(self) -> Iterator[str]:
        """Warn if the fit finds no noise in survival, or leaves the stock's size open."""
        configuration, fit = self.configuration, self.fit
        if covariances.number_sds(configuration, fit.parameters)[1:].max() < 0.01:
            yield (
                "the fit finds no noise in survival, which short series often fail to detect, so "
                "risks may look smaller. Try a scenario with survival_sigma = 0.1."
            )
        spawning = fit.data.schedules.spawning_biomass(*configuration.numbers_and_f(fit.states))
        slopes = np.zeros(fit.states.shape[:2])
        slopes[:, : len(configuration.ages)] = (spawning / spawning.sum(axis=1, keepdims=True))[
            ..., 0
        ]
        if (error := fit.standard_errors(slopes)[-1]) > _VAGUE_SSB:
            yield (
                f"the fit leaves the stock's size open: ln SSB in {self.years[-1]} has a standard "
                f"error of {error:.2g}. Check the surveys and the configuration."
            )

    def _names(self, chosen: Mask) -> Iterator[str]:
        for name, place in self.configuration.places.items():
            yield from (f"{name} (key {key})" for key in np.flatnonzero(chosen[place]))
