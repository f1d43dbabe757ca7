"""Statistics as people read them, for the page and the terminal alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import xarray as xr

from mse.analysis import dominated
from mse.analysis.statistics import STATISTICS

HEADLINE = ("mean_catch", "catch_variability", "risk3", "ssb_over_ssb_msy", "kobe_green")
_TROUBLE = ("closure_rate", "shortfall_rate", "failure_rate")
ACCEPTED_RISK = 0.05
"""The highest risk 3 that ICES calls precautionary."""


class Cell(NamedTuple):
    value: str
    error: str
    alarming: bool = False


class Row(NamedTuple):
    name: str
    cells: list[Cell]
    remark: str = ""


class Grid(NamedTuple):
    """A table that is ready to show."""

    headings: list[str]
    rows: list[Row]


def years_of(table: xr.Dataset) -> str:
    """The years of a table that has been cut to one period."""
    first, last = int(table["period_start"]), int(table["period_end"])
    return f"year {first}" if first == last else f"years {first} to {last}"


def heading(statistic: str, units: str) -> str:
    if statistic not in STATISTICS:
        return statistic
    known = STATISTICS[statistic]
    unit = {"biomass": units, "years": "years"}.get(known.unit)
    return f"{known.label} ({unit})" if unit else known.label


def figure(value: float, digits: int = 3) -> str:
    """A number to a few significant digits, without an exponent unless it is tiny."""
    if not math.isfinite(value):
        return "n/a"
    if abs(value) < 1e-4:
        return f"{value + 0.0:.{digits}g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def cell(statistic: str, value: float, error: float, signed: bool = False) -> Cell:
    """A value and its standard error. One that is too small to matter is left out."""
    unit = STATISTICS[statistic].unit if statistic in STATISTICS else None
    if math.isnan(value):
        return Cell("n/a", "")
    if unit == "share":
        tiny = 0 < value < 0.0005  # one failure in many thousands must not look like none
        shown, doubt = "<0.1%" if tiny else f"{value:.1%}", f"{100 * error:.1f}"
    elif unit == "biomass" or unit is None:
        shown, doubt = figure(value, 4), figure(error, 2) if error > 1e-9 * abs(value) else "0"
    else:
        decimals = 1 if unit == "years" else 2
        shown, doubt = f"{value:.{decimals}f}", f"{error:.{decimals}f}"
    visible = math.isfinite(error) and doubt.strip("0.") != ""
    alarming = value > {"risk3": ACCEPTED_RISK, "failure_rate": 0}.get(statistic, math.inf)
    sign = "+" if signed and value > 0 and shown[0] != "<" else ""
    return Cell(sign + shown, f"± {doubt}" if visible else "", alarming and not signed)


def cells(table: xr.Dataset, statistics: Sequence[str], signed: bool = False) -> list[Cell]:
    """From a table whose only dimension is `statistic`."""
    chosen = table.sel(statistic=list(statistics))
    values, errors = chosen["value"].to_numpy(), chosen["standard_error"].to_numpy()
    return [cell(*parts, signed) for parts in zip(statistics, values, errors, strict=True)]


def headline(table: xr.Dataset) -> Grid:
    """Procedures by the main statistics, from a table cut to one scenario, stock and period."""
    troubles = [name for name in _TROUBLE if table["value"].sel(statistic=name).any()]
    statistics = [*HEADLINE, *troubles]
    beaten = dominated(table)
    rows = [
        Row(name, cells(table.sel(procedure=name), statistics), "dominated" * bool(beaten[place]))
        for place, name in enumerate(table["procedure"].to_numpy().tolist())
    ]
    return Grid([heading(name, table.attrs["units"]) for name in statistics], rows)


def everything(table: xr.Dataset) -> Grid:
    """Every statistic by procedure, from a table cut to one scenario, stock and period."""
    statistics, procedures = (table[d].to_numpy().tolist() for d in ("statistic", "procedure"))
    columns = [cells(table.sel(procedure=name), statistics) for name in procedures]
    rows = [
        Row(heading(name, table.attrs["units"]), list(row))
        for name, row in zip(statistics, zip(*columns, strict=True), strict=True)
    ]
    return Grid(procedures, rows)
