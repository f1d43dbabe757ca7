"""The Kobe plot: fishing pressure against the state of the stock."""

import altair as alt
import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.deciding import choose
from mse.errors import InputError

from .style import finished, panels, procedures_of

_DOTS = 200
_HIGHEST = 4.0


def plot_kobe(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> alt.FacetChart:
    """F / FMSY against SSB / SSBMSY: the median's path, and where some replicates end."""
    results = choose(results, scenario=scenario, stock=stock)
    status = xr.Dataset(
        {
            "x": results["ssb"] / results["ssb_msy"],
            "y": results["fishing_mortality"] / results["fmsy"],
        }
    )
    status = status.reset_coords(drop=True).dropna("replicate")
    if not status.sizes["replicate"]:
        raise InputError("this stock has no FMSY, and so no Kobe plot.")
    path = status.median("replicate").to_dataframe().reset_index()
    ends = status.isel(year=-1, replicate=slice(_DOTS), drop=True).to_dataframe().reset_index()
    last = path[path["year"] == path["year"].max()]
    frame = pd.concat([path.assign(part="path"), ends.assign(part="end"), last.assign(part="last")])
    right, top = (float(np.clip(np.ceil(frame[axis].quantile(0.99)), 2, _HIGHEST)) for axis in "xy")
    beyond = (frame["x"] > right).any() or (frame["y"] > top).any()
    frame["x"], frame["y"] = frame["x"].clip(upper=right), frame["y"].clip(upper=top)
    zones = pd.DataFrame(
        [
            (1, right, 0, 1, "#b8e2d2"),
            (0, 1, 1, top, "#f0bda0"),
            (0, 1, 0, 1, "#faf4c4"),
            (1, right, 1, top, "#faf4c4"),
        ],
        columns=["x", "x2", "y", "y2", "shade"],
    )
    procedures = procedures_of(results)
    frame = pd.concat([frame, *(zones.assign(part="zone", procedure=name) for name in procedures)])

    def part(name: str) -> alt.Chart:
        x = alt.X("x:Q", title="SSB / SSBMSY").scale(domain=[0, right]).axis(tickCount=4)
        y = alt.Y("y:Q", title="F / FMSY").scale(domain=[0, top]).axis(tickCount=4)
        return (
            alt.Chart()
            .transform_filter(alt.FieldEqualPredicate(field="part", equal=name))
            .encode(x, y)
        )

    layers = [
        part("zone").mark_rect().encode(x2="x2:Q", y2="y2:Q", fill=alt.Fill("shade:N", scale=None)),
        part("end").mark_circle(size=12, color="#0072B2", opacity=0.45),
        part("path").mark_line(color="black", strokeWidth=1.5).encode(order="year:Q"),
        part("last").mark_point(shape="diamond", size=90, color="black", fill="white", opacity=1),
    ]
    return finished(
        panels(layers, procedures, height=190),
        frame.drop(columns="replicate"),
        "Stock status (Kobe plot)",
        "Lower right (green) is a healthy stock fished gently, upper left (red) a depleted one "
        "fished too hard; the line is the median's path to the diamond, and dots are single "
        "futures in the last year" + (", drawn at the edge if beyond it." if beyond else "."),
    )
