"""Whether real data have left the range that a procedure was tested on."""

import logging
from collections.abc import Iterator

import numpy as np
import xarray as xr

from mse.arrays import Array

from .views import view

_RANGE = (0.025, 0.975)
_ANCHOR_YEARS = 10


def exceptional_circumstances(advice: xr.Dataset, results: xr.Dataset) -> list[str]:
    """A line for each observation since the study began that lies outside 95% of its futures."""
    names = [name for name in ("reported_catch", "survey_index") if name in advice]
    if lacking := [name for name in names if name not in results]:
        logging.getLogger("mse").warning(
            f"the results did not keep {lacking[0]}, so it is not checked."
        )
    names = [name for name in names if name in results]
    own = results[["ssb", *names, *(f"past_{name}" for name in names)]]
    own = view(own.sel(procedure=advice.attrs["procedure"]), None, advice["stock"].item(), 5000)
    lines: list[str] = []
    for name in names:
        real = advice[name].isel(replicate=0)
        for survey in real["survey"].to_numpy() if "survey" in real.dims else [None]:
            at = {"survey": survey} if survey else {}
            series, futures = real.sel(at).dropna("data_year"), own[name].sel(at)
            if survey:
                futures = futures * _scale(series, own[f"past_{name}"].sel(at))
            lines += _judged(survey or "the catch", series, futures)
    logging.getLogger("mse").info(
        f"{len(lines)} new observation(s) were set against the simulated futures."
    )
    return [line for line in lines if line]


def _scale(real: xr.DataArray, past: xr.DataArray) -> xr.DataArray | float:
    """Into the real index's units, by the last years that both have. It is 1 if they are one."""
    ratios = real.rename(data_year="past_year") / past.where(past > 0)
    recent = ratios.where(ratios > 0).dropna("past_year", how="all")[-_ANCHOR_YEARS:]
    return (recent.prod("past_year") ** (1 / recent.count("past_year"))) if recent.size else 1.0


def _judged(label: str, real: xr.DataArray, futures: xr.DataArray) -> Iterator[str]:
    for year in np.intersect1d(real["data_year"], futures["year"]):
        simulated: Array = futures.sel(year=year).dropna("replicate").to_numpy()
        if len(simulated):
            value, (low, high) = float(real.sel(data_year=year)), np.quantile(simulated, _RANGE)
            inside = low * (1 - 1e-9) <= value <= high * (1 + 1e-9)
            yield (
                ""
                if inside
                else (
                    f"{label} in {year} is {value:,.5g}, and 95% of the simulated futures had "
                    f"{low:,.5g} to {high:,.5g}."
                )
            )
