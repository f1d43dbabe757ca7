"""The quick fit of the closed loop, for many replicates at once.

It maximises SAM's likelihood, less the terms of its gradient that are multiplied by a residual and
so cancel on average. Each round takes one Gauss-Newton step in the states, and one quasi-Newton
step in the parameters.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, of_replicates

from ..sparse.least_squares import Prior, Step, newton_step
from ..sparse.terms import Term
from .configuration import Configuration, Data
from .covariances import Slopes, covariance_slopes, quick_limits
from .equations import Equations
from .starting_values import starting_values

AT_ONCE = 120
"""The replicates whose working arrays fit in the processor's cache."""
_MOST_ROUNDS = 100
_FRESH_EVERY = 6
"""The rounds after which the information is worked out afresh, and not merely updated."""
_SETTLED_GAIN, _SETTLED_STATES = 0.002, 0.02
"""A fit has converged when its next step would gain less log likelihood than the first of these,
and move no state by more than the second."""
_LONGEST_STEP, _LONGEST_MOVE = 1.0, 0.5
"""Of any state, and of any parameter, in one round."""
_LEAST_INFORMATION = 0.3
"""Added for each parameter, so that one which the data say nothing of takes no wild steps."""


class Refit(NamedTuple):
    """The quick fit of some replicates. Every array ends in the axis (replicate,)."""

    states: Array
    parameters: Array
    inverse_information: Array
    """Roughly the parameters' covariance. It gives next year's fit a good first step."""
    last_covariance: Array
    """The covariance of the last year's ln N at age, at these parameters."""
    converged: Mask


def first_fit(configuration: Configuration, data: Data) -> Refit:
    """Fit from a cold start."""
    states, parameters = starting_values(configuration, data)
    return refit(configuration, data, states, parameters)


def refit(
    configuration: Configuration,
    data: Data,
    states: Array,
    parameters: Array,
    inverse_information: Array | None = None,
) -> Refit:
    """Fit from some states and parameters. Replicates drop out of the work as they converge."""
    count, size = states.shape[-1], configuration.parameters
    fit = Refit(
        states.copy(),
        parameters.copy(),
        np.zeros((size, size, count))
        if inverse_information is None
        else inverse_information.copy(),
        np.zeros((len(configuration.ages), len(configuration.ages), count)),
        np.zeros(count, bool),
    )
    search = _Search(
        np.zeros((size, count)), np.zeros((size, count)), np.full(count, _LONGEST_MOVE)
    )
    active = np.arange(count)
    for done in range(_MOST_ROUNDS):
        fresh = done % _FRESH_EVERY == 0 if done else inverse_information is None
        for first in range(0, len(active), AT_ONCE):
            some = active[first : first + AT_ONCE]
            before = Refit._make(of_replicates(values, some) for values in fit)
            so_far = _Search._make(of_replicates(values, some) for values in search)
            with np.errstate(all="ignore"):
                after, searched = _round(configuration, data.select(some), before, so_far, fresh)
            for values, new in zip((*fit, *search), (*after, *searched), strict=True):
                values[..., some] = new
        active = active[~fit.converged[active] & np.isfinite(search.move[:, active]).all(axis=0)]
        if not len(active):
            break
    return fit


class _Search(NamedTuple):
    """The parameters' last move, the score that it followed, and the longest that it could be."""

    move: Array
    score: Array
    reach: Array


