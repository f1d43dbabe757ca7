"""Trying a procedure once, so that a mistake in it stops the study before the run."""

import time

import numpy as np

from mse.arrays import Array, Positions
from mse.contracts import Advice, Observations, Procedure
from mse.errors import InputError

from .asking import ShapeError, ask, describe

REPLICATES = 7
MIXES_REPLICATES = (
    "its advice for one replicate depends on the other replicates. Look for a mean, sum, min or "
    "max that lacks axis=0: series have the axes (year, replicate)."
)
_SUBSETS = (np.array([4, 1, 2]), np.array([6]))
_EACH = (
    "It is given all replicates at once: write np.where for if, and np.minimum for min; "
    "or decorate it with @mse.per_replicate."
)
_MENDS = {
    "truth value of an array": _EACH,
    "converted to Python scalars": _EACH,
    "bitwise_xor": "Write ** for a power.",
    "for ^": "Write ** for a power.",
}
_NUMPY_S_MEND = "Use a.any() or a.all()"


def try_procedure(procedure: Procedure, data: Observations) -> float:
    """Raise InputError for a crash, a wrong shape, or advice that mixes replicates up.

    Gives the seconds that a replicate's decision took.
    """
    data, start = _made_distinct(data), time.perf_counter()
    try:
        together = advice_or_nan(procedure, data)
    except InputError:
        raise
    except ShapeError as error:
        raise InputError(
            f"the advice has the wrong shape: {error}. Return one TAC for each replicate; series "
            "have the axes (year, replicate), so reduce them with axis=0."
        ) from None
    except Exception as error:
        if _only_some_crash(procedure, data):
            return (time.perf_counter() - start) / (2 * REPLICATES)
        problem = f"it crashed when tried, with {describe(error)}: {error}"
        mends = (mend for words, mend in _MENDS.items() if words in str(error))
        problem = (
            f"{problem.removesuffix(_NUMPY_S_MEND).rstrip('. ')}. {next(mends, 'Correct it.')}"
        )
        raise InputError(problem) from error
    _check_independent(procedure, data, together)
    return (time.perf_counter() - start) / (REPLICATES + sum(map(len, _SUBSETS)))


def _check_independent(procedure: Procedure, data: Observations, together: Array) -> None:
    for subset in _SUBSETS:
        if not _agrees(procedure, data, subset, together):
            if not _agrees(procedure, data, np.arange(REPLICATES), together):
                raise InputError(
                    "it gave different advice on the same data, so a run could not be repeated. "
                    "Remove its random numbers, and keep any state in Advice.memory."
                )
            raise InputError(MIXES_REPLICATES)


def _made_distinct(data: Observations) -> Observations:
    """Data that differ between replicates even without noise, or mixing them would not show."""
    generator = np.random.default_rng(0)
    level = np.geomspace(0.7, 1.4, REPLICATES)

    def shaken(values: Array) -> Array:
        return values * level * np.exp(generator.normal(0, 0.05, values.shape))

    return data.transformed(shaken)


def advice_or_nan(procedure: Procedure, data: Observations) -> Array:
    """Each replicate's TAC or F, and NaN where its fit failed."""
    return unless_failed(ask(procedure, data))


def unless_failed(advice: Advice) -> Array:
    return advice.given if advice.failed is None else np.where(advice.failed, np.nan, advice.given)


def _agrees(procedure: Procedure, data: Observations, subset: Positions, together: Array) -> bool:
    try:
        apart = advice_or_nan(procedure, data.select(subset))
    except Exception as error:
        raise InputError(
            f"it crashed when tried on {len(subset)} of the replicates, with {describe(error)}: "
            f"{error}. It must work for any number of them, which is data.replicates."
        ) from error
    return np.allclose(apart, together[subset], rtol=1e-5, atol=0, equal_nan=True)


def _only_some_crash(procedure: Procedure, data: Observations) -> bool:
    """Whether the crash comes from some replicates' data, which the run counts as failures."""

    def works(replicates: list[int]) -> bool:
        try:
            ask(procedure, data.select(np.array(replicates)))
        except Exception:
            return False
        return True

    sound = [replicate for replicate in range(REPLICATES) if works([replicate])]
    return 1 < len(sound) < REPLICATES and works(sound)
