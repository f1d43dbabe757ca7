"""One statistic against another. The chart finds its own frontier, so a page can change axes."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.decisions import choose, main_scenario, stated_objectives
from mse.analysis.fleet_statistics import merit_sign
from mse.analysis.performance import performance
from mse.analysis.periods import main_period
from mse.analysis.statistics import built_in
from mse.pages.chart_style import (
    DASHED,
    WIDTH,
    Figure,
    Part,
    by_procedure,
    calculated,
    layer,
    name,
    number,
    procedures_of,
    titled,
)
from mse.pages.tables import heading, years_of

_HEIGHT, _LINE, _MOST_LINES = 360, 15, 40


def trade_off(
    results: xr.Dataset,
    *,
    scenario: str | None = None,
    stock: str | None = None,
    period: str | None = None,
    gain: str = "mean_catch",
    risk: str = "risk3",
) -> Figure:
    """Plot each procedure's gain against its risk, with the frontier and 95% intervals.

    The intervals are of Monte Carlo error. It takes results, or their performance table.
    """
    table = results if "standard_error" in results else performance(results)
    scenario, period = scenario or main_scenario(table), period or main_period(table)
    table = choose(table, scenario=scenario, stock=stock, period=period)
    frame, encoding = pd.DataFrame({"procedure": procedures_of(table)}), {}
    for channel, statistic in (("x", risk), ("y", gain)):
        selected, axis = choose(table, statistic=statistic), axis_of(statistic, table)
        frame[channel], frame[f"{channel}_error"] = selected.to_dataarray().to_numpy()
        frame[f"{channel}_sign"] = axis["sign"]
        frame[f"{channel}_limit"] = axis["limits"].get(period, np.nan)
        encoding[channel] = number(
            channel, axis["title"], axis=axis["axis"], scale={"zero": False, "padding": 14}
        )
    height = max(_HEIGHT, _LINE * min(len(frame), _MOST_LINES))
    spec = {
        "transform": [*_frontier(), *_label_places(height)],
        "encoding": encoding,
        "layer": _layers(by_procedure(procedures_of(table))),
        "width": WIDTH - 90,
        "height": height,
    }
    return titled(
        Figure(spec, frame),
        f"The trade-off, {years_of(table)}",
        "The grey line joins the procedures that no other beats on both axes, hollow points are "
        "dominated, bars are 95% Monte Carlo intervals, and a dashed line is an objective.",
    )


def axis_of(statistic: str, table: xr.Dataset) -> Part:
    """Describe a statistic's axis: title, ticks, the sign that makes more better, and limits.

    The limits are those of the study's objectives, by period.
    """
    known, title = built_in(statistic, table.attrs), heading(statistic, table.attrs)
    periods = table["period"].to_numpy().ravel().tolist()
    limits = {
        objective.period or table.attrs["main_period"]: objective.at_least
        if objective.at_most is None
        else objective.at_most
        for objective in stated_objectives(table.attrs).values()
        if objective.statistic == statistic and objective.stock is None
    }
    better = "" if known is None else f": {'less' if known.lower_is_better else 'more'} is better"
    return {
        "title": title + better * (statistic not in ("f_over_fmsy", "ssb_over_ssb_msy")),
        "axis": {
            "format": "~%" if known and known.unit == "share" else ",~r",
            "tickCount": 8,
        },
        "sign": merit_sign(statistic, 1, table.attrs),
        "limits": {period: limit for period, limit in limits.items() if period in periods},
    }


def _frontier() -> list[Part]:
    order = [{"field": field, "order": "descending"} for field in ("x_merit", "y_merit")]
    rival = {"op": "argmax", "field": "y_merit", "as": "rival"}
    return [
        {"filter": "isValid(datum.x) && isValid(datum.y)"},
        *calculated(x_merit="datum.x * datum.x_sign", y_merit="datum.y * datum.y_sign"),
        {"window": [rival], "sort": order, "frame": [None, 0]},
        *calculated(
            beaten="datum.rival.y != datum.y || datum.rival.x != datum.x",
            **{
                f"{axis}_{end}": f"datum.{axis} {sign} 1.96 * (datum.{axis}_error || 0)"
                for axis in "xy"
                for end, sign in (("low", "-"), ("high", "+"))
            },
        ),
    ]


def _label_places(height: int) -> list[Part]:
    """Each name at its point's height, or as little lower as keeps it clear of those above."""
    downward = [{"field": "y", "order": "descending"}]
    ends = [
        {"op": op, "field": f"{axis}_{end}", "as": f"{axis}_{op}"}
        for axis in "xy"
        for op, end in (("min", "low"), ("max", "high"))
    ]
    return [
        {"joinaggregate": [*ends, {"op": "count", "as": "count"}]},
        {"window": [{"op": "row_number", "as": "place"}], "sort": downward},
        *calculated(
            floor="min(datum.y_min, isValid(datum.y_limit) ? datum.y_limit : datum.y_min)",
            top="max(datum.y_max, datum.y_limit || datum.y_max)",
            span="datum.top - datum.floor || abs(datum.y) || 1",
            line=f"datum.span * {1.25 * _LINE / height}",
            lifted="datum.y + datum.place * datum.line",
        ),
        {"window": [{"op": "min", "field": "lifted", "as": "free"}], "sort": [{"field": "place"}]},
        *calculated(
            label_y="max(datum.free - (datum.place - 0.7) * datum.line, "
            "datum.floor + (datum.count - datum.place + 0.3) * datum.line)",
            rightward="datum.x <= 0.3 * datum.x_min + 0.7 * max(datum.x_max, datum.x_limit || 0)",
        ),
    ]


def _layers(colour: Part) -> list[Part]:
    tips = [name("procedure", title="procedure"), *(number(a, format=",.4~r") for a in "yx")]
    point, leader = {"size": 110, "opacity": 1}, {"strokeWidth": 0.6}
    layers = [
        layer(
            "rule",
            DASHED,
            "isValid(datum.x_limit)",
            x={"field": "x_limit"},
            y={"value": 0},
            y2={"value": "height"},
        ),
        layer(
            "rule",
            DASHED,
            "isValid(datum.y_limit)",
            y={"field": "y_limit"},
            x={"value": 0},
            x2={"value": "width"},
        ),
        layer("line", {"color": "#bdbdbd"}, "!datum.beaten"),
        layer("rule", {}, x={"field": "x_low"}, x2="x_high", color=colour),
        layer("rule", {}, y={"field": "y_low"}, y2="y_high", color=colour),
        layer("point", point | {"filled": True}, "!datum.beaten", color=colour, tooltip=tips),
        layer("point", point | {"fill": "white"}, "datum.beaten", color=colour, tooltip=tips),
    ]
    for where, align, side in (("datum.rightward", "left", 1), ("!datum.rightward", "right", -1)):
        text = {"align": align, "dx": 16 * side, "fontSize": 13, "fontWeight": "bold"}
        layers += [
            layer(
                "rule", leader | {"x2Offset": 14 * side}, where, x2="x", y2="label_y", color=colour
            ),
            layer(
                "text", text, where, y={"field": "label_y"}, text=name("procedure"), color=colour
            ),
        ]
    return layers
