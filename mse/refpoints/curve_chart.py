"""The chart of landings, SSB, realised F and risk against the target F."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, suggest
from mse.pages.chart_style import (
    DASHED,
    Figure,
    Part,
    as_altair,
    by_series,
    layer,
    number,
    titled,
)

from .stochastic import QUANTITIES, RISK

MOST_ROWS = 12
_LABELS = {
    "plain": "No error, no trigger",
    "trigger": "Trigger",
    "error": "Advice error",
    "error_trigger": "Advice error and trigger",
}
_HOW_TO_READ = (
    "Lines are medians, and shading runs from the 5% to the 95% point. Dots mark FMSY on the "
    "landings and Fp.05 on the risk. Level dashes mark Blim and a risk of 5%."
)
_MARGIN = 1.5
"""A stock's curves are drawn this far beyond its own highest reference point."""


def stochastic_curves(
    curves: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> Figure:
    """Draw what `mse.stochastic_curves` gives, with a row for each scenario and stock.

    It has the first 12 rows, unless `scenario` or `stock` chooses among them.
    """
    pairs = list(product(_chosen(curves, "scenario", scenario), _chosen(curves, "stock", stock)))
    frames, panels = [], []
    for row, (its_scenario, its_stock) in enumerate(pairs[:MOST_ROWS]):
        own = curves.sel(scenario=its_scenario, stock=its_stock)
        frames.append(_frame(own).assign(row=row))
        heading = f"{its_stock}, {its_scenario}" if curves.sizes["scenario"] > 1 else its_stock
        panels += _panels(own, row, heading)
    figure = Figure({"concat": panels, "columns": 4}, pd.concat(frames, ignore_index=True))
    return titled(figure, "Long-term landings, SSB, F and risk at each target F", _HOW_TO_READ)


plot_stochastic_curves = as_altair(stochastic_curves)


def _chosen(curves: xr.Dataset, dimension: str, name: str | None) -> list[str]:
    names: list[str] = curves[dimension].to_numpy().tolist()
    if name is not None and name not in names:
        raise InputError(f"there is no {dimension} '{name}'. {suggest(name, names)}", dimension)
    return names if name is None else [name]


def _frame(curves: xr.Dataset) -> pd.DataFrame:
    """One stock's curves, with the height of the landings at each variant's FMSY."""
    points = curves[list(QUANTITIES)].to_dataarray().to_numpy()
    if np.isfinite(points).any():
        curves = curves.sel(target_f=slice(_MARGIN * np.nanmax(points)))
    msy = [
        np.interp(fmsy, curves["target_f"], landings)
        for fmsy, landings in zip(points[0], curves["landings_median"], strict=True)
    ]
    frame = curves.assign(msy=("variant", msy)).reset_coords(drop=True).to_dataframe().reset_index()
    return frame.assign(variant=frame["variant"].map(_LABELS), limit=RISK)


def _panels(curves: xr.Dataset, row: int, heading: str) -> list[Part]:
    series = by_series("variant", list(_LABELS.values()))
    colour, once = series["color"], "datum.target_f == 0"
    x = number("target_f", "Target F", scale={"nice": False}, axis={"tickCount": 5})

    def spread(name: str, title: str) -> list[Part]:
        low, median = (number(f"{name}_{ending}", title) for ending in ("p05", "median"))
        return [
            layer("area", {"opacity": 0.1}, x=x, y=low, y2=f"{name}_p95", color=colour),
            layer("line", x=x, y=median, **series),
        ]

    def dots(f: str, height: str) -> Part:
        look = {"size": 60, "opacity": 1}
        return layer("circle", look, once, x=number(f), y=height, color=colour)

    landings, ssb = (curves[f"{name}_median"].attrs["units"] for name in ("landings", "ssb"))
    risk = number("risk", "Risk of SSB below Blim", axis={"format": ".0%"})
    layers = [
        [*spread("landings", f"Landings ({landings})"), dots("fmsy_stochastic", "msy")],
        [*spread("ssb", f"SSB ({ssb})"), layer("rule", DASHED, once, y="blim")],
        spread("realised_f", "Realised F"),
        [
            layer("line", x=x, y=risk, **series),
            layer("rule", DASHED, once, y="limit"),
            dots("fp05", "limit"),
        ],
    ]
    title = {"text": heading, "anchor": "start", "fontSize": 13}
    shared = {"transform": [{"filter": f"datum.row == {row}"}], "width": 220, "height": 200}
    first, *others = ({"layer": panel, **shared} for panel in layers)
    return [first | {"title": title}, *others]
