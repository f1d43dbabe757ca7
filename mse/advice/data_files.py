"""Reading the real data: a table, or an assessment's files as the study would read them."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.arrays import Array
from mse.contracts import Layout, OperatingModel, Source
from mse.errors import InputError
from mse.readers.any_format import read_assessment
from mse.readers.assembly.checks import listed_years
from mse.readers.assembly.later_catch import partly_reported, real_catches
from mse.readers.assessment_data import Assessment, nearest_known, over_ages, placed
from mse.readers.folders.file_roles import as_key
from mse.readers.formats.flr import stock as flr
from mse.readers.formats.sms.key_run import is_key_run
from mse.readers.tables.numbers import Table
from mse.readers.tables.yearly_series import YearSeries, read_series
from mse.study.dotted_keys import value_at

from .columns import Columns

_log = logging.getLogger("mse")


def read_data(path: Path, model: OperatingModel, layout: Layout, stock: str) -> Columns:
    """One stock's."""
    sources = [source for source in layout.sources if source.stock == stock]
    if is_key_run(path):
        problem = (
            "an SMS key run has no surveys here. Give a table of one stock's catch and surveys."
        )
        raise InputError(problem, file=path)
    table = value_at(model, ("stocks", stock))
    # The procedure was tested on real data that begin with the assessment's fit.
    begins = (
        layout.first_year - layout.past_years[stock] if value_at(table, ("assessment",)) else None
    )
    if path.is_file() and path.suffix.lower() not in flr.SUFFIXES:
        series = read_series(path, [source.name for source in sources if source.kind == "index"])
        return Columns(series.since(_first_year(series.years, begins)), sources)
    read = _as_in_the_study(path, table, sources)
    _log.info(
        f"{path} gives the catches and surveys. M, weights and maturity are the procedure's own."
    )
    for warning in read.warnings:
        _log.warning(warning)
    first = _first_year(read.years, begins)
    catches = real_catches(read, layout.catch_weights.get(stock, {}))
    last = max(*catches, read.years[-1], *(own.grid.years[-1] for own in read.surveys.values()), 0)
    years = range(first, last + 1)
    columns = _catch_columns(read, catches, years)
    names = {}
    for place, source in enumerate(own for own in sources if own.kind.startswith("index")):
        key = layout.real_surveys.get(source.name, source.name)
        if key not in read.surveys and begins is None:
            key = as_key(key)
        if key in read.surveys and (found := _survey_columns(read, key, source, years)):
            names[source] = f"survey_{place}"
            columns |= {names[source] + suffix: values for suffix, values in found.items()}
    cells = {name: list(map(repr, own.tolist())) for name, own in columns.items()}
    as_table = Table(read.path, 0, {"year": list(map(str, years))} | cells, [0] * len(years), ",")
    series = YearSeries(years, as_table, np.arange(len(years)))
    return Columns(series, sources, names, tuple(read.surveys))


def _first_year(years: range, begins: int | None) -> int:
    if begins is None or begins not in years[1:]:
        return years.start
    _log.info(f"not used: the data before {begins}, which the procedure was not tested on.")
    return begins


def _as_in_the_study(path: Path, stock: object, sources: Sequence[Source]) -> Assessment:
    """With the stock's own choice of files and its plus group, which a summed index rests on."""
    files, span, conditioning = (
        value_at(stock, (key,)) for key in ("files", "ages", "conditioning")
    )
    ages = range(span[0], span[1] + 1) if span else None
    ages = next((own.ages for own in sources if own.kind == "catch_at_age"), ages)
    if not conditioning:
        read = read_assessment(path, files=files)
        if ages in (None, read.ages):
            return read
    return read_assessment(path, files=files, ages=ages, with_fit=False)


def _catch_columns(read: Assessment, catches: dict[int, float], years: range) -> dict[str, Array]:
    """Where no catch is reported, the fit's stands in, as it does in the study's own past."""
    implied = placed(read.caught, read.years, years)
    catch = np.array([catches.get(year, np.nan) for year in years])
    partly = np.isin(years, partly_reported(read))
    known = np.flatnonzero(np.isfinite(catch) | (partly | (not catches)) & np.isfinite(implied))
    if (unused := partly & (np.arange(len(years)) > known.max(initial=-1))).any():
        _log.warning(
            f"the catch of {listed_years(years, unused)} lacks some ages, and so is not used. Fill "
            "them in, with 0 if none were caught."
        )
    reported = np.arange(len(years)) <= known.max(initial=-1)
    if (gaps := reported & np.isnan(catch)).any():
        catch[gaps] = implied[gaps]
        catch[reported] = nearest_known(catch[:, None])[reported, 0]
        _log.warning(
            f"the files have no whole catch for {listed_years(years, gaps)}, so it is what N and F "
            "imply, or else the nearest year's."
        )
    columns = {"catch": catch}
    if (later := ~reported & np.isfinite(implied)).any():
        columns["tac"] = np.where(later, implied, np.nan)
        _log.info(
            f"the TAC of {listed_years(years, later)} is taken to be the catch that N and F imply, "
            "unless --last-tac gives the real one."
        )
    at_age = placed(read["catch_numbers"], read.years, years).T
    return columns | {f"catch_at_age_{age}": x for age, x in zip(read.ages, at_age, strict=True)}


def _survey_columns(read: Assessment, key: str, source: Source, years: range) -> dict[str, Array]:
    """By the ending of their names."""
    grid = read.surveys[key].grid
    values = placed(grid.values, grid.years, years)
    if not grid.ages:
        return {} if source.classes else {"": values[:, 0]}
    if source.classes:
        return {f"_{age}": own for age, own in zip(grid.ages, values.T, strict=True)}
    weights = nearest_known(placed(read["weight"], read.years, years))
    return {"": over_ages(values, weights[:, read.rows((grid.ages[0], grid.ages[-1]))])[0]}
