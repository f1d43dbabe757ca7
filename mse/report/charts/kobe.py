"""The Kobe plot: fishing pressure against the state of the stock."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.scenario_selection import view
from mse.errors import InputError
from mse.pages.chart_style import (
    COLOURS,
    Figure,
    Part,
    layer,
    number,
    panels,
    procedures_of,
    titled,
)

_DOTS = 150
_HIGHEST = 4.0


def kobe(results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None) -> Figure:
    """Plot F / FMSY against SSB / SSBMSY: the median's path, and where some replicates end."""
    results = view(results, scenario, stock)
    known = results["fmsy"].notnull().to_numpy()
    if not known.any() or "fishing_mortality" not in results:
        raise InputError("a Kobe plot needs an FMSY, and results that keep fishing_mortality.")
    x, y = (
        (results[name].variable / results[point].variable).to_numpy()[:, known]
        for name, point in (("ssb", "ssb_msy"), ("fishing_mortality", "fmsy"))
    )
    dots = slice(None, None, -(-known.sum() // _DOTS))
    right, top = (
        float(np.clip(np.ceil(np.quantile(ratios[..., -1], 0.99)), 2, _HIGHEST))
        for ratios in (x, y)
    )
    zones = {"x": [1, 0, 0, 1], "x2": [right, 1, 1, right], "y": [0, 1, 0, 1], "y2": [1, top] * 2}
    shades = ["#b8e2d2", "#f0bda0", "#faf4c4", "#faf4c4"]
    parts = []
    for procedure, across, up in zip(procedures_of(results), x, y, strict=True):
        path = pd.DataFrame({"x": np.median(across, axis=0), "y": np.median(up, axis=0)})
        rows_by_part = {
            "zone": pd.DataFrame(zones).assign(shade=shades),
            "end": pd.DataFrame({"x": across[dots, -1], "y": up[dots, -1]}).round(3),
            "path": path.assign(step=range(len(path))),
            "last": path[-1:],
        }
        parts += [
            rows.assign(part=part, procedure=procedure) for part, rows in rows_by_part.items()
        ]
    frame = pd.concat(parts)
    beyond = (frame["x"] > right).any() or (frame["y"] > top).any()
    frame["x"], frame["y"] = frame["x"].clip(upper=right), frame["y"].clip(upper=top)
    return titled(
        panels(_layers(right, top), frame, height=190),
        "Stock status (Kobe plot)",
        "Lower right (green) is neither overfished nor subject to overfishing, and upper left "
        "(red) is both; the line is the median's path to the diamond, and dots are single "
        "replicates in the last year" + (", drawn at the edge if beyond it." if beyond else "."),
    )


def _layers(right: float, top: float) -> list[Part]:
    x = number("x", "SSB / SSBMSY", scale={"domain": [0, right]}, axis={"tickCount": 4})
    y = number("y", "F / FMSY", scale={"domain": [0, top]}, axis={"tickCount": 4})
    fill = {"field": "shade", "type": "nominal", "scale": None}
    dot = {"size": 12, "color": COLOURS[0], "opacity": 0.45}
    line = {"color": "black", "strokeWidth": 1.5}
    diamond = {"shape": "diamond", "size": 90, "color": "black", "fill": "white", "opacity": 1}
    return [
        layer("rect", {}, "datum.part == 'zone'", x=x, y=y, x2="x2", y2="y2", fill=fill),
        layer("circle", dot, "datum.part == 'end'", x=x, y=y),
        layer("line", line, "datum.part == 'path'", x=x, y=y, order="step"),
        layer("point", diamond, "datum.part == 'last'", x=x, y=y),
    ]
