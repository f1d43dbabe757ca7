"""Cutting results into the periods over which statistics are taken."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray


def main_period(data: xr.Dataset) -> str:
    """The longest period."""
    lengths = np.ravel(data["period_end"] - data["period_start"])
    return str(np.ravel(data["period"])[len(lengths) - 1 - lengths[::-1].argmax()])


def scenarios_of(results: xr.Dataset) -> Iterator[xr.Dataset]:
    return (results.isel(scenario=place) for place in range(results.sizes["scenario"]))


def by_period(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """The results in each period's years, in the order of the `period` coordinate."""
    plain = results.drop_dims("period")
    return (plain.isel(year=years) for years in _spans(results))


def _spans(results: xr.Dataset) -> Iterator[slice]:
    start = int(results["year"][0])
    spans = zip(results["period_start"].to_numpy(), results["period_end"].to_numpy(), strict=True)
    return (slice(max(first - start, 0), last + 1 - start) for first, last in spans)


@dataclass(frozen=True)
class Period:
    """One scenario's results in one period, as plain arrays, which are far quicker than xarray.

    A series has the axes (procedure, stock or fleet, year, replicate). A reference point lacks
    the first, and has one year.
    """

    scenario: xr.Dataset
    years: slice
    loaded: dict[str, NDArray[Any]]

    def __getitem__(self, name: str) -> NDArray[Any]:
        variable = self.scenario.variables[name]
        if name not in self.loaded:
            time = ["year"] if "year" in variable.dims else []
            ordered = variable.compute().transpose(..., *time, "replicate")
            self.loaded[name] = np.ascontiguousarray(ordered.to_numpy())
        return self.loaded[name][..., self.years if "year" in variable.dims else None, :]


def plain_periods(scenario: xr.Dataset) -> Iterator[Period]:
    loaded: dict[str, NDArray[Any]] = {}
    return (Period(scenario, years, loaded) for years in _spans(scenario))
