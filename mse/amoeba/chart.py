"""AMOEBAs (Collie, Gislason and Vinther 2001): an arrow for each stock or fleet, and a circle."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis.decisions import choose
from mse.analysis.periods import cut_periods, main_period
from mse.analysis.scenario_selection import scenario_view
from mse.arrays import Array, ratio
from mse.errors import InputError
from mse.pages.chart_style import (
    COLOURS,
    GREY,
    Figure,
    Part,
    calculated,
    layer,
    name,
    number,
    titled,
)
from mse.pages.tables import years_of

from .ordination import directions, spread

PANELS = {
    "effort": ("Effort / status quo", "fleet"),
    "landings": ("Landings / status quo", "fleet"),
    "ssb": ("SSB / Bpa", "stock"),
    "f": ("F / Fpa", "stock"),
}
LINE, LETTER = 14, 6.2
"""Of a label, in pixels."""
_RADIUS, _RIM = 100, 4
"""The rim in pixels, and the value that lies on it."""
_LONGEST_NAME = 24


def amoeba(
    results: xr.Dataset,
    procedure: str | None = None,
    *,
    scenario: str | None = None,
    period: str | None = None,
) -> Figure:
    """One procedure's effort, landings, SSB and F, each against its reference circle."""
    own = choose(scenario_view(results, scenario), procedure=procedure)
    period = period or main_period(results)
    if period in cut_periods(results.sortby("year")):
        raise InputError(f"the results lack some years of {period}. Choose another period.")
    own = choose(own, period=period)
    own = own.sel(year=slice(int(own["period_start"]), int(own["period_end"])))
    pairs = {
        "effort": ("effort", None),
        "landings": ("fleet_landings", "status_quo_landings"),
        "ssb": ("ssb", "bpa"),
        "f": ("fishing_mortality", "fpa"),
    }
    levels = {}
    for panel, (variable, reference) in pairs.items():
        if variable in own:
            mean, base = own[variable].mean("year"), own[reference] if reference else 1
            if panel == "landings":
                mean, base = mean.sum("stock"), own[reference].sum("stock")
            shares = ratio(mean.to_numpy(), (xr.zeros_like(mean) + base).to_numpy(), np.nan)
            shares = np.where(np.isnan(shares).all(axis=0), -1, shares)
            found = np.nanquantile(shares, [0.5, 0.05, 0.95], axis=0)
            levels[panel] = np.where(found < 0, np.nan, found)
    if own.sizes["stock"] < 2 and own.sizes.get("fleet", 0) < 2:
        raise InputError("an AMOEBA needs several stocks or fleets.")
    return titled(
        arrows(own, levels),
        f"{own['procedure'].item()}, {years_of(own)}",
        how_to_read("the median future's mean"),
    )


def how_to_read(tip: str) -> str:
    return (
        f"An arrow's tip is {tip}, and its band holds 90% of futures. The dark circle is 1, and "
        "the pale ones are 2 and 4. Fleets point at the stocks that they catch. ▼ marks SSB below "
        "Bpa, and ▲ F above Fpa."
    )


def arrows(like: xr.Dataset, levels: Mapping[str, Array]) -> Figure:
    """`levels` gives each panel's value, low and high, with axes (which, stock or fleet)."""
    yields = like.get("status_quo_landings")
    table = np.eye(like.sizes["stock"]) if yields is None else yields.transpose("stock", "fleet")
    angles, parts = dict(zip(("stock", "fleet"), directions(np.array(table)), strict=True)), []
    for panel, (value, low, high) in levels.items():
        axis = PANELS[panel][1]
        columns = {"name": like[axis].to_numpy(), "value": value, "low": low, "high": high}
        parts.append(pd.DataFrame(columns | _placed(angles[axis])).assign(panel=panel))
    frame = pd.concat(parts)
    room = LETTER * min(frame["name"].str.len().max(), _LONGEST_NAME) + 4
    reach = max(_RADIUS + 8, frame["label_y"].abs().max() + LINE)
    concat = [_panel(panel, room, reach) for panel in levels]
    return Figure({"concat": concat, "columns": 2, "spacing": 14}, frame)


def _placed(angles: Array) -> dict[str, Array]:
    """Labels stand in a column on either side, as near their arrows' heights as they fit."""
    side, height = np.where(np.cos(angles) < 0, -1, 1), _RADIUS * np.sin(angles)
    for own in (side < 0, side > 0):
        height[own] = spread(height[own], LINE)
    return {"angle": angles, "side": side, "label_y": height}


