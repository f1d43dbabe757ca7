"""Writing a run's files, all or none, and reading them back."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from mse.analysis import performance
from mse.analysis.variables import FORMAT
from mse.errors import InputError

from .spreadsheet import performance_csv

RESULTS, PERFORMANCE, REPORT = "results.nc", "performance.csv", "report.html"


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not take a run's files, without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        problem = f"results cannot go here: {nearest} is not a writable folder. Choose another."
        raise InputError(problem, file=folder)


def save(results: xr.Dataset, folder: str | os.PathLike[str], report: bool = True) -> xr.Dataset:
    """Write `results.nc`, `performance.csv` and `report.html`, and return the performance table.

    Earlier files are replaced only once all the new ones are complete.
    """
    folder, table = Path(folder), performance(results)
    with _staged(folder) as stage:
        results.to_netcdf(stage / RESULTS, engine="h5netcdf")
        (stage / PERFORMANCE).write_text(performance_csv(table), encoding="utf-8", newline="")
        if report:
            _render(results, table, stage / REPORT)
    if not report:
        (folder / REPORT).unlink(missing_ok=True)  # it would describe the run that was replaced
    return table


def write_report(results: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write the report, which is one HTML file that needs no network."""
    path = Path(path)
    with _staged(path.parent) as stage:
        _render(results, performance(results), stage / path.name)


def _render(results: xr.Dataset, table: xr.Dataset, path: Path) -> None:
    from .page import render

    path.write_text(render(results, table), encoding="utf-8")


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if all goes well."""
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as stage:
        yield Path(stage)
        staged = list(Path(stage).iterdir())
        for target in (folder / path.name for path in staged):
            if target.exists():  # a file that a spreadsheet has locked fails here, before any move
                target.open("a").close()
        for path in staged:
            path.replace(folder / path.name)


def load_results(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Read the results that a run saved in a folder, or a results file itself."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / RESULTS
    if not path.is_file():
        raise InputError("there is no such file. Name a folder that a run wrote.", file=path)
    try:
        results = xr.load_dataset(path, engine="h5netcdf")
    except (OSError, ValueError):
        raise InputError("this file is damaged. Run the study again.", file=path) from None
    if "study" not in results.attrs or "format" not in results.attrs:
        raise InputError(
            "these are not a run's results. Name a folder that a run wrote.", file=path
        )
    if results.attrs["format"] != FORMAT:
        problem = f"it has format {results.attrs['format']}, and this version reads {FORMAT}."
        raise InputError(f"{problem} Upgrade fisheries-mse.", file=path)
    return results
