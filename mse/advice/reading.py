"""Reading the real data: a table, or an assessment's files as the study would read them."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mse.contracts import OperatingModel, Source
from mse.errors import InputError
from mse.readers import flr
from mse.readers.assessment import read_assessment
from mse.readers.checking import listed_years
from mse.readers.form import Assessment
from mse.readers.series import YearSeries, read_series, series_of
from mse.readers.sms import is_key_run
from mse.study.keys import value_at

_log = logging.getLogger("mse")


def read_data(path: Path, model: OperatingModel, sources: Sequence[Source]) -> YearSeries:
    """For the one stock that has these `sources`."""
    if is_key_run(path):
        problem = (
            "an SMS key run has no surveys here. Give a table of one stock's catch and surveys."
        )
        raise InputError(problem, file=path)
    if path.is_file() and path.suffix.lower() not in flr.SUFFIXES:
        return read_series(path)
    read = _as_in_the_study(path, model, sources)
    _log.info(
        f"{path} gives the catches and surveys. M, weights and maturity are the procedure's own."
    )
    for warning in read.warnings:
        _log.warning(warning)
    table = series_of(read)
    filled = (
        np.isnan(read.weighed("catch")) & np.isfinite(table.numbers("catch"))[: len(read.years)]
    )
    if filled.any():
        years = listed_years(read.years, filled)
        _log.warning(f"the files have no whole catch for {years}, so it is the nearest year's.")
    return table


def _as_in_the_study(path: Path, model: OperatingModel, sources: Sequence[Source]) -> Assessment:
    """With the stock's own choice of files and its plus group, which a summed index rests on."""
    files, span, conditioning = (
        value_at(model, ("stocks", sources[0].stock, key))
        for key in ("files", "ages", "conditioning")
    )
    ages = range(span[0], span[1] + 1) if span else None
    ages = next((own.ages for own in sources if own.kind == "catch_at_age"), ages)
    if not conditioning:
        read = read_assessment(path, files=files)
        if ages in (None, read.ages):
            return read
    return read_assessment(path, files=files, ages=ages, with_fit=False)
