"""Cutting results to one scenario, or to a weighted sample of the reference set."""

import numpy as np
import xarray as xr

from mse.contracts.sweep_and_tune import REFERENCE

from .decisions import choose

_POOLED = 2000


def view(
    results: xr.Dataset, scenario: str | None, stock: str | None = None, most: int | None = None
) -> xr.Dataset:
    """Select one stock's results in one scenario, by default the reference set."""
    return choose(scenario_view(results, scenario, most), stock=stock)


def scenario_view(results: xr.Dataset, scenario: str | None, most: int | None = None) -> xr.Dataset:
    """Select one scenario's results, by default the reference set, with up to `most` replicates.

    A pooled reference set takes replicates from its scenarios in proportion to their weights.
    """
    if "scenario" not in results.dims:
        return results
    weights, count = results["weight"].to_numpy(), results.sizes["replicate"]
    if not _is_pooled(results, scenario):
        name = scenario or results["scenario"].to_numpy()[weights.argmax()]
        return choose(results, scenario=name).isel(replicate=slice(most))
    weights = weights / weights.sum()
    total = min(most or _POOLED, int(count / weights.max()))
    counts = np.minimum(np.diff(np.round(weights.cumsum() * total), prepend=0).astype(int), count)
    # Scenarios share their draws, so each gives other replicates than the last.
    starts = np.minimum((counts.cumsum() - counts) % count, count - counts)
    selections = [
        {"scenario": place, "replicate": slice(starts[place], starts[place] + counts[place])}
        for place in np.flatnonzero(counts)
    ]
    pooled = {
        name: _joined([variable.isel(selection) for selection in selections])
        for name, variable in results.variables.items()
        if {"scenario", "replicate"} <= set(variable.dims) and not str(name).startswith("fit_")
    }
    rest = results.drop_dims("replicate").isel(scenario=int(weights.argmax()))
    labels = {"scenario": REFERENCE, "replicate": np.arange(counts.sum()) + 1}
    return rest.assign(pooled).assign_coords(labels)


def member_scenarios(results: xr.Dataset, scenario: str | None) -> list[str]:
    """Name the scenarios that `scenario_view` draws on, the heaviest first."""
    if "scenario" not in results.dims:
        return [results["scenario"].item()]
    names, weights = results["scenario"].to_numpy(), results["weight"].to_numpy()
    heaviest_first: list[str] = names[np.argsort(-weights, kind="stable")].tolist()
    if _is_pooled(results, scenario):
        return heaviest_first[: np.count_nonzero(weights)]
    return [scenario or heaviest_first[0]]


def _is_pooled(results: xr.Dataset, scenario: str | None) -> bool:
    return bool(np.count_nonzero(results["weight"]) > 1) and scenario in (None, REFERENCE)


def _joined(parts: list[xr.Variable]) -> xr.Variable:
    values = np.concatenate([part.to_numpy() for part in parts], parts[0].dims.index("replicate"))
    return xr.Variable(parts[0].dims, values, parts[0].attrs)
