"""Numbers at age. Arrays have the axes (age, replicate), and F has (replicate,)."""

import numpy as np

from mse.arrays import Array


def sum_over_ages(first: Array, second: Array) -> Array:
    """The sum over ages of a product, without forming it."""
    total: Array = np.einsum("ar,ar->r", first, second)
    return total


def on_survey_ages(numbers: Array, rows: slice, plus_group: bool) -> Array:
    """Some ages' numbers. If the last of them is a plus group, it holds all older fish too."""
    if not plus_group or rows.stop >= len(numbers):
        return numbers[rows]
    last = rows.stop - 1
    return np.concatenate([numbers[rows.start : last], numbers[last:].sum(axis=0, keepdims=True)])


def mean_numbers(numbers: Array, total_mortality: Array, survival: Array) -> Array:
    """The year's mean N, which is N (1 - exp(-Z)) / Z. Baranov's catch is F s times this."""
    return numbers * ((1 - survival) / total_mortality)


def grow_older(numbers: Array, survival: Array, recruits: Array, plus_group: bool) -> Array:
    """Next year's numbers: N[a+1] = N[a] exp(-Z[a]), with `recruits` at the first age."""
    width = max(numbers.shape[-1], survival.shape[-1], len(recruits))
    older = np.empty((len(numbers), width))
    older[0] = recruits
    np.multiply(numbers[:-1], survival[:-1], out=older[1:])
    if plus_group:
        older[-1] += numbers[-1] * survival[-1]
    return older


def survivorship(survival: Array, plus_group: bool) -> Array:
    """Steady numbers for each recruit. The plus group's are divided by 1 - exp(-Z)."""
    alive = np.ones_like(survival)
    for age in range(1, len(alive)):  # several times faster than cumprod along the first axis
        np.multiply(alive[age - 1], survival[age - 1], out=alive[age])
    if plus_group:
        alive[-1] /= 1 - survival[-1]
    return alive
