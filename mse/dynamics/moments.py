"""Pope's (2003) proto-moments: psi[i] = sum of N L^i, for i = 0 to 4.

Lengths are shares of Linf. Moments have the axes (order, replicate), and maps between them
(order, order, replicate).
"""

from math import comb

import numpy as np

from mse.arrays import Array, Mask, ratio

ORDERS = 5
IDENTITY = np.eye(ORDERS)[..., None]
_ROUNDING = 1e-9


def powers(length: Array) -> Array:
    """L^0 to L^4, along a new first axis."""
    return np.array([length**order for order in range(ORDERS)])


def growth_matrix(k: Array) -> Array:
    """The matrix G that takes the moments through a year of von Bertalanffy growth.

    G[i,j] = C(i,j) (1 - rho)^(i-j) rho^j with rho = exp(-k), from L' = 1 - rho + rho L.
    """
    rho = np.exp(-k)
    orders = range(ORDERS)
    return np.array(
        [[comb(i, j) * (1 - rho) ** max(i - j, 0) * rho**j for j in orders] for i in orders]
    )


def product(first: Array, second: Array) -> Array:
    """The matrix product of two maps, in each replicate."""
    result: Array = np.einsum("ijr,jkr->ikr", first, second)
    return result


def steady_per_recruit(step: Array, recruit: Array) -> Array:
    """The steady state of psi' = step psi + recruit, which is (I - step)^-1 recruit."""
    solved: Array = np.linalg.solve(np.moveaxis(IDENTITY - step, -1, 0), recruit.T[..., None])
    return solved[..., 0].T


def decayed(rate: Array) -> Array:
    """The matrix exponential exp(-rate): what a unit of time leaves if d psi / dt = -rate psi."""
    small = -rate / 2**8
    result: Array = IDENTITY + product(small, IDENTITY + product(small, IDENTITY / 2 + small / 6))
    for _ in range(8):
        result = product(result, result)
    return result


def _shape(moments: Array) -> tuple[Array, Array, Array, Array]:
    """The mean length, and the second to fourth moments about it."""
    _, mean, m2, m3, m4 = ratio(moments, moments[0])
    third = m3 - mean * (3 * m2 - 2 * mean**2)
    return mean, m2 - mean**2, third, m4 - mean * (4 * m3 - mean * (6 * m2 - 3 * mean**2))


def is_possible(moments: Array) -> Mask:
    """Whether any fish, with lengths from 0 to Linf, have these moments (Hausdorff's test).

    The moments' Hankel matrix must be positive semidefinite, and so must that of L (1 - L).
    """
    _, variance, third, fourth = _shape(moments)
    low, middle, high = ratio(moments[1:4] - moments[2:], moments[0])
    slack = np.array([variance, low, high, low * high - middle**2])
    spread = (fourth - variance**2) * variance - third**2
    possible: Mask = (slack >= -_ROUNDING).all(axis=0) & (spread >= -1e-3 * _ROUNDING)
    possible &= (moments[0] > 0) | ~moments.any(axis=0)
    return possible


def three_points(moments: Array) -> tuple[Array, Array]:
    """Three lengths and their numbers that have these moments, or the nearest possible ones."""
    mean, variance, third, fourth = _shape(moments)
    sd = np.sqrt(np.maximum(variance, 0))
    skewness = ratio(third, sd**3)
    excess = np.maximum(ratio(fourth, sd**4) - skewness**2, 1)
    half_gap = np.sqrt(excess + skewness**2 / 4)
    low, high = skewness / 2 - half_gap, skewness / 2 + half_gap
    shares = np.array([-0.5 / (low * half_gap), 1 - 1 / excess, 0.5 / (high * half_gap)])
    return mean + sd * np.array([low, 0 * low, high]), shares * np.maximum(moments[0], 0)
