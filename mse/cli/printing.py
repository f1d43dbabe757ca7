"""What the commands print. Results go to standard output, and notes to standard error."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

    from mse.loop import Plan

say = print


class Notes(logging.Handler):
    """Shows what was assumed, and what went wrong."""

    def emit(self, record: logging.LogRecord) -> None:
        label = "Warning" if record.levelno >= logging.WARNING else "Note"
        print(f"{label}: {record.getMessage()}", file=sys.stderr)


def _notes(lines: Iterable[str]) -> None:
    for line in lines:
        logging.getLogger("mse").info(line)


def _columns(rows: Sequence[Sequence[str]], labels: int = 1) -> None:
    """Aligned columns that are never cut short, the first `labels` of them to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        sized = enumerate(zip(row, widths, strict=True))
        say("  ".join(c.ljust(w) if n < labels else c.rjust(w) for n, (c, w) in sized).rstrip())


def headline(table: xr.Dataset) -> None:
    from mse.analysis.deciding import main_period
    from mse.report import tables

    table = table.sel(period=main_period(table))
    say(table.attrs["title"])
    for scenario in table["scenario"].to_numpy():
        for stock in table["stock"].to_numpy():
            grid = tables.headline(table.sel(scenario=scenario, stock=stock))
            say(f"\n{stock}, {scenario}, {tables.years_of(table)} (± one standard error)")
            rows = [
                [
                    row.name,
                    *(f"{cell.value} {cell.error}".strip() for cell in row.cells),
                    row.remark,
                ]
                for row in grid.rows
            ]
            _columns([["Procedure", *grid.headings, ""], *rows])
    say()


def listing(groups: Mapping[str, Mapping[str, str]]) -> None:
    for group, entries in groups.items():
        say(group.replace("_", " ").capitalize())
        _columns([[f"  {name}", line] for name, line in entries.items()], labels=2)
        say()


def plan(plan: Plan) -> None:
    study, first = plan.study, plan.layout.first_year
    _notes(plan.notes)
    say(f"Ready to run: {study.title}")
    rows = {
        "Scenarios": ", ".join(scenario.name for scenario in plan.scenarios),
        "Stocks": ", ".join(plan.layout.stocks),
        "Procedures": ", ".join(study.procedures),
        "Years": f"{study.years} ({first} to {first + study.years - 1})",
        "Replicates": f"{study.replicates:,}",
        "Size": f"{plan.replicate_years:,} replicate-years, about {plan.bytes / 1e6:,.1f} MB",
    }
    _columns([[f"  {label}", text] for label, text in rows.items()], labels=2)
    for scenario in plan.scenarios:
        if (errors := scenario.simulator.describe().get("map_error")) is not None:
            say(f"\nErrors of the moment maps on their age-structured twin, in {scenario.name}")
            table = errors.to_series().unstack().dropna()
            cells = [[*names, *(f"{x:.2%}" for x in row)] for names, *row in table.itertuples()]
            _columns([["  Stock", "Map", *table], *([f"  {a}", *b] for a, *b in cells)], labels=2)


def points(points: xr.Dataset, csv: bool) -> None:
    from mse.report.spreadsheet import to_csv
    from mse.report.tables import figure

    medians = (
        points.reset_coords(drop=True).to_dataframe().groupby(["scenario", "stock"], sort=False)
    )
    frame = (
        medians.median()
        .reset_index()
        .melt(["scenario", "stock"], var_name="quantity", ignore_index=False)
    )
    frame = frame.sort_index(kind="stable")
    meanings = points["f_meaning"].to_series()
    _notes(points.attrs["notes"].splitlines())
    _notes(f"{stock}: F means {meaning}." for stock, meaning in meanings.items())
    _notes(points.attrs["warnings"].splitlines())
    if csv:
        say(to_csv(frame), end="")
        return
    frame["value"] = [figure(value, 5).replace("n/a", "") for value in frame["value"]]
    _columns([list(frame.columns), *frame.to_numpy().tolist()], labels=3)
