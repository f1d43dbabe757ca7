"""The model's equations, as residuals that should be normal with mean 0.

    ln F[., y] = ln F[., y - 1] + e                      e is correlated between ages
    ln N[1, y] = ln N[1, y - 1] + e                      or a Ricker or Beverton-Holt curve of SSB
    ln N[a, y] = ln N[a - 1, y - 1] - Z[a - 1, y - 1] + e
    ln catch   = ln (N F (1 - exp(-Z)) / Z) - ln multiplier + e
    ln index   = ln (q N exp(-timing Z)) + e

The first year's states have a flat prior. The unknowns are each year's states in turn, and then the
parameters. States have the axes (year, state, replicate), and parameters (parameter, replicate).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mse.arrays import Array, Positions

from ..sparse.least_squares import Problem
from ..sparse.terms import NOWHERE, Columns, Term, log_of_sum
from .configuration import NO_KEY, Configuration, Data, Series
from .covariances import block_sizes, covariance

_WEIGHT_OF_A_GUESS = 0.1
"""The prior of an unseen cohort has ten times the SD of survival."""


@lru_cache(maxsize=4096)
def _state_columns(years: int, states: int, state: int, back: int) -> Columns:
    return tuple(max(year - back, 0) * states + state for year in range(years))


def _earlier(values: Array, back: int) -> Array:
    """Each year's value from some years before, or else the first year's."""
    return values.take(_earlier_rows(len(values), back), axis=0) if back else values


@lru_cache(maxsize=1024)
def _earlier_rows(years: int, back: int) -> Positions:
    return np.maximum(np.arange(years) - back, 0)


@dataclass(frozen=True)
class Equations:
    """The residuals of a model at some states and parameters."""

    configuration: Configuration
    data: Data
    states: Array
    parameters: Array
    curved: bool = False
    """Whether they carry second derivatives, which the exact likelihood needs."""
    known_covariance: Array | None = None
    """The residuals' covariance at these parameters, if it has been worked out already."""

    @property
    def last_numbers(self) -> range:
        """The places of the last year's ln N among the unknowns."""
        first = self._state_count - self.configuration.states
        return range(first, first + len(self.configuration.ages))

    def problem(self, free_parameters: int = 0) -> Problem:
        """The least-squares problem in the states, and in so many of the first parameters."""
        residuals = [*self.f_steps(), *self.number_errors(), *self.observation_errors()]
        terms = iter(residuals)
        blocks = [[next(terms) for _ in range(size)] for size in block_sizes(self.configuration)]
        known = self.known_covariance
        return Problem(
            blocks,
            covariance(self.configuration, self.parameters) if known is None else known,
            self._state_count + len(self.parameters),
            self._state_count + free_parameters,
        )

    def f_steps(self) -> list[Term]:
        """Each ln F, less last year's."""
        states = range(len(self.configuration.ages), self.configuration.states)
        return [_missing_at_first(self._state(s) - self._state(s, back=1)) for s in states]

    def number_errors(self) -> list[Term]:
        """Each ln N, less what recruitment or survival would give."""
        ages = len(self.configuration.ages)
        survivors = [self._alive(row, 1.0, 1.0, back=1) for row in range(ages)]
        expected = [self._expected_recruits(), *survivors[:-1]]
        if self.configuration.plus_group:
            expected[-1] = log_of_sum(survivors[-2:], (1.0, 1.0), self.curved)
        return [
            self._with_first_year(self._state(row) - mean, row) for row, mean in enumerate(expected)
        ]

    def _with_first_year(self, error: Term, row: int) -> Term:
        """Leave out an error in ln N in the first year, unless it is a prior for an unseen cohort.

        There it compares the age with the survivors of the age below, as at equilibrium.
        """
        if not (row and self.configuration.guesses_unseen_cohorts):
            return _missing_at_first(error)
        catch, last = self.configuration.series[0], len(self.configuration.ages) - 1
        alone = range(max(row, catch.first_row), max(last, row + 1))
        cells = [
            self.data.logs[0][age - row, age - catch.first_row]
            for age in alone
            if age - row < len(self.states)
        ]
        if not (unseen := np.isnan(cells).all(axis=0)).any():
            return _missing_at_first(error)
        weights = np.ones((len(self.states), np.size(unseen)))
        weights[0] = _WEIGHT_OF_A_GUESS
        weighted = error * weights
        weighted.value[0] = np.where(unseen, weighted.value[0], np.nan)
        return weighted

    def observation_errors(self) -> list[Term]:
        """Each predicted log observation, less the observed."""
        return [
            predicted - logs[:, column]
            for series, logs in zip(self.configuration.series, self.data.logs, strict=True)
            for column, predicted in enumerate(self.predicted(series))
        ]

    def predicted(self, series: Series) -> list[Term]:
        """The predicted logs of each column of the catch or of a survey."""
        if series.kind == "catch":
            return [self._catch(row) for row in series.rows]
        seen = zip(self._abundance(series), series.catchability, strict=True)
        return [
            term if key == NO_KEY else term + self._parameter("log_q", key) for term, key in seen
        ]

    def _abundance(self, series: Series) -> list[Term]:
        """ln of what a survey meets, for each of its columns."""
        schedules, rows = self.data.schedules, range(len(self.configuration.ages))
        if series.kind == "ssb":
            return [self._ssb()]
        seen = rows if series.kind == "total" or series.plus_group else series.rows
        alive = {row: self._alive(row, series.timing, series.timing) for row in seen}
        if series.kind == "total":
            stated = None if series.selectivity is None else np.array(series.selectivity)[:, None]
            share = schedules.maturity if stated is None else stated
            per_fish = share * (schedules.weight if series.by_weight else 1 + 0 * schedules.weight)
            return [log_of_sum(list(alive.values()), list(per_fish.swapaxes(0, 1)), self.curved)]
        terms = [alive[row] for row in series.rows]
        if series.plus_group and series.rows.stop < len(rows):
            oldest = [alive[row] for row in rows[series.rows[-1] :]]
            terms[-1] = log_of_sum(oldest, [1.0] * len(oldest), self.curved)
        return terms

    def _catch(self, row: int) -> Term:
        """ln of the reported catch at an age, by Baranov's equation."""
        key = self.configuration.f_states[row]
        if key == NO_KEY:
            return self._state(row) + np.full(1, np.nan)
        f, log_f = self._f[:, key], self._state(len(self.configuration.ages) + key)
        z = f + self.data.schedules.natural_mortality[:, row]
        dying = -np.expm1(-z)
        slope = f * (1 / dying - 1 - 1 / z)
        curvature = slope + f**2 * (1 / z**2 - (1 - dying) / dying**2) if self.curved else None
        share_caught = log_f.through(log_f.value + np.log(dying / z), 1 + slope, curvature)
        catch = self._state(row) + share_caught
        return catch - self._multiplier(row) if self._multiplier_keys else catch

    @cached_property
    def _multiplier_keys(self) -> dict[int, tuple[int, ...]]:
        return {
            year: keys for year, keys in self.configuration.multipliers if year in self.data.years
        }

    def _multiplier(self, row: int) -> Term:
        name, by_year = "log_catch_multiplier", self._multiplier_keys
        keys = tuple(by_year[year][row] if year in by_year else NO_KEY for year in self.data.years)
        start = self._state_count + self.configuration.places[name].start
        columns = tuple(NOWHERE if key == NO_KEY else start + key for key in keys)
        return Term(self.configuration.coupled(name, keys, self.parameters), {columns: 1.0})

    def _expected_recruits(self) -> Term:
        """ln R: last year's; or ln of a S exp(-b S), or of a S / (1 + b S)."""
        if self.configuration.recruitment == "random_walk":
            return self._state(0, back=1)
        spawners = self._ssb(back=self.configuration.ages[0])
        log_crowding = spawners + self._parameter("recruitment", 1)
        crowding = np.exp(log_crowding.value)
        if self.configuration.recruitment == "ricker":
            loss, slope, curvature = crowding, crowding, crowding
        else:
            slope = crowding / (1 + crowding)
            loss, curvature = np.log1p(crowding), slope * (1 - slope)
        lost = log_crowding.through(loss, slope, curvature if self.curved else None)
        return self._parameter("recruitment", 0) + spawners - lost

    def _ssb(self, back: int = 0) -> Term:
        schedules = self.data.schedules
        rows = np.flatnonzero(schedules.maturity.any(axis=(0, 2))).tolist()
        shares = _earlier(schedules.f_before_spawning, back)
        uncaught = [self._alive(row, shares[:, row], 0.0, back) for row in rows]
        weights = _earlier(schedules.spawning_weight, back)
        return log_of_sum(uncaught, [weights[:, row] for row in rows], self.curved)

    def _alive(self, row: int, f_share: Array | float, m_share: float, back: int = 0) -> Term:
        """ln N at an age, once some shares of the year's F and M have acted."""
        natural = _earlier(self.data.schedules.natural_mortality[:, row], back)
        alive, key = self._state(row, back) - m_share * natural, self.configuration.f_states[row]
        if key == NO_KEY or not np.count_nonzero(f_share):
            return alive
        lost = -f_share * _earlier(self._f[:, key], back)
        log_f = self._state(len(self.configuration.ages) + key, back)
        return alive + log_f.through(lost, lost, lost if self.curved else None)

    @cached_property
    def _f(self) -> Array:
        return np.exp(self.states[:, len(self.configuration.ages) :])

    @property
    def _state_count(self) -> int:
        return len(self.states) * self.configuration.states

    def _state(self, state: int, back: int = 0) -> Term:
        columns = _state_columns(len(self.states), self.configuration.states, state, back)
        if back == 1:
            return Term(self._last_year_s_states[:, state], {columns: 1.0})
        return Term(_earlier(self.states[:, state], back), {columns: 1.0})

    @cached_property
    def _last_year_s_states(self) -> Array:
        return _earlier(self.states, 1)

    def _parameter(self, name: str, key: int) -> Term:
        place = self.configuration.places[name].start + key
        columns = (self._state_count + place,) * len(self.states)
        return Term(self.parameters[None, place], {columns: 1.0})


def _missing_at_first(term: Term) -> Term:
    """The same residual of a process, but missing in the first year, which has none before it."""
    value = term.value.copy()
    value[0] = np.nan
    return Term(value, term.slopes, term.curvatures)
