"""What the charts share."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any, TypeVar

import altair as alt
import pandas as pd
import xarray as xr

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#595959"
WIDTH = 880
ROWS = alt.NamedData("rows")
_STYLE = {
    "title": {"fontSize": 16, "subtitleFontSize": 13, "subtitleColor": GREY, "subtitlePadding": 6},
    "axis": {"labelFontSize": 11, "titleFontSize": 12, "gridColor": "#ebebeb"},
    "legend": {"labelFontSize": 12, "orient": "bottom", "labelLimit": 400},
    "view": {"stroke": None},
}

_ChartT = TypeVar("_ChartT", alt.Chart, alt.LayerChart, alt.FacetChart)


def procedures_of(data: xr.Dataset) -> list[str]:
    return [str(name) for name in data["procedure"].to_numpy()]


def by_procedure(procedures: Sequence[str]) -> alt.Color:
    """The same colour for a procedure in every chart. Names are always shown beside it."""
    colours = list(islice(cycle(COLOURS), len(procedures)))
    return alt.Color("procedure:N", legend=None).scale(domain=list(procedures), range=colours)


def _rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A frame as a chart's data, to five digits and without its NaNs."""
    return [
        {
            str(key): float(f"{value:.5g}") if isinstance(value, float) else value
            for key, value in row.items()
            if not isinstance(value, float) or math.isfinite(value)
        }
        for row in frame.to_dict("records")
    ]


def panels(
    layers: Sequence[alt.Chart],
    names: Sequence[str],
    height: int,
    by: str = "procedure",
    own_scales: bool = False,
) -> alt.FacetChart:
    """One panel for each of `names`, which the column `by` holds, on shared axes or not."""
    columns = len(names) if len(names) <= 4 else 3 if len(names) in (5, 6, 9) else 4
    width = min((WIDTH - 70) // columns - (60 if own_scales else 20), 420)
    header = alt.Header(labelFontSize=13, labelFontWeight="bold", labelLimit=width, title=None)
    facet = alt.Facet(
        field=by, type="nominal", header=header, sort=alt.EncodingSortField("order", op="min")
    )
    resolve = {"scale": {"y": "independent" if own_scales else "shared"}}
    layered = alt.LayerChart(layer=list(layers), width=width, height=height)
    return alt.FacetChart(data=ROWS, spec=layered, facet=facet, columns=columns, resolve=resolve)


def finished(chart: _ChartT, frame: pd.DataFrame, title: str, how_to_read: str) -> _ChartT:
    """With its ROWS, a title, one sentence on how to read it, and the house style.

    The data go in last, because Altair copies them at every step.
    """
    if isinstance(chart, alt.FacetChart):  # panels come in the order of their rows
        frame = frame.assign(order=pd.factorize(frame[str(chart["facet"]["field"])])[0])
    heading = alt.Title(title, subtitle=textwrap.wrap(how_to_read, 135), anchor="start", offset=12)
    chart["title"], chart["config"], chart["datasets"] = heading, _STYLE, {"rows": _rows(frame)}
    return chart


def years_axis() -> alt.X:
    axis = alt.Axis(format="d", tickCount=5, tickMinStep=1, grid=False)
    return alt.X("year:Q", title="Year", axis=axis).scale(zero=False, nice=False)
