"""What a working group reads of a fit: its series with intervals, residuals and retrospective."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, known_rows

from .configuration import NO_KEY, Configuration, Data
from .equations import Equations
from .laplace import Fit, Likelihood, NoFitError

QUANTITIES = ("ssb", "fishing_mortality", "recruitment")
PEELS = 5
_FEWEST_YEARS = 8


def _parts(configuration: Configuration, data: Data, states: Array, f_rows: slice | None) -> Array:
    """Each age's part in each of the QUANTITIES, with axes (quantity, year, age)."""
    numbers, f = configuration.numbers_and_f(states)
    rows = np.arange(len(configuration.ages))[:, None]
    counted = rows == f.argmax(axis=1)[:, None] if f_rows is None else np.isin(rows, rows[f_rows])
    mean_f = f * counted / counted.sum(axis=-2, keepdims=True)
    return np.array([data.schedules.spawning_biomass(numbers, f), mean_f, numbers * (rows == 0)])[
        ..., 0
    ]


def estimates(fit: Fit, f_rows: slice | None) -> tuple[Array, Array]:
    """The QUANTITIES, and the standard errors of their logs, each with axes (quantity, year).

    F is the mean over `f_rows`, or else the highest.
    """
    configuration = fit.configuration
    parts = _parts(configuration, fit.data, fit.states, f_rows)
    ssb, mean_f, recruits = parts / parts.sum(axis=2, keepdims=True)
    keys = np.array(configuration.f_states)
    by_state = (keys[:, None] == np.arange(keys.max() + 1)) & (keys != NO_KEY)[:, None]
    f_first = configuration.numbers_and_f(fit.states)[1] * fit.data.schedules.f_before_spawning
    slopes = (
        (ssb, -ssb * f_first[..., 0]),
        (0 * mean_f, mean_f),
        (recruits, 0 * recruits),
    )
    errors = [fit.standard_errors(np.hstack([by_n, by_f @ by_state])) for by_n, by_f in slopes]
    return parts.sum(axis=2), np.array(errors)


def residuals(fit: Fit) -> list[Array]:
    """Each series' observed less predicted logs, with axes (year, column), scaled to an SD of 1.

    The states follow the data in part, so a residual varies less than its error does. Its variance
    is that of the error, less that of the prediction.
    """
    equations = Equations(fit.configuration, fit.data, fit.states, fit.parameters)
    problem = equations.problem()
    variances = iter(np.diagonal(problem.covariance[..., 0])[fit.configuration.states :])
    scaled = []
    for term in equations.observation_errors():
        slopes = np.zeros((problem.unknowns + 1, len(term.value)))
        for columns, slope in term.slopes.items():
            slopes[columns, range(len(columns))] += np.broadcast_to(slope, term.value.shape)[:, 0]
        error_variance = next(variances)
        variance = error_variance - fit.variances_given_parameters(slopes[: problem.free])
        scaled.append(-term.value[:, 0] / np.sqrt(np.maximum(variance, 0.01 * error_variance)))
    widths = np.cumsum([len(series.variance) for series in fit.configuration.series])
    return np.split(np.transpose(scaled), widths[:-1], axis=1)


class Retrospective(NamedTuple):
    """The fit again without its last year, its last two years, and so on."""

    peels: Array
    """The QUANTITIES by (quantity, peel, year). A peel that could not be fitted is all NaN."""
    mohns_rho: Array
    """For each quantity, the mean of peel / whole fit - 1 in each peel's last year."""


def retrospective(fit: Fit, f_rows: slice | None) -> Retrospective:
    """Peel PEELS years off the data. Each series loses its own last years, as in SAM."""
    years = fit.data.years
    whole = _parts(fit.configuration, fit.data, fit.states, f_rows).sum(axis=2)
    peels, optimum = np.full((len(whole), PEELS, len(years)), np.nan), fit.optimum
    errors = []
    for peel in range(1, min(PEELS, len(years) - _FEWEST_YEARS) + 1):
        data, kept = _peeled(fit.data, peel), len(years) - peel
        with suppress(NoFitError):
            near = optimum._replace(states=optimum.states[:kept])
            optimum = Likelihood(fit.configuration, data).maximised(near)
            values = _parts(fit.configuration, data, optimum.states, f_rows).sum(axis=2)
            peels[:, peel - 1, :kept] = values
            errors.append(values[:, -1] / whole[:, kept - 1] - 1)
    return Retrospective(peels, np.mean(errors, axis=0) if errors else np.full(len(whole), np.nan))


def _peeled(data: Data, peel: int) -> Data:
    """The data as they stood some years earlier. Even a survey that has ended loses its last."""
    logs = []
    for values in data.logs:
        end = known_rows(values).max(initial=-1) + 1
        dropped = np.arange(len(values)) >= end - peel
        logs.append(np.where(dropped[:, None, None], np.nan, values))
    return replace(data, logs=tuple(logs)).during(data.years[:-peel])
