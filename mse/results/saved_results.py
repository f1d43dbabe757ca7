"""Reading the results that a run saved."""

import os
from pathlib import Path

import xarray as xr

from mse.errors import InputError
from mse.schema.nesting_limit import MOST_NESTING, check_text_nesting

from .variables import FORMAT

RESULTS = "results.nc"
_AS_JSON = ("study", "tuning", "code", "code_parts")
_MOST_NESTING = 2 * MOST_NESTING
"""A saved study has its defaults written out, and so is deeper than its file was."""


def load_results(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Read the results that a run saved in a folder, or a results file itself."""
    with open_results(folder) as results:
        return results.load()


def open_results(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Open a run's saved results, reading values only when they are used. Close it afterwards.

    `folder` is as in `load_results`.
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder) / RESULTS
    if not path.is_file():
        raise InputError("there is no such file. Name a folder that a run wrote.", file=path)
    try:
        results = xr.open_dataset(path, engine="h5netcdf", cache=False, decode_timedelta=False)
    except (OSError, ValueError):
        raise InputError("this file is damaged. Run the study again.", file=path) from None
    if "study" not in results.attrs or "format" not in results.attrs:
        problem = "these are not a run's results. Name a folder that a run wrote."
    elif (file_format := results.attrs["format"]) != FORMAT:
        problem = (
            f"it has format {file_format}, and this version reads {FORMAT}. Upgrade fisheries-mse."
        )
    elif any(map(_too_deep, (results.attrs.get(name, "") for name in _AS_JSON))):
        problem = f"its study is nested more than {_MOST_NESTING} deep. Run the study again."
    else:
        for name in results.coords:
            results.variables[name].load()
        return results
    results.close()
    raise InputError(problem, file=path)


def _too_deep(attribute: object) -> bool:
    try:
        check_text_nesting(str(attribute), most=_MOST_NESTING)
    except InputError:
        return True
    return False
