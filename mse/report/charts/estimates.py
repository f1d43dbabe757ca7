"""What procedures believed, against the truth."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.estimation import estimation_ratios
from mse.analysis.views import view
from mse.errors import InputError

from .style import YEARS, Figure, by_series, layer, number, panels, titled
from .trajectories import quantiles


def estimation_error(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> Figure:
    """Each procedure's estimates over the true values, by year."""
    parts = [
        quantiles(ratio)[["year", "q05", "median", "q95"]].assign(procedure=own, quantity=quantity)
        for (own, quantity), ratio in estimation_ratios(view(results, scenario, stock)).items()
    ]
    if not parts:
        raise InputError("no procedure here estimates the stock.")
    frame = pd.concat(parts)
    series = by_series("quantity", frame["quantity"].unique().tolist())
    top = float(np.clip(frame["q95"].max(), 1.5, 3 * max(frame["median"].max(), 1)))
    y = number("median", "Estimate / truth", scale={"domain": [0, top]}, axis={"tickCount": 5})
    look = {"opacity": 0.12, "clip": True}
    layers = [
        layer("area", look, x=YEARS, y="q05", y2="q95", color=series["color"]),
        layer("line", {"color": "black", "strokeWidth": 0.7}, x=YEARS, y={"datum": 1}),
        layer("line", {"point": frame["year"].nunique() == 1}, x=YEARS, y=y, **series),
    ]
    return titled(
        panels(layers, frame, 170),
        "The bias that remains",
        "Above 1, the procedure thinks there is more than there is; lines are medians, and bands "
        "hold 90% of futures.",
    )
