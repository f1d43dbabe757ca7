"""Yield against risk."""

import altair as alt
import numpy as np
import pandas as pd
import xarray as xr

from mse.analysis import dominated, performance
from mse.analysis.deciding import choose, main_period, main_scenario
from mse.analysis.statistics import STATISTICS
from mse.arrays import Array

from ..tables import ACCEPTED_RISK, heading, years_of
from .style import GREY, ROWS, WIDTH, by_procedure, finished, procedures_of

_HEIGHT = 360
_LINE = 15
_LETTER = 7


def plot_trade_off(
    results: xr.Dataset,
    *,
    scenario: str | None = None,
    stock: str | None = None,
    period: str | None = None,
    gain: str = "mean_catch",
    risk: str = "risk3",
) -> alt.LayerChart:
    """Each procedure's gain against its risk, with the frontier and 95% Monte Carlo intervals.

    It takes results, or their performance table.
    """
    table = results if "standard_error" in results else performance(results)
    scenario, period = scenario or main_scenario(table), period or main_period(table)
    table = choose(table, scenario=scenario, stock=stock, period=period)
    frame = pd.DataFrame({"procedure": procedures_of(table)})
    frame["dominated"] = dominated(table, gain, risk).to_numpy()
    for axis, name in (("risk", risk), ("gain", gain)):
        value, error = (table[key].sel(statistic=name).to_numpy() for key in table.data_vars)
        reach = 1.96 * np.nan_to_num(error)
        frame[axis], frame[f"{axis}_low"], frame[f"{axis}_high"] = (
            value,
            value - reach,
            value + reach,
        )
    x_range = _range(frame["risk_high"].max(), frame["risk"].min(), least=2 * ACCEPTED_RISK)
    y_range = _range(frame["gain_high"].max(), frame["gain"].min(), least=1e-12)
    frame = _with_labels(frame.dropna(), x_range, y_range)

    units, share = table.attrs["units"], risk in STATISTICS and STATISTICS[risk].unit == "share"
    x_title = heading(risk, units) + (": chance that SSB is below Blim" if "risk" in risk else "")
    x_title += " in the worst year" if risk == "risk3" else ""
    x = alt.X("risk:Q", title=x_title).scale(domain=x_range, nice=False)
    x = x.axis(format="~%", tickCount=10) if share else x
    y = alt.Y("gain:Q", title=heading(gain, units)).scale(domain=y_range, nice=False)
    plain, colour = alt.Chart(), by_procedure(procedures_of(table))
    layers = [
        plain.transform_filter("!datum.dominated").mark_line(color="#bdbdbd").encode(x, y),
        plain.mark_rule(clip=True).encode(alt.X("risk_low:Q"), y, colour, x2="risk_high:Q"),
        plain.mark_rule(clip=True).encode(x, alt.Y("gain_low:Q"), colour, y2="gain_high:Q"),
        *_points(plain.encode(x, y, colour)),
        *_labels(plain.encode(x, y)),
    ]
    if risk == "risk3":
        limit = alt.Chart(alt.InlineData(values=[{"risk": ACCEPTED_RISK}]))
        layers.insert(0, limit.mark_rule(strokeDash=[4, 4], color=GREY).encode(x))
    return finished(
        alt.LayerChart(data=ROWS, layer=layers, width=WIDTH - 90, height=_HEIGHT),
        frame,
        f"Yield against risk, {years_of(table)}",
        "Up and to the left is better: the grey line joins the procedures that no other beats on "
        "both, hollow points are beaten, and bars are 95% Monte Carlo intervals"
        + ("; the dashed line is the ICES limit of 5%." if risk == "risk3" else "."),
    )


def _range(highest: float, lowest: float, least: float) -> list[float]:
    return [float(np.fmin(lowest, 0)), float(np.fmax(highest * 1.08, least))]


def _points(base: alt.Chart) -> list[alt.Chart]:
    tips = [
        alt.Tooltip("procedure:N"),
        alt.Tooltip("gain:Q", format=",.4~r"),
        alt.Tooltip("risk:Q", format=".3~r"),
    ]
    base = base.encode(tooltip=tips)
    return [
        base.transform_filter("!datum.dominated").mark_point(size=110, filled=True, opacity=1),
        base.transform_filter("datum.dominated").mark_point(size=110, fill="white", opacity=1),
    ]


def _labels(base: alt.Chart) -> list[alt.Chart]:
    moved = base.encode(alt.X("label_x:Q"), alt.Y("label_y:Q"))
    named = moved.encode(text="procedure:N")
    return [
        moved.mark_rule(color="#999", strokeWidth=0.5).encode(x2="risk:Q", y2="gain:Q"),
        named.transform_filter("datum.rightward").mark_text(align="left", dx=2, fontSize=13),
        named.transform_filter("!datum.rightward").mark_text(align="right", dx=-2, fontSize=13),
    ]


def _with_labels(frame: pd.DataFrame, x_range: list[float], y_range: list[float]) -> pd.DataFrame:
    """Put each name beside its point, as near as it can be without covering another."""
    per_x, per_y = np.ptp(x_range) / (WIDTH - 90), np.ptp(y_range) / _HEIGHT
    x, y = frame["risk"].to_numpy() / per_x, frame["gain"].to_numpy() / per_y
    rightward = frame["risk"].to_numpy() < x_range[0] + 0.7 * np.ptp(x_range)
    start = x + np.where(rightward, 12, -12)
    end = start + np.where(rightward, 1, -1) * _LETTER * frame["procedure"].str.len().to_numpy()
    taken = [(at - 6, at + 6, height) for at, height in zip(x, y, strict=True)]
    lines: Array = np.zeros(len(x))
    offsets = sorted(range(-_HEIGHT, _HEIGHT, 3), key=lambda offset: abs(offset - 8))
    for place in np.argsort(-y):
        left, right = sorted((start[place], end[place]))
        heights = (y[place] + offset for offset in offsets)
        free = (
            height
            for height in heights
            if _LINE / 2 < height - y_range[0] / per_y < _HEIGHT
            and not any(a < right and left < b and abs(h - height) < _LINE for a, b, h in taken)
        )
        lines[place] = next(free, y[place])
        taken.append((left, right, lines[place]))
    return frame.assign(label_x=start * per_x, label_y=lines * per_y, rightward=rightward)
