"""Growth, and the curves of maturity and selectivity. All arguments broadcast."""

import numpy as np
from scipy.special import expit

from mse.arrays import Array


def von_bertalanffy(age: Array, linf: Array, k: Array, t0: Array) -> Array:
    """Von Bertalanffy's length at age: L = linf (1 - exp(-k (age - t0))), and 0 before t0."""
    return linf * -np.expm1(-k * np.maximum(age - t0, 0))


def logistic(size: Array, at_50: Array, at_95: Array) -> Array:
    """A logistic ogive of age or length, which is 0.5 at `at_50` and 0.95 at `at_95`.

    It is 1 / (1 + 19^(-(size - at_50) / (at_95 - at_50))).
    """
    curve: Array = expit(np.log(19) * (size - at_50) / (at_95 - at_50))
    return curve


def dome(size: Array, peak: Array, rise: Array, fall: Array) -> Array:
    """A dome-shaped curve of age or length, made of two halves of normal curves.

    It is 1 at `peak`, and 1/2 at peak - rise and at peak + fall.
    """
    curve: Array = 0.5 ** (((size - peak) / np.where(size < peak, rise, fall)) ** 2)
    return curve
