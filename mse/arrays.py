"""Array types. The replicate is always the last axis; its length is 1 where replicates agree."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.integer[Any]]


def ratio(numerator: Array, denominator: Array, otherwise: float = 0.0) -> Array:
    """numerator / denominator, and `otherwise` where the denominator is not positive."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise, float)
    with np.errstate(over="ignore"):
        np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result


def mapped(matrix: Array, vector: Array) -> Array:
    """A linear map, with any number of rows, applied to (element, replicate)."""
    if matrix.shape[-1] == 1:
        rows = matrix.reshape(math.prod(matrix.shape[:-2]), len(vector)) @ vector
        return rows.reshape(*matrix.shape[:-2], vector.shape[-1])
    result: Array = np.einsum("...jr,jr->...r", matrix, vector)
    return result


def stacked(parts: Sequence[Array], axis: int = 0) -> Array:
    """Arrays end to end, widened to the same number of replicates."""
    width = max(part.shape[-1] for part in parts)
    return np.concatenate([np.broadcast_to(p, (*p.shape[:-1], width)) for p in parts], axis)
