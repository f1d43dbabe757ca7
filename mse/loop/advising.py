"""Applying a tested procedure to real data, through the code that the loop ran."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr

from mse.analysis.variables import describe_variable
from mse.arrays import Array
from mse.contracts import Layout, Procedure, Slot, Source
from mse.errors import InputError, suggest, under_key
from mse.readers import YearSeries, read_series
from mse.readers.table import column_name
from mse.study import Study

from .archive import Archive
from .manager import Decision, Manager
from .record import observed

_log = logging.getLogger("mse")


def advise(
    study: Study, procedure: str, data: str | os.PathLike[str], *, stock: str | None = None
) -> xr.Dataset:
    """The TAC that follows from a table of real data, with each step on the way to it.

    The table has the columns `year`, `catch`, one for each survey, and optionally `tac`.
    """
    if procedure not in study.procedures:
        problem = f"there is no procedure '{procedure}'. {suggest(procedure, study.procedures)}"
        raise InputError(problem)
    table = read_series(Path(data))
    with study.blamed():
        layout = study.truths()[0].condition().layout
        stock = stock or (layout.stocks[0] if len(layout.stocks) == 1 else "")
        if stock not in layout.stocks:
            raise InputError(
                f"name the stock that the data are of. {suggest(stock, layout.stocks)}"
            )
        with under_key("procedures", procedure):
            if (rule := study.procedures[procedure].for_stock(stock)) is None:
                raise InputError(f"it sets no TAC for {stock}. Name another procedure or stock.")
            real = RealData(table, [source for source in layout.sources if source.stock == stock])
            return _replay(procedure, rule, real, layout, stock)


@dataclass(frozen=True)
class RealData:
    """A table, read as the series that an operating model would have given."""

    table: YearSeries
    sources: Sequence[Source]

    @property
    def catch(self) -> Array:
        """Up to the last year that has one."""
        known = np.flatnonzero(np.isfinite(self.table.amounts("catch", gaps=True)))
        if not len(known):
            raise self.table.table.error("there is no catch. Fill it in.", column="catch")
        return self.table.first(known[-1] + 1).amounts("catch")

    @property
    def year(self) -> int:
        """The advice year: the first whose decision would see the last catch."""
        lag = next(source.lag for source in self.sources if source.kind == "catch")
        return self.table.years[len(self.catch) - 1] + lag

    def series(self, source: Source) -> Array:
        """With axes (year, [class,] 1)."""
        if source.kind == "catch":
            return self.catch[:, None]
        if source.classes:
            columns = [f"{source.name}_{label}" for label in source.classes[1]]
            return np.stack([self.table.amounts(c, gaps=True) for c in columns], 1)[..., None]
        values = self.table.amounts(self._column(source), gaps=True)
        unseen = np.array(self.table.years)[np.isfinite(values)] > self.year - source.lag
        if unseen.any():
            _log.info(
                f"{source.name} after {self.year - source.lag} is not used: the procedure was "
                f"tested with a lag of {source.lag}."
            )
        return values[: max(self.year + 1 - self.table.years[0], 0), None]

    def _column(self, source: Source) -> str:
        """A survey's name; or the table's only other column, if the study has only one survey."""
        others = [name for name in self.table.names if name not in ("catch", "tac")]
        alone = [s for s in self.sources if s.kind == "index"] == [source] and len(others) == 1
        if alone and others[0] != column_name(source.name):
            _log.info(f"the column {others[0]} is taken to be the survey {source.name}.")
        return others[0] if alone else source.name

    def tac(self, year: int) -> float:
        """The TAC that was really set, or NaN."""
        if "tac" not in self.table.names or year not in self.table.years:
            return np.nan
        return float(self.table.amounts("tac", gaps=True)[self.table.years.index(year)])


def _replay(name: str, rule: Procedure, real: RealData, layout: Layout, stock: str) -> xr.Dataset:
    """Take every decision from the study's first year on, since a procedure may remember them."""
    first, year = real.table.years[0], real.year
    start = layout.first_year if first < layout.first_year <= year else year
    rule = rule if start == layout.first_year else rule.model_copy(update=_NOTHING_AGREED)
    layout = replace(layout, past_years={stock: start - first}, first_year=start)
    series = {source: real.series(source) for source in rule.reads(real.sources)}
    last_catch = real.catch[: start - first][-1:]
    archive = Archive(layout, series, {stock: last_catch}, year + 1 - start, 1)
    manager = Manager(rule, stock, archive, _no_forecast)
    for step in range(year + 1 - start):
        if np.isfinite(tac := real.tac(start + step - 1)):
            archive.set_tac(stock, step - 1, np.array([tac]))
        elif step == year - start:
            source = (
                f"what the procedure would have set since {start}" if step else "the last catch"
            )
            _log.info(f"the table has no tac for {year - 1}, so the last TAC is {source}.")
        manager.failures.clear()
        decision = manager.decide(step)
    if decision.failed.any():
        reason = next(iter(+manager.failures), "it failed at its last decision")
        _log.warning(f"{name} gave no advice, so the last TAC stands: {reason}.")
    elif decision.advised is None:
        _log.info(f"{year} is not a year of decision, so the TAC that was set for it stands.")
    steps = _steps(decision, archive.tac(stock, year - start - 1))
    advice = xr.Dataset(steps, {"year": year, "stock": stock, "fit_procedure": [name]})
    yearly = {slot.prefixed("fit_"): values for slot, values in manager.last_fit().items()}
    yearly |= observed(series)
    for variable in dict.fromkeys(slot.variable for slot in yearly):
        own = {slot: values for slot, values in yearly.items() if slot.variable == variable}
        advice = advice.merge(_labelled(own, first).rename(variable), join="outer")
    for key, values in advice.data_vars.items():
        values.attrs = describe_variable(str(key), dict(layout.units))
    return advice.assign_attrs(procedure=name)


_NOTHING_AGREED = {"agreed_tac": None, "agreed_f": None}


def _no_forecast(stock: str, fishing_mortality: Array, assessed: bool) -> Array:
    raise InputError(
        "it advises an F, which only a simulated stock can turn into a TAC. Use an estimator "
        "that gives a biomass, such as surplus_production."
    )


def _steps(decision: Decision, last_tac: Array) -> dict[str, float]:
    steps = {"last_tac": last_tac} | {f"estimated_{k}": x for k, x in decision.estimates.items()}
    if decision.advised is not None:
        steps["tac_before_limits"] = decision.advised
    steps |= {"procedure_failed": decision.failed.astype(float), "tac": decision.tac}
    return {name: float(values[0]) for name, values in steps.items()}


def _labelled(series: dict[Slot, Array], first: int) -> xr.DataArray:
    """One variable's series, laid out as in a run's results."""
    parts = []
    for slot, values in series.items():
        fitted = slot.variable.startswith("fit_")
        year = "fit_year" if fitted else "data_year"
        part = xr.DataArray(values, {year: first + np.arange(len(values)), "replicate": [1]})
        labels = {name: [label] for name, label in slot.labels if name != "stock"}
        parts.append(part.expand_dims(labels | ({"fit_procedure": 1} if fitted else {})))
    return xr.concat(parts, next(iter(labels)), join="outer") if labels else parts[0]
