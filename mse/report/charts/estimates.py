"""What procedures believed, against the truth."""

import altair as alt
import pandas as pd
import xarray as xr

from mse.analysis.deciding import choose
from mse.analysis.estimation import estimation_ratios
from mse.errors import InputError

from .style import COLOURS, finished, panels, years_axis

_DASHES = ([1, 0], [6, 3], [2, 2], [8, 3, 2, 3])


def plot_estimation_error(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> alt.FacetChart:
    """Each procedure's estimates over the true values, by year."""
    ratios = estimation_ratios(choose(results, scenario=scenario, stock=stock))
    parts = []
    for (procedure, quantity), ratio in ratios.items():
        levels = ratio.quantile([0.05, 0.5, 0.95], "replicate").to_numpy()
        columns = dict(zip(("low", "median", "high"), levels, strict=True), year=ratio["year"])
        parts.append(pd.DataFrame(columns).assign(procedure=procedure, quantity=quantity))
    if not parts:
        raise InputError("no procedure here estimates the stock.")
    frame = pd.concat(parts)
    quantities = frame["quantity"].unique().tolist()
    colour = alt.Color("quantity:N", title=None).scale(domain=quantities, range=list(COLOURS))
    colour = colour.legend(symbolType="stroke", symbolOpacity=1, symbolSize=400)
    dash = alt.StrokeDash("quantity:N", title=None).scale(domain=quantities, range=list(_DASHES))
    top = float(min(max(frame["high"].max(), 1.5), 3 * max(frame["median"].max(), 1)))
    y = alt.Y("median:Q", title="Estimate / truth").scale(domain=[0, top]).axis(tickCount=5)
    base = alt.Chart().encode(years_axis())
    band = base.mark_area(opacity=0.12, clip=True)
    layers = [
        band.encode(
            alt.Y("low:Q"),
            alt.Y2("high:Q"),
            colour,
        ),
        base.mark_line(color="black", strokeWidth=0.7).encode(y=alt.datum(1)),
        base.mark_line(point=frame["year"].nunique() == 1).encode(y, colour, dash),
    ]
    return finished(
        panels(layers, frame["procedure"].unique().tolist(), 170),
        frame,
        "The bias that remains",
        "Above 1, the procedure thinks there is more than there is; lines are medians, and bands "
        "hold 90% of futures.",
    )
