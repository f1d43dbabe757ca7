"""Fitting spawner-recruit curves by least squares on the log scale.

ln R = ln a + covariates' effects + ln shape(S; b, c) + error. The linear terms have a closed
form, so only b and c are searched, as coordinates from 0 to 1 across their plausible ranges.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from mse.arrays import Array, Mask, Positions, ratio
from mse.dynamics.recruitment import FORMS, Curve, from_steepness
from mse.dynamics.root_finding import maximise

_TINY = 1e-300


@dataclass(frozen=True)
class Pairs:
    """Spawners and the recruits that they gave, in year order, with axes (pair[, replicate])."""

    spawners: Array
    recruits: Array
    covariates: Array
    """With axes (pair, covariate), each less the value that it will have in future."""

    @property
    def design(self) -> Array:
        return np.column_stack([np.ones(len(self.spawners)), self.covariates])


@dataclass(frozen=True)
class Fit:
    """One median curve for each replicate, or a single one for all."""

    curve: Curve
    effects: Array
    """With axes (covariate, replicate)."""
    residuals: Array
    """Of ln R, with axes (pair, replicate)."""
    sigma: Array
    """The maximum-likelihood SD of the residuals."""
    at_bound: Mask
    """Where the data do not settle b or c, which stopped at the end of its range."""

    @property
    def autocorrelation(self) -> Array:
        """The correlation of each residual with the one before."""
        early, late = (x - x.mean(axis=0) for x in (self.residuals[:-1], self.residuals[1:]))
        spread = np.sqrt((early**2).sum(axis=0) * (late**2).sum(axis=0))
        return np.clip(ratio((early * late).sum(axis=0), spread), -0.99, 0.99)


def fit_curve(kind: str, pairs: Pairs) -> Fit:
    """The best curve: the best of a grid, polished by Nelder-Mead."""
    from scipy.optimize import minimize

    weights = np.ones((len(pairs.spawners), 1))

    def misfit(place: Array) -> float:
        return float(_fit_at(kind, pairs, place[:, None], weights).sigma[0])

    grid = _grid(kind)
    best = grid[:, _squares(kind, pairs, grid, weights).argmin(axis=0)]
    if len(best):
        start = best[:, 0]
        inward = np.where(start > 0.5, -0.01, 0.01)
        options: Any = {"xatol": 1e-10, "fatol": 1e-15, "maxiter": 2000}
        options["initial_simplex"] = np.vstack([start, start + np.diag(inward)])
        polished = minimize(
            misfit,
            start,
            method="Nelder-Mead",
            bounds=[(0.0, 1.0)] * len(start),
            options=options,
        )
        best = polished.x[:, None]
    return _fit_at(kind, pairs, best, weights)


def bootstrap_curves(kind: str, pairs: Pairs, picks: Positions) -> Fit:
    """The best curve of the grid for each resample. `picks` has the axes (pair, replicate)."""
    weights = (picks[None] == np.arange(len(picks))[:, None, None]).sum(axis=1).astype(float)
    grid = _grid(kind)
    if pairs.spawners.ndim > 1:
        return _joined(
            [_own_fit(kind, pairs, n, grid, weights[:, [n]]) for n in range(picks.shape[1])]
        )
    parts = np.array_split(weights, -(-weights.shape[1] // 200), axis=1)  # bounds the memory
    best = np.concatenate([_squares(kind, pairs, grid, part).argmin(axis=0) for part in parts])
    return _fit_at(kind, pairs, grid[:, best], weights)


def _own_fit(kind: str, pairs: Pairs, replicate: int, grid: Array, weights: Array) -> Fit:
    own = Pairs(pairs.spawners[:, replicate], pairs.recruits[:, replicate], pairs.covariates)
    return _fit_at(kind, own, grid[:, _squares(kind, own, grid, weights).argmin(axis=0)], weights)


def _joined(fits: list[Fit]) -> Fit:
    kind = fits[0].curve.kind
    values = [
        np.hstack([getattr(fit.curve, name) for fit in fits]) for name in FORMS[kind].parameters
    ]
    rest = ("effects", "residuals", "sigma", "at_bound")
    return Fit(
        Curve(kind, *values), *(np.hstack([getattr(fit, name) for fit in fits]) for name in rest)
    )


def fit_r0(kind: str, pairs: Pairs, steepness: Array, per_recruit: Array) -> Fit:
    """The best curve that has a given steepness. It takes no covariates."""
    typical = np.exp(np.log(pairs.recruits).mean(axis=0))

    def curve(log_scale: Array) -> Curve:
        return from_steepness(kind, typical * np.exp(log_scale), steepness, per_recruit)

    def residuals(log_scale: Array) -> Array:
        return _log_misfit(curve(log_scale), pairs)

    best = maximise(lambda x: -(residuals(x) ** 2).sum(axis=0), np.linspace(-5, 5, 41))
    found = np.nan_to_num(best, nan=5.0)
    errors = residuals(found)
    sigma = np.sqrt((errors**2).mean(axis=0))
    return Fit(curve(found), np.zeros((0, 1)), errors, sigma, np.isnan(best))


def _grid(kind: str) -> Array:
    searched = len(FORMS[kind].parameters) - 1
    axes = [np.linspace(0, 1, points) for points in ([], [1001], [151, 50])[searched]]
    return np.array(list(product(*axes))).T


def _shape(kind: str, spawners: Array, place: Array) -> Curve:
    """The curves with a = 1 at coordinates `place`, which has the axes (coordinate, curve)."""
    if kind == "constant":
        return Curve(kind, np.ones(place.shape[1]))
    most = spawners.max()
    low, high = {
        "beverton_holt": (1e-4 * most, 1e2 * most),
        "ricker": (1e-3 / most, 3e1 / most),
        "hockey_stick": (spawners.min(), most),
        "shepherd": (1e-3 * most, 1e2 * most),
        "deriso_schnute": (1e-3 / most, 1e3 / most),
        "cushing": (1e-3, 0.95),
        "gamma": (1e-3 / most, 3e1 / most),
    }[kind]
    b = low * (high / low) ** place[0]
    if len(place) == 1:
        return Curve(kind, np.ones(1), b)
    low, high = {"shepherd": (0.3, 5.0), "deriso_schnute": (-2.0, 1.0), "gamma": (0.01, 5.0)}[kind]
    return Curve(kind, np.ones(1), b, low + (high - low) * place[1])


def _log_misfit(curve: Curve, pairs: Pairs) -> Array:
    expected = np.maximum(curve.recruits(pairs.spawners.reshape(len(pairs.spawners), -1)), _TINY)
    misfit: Array = np.log(pairs.recruits).reshape(len(expected), -1) - np.log(expected)
    return misfit


def _inverse_information(design: Array, weights: Array) -> Array:
    inverse: Array = np.linalg.pinv(np.einsum("pi,pj,pr->rij", design, design, weights))
    return inverse


def _squares(kind: str, pairs: Pairs, grid: Array, weights: Array) -> Array:
    """The residual sum of squares, with axes (curve of the grid, replicate)."""
    misfit = _log_misfit(_shape(kind, pairs.spawners, grid), pairs)
    misfit -= misfit.mean(axis=0)
    moments = np.array([(misfit.T * column) @ weights for column in pairs.design.T])
    inverse = _inverse_information(pairs.design, weights)
    squares: Array = misfit.T**2 @ weights - np.einsum("igr,rij,jgr->gr", moments, inverse, moments)
    return squares


def _fit_at(kind: str, pairs: Pairs, place: Array, weights: Array) -> Fit:
    shape = _shape(kind, pairs.spawners, place)
    misfit = _log_misfit(shape, pairs)
    inverse = _inverse_information(pairs.design, weights)
    linear = np.einsum("rij,pj,pr->ir", inverse, pairs.design, weights * misfit)
    residuals = misfit - np.einsum("pi,ir->pr", pairs.design, linear)
    return Fit(
        Curve(kind, np.exp(linear[0]), shape.b, shape.c),
        linear[1:],
        residuals,
        np.sqrt((weights * residuals**2).mean(axis=0)),
        (np.abs(place - 0.5) > 0.5 - 1e-6).any(axis=0),
    )
