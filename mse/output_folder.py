"""Writing a run's files: its results, its tables and its report."""

import os
from contextlib import nullcontext
from pathlib import Path

import xarray as xr
from threadpoolctl import threadpool_limits

from mse.analysis.performance import fleet_performance, has_fleets, with_differences
from mse.analysis.periods import cut_periods
from mse.errors import InputError
from mse.pages.tables import MANY_PROCEDURES, Figures
from mse.pages.vega_bundle import bundling_meanwhile
from mse.results.atomic_writing import check_writable, clear_stages, staged
from mse.results.csv_tables import performance_csv
from mse.results.netcdf import write_blocks, write_whole
from mse.results.saved_results import RESULTS, open_results
from mse.study.study import Study

PERFORMANCE, REPORT = "performance.csv", "report.html"
FLEET_PERFORMANCE = "fleet_performance.csv"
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
    """Run a study, write its results, tables and report, and return the performance table.

    It is as `run` and then `write_results`, but resumable, and in the memory of a few blocks.
    Whatever an earlier run in this folder finished, and is still valid, is not computed again.
    """
    from mse.runner.checkpoints import checkpoints_in
    from mse.runner.run import compute, prepare

    folder = Path(folder)
    check_writable(folder)
    plan = prepare(study, jobs)
    with checkpoints_in(folder) as store, study.locating_errors():
        clear_stages(folder)
        with bundling_meanwhile() if report else nullcontext():
            finished_run = compute(plan, store, jobs, progress, scheduler)
        with staged(folder, (FLEET_PERFORMANCE, REPORT)) as stage:
            write_blocks(finished_run, stage / RESULTS)
            with open_results(stage) as results:
                table = _summarise(results, stage, report, finished_run.threads)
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
    """Write all that follows from the results.

    Of several procedures, each pairs with the first. Of many, the best few pair with the best.
    """
    if report and (cut := cut_periods(results)):
        raise InputError(
            f"the results lack some years of {', '.join(cut)}. Report on the whole results, or "
            "leave those periods out with results.drop_sel(period=[...])."
        )
    names = results["procedure"].to_numpy().tolist()
    firsts = range(len(names) * report if len(names) <= _MOST_PAIRED else report)
    pairs = [(later, names[first]) for first in firsts for later in names[first + 1 :]]
    with threadpool_limits(1):  # BLAS's own threads would only get in the way of ours
        are_many = len(names) > MANY_PROCEDURES
        table, paired = with_differences(results, [] if are_many else pairs, threads)
        if report and are_many:
            best, *others = shortlist = Figures(table).shortlist()
            pairs = [(other, best) for other in others]
            _, paired = with_differences(results.sel(procedure=shortlist), pairs, threads)
    fleets = fleet_performance(results) if has_fleets(results) else None
    for name, statistics in ((PERFORMANCE, table), (FLEET_PERFORMANCE, fleets)):
        if statistics is not None:
            (folder / name).write_text(performance_csv(statistics), encoding="utf-8", newline="")
    if report:
        from mse.report.page import render

        (folder / REPORT).write_text(render(results, table, paired, fleets), encoding="utf-8")
    return table