def _panel(panel: str, room: float, reach: float) -> Part:
    half = _RADIUS + 52 + room
    x, y = (
        number(axis, scale={"domain": [-size, size], "nice": False}, axis=None)
        for axis, size in (("x", half), ("y", reach))
    )
    ends = {
        f"{axis}{end}": f"{_RADIUS} * sqrt(clamp({value} / {_RIM}, 0, 1)) * {part}(datum.angle)"
        for axis, part in (("x", "cos"), ("y", "sin"))
        for end, value in (
            ("", "datum.value"),
            ("_low", "datum.low"),
            ("_high", "datum.high"),
            ("_rim", _RIM),
        )
    }
    test, sign = {"ssb": ("< 0.9995", "▼"), "f": ("> 1.0005", "▲")}.get(panel, ("< 0", ""))
    steps = calculated(
        **ends,
        breach=f"isValid(datum.value) && datum.value {test}",
        shown=f"isValid(datum.value) ? (datum.breach ? '{sign}' : '') + "
        "format(datum.value, datum.breach && abs(datum.value - 1) < 0.01 ? '.3f' : "
        "datum.value < 9.995 ? '.2f' : '.0f') : 'n/a'",
        turn="90 - datum.angle * 180 / PI",
        label_x=f"datum.side * {_RADIUS + 10}",
    )
    return {
        "title": {"text": PANELS[panel][0], "fontSize": 13, "anchor": "middle", "offset": 2},
        "transform": [{"filter": f"datum.panel == '{panel}'"}, *steps],
        "encoding": {"x": x, "y": y},
        "layer": [*_circles(), *_shafts(), *_labels(room)],
        "width": 2 * half,
        "height": 2 * reach,
    }


def _circles() -> list[Part]:
    circles = []
    for value, colour, width in ((1, "#333", 1.5), (2, "#ddd", 1), (_RIM, "#ddd", 1)):
        look = {"size": 4 * _RADIUS**2 * value / _RIM, "color": colour, "strokeWidth": width}
        circle = layer("point", look | {"opacity": 1}, x={"datum": 0}, y={"datum": 0})
        circles.append(circle | {"transform": [{"sample": 1}]})
    return circles


def _shafts() -> list[Part]:
    known = "isValid(datum.value)"
    colour = {"condition": {"test": "datum.breach", "value": COLOURS[1]}, "value": COLOURS[0]}
    dash = {"condition": {"test": "datum.breach", "value": [4, 2]}, "value": [1, 0]}
    body = {
        "interpolate": "linear-closed",
        "fill": COLOURS[0],
        "fillOpacity": 0.07,
        "strokeWidth": 0,
    }
    head = {"shape": "triangle-up", "filled": True, "size": 45, "opacity": 1}
    tips = [
        name("name", title="name"),
        *(number(k, format=".2f") for k in ("value", "low", "high")),
    ]
    low: Part = {"x": {"field": "x_low"}, "y": {"field": "y_low"}}
    return [
        layer("line", body, known, order="angle"),
        layer("rule", {"color": "#d5d5d5", "strokeWidth": 0.7}, x2="x_rim", y2="y_rim"),
        layer(
            "rule",
            {"strokeWidth": 7, "opacity": 0.28},
            known,
            x2="x_high",
            y2="y_high",
            color=colour,
            **low,
        ),
        layer(
            "rule",
            {"strokeWidth": 1.5},
            known,
            x2={"datum": 0},
            y2={"datum": 0},
            color=colour,
            strokeDash=dash,
        ),
        layer("point", head, known, color=colour, angle=number("turn", scale=None), tooltip=tips),
    ]


def _labels(room: float) -> list[Part]:
    at: Part = {"x": {"field": "label_x"}, "y": {"field": "label_y"}}
    layers = [layer("rule", {"color": "#bbb", "strokeWidth": 0.7}, x2="x_rim", y2="y_rim", **at)]
    for side, align in ((-1, "right"), (1, "left")):
        for breach, colour, weight in (("", "#a33c00", "bold"), ("!", GREY, "normal")):
            look = {"align": align, "fontSize": 11, "fontWeight": weight, "color": colour}
            where = f"datum.side == {side} && {breach}datum.breach"
            words = (
                look | {"dx": 42 * side, "limit": room + 8} | ({"color": "black"} if breach else {})
            )
            layers += [
                layer("text", look | {"dx": 3 * side}, where, text=name("shown"), **at),
                layer("text", words, where, text=name("name"), **at),
            ]
    return layers
