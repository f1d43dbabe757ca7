"""Array types. The replicate is always the last axis; its length is 1 where replicates agree."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.integer[Any]]


def ratio(numerator: Array, denominator: Array, otherwise: float = 0.0) -> Array:
    """numerator / denominator, and `otherwise` where the denominator is not positive."""
    result = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise)
    with np.errstate(over="ignore"):
        np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
