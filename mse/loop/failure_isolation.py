"""Calling a procedure so that a crash costs only the replicates that cause it."""

import traceback
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Array, Positions
from mse.contracts import Advice, Observations, Procedure

NO_FIT = "its fit did not converge, or had too little data"
BAD_ADVICE = "its advice was negative or not a finite number"
_OURS = ("mse", "numpy", "scipy", "pandas")


class ShapeError(ValueError):
    """Advice that has not one value for each replicate."""


def ask(procedure: Procedure, data: Observations) -> Advice:
    """A procedure's advice, once its shapes have been checked."""
    with np.errstate(all="ignore"):  # whatever is not finite is counted as a failure instead
        advice = procedure.advise(data)
    given = [own for own in (advice.tac, advice.fishing_mortality) if own is not None]
    if not given or (len(given) == 2 and not (np.isnan(given[0]) | np.isnan(given[1])).all()):
        raise ShapeError("Advice must have either a tac or a fishing_mortality")
    wanted = (data.replicates,)
    for name, values in {**advice.estimates, **_arrays(advice)}.items():
        if np.shape(values) != wanted:
            raise ShapeError(f"its {name} has the shape {np.shape(values)}, not {wanted}")
    for name, values in advice.memory.items():
        if np.shape(values)[-1:] != wanted:
            raise ShapeError(f"its memory '{name}' does not have the replicate as its last axis")
    for name in advice.estimates:
        if not name.isidentifier():
            raise ValueError(f"the estimate '{name}' needs a name of letters, digits and _ alone")
    return advice


def _arrays(advice: Advice) -> dict[str, Any]:
    names = ("tac", "fishing_mortality", "failed", "below_trigger")
    return {name: getattr(advice, name) for name in names if getattr(advice, name) is not None}


def describe(error: Exception) -> str:
    """An exception and the last line of the user's code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not set(_OURS).intersection(Path(f.filename).parts[-4:-1])]
    place = f" at {Path(theirs[-1].filename).name}, line {theirs[-1].lineno}" if theirs else ""
    return f"{type(error).__name__}{place}"


def ask_each(procedure: Procedure, data: Observations, failures: Counter[str]) -> Advice:
    """Advice whose `failed` marks every replicate that has none; `failures` counts why."""
    if procedure.batched:
        with suppress(Exception):
            return _marked(ask(procedure, data), failures)
    parts = _in_parts(procedure, data, np.arange(data.replicates), failures)
    nothing = np.full(data.replicates, np.nan)
    by_f = any(advice.tac is None for _, advice in parts)
    blank = {
        "fishing_mortality" if by_f else "tac": nothing,
        "failed": np.ones(data.replicates, bool),
        "below_trigger": np.zeros(data.replicates, bool),
    }
    return Advice(
        **_merge(blank, [(where, _arrays(advice)) for where, advice in parts], data),
        on_shortcut=any(advice.on_shortcut for _, advice in parts),
        estimates=_merge({}, [(where, advice.estimates) for where, advice in parts], data),
        memory=_merge(data.memory, [(where, advice.memory) for where, advice in parts], data),
        fit=lambda: _merge({}, [(where, advice.fit()) for where, advice in parts], data),
    )


def _marked(advice: Advice, failures: Counter[str]) -> Advice:
    value = advice.given
    failed, unfitted = ~(np.isfinite(value) & (value >= 0)), 0
    if advice.failed is not None:
        failed |= np.asarray(advice.failed, bool)
        unfitted = int(np.count_nonzero(advice.failed))
    failures[NO_FIT] += unfitted
    failures[BAD_ADVICE] += int(np.count_nonzero(failed)) - unfitted
    return replace(advice, failed=failed)


def _in_parts(
    procedure: Procedure, data: Observations, replicates: Positions, failures: Counter[str]
) -> list[tuple[Positions, Advice]]:
    """The advice for as many of `replicates` as do not raise: by halves, or else one by one."""
    parts, count = [], min(len(replicates), 2) if procedure.batched else len(replicates)
    for some in np.array_split(replicates, count):
        try:
            parts.append((some, _marked(ask(procedure, data.select(some)), failures)))
        except Exception as error:
            if len(some) == 1:
                failures[f"it raised {describe(error)}"] += 1
            else:
                parts += _in_parts(procedure, data, some, failures)
    return parts


def _merge(
    blank: Mapping[Any, Any], parts: list[tuple[Positions, Mapping[Any, Array]]], data: Observations
) -> dict[Any, Any]:
    whole = {name: values.copy() for name, values in blank.items()}
    for replicates, part in parts:
        for name, values in part.items():
            shape = (*np.shape(values)[:-1], data.replicates)
            if name not in whole or whole[name].shape != shape:
                whole[name] = np.full(shape, np.nan)
            whole[name][..., replicates] = values
    return whole