def _round(
    configuration: Configuration, data: Data, fit: Refit, last: _Search, fresh: bool
) -> tuple[Refit, _Search]:
    """Move the states and the parameters once."""
    equations = Equations(configuration, data, fit.states, fit.parameters, curved=True)
    problem = replace(equations.problem(), full_hessian=False)
    step = newton_step(problem, covariance_of=equations.last_numbers, with_score=True)
    changes = covariance_slopes(configuration, fit.parameters, problem.covariance)
    score = step.gradient.copy()
    score[configuration.variance_places.start :] = [
        (step.covariance_score[rows, columns] * slopes).sum(axis=0)
        for rows, columns, slopes in changes
    ]
    if fresh:
        inverse = _inverse_information(equations, step, changes, score)
    else:
        inverse = _updated(fit.inverse_information, last.move, score - last.score)
    lowest, highest = quick_limits(configuration)
    held = ((fit.parameters <= lowest) & (score > 0)) | ((fit.parameters >= highest) & (score < 0))
    move = -(_holding(inverse, held) * score).sum(axis=1)
    gain, farthest = -(move * score).sum(axis=0) / 2, np.abs(step.step).max(axis=0)
    converged = (gain < _SETTLED_GAIN) & (farthest < _SETTLED_STATES)
    overshot = (last.move * (score + last.score)).sum(axis=0) > 0
    last_length = np.abs(last.move).max(axis=0)
    reach = np.where(overshot, last_length / 2, np.minimum(1.5 * last.reach, _LONGEST_MOVE))
    # The score means little until the states are near their mode.
    move *= ~converged * (farthest < _LONGEST_STEP) * _shortening(np.abs(move).max(axis=0), reach)
    states_move = step.step * _shortening(farthest, _LONGEST_STEP)
    states = fit.states + states_move.reshape(fit.states.shape)
    parameters = np.clip(fit.parameters + move, lowest, highest)
    return (
        Refit(states, parameters, inverse, step.covariance, converged),
        _Search(parameters - fit.parameters, score, reach),
    )


def _shortening(length: Array, longest: Array | float) -> Array:
    return longest / np.maximum(length, longest)


def _holding(inverse: Array, held: Mask) -> Array:
    """The inverse information of the other parameters, where some are held at their limits."""
    for place in np.flatnonzero(held.any(axis=1)):
        row = inverse[place]
        others = (np.arange(len(row)) != place)[:, None] | ~held[place]
        inverse = (
            (inverse - row[:, None] * (held[place] * row / row[place])) * others[:, None] * others
        )
    return inverse


def _inverse_information(
    equations: Equations, step: Step, changes: list[Slopes], score: Array
) -> Array:
    """Invert the parameters' average information (Gilmour, Thompson and Cullis 1995).

    A variance parameter acts like one that shifts the residuals by (dC / d parameter) P r, and has
    half the information of that one. That vanishes with the residuals, so one that is too large for
    them gains twice its score, which brings it to about its expected information.
    """
    configuration, size = equations.configuration, equations.configuration.parameters
    problem = replace(equations, curved=False).problem(size)
    first = problem.free - len(changes)
    shifts: list[dict[tuple[int, ...], Array]] = [{} for _ in problem.covariance]
    for column, (rows, columns, slopes) in enumerate(changes, first):
        for row in np.unique(rows):
            shift = (slopes[rows == row] * step.weights[:, columns[rows == row]]).sum(axis=1)
            shifts[row][(column,) * len(step.weights)] = shift
    extra = iter(shifts)
    blocks = [
        [Term(t.value, {**t.slopes, **next(extra)}) for t in block] for block in problem.blocks
    ]
    places = tuple(range(problem.free - size, problem.free))
    prior = Prior(places, _LEAST_INFORMATION * np.eye(size)[..., None], np.zeros((size, 1)))
    found = newton_step(replace(problem, blocks=blocks, prior=prior), precision_of=size)
    information = np.moveaxis(found.precision, -1, 0)
    of_variance = np.isin(np.arange(size), configuration.variance_places)
    information *= (of_variance[:, None] == of_variance) / (1 + of_variance)
    information += np.eye(size) * (2 * np.maximum(score.T, 0) * of_variance)[:, None]
    sound = np.isfinite(information).all(axis=(1, 2), keepdims=True)
    inverse = np.where(sound, np.linalg.inv(np.where(sound, information, np.eye(size))), np.nan)
    return np.moveaxis(inverse, 0, -1)


def _updated(inverse: Array, move: Array, change: Array) -> Array:
    """BFGS's update of an inverse Hessian, where the score's `change` is at all as it expects."""
    expected = (inverse * change).sum(axis=1)
    curvature, expected_curvature = (move * change).sum(axis=0), (expected * change).sum(axis=0)
    plausible = (curvature > 0.2 * expected_curvature) & (curvature < 10 * expected_curvature)
    scaled = np.where(plausible, move / curvature, 0)
    other = np.where(plausible, (1 + expected_curvature / curvature) * move / 2 - expected, 0)
    half = scaled[:, None] * other
    updated: Array = inverse + half + half.swapaxes(0, 1)
    return updated
