"""Rough states and parameters, from which a fit can start."""

import numpy as np

from mse.arrays import Array, ratio

from .configuration import NO_KEY, Configuration, Data
from .equations import Equations

_F = 0.3
_VARIANCES = {
    "log_sd_F": np.log(0.25),
    "log_sd_N": np.log(0.25),
    "log_sd_obs": np.log(0.4),
    "atanh_rho": 0.7,
}


def starting_values(configuration: Configuration, data: Data) -> tuple[Array, Array]:
    """Guess the states from the catches at a moderate F, and the parameters from those states."""
    states = _states(configuration, data)
    parameters = np.zeros((configuration.parameters, data.replicates))
    for name, value in _VARIANCES.items():
        parameters[configuration.places[name]] = value
    if (recruits_key := configuration.n_variance[0]) not in configuration.n_variance[1:]:
        parameters[configuration.places["log_sd_N"]][recruits_key] = np.log(0.7)
    equations = Equations(configuration, data, states, parameters)
    sums, counts = np.zeros((2, configuration.places["log_q"].stop + 1, data.replicates))
    for series, logs in list(zip(configuration.series, data.logs, strict=True))[1:]:
        for column, predicted in enumerate(equations.predicted(series)):
            gaps = logs[:, column] - predicted.value
            sums[series.catchability[column]] += np.nansum(gaps, axis=0)
            counts[series.catchability[column]] += np.isfinite(gaps).sum(axis=0)
    parameters[configuration.places["log_q"]] = ratio(sums, counts)[:-1]
    if configuration.recruitment != "random_walk":
        ssb = data.schedules.spawning_biomass(*configuration.numbers_and_f(states)).sum(axis=1)
        log_a, log_b = parameters[configuration.places["recruitment"]]
        log_b[:] = -np.log(ssb.mean(axis=0))
        log_a[:] = equations.number_errors()[0].value[1:].mean(axis=0)
    return states, parameters


def _states(configuration: Configuration, data: Data) -> Array:
    """Each age's numbers follow its catch, at the level that the older ages' survivors need."""
    mortality, ages = data.schedules.natural_mortality, len(configuration.ages)
    logs = np.full((len(data.years), ages, data.replicates), np.nan)
    logs[:, configuration.series[0].rows] = data.logs[0]
    logs[:, np.array(configuration.f_states) == NO_KEY] = np.nan
    known = np.isfinite(logs)
    typical = ratio(np.nansum(logs, axis=0), known.sum(axis=0), np.nan)
    caught, m = np.nan_to_num(np.exp(typical)), mortality.mean(axis=0) + 0 * known[0]
    numbers = np.empty_like(caught)
    numbers[-1] = np.maximum(caught[-1], 1e-3 * caught.max(axis=0)) * (1 + m[-1] / _F)
    numbers[-1] /= -np.expm1(-_F - m[-1])
    entering = numbers[-1] * (-np.expm1(-_F - m[-1]) if configuration.plus_group else 1)
    for row in range(ages - 2, -1, -1):
        entering = numbers[row] = entering * np.exp(m[row]) + caught[row] * np.exp(m[row] / 2)
    f = np.clip(caught / numbers * np.exp(m / 2), 1e-4, 2)
    keys = np.array(configuration.f_states)
    log_f = [np.log(f[keys == state]).mean(axis=0) for state in range(keys.max() + 1)]
    log_n = np.log(numbers) + np.where(known, np.clip(logs - typical, -2, 2), 0)
    return np.concatenate([log_n, np.broadcast_to(log_f, (len(logs), *np.shape(log_f)))], axis=1)


def extended(configuration: Configuration, data: Data, states: Array) -> Array:
    """Carry states on to the data's last year, with the same F and recruits, and no errors."""
    ages, known = len(configuration.ages), len(states)
    longer = np.empty((len(data.years), *states.shape[1:]))
    longer[:known] = states
    for row in range(known, len(longer)):
        (numbers,), (f,) = configuration.numbers_and_f(longer[row - 1 : row])
        survivors = numbers * np.exp(-f - data.schedules.natural_mortality[row - 1])
        survivors[-2] += survivors[-1] * configuration.plus_group
        longer[row] = longer[row - 1]
        longer[row, 1:ages] = np.log(survivors[:-1])
    return longer
