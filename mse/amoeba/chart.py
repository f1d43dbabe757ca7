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
"""A label's line height and letter width, in pixels."""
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
    """Draw one procedure's effort, landings, SSB and F, each against its reference circle."""
    selected = choose(scenario_view(results, scenario), procedure=procedure)
    period = period or main_period(results)
    if period in cut_periods(results.sortby("year")):
        raise InputError(f"the results lack some years of {period}. Choose another period.")
    selected = choose(selected, period=period)
    selected = selected.sel(year=slice(int(selected["period_start"]), int(selected["period_end"])))
    pairs = {
        "effort": ("effort", None),
        "landings": ("fleet_landings", "status_quo_landings"),
        "ssb": ("ssb", "bpa"),
        "f": ("fishing_mortality", "fpa"),
    }
    levels = {}
    for panel, (variable, reference) in pairs.items():
        if variable in selected:
            mean, base = selected[variable].mean("year"), selected[reference] if reference else 1
            if panel == "landings":
                mean, base = mean.sum("stock"), selected[reference].sum("stock")
            shares = ratio(mean.to_numpy(), (xr.zeros_like(mean) + base).to_numpy(), np.nan)
            shares = np.where(np.isnan(shares).all(axis=0), -1, shares)
            quantiles = np.nanquantile(shares, [0.5, 0.05, 0.95], axis=0)
            levels[panel] = np.where(quantiles < 0, np.nan, quantiles)
    if selected.sizes["stock"] < 2 and selected.sizes.get("fleet", 0) < 2:
        raise InputError("an AMOEBA needs several stocks or fleets.")
    return titled(
        arrows(selected, levels),
        f"{selected['procedure'].item()}, {years_of(selected)}",
        how_to_read("the median of the replicates' means"),
    )


def how_to_read(tip: str) -> str:
    """Write the caption of an AMOEBA. `tip` says what an arrow's tip stands for."""
    return (
        f"An arrow's tip is {tip}, and its band holds 90% of replicates. The dark circle is 1, "
        "and the pale ones are 2 and 4. Fleets point at the stocks that they catch. ▼ marks SSB "
        "below Bpa, and ▲ F above Fpa."
    )


def arrows(fishery: xr.Dataset, levels: Mapping[str, Array]) -> Figure:
    """Draw an AMOEBA panel for each of `levels`, with an arrow for each stock or fleet.

    `levels` gives each panel's value, low and high, with axes (which, stock or fleet). `fishery`
    gives the names, and any status quo landings, which set the arrows' directions.
    """
    yields = fishery.get("status_quo_landings")
    table = np.eye(fishery.sizes["stock"]) if yields is None else yields.transpose("stock", "fleet")
    angles, frames = dict(zip(("stock", "fleet"), directions(np.array(table)), strict=True)), []
    for panel, (value, low, high) in levels.items():
        axis = PANELS[panel][1]
        columns = {"name": fishery[axis].to_numpy(), "value": value, "low": low, "high": high}
        frames.append(pd.DataFrame(columns | _label_positions(angles[axis])).assign(panel=panel))
    frame = pd.concat(frames)
    room = LETTER * min(frame["name"].str.len().max(), _LONGEST_NAME) + 4
    reach = max(_RADIUS + 8, frame["label_y"].abs().max() + LINE)
    concat = [_panel(panel, room, reach) for panel in levels]
    return Figure({"concat": concat, "columns": 2, "spacing": 14}, frame)


def _label_positions(angles: Array) -> dict[str, Array]:
    """Labels stand in a column on either side, as near their arrows' heights as they fit."""
    side, height = np.where(np.cos(angles) < 0, -1, 1), _RADIUS * np.sin(angles)
    for on_side in (side < 0, side > 0):
        height[on_side] = spread(height[on_side], LINE)
    return {"angle": angles, "side": side, "label_y": height}


def _panel(panel: str, room: float, reach: float) -> Part:
    half = _RADIUS + 52 + room
    x, y = (
        number(axis, scale={"domain": [-size, size], "nice": False}, axis=None)
        for axis, size in (("x", half), ("y", reach))
    )
    ends = {
        f"{axis}{end}": f"{_RADIUS} * sqrt(clamp({value} / {_RIM}, 0, 1)) * {trig}(datum.angle)"
        for axis, trig in (("x", "cos"), ("y", "sin"))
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
