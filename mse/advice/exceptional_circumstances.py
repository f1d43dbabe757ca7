"""Whether real data have left the range that a procedure was tested on."""

import logging
from collections.abc import Iterator

import numpy as np
import xarray as xr

from mse.analysis.scenario_selection import view
from mse.arrays import Array

_CHECKED = ("reported_catch", "catch_at_age", "survey_index", "survey_index_at_age")
_RANGE = (0.025, 0.975)
_ANCHOR_YEARS = 10
_log = logging.getLogger("mse")


def exceptional_circumstances(advice: xr.Dataset, results: xr.Dataset) -> float:
    """Warn of each observation since the study began that is outside its simulated 95% range.

    Gives their number, which is NaN if there was none to check.
    """
    names = [name for name in _CHECKED if name in advice]
    if lacking := [name for name in names if name not in results]:
        _log.warning(f"the results did not keep {lacking[0]}, so it is not checked.")
    names = [name for name in names if name in results]
    simulated = results[["ssb", *names, *(f"past_{name}" for name in names)]]
    simulated = view(
        simulated.sel(procedure=advice.attrs["procedure"]), None, advice["stock"].item(), 5000
    )
    lines: list[str] = []
    for name in names:
        real = advice[name].isel(replicate=0).reset_coords(drop=True)
        for survey in real["survey"].to_numpy() if "survey" in real.dims else [None]:
            selection = {"survey": survey} if survey else {}
            series, projected = real.sel(selection), simulated[name].sel(selection)
            if survey:
                projected = projected * _scale_to_real(
                    survey, series, simulated[f"past_{name}"].sel(selection)
                )
            label = (survey or "the catch") + ", summed over ages," * ("age" in series.dims)
            lines += _outside_range(label, series, projected)
    _log.info(f"{len(lines)} new observation(s) were compared with the simulated replicates.")
    for line in filter(None, lines):
        _log.warning(f"exceptional circumstances: {line}")
    return sum(map(bool, lines)) if lines else np.nan


def _totals(real: xr.DataArray, simulated: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Align real and simulated series by year, and sum each over the ages that both have."""
    real, simulated = xr.align(real, simulated)
    if "age" not in real.dims:
        return real, simulated
    both = real.notnull() & simulated.notnull().any("replicate")
    return real.where(both).sum("age", min_count=1), simulated.where(both).sum("age", min_count=1)


def _scale_to_real(
    survey: str, real: xr.DataArray, historical: xr.DataArray
) -> xr.DataArray | float:
    """The factor that puts a simulated index into the real one's units, for each replicate.

    It is the geometric mean of their ratio in the last historical years that both have, or 1 if
    there are none.
    """
    real, historical = _totals(real.rename(data_year="past_year"), historical)
    ratios = real / historical.where(historical > 0)
    recent = ratios.where(ratios > 0).dropna("past_year", how="all")[-_ANCHOR_YEARS:]
    if not recent.size:
        return 1.0
    scale = recent.prod("past_year") ** (1 / recent.count("past_year"))
    if not 0.5 < (typical := float(scale.median())) < 2:
        _log.warning(
            f"the real {survey} is {typical:.3g} times the simulated one. If the procedure holds a "
            "level of it, such as a target or a catchability, that is in the wrong units."
        )
    return scale


def _outside_range(label: str, real: xr.DataArray, projected: xr.DataArray) -> Iterator[str]:
    """A line for each year that can be checked, which is empty if all is well."""
    real, projected = _totals(real.rename(data_year="year"), projected)
    for year in real.dropna("year")["year"].to_numpy():
        simulated: Array = projected.sel(year=year).dropna("replicate").to_numpy()
        if len(simulated):
            value, (low, high) = float(real.sel(year=year)), np.quantile(simulated, _RANGE)
            outside = not low * (1 - 1e-9) <= value <= high * (1 + 1e-9)
            yield outside * (
                f"{label} in {year} is {value:,.5g}, and 95% of the simulated replicates had "
                f"{low:,.5g} to {high:,.5g}."
            )
