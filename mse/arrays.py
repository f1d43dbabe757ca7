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
    with np.errstate(all="ignore"):
        result: Array = np.asarray(np.divide(numerator, denominator))
    positive = denominator > 0
    if not positive.all():
        np.copyto(result, otherwise, where=~positive)
    return result


def narrowed(values: Array) -> Array:
    """One value for all replicates, if they agree, so that what follows from it is done once."""
    return values[:1] if values[0] == values[-1] and (values == values[0]).all() else values


def mapped(matrix: Array, vector: Array) -> Array:
    """A linear map, with any number of rows, applied to (element, replicate)."""
    if matrix.shape[-1] == 1:
        rows = matrix.reshape(math.prod(matrix.shape[:-2]), len(vector)) @ vector
        return rows.reshape(*matrix.shape[:-2], vector.shape[-1])
    result: Array = np.einsum("...jr,jr->...r", matrix, vector)
    return result


def stacked(parts: Sequence[Array], axis: int = 0) -> Array:
    """Arrays end to end, widened to the same number of replicates."""
    width = max([part.shape[-1] for part in parts])
    return np.concatenate([p if p.shape[-1] == width else p.repeat(width, -1) for p in parts], axis)


def known_rows(values: Array) -> Positions:
    """The places on the first axis that have any value."""
    return np.flatnonzero(np.isfinite(values).any(axis=tuple(range(1, values.ndim))))


def of_replicates(values: NDArray[Any], chosen: Positions | slice) -> NDArray[Any]:
    """Pick some replicates, and keep that axis innermost in memory, as `[..., chosen]` does not."""
    return values[..., chosen] if isinstance(chosen, slice) else values.take(chosen, axis=-1)


def read_only(values: Array) -> Array:
    """A view that cannot be written to."""
    view = values.view()
    view.flags.writeable = False
    return view
