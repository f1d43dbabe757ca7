"""When procedures failed, and when the TAC could not be taken."""

import xarray as xr

from mse.analysis.scenario_selection import view
from mse.pages.chart_style import YEARS, Figure, by_series, layer, number, panels, titled

TROUBLES = {
    "procedure_failed": "Procedure failed, so the last TAC stood",
    "shortfall": "TAC not taken",
    "impossible_moments": "Moments impossible, and repaired",
}


def failures(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> Figure:
    """Plot the share of replicates, by year, with a failed procedure or a TAC not taken."""
    results = view(results, scenario, stock)
    events = {label: results[name] > 0 for name, label in TROUBLES.items() if name in results}
    shares = xr.Dataset(events).mean("replicate").reset_coords(drop=True).to_dataarray("event")
    y = number("share", "Share of replicates", axis={"format": "~%", "tickCount": 5})
    look = {"point": results.sizes["year"] == 1}
    lines = layer("line", look, x=YEARS, y=y, **by_series("event", list(events)))
    return titled(
        panels([lines], shares.to_dataframe("share").reset_index(), height=130),
        "Failures and shortfalls",
        "Each line is the share of replicates in which that happened in the year; zero is best.",
    )
