"""Cutting results into the periods over which statistics are taken."""

from collections.abc import Iterator

import xarray as xr


def by_period(results: xr.Dataset) -> Iterator[xr.Dataset]:
    """The results in each period's years, in the order of the `period` coordinate."""
    plain = results.drop_dims("period")
    spans = zip(results["period_start"].to_numpy(), results["period_end"].to_numpy(), strict=True)
    return (plain.sel(year=slice(first, last)) for first, last in spans)
