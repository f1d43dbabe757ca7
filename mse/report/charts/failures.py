"""When procedures failed, and when the TAC could not be taken."""

import altair as alt
import xarray as xr

from mse.analysis.deciding import choose

from .style import COLOURS, finished, panels, procedures_of, years_axis


def plot_failures(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> alt.FacetChart:
    """The share of replicates, by year, with a failed procedure or a TAC that was not taken."""
    results = choose(results, scenario=scenario, stock=stock)
    events = {
        "Procedure failed, so the last TAC stood": results["procedure_failed"],
        "Stock too small to yield the TAC": results["shortfall"] > 0,
    }
    if "impossible_moments" in results and results["impossible_moments"].any():
        events["Moments impossible, and repaired"] = results["impossible_moments"]
    shares = xr.Dataset(events).mean("replicate").reset_coords(drop=True).to_dataarray("event")
    frame = shares.to_dataframe("share").reset_index()
    scale = alt.Scale(domain=list(events), range=list(COLOURS[:3]))
    lines = (
        alt.Chart()
        .mark_line(point=results.sizes["year"] == 1)
        .encode(
            years_axis(),
            alt.Y("share:Q", title="Share of futures").axis(format="~%", tickCount=5),
            alt.Color("event:N", title=None, scale=scale),
            alt.StrokeDash("event:N", title=None).scale(
                domain=list(events), range=[[1, 0], [5, 3], [2, 2]]
            ),
        )
    )
    return finished(
        panels([lines], procedures_of(results), height=130),
        frame,
        "Failures and shortfalls",
        "Each line is the share of futures in which that went wrong in the year; zero is best.",
    )
