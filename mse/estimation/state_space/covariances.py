"""The covariances of a year's residuals: the steps of ln F, the errors in ln N, and each series.

Matrices have the axes (residual, residual, replicate).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Positions

from .configuration import Configuration, Series

_LIMITS = {
    "log_sd_F": (np.log(0.002), np.log(10)),
    "log_sd_N": (np.log(0.002), np.log(10)),
    "log_sd_obs": (np.log(0.002), np.log(10)),
    "log_obs_distance": (-7.0, 4.0),
    "atanh_rho": (-3.0, 4.0),
}
"""Beyond these a variance is as good as 0, or a correlation as good as 0 or 1."""
_QUICK_LIMITS = {
    "log_sd_F": (np.log(0.01), np.log(10)),
    "log_sd_N": (np.log(0.01), np.log(10)),
    "log_sd_obs": (np.log(0.01), np.log(10)),
    "log_obs_distance": (-5.0, 4.0),
    "atanh_rho": (-3.0, 3.0),
}
"""Going further would hardly move the states, and would take many rounds."""
_EXTREMES = {
    "log_sd_F": (np.log(1e-4), np.log(10)),
    "log_sd_N": (np.log(1e-4), np.log(10)),
    "log_sd_obs": (np.log(1e-4), np.log(10)),
    "log_obs_distance": (-13.0, 6.0),
    "atanh_rho": (-8.0, 8.0),
}
"""SAM has no limits. These are wide enough to give its likelihood, but too wide to search."""
_NUDGE = 1e-6


@lru_cache(maxsize=16)
def limits(configuration: Configuration) -> Array:
    """The lowest and the highest value of each parameter, with axes (2, parameter, 1)."""
    return _bounds(configuration, _LIMITS)


@lru_cache(maxsize=16)
def quick_limits(configuration: Configuration) -> Array:
    """The narrower limits of the quick fit."""
    return _bounds(configuration, _QUICK_LIMITS)


def extremes(configuration: Configuration) -> Array:
    """Where each parameter is put if the likelihood goes on rising past its `limits`."""
    return _bounds(configuration, _EXTREMES)


def _bounds(configuration: Configuration, by_kind: dict[str, tuple[float, float]]) -> Array:
    bounds = np.tile([-np.inf, np.inf], (configuration.parameters, 1))
    for name, pair in by_kind.items():
        bounds[configuration.places[name]] = pair
    return bounds.T[..., None]


def block_sizes(configuration: Configuration) -> list[int]:
    """The sizes of the blocks of residuals that are independent of each other, in order."""
    f_states = len(configuration.f_variance)
    sizes = [1] * f_states if configuration.f_correlation == "independent" else [f_states]
    sizes += [1] * len(configuration.ages)
    for series in configuration.series:
        sizes += [len(series.variance)] if series.distance else [1] * len(series.variance)
    return sizes


def covariance(configuration: Configuration, parameters: Array) -> Array:
    """The covariance of all of a year's residuals."""
    parts = [
        f_covariance(configuration, parameters),
        _scaled(np.eye(len(configuration.ages))[..., None], number_sds(configuration, parameters)),
        *(series_covariance(configuration, series, parameters) for series in configuration.series),
    ]
    size, start = sum(map(len, parts)), 0
    whole = np.zeros((size, size, parameters.shape[1]))
    for part in parts:
        whole[start : start + len(part), start : start + len(part)] = part
        start += len(part)
    return whole


class Slopes(NamedTuple):
    """The entries of the covariance that one parameter moves, and their derivatives by it."""

    rows: Positions
    columns: Positions
    values: Array


def covariance_slopes(
    configuration: Configuration, parameters: Array, whole: Array
) -> list[Slopes]:
    """How each variance parameter moves the `whole` covariance that `parameters` give."""
    slopes = []
    for place, rows, columns, power in _moved_entries(configuration):
        values = whole[rows, columns]
        if place < configuration.places["log_sd_obs"].stop:
            values = power * values
        else:
            nudge = _NUDGE * (np.arange(len(parameters)) == place)[:, None]
            values = (
                covariance(configuration, parameters + nudge)[rows, columns] - values
            ) / _NUDGE
        slopes.append(Slopes(rows, columns, values))
    return slopes


@lru_cache(maxsize=16)
def _moved_entries(configuration: Configuration) -> list[tuple[int, Positions, Positions, Array]]:
    """Each variance parameter's place, the entries that it moves, and for an SD its power there."""
    probe = np.full((configuration.parameters, 1), 0.5)
    entries: list[tuple[int, Positions, Positions, Array]] = []
    before = covariance(configuration, probe)
    for place in configuration.variance_places:
        after = covariance(configuration, probe + (np.arange(len(probe)) == place)[:, None])
        rows, columns = np.nonzero((after != before)[..., 0])
        power = np.log(after[rows, columns] / before[rows, columns]).round()
        entries.append((place, rows, columns, power))
    return entries


def f_covariance(configuration: Configuration, parameters: Array) -> Array:
    """The covariance of the yearly steps of the ln F states."""
    states = np.arange(len(configuration.f_variance))
    apart = np.abs(states[:, None] - states)[..., None]
    rho = np.tanh(parameters[configuration.places["atanh_rho"]]).sum(axis=0)
    powers = np.cumprod([np.ones_like(rho), *[rho] * len(states)], axis=0)
    correlation = powers[np.minimum(apart, 1) if configuration.f_correlation == "equal" else apart]
    sds = np.exp(configuration.coupled("log_sd_F", configuration.f_variance, parameters))
    return _scaled(correlation[:, :, 0], sds)


def number_sds(configuration: Configuration, parameters: Array) -> Array:
    """The SD of ln N at each age about what is expected, with axes (age, replicate)."""
    return np.exp(configuration.coupled("log_sd_N", configuration.n_variance, parameters))


def series_covariance(configuration: Configuration, series: Series, parameters: Array) -> Array:
    """The covariance of a series' log errors. Two ages a distance d apart correlate as 0.5^d."""
    sds = np.exp(configuration.coupled("log_sd_obs", series.variance, parameters))
    if not series.distance:
        return _scaled(np.eye(len(sds))[..., None], sds)
    steps = np.exp(configuration.coupled("log_obs_distance", series.distance, parameters))
    places = np.concatenate([0 * steps[:1], steps.cumsum(axis=0)])
    return _scaled(np.exp2(-np.abs(places[:, None] - places)), sds)


def _scaled(correlation: Array, sds: Array) -> Array:
    scaled: Array = correlation * sds[:, None] * sds
    return scaled
