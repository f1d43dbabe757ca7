"""Bringing a fit up to date with its variances held, in a time that does not grow with the years.

All that the early years tell of the catchabilities, and of the states that follow them, is kept as
a normal distribution: the summary. Only the years since are fitted again. This is a fixed-lag
iterated Kalman smoother, and it would be exact if the model were linear.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, Positions, of_replicates

from ..sparse.least_squares import Prior, Problem, newton_step
from .equations import Equations

_MOST_ROUNDS = 50
_SETTLED_STATES = 0.2
"""After a step this short, further ones change SSB by about a thousandth."""
_VAGUE = 1e-4
"""The precision of a catchability before any of its survey has been seen."""


class Summary(NamedTuple):
    """What the data up to some year tell of that year's states and of the catchabilities.

    If recruits depend on an earlier SSB, it covers the states back to that year too.
    """

    last_year: int
    mean: Array
    precision: Array

    def select(self, replicates: Positions | slice) -> "Summary":
        return Summary(
            self.last_year,
            of_replicates(self.mean, replicates),
            of_replicates(self.precision, replicates),
        )


class Update(NamedTuple):
    """A fit that has been brought up to date. Every array ends in the axis (replicate,)."""

    states: Array
    parameters: Array
    last_covariance: Array
    """The covariance of the last year's ln N at age."""
    converged: Mask


def first_summary(fit: Equations, last_year: int) -> Summary:
    """Summarise a whole fit's data, up to a year.

    The likelihood's best catchabilities are not quite those of the joint mode, which is what an
    update finds. A fixed pull on them makes up the difference.
    """
    configuration, years = fit.configuration, range(fit.data.years.start, last_year + 1)
    count = configuration.places["log_q"].stop
    pull = newton_step(fit.problem(), with_score=True).gradient[:count]
    early = Equations(
        configuration, fit.data.during(years), fit.states[: len(years)], fit.parameters
    )
    problem = early.problem(count)
    columns = tuple(range(problem.free - count, problem.free))
    vague = Prior(columns, _VAGUE * np.eye(count)[..., None], -pull / _VAGUE)
    return _summary(early, replace(problem, prior=vague))


def later_summary(fit: Equations, summary: Summary, last_year: int) -> Summary:
    """Add the data of some more years to a summary."""
    if last_year <= summary.last_year:
        return summary
    recent = _since(fit, summary, last_year + 1)
    return _summary(recent, _problem(recent, summary))


def updated(fit: Equations, summary: Summary) -> Update:
    """Fit the years since a summary again, and the catchabilities, starting from a fit's values."""
    recent, count = _since(fit, summary, fit.data.years.stop), fit.states.shape[-1]
    states, parameters = recent.states.copy(), fit.parameters.copy()
    ages, size = len(fit.configuration.ages), states[..., 0].size
    covariance, converged = np.zeros((ages, ages, count)), np.zeros(count, bool)
    moving = np.ones(count, bool)
    for _ in range(_MOST_ROUNDS):
        # Picking out the replicates that still move costs more than it saves, until they are few.
        taken: Positions | slice = slice(None) if moving.mean() > 0.5 else np.flatnonzero(moving)
        some = Equations(
            fit.configuration,
            recent.data.select(taken),
            of_replicates(states, taken),
            of_replicates(parameters, taken),
            known_covariance=fit.known_covariance if isinstance(taken, slice) else None,
        )
        found = newton_step(_problem(some, summary.select(taken)), covariance_of=some.last_numbers)
        farthest, moves = np.abs(found.step).max(axis=0), moving[taken]
        step = np.where(moves, found.step / np.maximum(farthest / 2, 1), 0)
        states[..., taken] += step[:size].reshape(some.states.shape)
        parameters[: len(step) - size, taken] += step[size:]
        covariance[..., taken] = np.where(moves, found.covariance, covariance[..., taken])
        converged[taken] |= farthest < _SETTLED_STATES
        if not (moving := ~converged & np.isfinite(states[0, 0])).any():
            break
    return Update(
        np.concatenate([fit.states[: -len(states)], states]), parameters, covariance, converged
    )


def _since(fit: Equations, summary: Summary, stop: int) -> Equations:
    """The equations from the years of a summary's states on to the year before `stop`."""
    memory, first = fit.configuration.memory, fit.data.years.start
    years = range(summary.last_year + 1 - memory, stop)
    states = fit.states[years.start - first : stop - first]
    return replace(fit, data=fit.data.during(years), states=states)


def _values(fit: Equations, rows: slice) -> Array:
    """Some years' states and then the catchabilities, in the order of a summary."""
    states = fit.states[rows].reshape(-1, fit.states.shape[-1])
    return np.concatenate([states, fit.parameters[fit.configuration.places["log_q"]]])


def _problem(recent: Equations, summary: Summary) -> Problem:
    configuration = recent.configuration
    problem = recent.problem(count := configuration.places["log_q"].stop)
    summarised = range(configuration.memory * configuration.states)
    columns = (*summarised, *range(problem.free - count, problem.free))
    deviation = _values(recent, slice(configuration.memory)) - summary.mean
    prior = Prior(columns, summary.precision, deviation)
    return replace(problem, prior=prior, first_year=configuration.memory)


def _summary(fit: Equations, problem: Problem) -> Summary:
    values = _values(fit, slice(-fit.configuration.memory, None))
    found = newton_step(problem, precision_of=len(values))
    return Summary(fit.data.years[-1], values + found.step[-len(values) :], found.precision)
