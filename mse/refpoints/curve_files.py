"""Saving the curves of the stochastic reference points, as a table and a chart."""

import logging
from pathlib import Path

import xarray as xr

from mse.results.atomic_writing import staged
from mse.results.csv_tables import to_csv

from .curve_chart import MOST_ROWS, stochastic_curves

TABLE, CHART = "stochastic_curves.csv", "stochastic_curves.png"


def write_curves(curves: xr.Dataset, folder: Path) -> None:
    """Write the table and the chart into a folder, whose other files stay as they are."""
    import vl_convert

    by_target = curves[[name for name in curves if "target_f" in curves[name].dims]]
    table = by_target.reset_coords(drop=True).to_dataframe(curves["risk"].dims).reset_index()
    picture = vl_convert.vegalite_to_png(stochastic_curves(curves).whole, scale=1.5)
    with staged(folder) as stage:
        (stage / TABLE).write_text(to_csv(table), encoding="utf-8", newline="")
        (stage / CHART).write_bytes(picture)
    if (rows := curves["blim"].size) > MOST_ROWS:
        logging.getLogger("mse").info(
            f"the chart shows the first {MOST_ROWS} of {rows:,} pairs of a scenario and a stock. "
            "The table has them all, and mse.plot_stochastic_curves draws any."
        )
