"""Directions for AMOEBAs, in which a fleet points at the stocks that it catches."""

import numpy as np

from mse.arrays import Array, ratio

_LEAST_ANGLE = np.radians(9)


def components(yields: Array) -> tuple[Array, Array, Array]:
    """Find the principal components of the yields, which have the axes (stock, fleet).

    The table first becomes each stock's shares, standardised by fleet. Gives scores by stock,
    loadings by fleet, and the share of the variance in each component.
    """
    shares = ratio(yields, yields.sum(axis=1, keepdims=True))
    table = ratio(shares - shares.mean(axis=0), shares.std(axis=0).round(12))
    left, sizes, right = np.linalg.svd(table, full_matrices=False)
    signs = np.sign(right[np.arange(len(right)), np.abs(right).argmax(axis=1)])
    return left * sizes * signs, right.T * signs, ratio(sizes**2, (sizes**2).sum(keepdims=True))


def directions(yields: Array) -> tuple[Array, Array]:
    """Choose the angles of the stocks' arrows and of the fleets', in radians.

    They follow the first two principal components, eased apart where arrows would coincide. Where
    no two components stand out, the stocks are evenly spaced.
    """
    scores, loadings, explained = components(yields)
    explained = np.append(explained, [0, 0])
    if explained[1] > 1e-9 and explained[1] > 1.001 * explained[2]:
        stocks, fleets = (
            coordinates[:, 0] + 1j * coordinates[:, 1] for coordinates in (scores, loadings)
        )
    else:
        stocks = np.exp(1j * (np.pi / 3 - 2 * np.pi * np.arange(len(yields)) / len(yields)))
        fleets = stocks @ ratio(yields, yields.sum(axis=1, keepdims=True))
        if len(stocks) == 1:
            fleets = stocks * np.exp(2j * np.pi * np.arange(len(fleets)) / len(fleets))
    return _eased(np.angle(stocks)), _eased(np.angle(fleets))


def spread(places: Array, gap: float) -> Array:
    """Move positions as little as possible, in the same order, to be at least `gap` apart."""
    from scipy.optimize import isotonic_regression

    order, steps = np.argsort(places, kind="stable"), gap * np.arange(len(places))
    moved = np.empty(len(places))
    if len(places):
        moved[order] = isotonic_regression(places[order] - steps).x + steps
    return moved


def _eased(angles: Array) -> Array:
    ordered = np.sort(angles)
    widest = np.diff(ordered, append=ordered[0] + 2 * np.pi).argmax()
    start = float(ordered[(widest + 1) % len(ordered)])
    return start + spread((angles - start) % (2 * np.pi), min(_LEAST_ANGLE, np.pi / len(angles)))
