"""The chart of the parameter values that a tuning tried."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, suggest
from mse.pages.chart_style import COLOURS, DASHED, GREY, Figure, Part, layer, number, panels, titled
from mse.pages.tables import heading

_CHOSEN = {"shape": "diamond", "size": 200, "color": "black", "strokeWidth": 2, "opacity": 1}
_CROSS = {"shape": "cross", "angle": 45, "size": 40, "filled": True, "color": GREY}


def tuning(results: xr.Dataset, procedure: str | None = None) -> Figure:
    """Plot the tuned statistic at all the parameter values that were tried, and those chosen."""
    records = json.loads(results.attrs.get("tuning", "{}"))
    procedure = procedure or next(iter(records), "")
    if procedure not in records:
        raise InputError(f"no procedure '{procedure}' was tuned. {suggest(procedure, records)}")
    record, keys = records[procedure], list(records[procedure]["values"])
    *points, reached, breach = np.array(record["trials"], dtype=float).T
    chosen = (np.transpose(points) == list(record["values"].values())).all(axis=1)
    frame = pd.DataFrame({"reached": reached, "allowed": breach == 0, "chosen": chosen})
    statistic = heading(record["statistic"], {"biomass_units": results["catch"].attrs.get("units")})
    if len(keys) == 2:
        figure = Figure(_map(keys, statistic), frame.assign(x=points[0], y=points[1]))
    else:
        parts = (frame.assign(x=values, key=key) for key, values in zip(keys, points, strict=True))
        layers = _profile(statistic, record["target"], joined=len(keys) == 1)
        figure = panels(layers, pd.concat(parts), 220, by="key")
        figure.spec["resolve"]["scale"]["x"] = "independent"
    return titled(
        figure,
        f"Tuning {procedure}",
        "Each dot was tried on the reference set, with replicates other than those reported, and "
        "the diamond was chosen" + ("; crosses break a constraint." if (breach > 0).any() else "."),
    )


def _marks(dots: Part, **place: Part) -> list[Part]:
    tips = [number(field, format=",.4~r") for field in ("x", "y", "reached")]
    return [
        layer("point", _CROSS, "!datum.allowed", **place),
        layer(
            "circle", {"size": 90, "opacity": 1}, "datum.allowed", color=dots, tooltip=tips, **place
        ),
        layer("point", _CHOSEN, "datum.chosen", **place),
    ]


def _profile(statistic: str, target: float | None, joined: bool) -> list[Part]:
    x, y = number("x", None, scale={"zero": False}), number("reached", statistic)
    lines = [layer("line", {"color": "#bdbdbd"}, x=x, y=y)] * joined
    lines += [layer("line", DASHED, x=x, y={"datum": target})] * (target is not None)
    return lines + _marks({"value": COLOURS[0]}, x=x, y=y)


def _map(keys: list[str], statistic: str) -> Part:
    x, y = (number(axis, key, scale={"zero": False}) for axis, key in zip("xy", keys, strict=True))
    shade = number("reached", statistic, scale={"scheme": "viridis"})
    return {"layer": _marks(shade, x=x, y=y), "width": 560, "height": 360}
