"""Tables as CSV, in which users' text stays text."""

import pandas as pd
import xarray as xr


def as_text(label: str) -> str:
    """Escape a label, so that no spreadsheet will take it for a formula."""
    return f"'{label}" if label.lstrip().startswith(("=", "+", "-", "@")) else label


def to_csv(frame: pd.DataFrame) -> str:
    """Write a frame's columns as CSV text. A missing number is a blank."""
    labels = frame.select_dtypes(exclude="number").columns
    safe = frame.assign(**{label: frame[label].map(as_text) for label in labels})
    return safe.to_csv(index=False, lineterminator="\n")


def performance_csv(table: xr.Dataset) -> str:
    """Write a performance table as CSV text, with a row for each value and its standard error."""
    order = table["value"].dims
    return to_csv(
        table.reset_coords(drop=True)
        .drop_vars("factor", errors="ignore")
        .to_dataframe(order)
        .reset_index()
    )
