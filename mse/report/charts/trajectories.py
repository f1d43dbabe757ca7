"""The past, and the range of futures under each procedure."""

import altair as alt
import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.deciding import choose
from mse.errors import InputError, suggest

from .style import GREY, by_procedure, finished, panels, procedures_of, years_axis

_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_SINGLE_FUTURES = 3
_TITLES = {
    "ssb": ("Spawning stock biomass", "SSB"),
    "fishing_mortality": ("Fishing mortality", "F"),
    "tac": ("Total allowable catch", "TAC"),
}
_LEVELS = {"ssb": ("blim", "Blim"), "fishing_mortality": ("fmsy", "FMSY")}


def plot_trajectories(
    results: xr.Dataset,
    variable: str = "ssb",
    *,
    scenario: str | None = None,
    stock: str | None = None,
) -> alt.FacetChart:
    """A variable by year: the past, then quantile bands and a few single replicates."""
    results = choose(results, scenario=scenario, stock=stock)
    dimensions = {"procedure", "replicate", "year"}
    known = [str(name) for name, values in results.items() if set(values.dims) == dimensions]
    if variable not in known:
        raise InputError(f"there is no variable '{variable}'. {suggest(variable, known)}")
    procedures = procedures_of(results)
    frame = pd.concat([_summary(results, variable, name) for name in procedures])
    plain = variable.replace("_", " ").capitalize()
    title, short = _TITLES.get(variable, (plain, plain))
    unit = results["f_meaning"].item() if short == "F" else results[variable].attrs.get("units")

    base = alt.Chart().encode(years_axis())
    y = alt.Y("median:Q", title=f"{short} ({unit})").axis(tickCount=5)
    past, future = base.transform_filter("datum.past"), base.transform_filter("!datum.past")
    future = future.encode(by_procedure(procedures))
    layers = [
        past.mark_area(opacity=0.2, color=GREY).encode(y="q05:Q", y2="q95:Q"),
        past.mark_line(color=GREY, strokeWidth=1.5).encode(y),
        future.mark_area(opacity=0.18).encode(y="q05:Q", y2="q95:Q"),
        future.mark_area(opacity=0.3).encode(y="q25:Q", y2="q75:Q"),
        future.transform_fold([str(name) for name in frame if str(name).startswith("single")])
        .mark_line(strokeWidth=0.6, opacity=0.8)
        .encode(y="value:Q", detail="key:N"),
        future.mark_line(strokeWidth=2.2, point=results.sizes["year"] == 1).encode(y),
        base.mark_rule(opacity=0, strokeWidth=4).encode(tooltip=_tooltips()),
    ]
    sentence = (
        "Grey is the past; the thick line is the median future, the bands hold 50% and 90% of "
        "futures, and thin lines are single futures"
    )
    if variable in _LEVELS and (level := results[_LEVELS[variable][0]].dropna("replicate")).size:
        frame["level"] = float(level.median())
        line = base.mark_line(color="black", strokeDash=[4, 3], strokeWidth=1)
        layers.append(line.encode(y="level:Q"))
        sentence += f"; the dashed line is {_LEVELS[variable][1]}"
    return finished(panels(layers, procedures, height=170), frame, title, f"{sentence}.")


def _tooltips() -> list[alt.Tooltip]:
    names = {"q95": "95%", "median": "median", "q05": "5%"}
    figures = [alt.Tooltip(f"{key}:Q", title=name, format=",.3~r") for key, name in names.items()]
    return [alt.Tooltip("year:Q"), *figures]


def _summary(results: xr.Dataset, variable: str, procedure: str) -> pd.DataFrame:
    future = results[variable].sel(procedure=procedure).transpose("replicate", "year")
    frame = _quantiles(future).assign(past=False)
    for number, single in enumerate(future.to_numpy()[:_SINGLE_FUTURES].astype(float)):
        frame[f"single{number}"] = single
    if f"past_{variable}" in results:
        past = results[f"past_{variable}"].rename(past_year="year").transpose("replicate", "year")
        joined = frame[:1][["year", *_QUANTILES]]  # so that the line has no gap
        frame = pd.concat([pd.concat([_quantiles(past), joined]).assign(past=True), frame])
    return frame.assign(procedure=procedure)


def _quantiles(values: xr.DataArray) -> pd.DataFrame:
    values = values.astype(float).dropna("year", how="all")
    quantile = np.nanquantile if values.isnull().any() else np.quantile
    levels = quantile(values.to_numpy(), list(_QUANTILES.values()), axis=0)
    return pd.DataFrame({"year": values["year"], **dict(zip(_QUANTILES, levels, strict=True))})
