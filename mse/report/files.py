"""Writing a run's files, all or none, and reading them back."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import xarray as xr

from mse.analysis.performance import fleet_performance, has_fleets, with_differences
from mse.analysis.variables import FORMAT
from mse.errors import InputError
from mse.study.study import Study

from .netcdf import write_blocks, write_whole
from .script import bundling_meanwhile
from .spreadsheet import performance_csv

RESULTS, PERFORMANCE, REPORT = "results.nc", "performance.csv", "report.html"
FLEET_PERFORMANCE = "fleet_performance.csv"
_STAGE = ".writing-"
_MOST_PAIRED = 6


def run_to_folder(
    study: Study,
    folder: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    progress: bool = False,
    scheduler: str | None = None,
    report: bool = True,
) -> xr.Dataset:
    """As `run` and then `write_results`, but resumable, and in the memory of a few blocks.

    Whatever an earlier run in this folder finished, and is still valid, is not computed again.
    """
    from mse.loop.checkpoints import checkpoints_in
    from mse.loop.running import compute, prepare

    folder = Path(folder)
    check_writable(folder)
    plan = prepare(study, jobs)
    with checkpoints_in(folder) as store, study.blamed():
        for left_by_a_crash in folder.glob(f"{_STAGE}*"):
            shutil.rmtree(left_by_a_crash, ignore_errors=True)
        with bundling_meanwhile() if report else nullcontext():
            done = compute(plan, store, jobs, progress, scheduler)
        with staged(folder, (FLEET_PERFORMANCE, REPORT)) as stage:
            write_blocks(done, stage / RESULTS)
            with open_results(stage) as results:
                table = _summarise(results, stage, report, done.threads)
        store.tidy()
    return table


def write_results(
    results: xr.Dataset, folder: str | os.PathLike[str], *, report: bool = True
) -> xr.Dataset:
    """Write `results.nc`, `performance.csv` and `report.html`, and return the performance table.

    Earlier files are replaced only once all the new ones are complete.
    """
    with staged(Path(folder), (FLEET_PERFORMANCE, REPORT)) as stage:
        write_whole(results, stage / RESULTS)
        return _summarise(results, stage, report)


def write_report(results: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write the report, which is one HTML file that needs no network."""
    path = Path(path)
    with staged(path.parent) as stage:
        _summarise(results, stage, report=True)
        for table in stage.glob("*.csv"):
            table.unlink()
        (stage / REPORT).replace(stage / path.name)


def _summarise(results: xr.Dataset, folder: Path, report: bool, threads: int = 1) -> xr.Dataset:
    """Write all that follows from the results. With many procedures, each pairs with the first."""
    names = results["procedure"].to_numpy().tolist()
    firsts = range(len(names) * report if len(names) <= _MOST_PAIRED else report)
    pairs = [(later, names[first]) for first in firsts for later in names[first + 1 :]]
    table, paired = with_differences(results, pairs, threads)
    fleets = fleet_performance(results) if has_fleets(results) else None
    for name, own in ((PERFORMANCE, table), (FLEET_PERFORMANCE, fleets)):
        if own is not None:
            (folder / name).write_text(performance_csv(own), encoding="utf-8", newline="")
    if report:
        from .page import render

        (folder / REPORT).write_text(render(results, table, paired, fleets), encoding="utf-8")
    return table


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not take a run's files, without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        problem = f"results cannot go here: {nearest} is not a writable folder. Choose another."
        raise InputError(problem, file=folder)


@contextmanager
def staged(folder: Path, outdated: tuple[str, ...] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if all goes well.

    The `outdated` files, which would describe what was replaced, go unless there are new ones.
    """
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_STAGE, dir=folder) as stage:
        yield Path(stage)
        names = [path.name for path in Path(stage).iterdir()]
        for target in (folder / name for name in (*names, *outdated)):
            if target.exists():  # a file that a spreadsheet has locked fails here, before any move
                target.open("a").close()
        for name in set(outdated) - set(names):
            (folder / name).unlink(missing_ok=True)
        for name in names:
            Path(stage, name).replace(folder / name)


def load_results(folder: str | os.PathLike[str]) -> xr.Dataset:
    """Read the results that a run saved in a folder, or a results file itself."""
    with open_results(folder) as results:
        return results.load()


def open_results(folder: str | os.PathLike[str]) -> xr.Dataset:
    """As `load_results`, but values are read only when they are used. Close it afterwards."""
    path = Path(folder) if Path(folder).is_file() else Path(folder) / RESULTS
    if not path.is_file():
        raise InputError("there is no such file. Name a folder that a run wrote.", file=path)
    try:
        results = xr.open_dataset(path, engine="h5netcdf", cache=False, decode_timedelta=False)
    except (OSError, ValueError):
        raise InputError("this file is damaged. Run the study again.", file=path) from None
    if "study" not in results.attrs or "format" not in results.attrs:
        problem = "these are not a run's results. Name a folder that a run wrote."
    elif (found := results.attrs["format"]) != FORMAT:
        problem = f"it has format {found}, and this version reads {FORMAT}. Upgrade fisheries-mse."
    else:
        for name in results.coords:
            results.variables[name].load()
        return results
    results.close()
    raise InputError(problem, file=path)
