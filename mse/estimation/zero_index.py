"""The one way in which rules and estimators read a survey that found no fish."""

import numpy as np

from mse.arrays import Array

HOW_ZEROS_ARE_READ = (
    "Built-in rules and fits take a 0 as half the survey's smallest value above 0, but a "
    "state_space fit leaves it out, as SAM does. If the survey was not carried out, leave the "
    "value blank"
)


def without_zeros(index: Array) -> Array:
    """Replace each 0 in an index by half of its least value above 0. The first axis is the year.

    A survey that finds nothing says that fish are scarce, not that there are none, and the
    logarithm of 0 would outweigh all other years. An index that was never above 0 stays as it is.
    """
    zero = index == 0
    if not zero.any():
        return index
    least = np.where(index > 0, index, np.inf).min(axis=0)
    return np.where(zero & np.isfinite(least), least / 2, index)
