"""An assessment's past in brief, so that a user can see that it was read as it was meant."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from mse.arrays import Array

from .any_format import read_assessment, refuse_files
from .assembly.checks import lacks
from .assessment_data import placed, rows_of
from .formats.sms.key_run import is_key_run, read_key_run

Ages = tuple[int, int] | None
Files = Mapping[str, str] | None
_COLUMNS = ("ssb", "fbar", "recruitment", "catch")


def inspect(
    path: str | os.PathLike[str], *, fbar_ages: Ages = None, files: Files = None
) -> xr.Dataset:
    """`ssb`, `fbar`, `recruitment` and `catch` by stock and year, with NaN where they are unknown.

    The attributes `notes` and `warnings` say what was read, what is missing and what looks wrong.
    `files` names the file for a role that several could fill.
    """
    path = Path(path)
    if is_key_run(path):
        refuse_files(files, "an SMS key run")
        return _key_run(path, fbar_ages)
    return _assessment(path, fbar_ages, files)


def _labelled(
    stocks: dict[str, list[Array]], years: range, notes: list[str], warnings: list[str]
) -> xr.Dataset:
    columns = zip(_COLUMNS, np.array(list(stocks.values())).swapaxes(0, 1), strict=True)
    return xr.Dataset(
        {name: (("stock", "year"), values) for name, values in columns},
        {"stock": list(stocks), "year": list(years)},
        {"notes": "\n".join(notes), "warnings": "\n".join(warnings)},
    )


def _key_run(path: Path, fbar_ages: Ages) -> xr.Dataset:
    run, stocks, spans = read_key_run(path), {}, []
    for stock in run.stocks:
        span = fbar_ages or stock.fbar_ages or (0, 0)
        catch = (stock["catch_numbers"] * stock["catch_weight"]).sum(axis=(1, 2))
        f = stock.mean_f(rows_of(span, stock.ages))
        stocks[stock.name] = [stock.ssb, f, run.recruits(stock), catch]
        spans.append(f"{stock.name} {span[0]}-{span[1]}")
    notes = [
        f"an SMS key run of {len(stocks)} stocks and {len(run.species) - len(stocks)} other "
        f"predators, in {run.seasons} season(s).",
        f"fbar is SMS's own mean F, at these ages: {', '.join(spans)}. Projections sum F over the "
        "seasons instead, which can differ by several per cent.",
    ]
    return _labelled(stocks, run.years, [*notes, *run.notes], list(run.warnings()))


def _assessment(path: Path, fbar_ages: Ages, files: Files) -> xr.Dataset:
    read = read_assessment(path, files=files)
    notes, f = [*read.notes, *lacks(read)], read["fishing_mortality"]
    if span := fbar_ages or read.fbar_ages:
        f = f[:, read.rows(span)]
    else:
        f = np.nan * f
        notes.append("fbar is blank, since the files do not give its ages. Give --fbar-ages A-B.")
    catch = read.weighed("catch")
    catch = np.where(np.isnan(catch), read.totals.get("catch", catch), catch)
    columns = [read.ssb, f.mean(axis=1), read["numbers"][:, 0], catch]
    return _labelled({read.name: columns}, read.years, notes, list(read.warnings))


def assessment_data(path: str | os.PathLike[str], *, files: Files = None) -> xr.Dataset:
    """All that is read from an assessment, by year and age, with surveys as `index_NAME`."""
    read = read_assessment(Path(path), files=files)
    data = xr.Dataset(
        {name: (("year", "age"), values) for name, values in read.quantities.items()}
        | {f"reported_{name}": ("year", values) for name, values in read.totals.items()},
        {"year": list(read.years), "age": list(read.ages)},
        {"notes": "\n".join([*read.notes, *lacks(read)]), "warnings": "\n".join(read.warnings)},
    )
    for name, (grid, timing, *_) in read.surveys.items():
        values = placed(grid.values, grid.years, read.years)
        if grid.ages:
            data[f"index_{name}"] = (
                ("year", "age"),
                placed(values.T, grid.ages, read.ages).T,
                {"timing": timing},
            )
        else:
            data[f"index_{name}"] = "year", values[:, 0], {"timing": timing}
    return data
