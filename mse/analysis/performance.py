"""The table of statistics, and paired differences between procedures."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mse.arrays import Array
from mse.contracts.sweep_and_tune import REFERENCE
from mse.errors import InputError, suggest
from mse.threads import ahead

from .fleet_statistics import FLEET_STATISTICS
from .monte_carlo import Average, Tally, highest_mean, mean
from .periods import cut_periods, main_period, scenarios_of
from .statistics import STATISTICS, Statistic
from .tallies import tally
from .user_statistics import Measure, add_user_statistics, check_user_statistics

FLEET_VARIABLES = (
    "effort",
    "revenue",
    "profit",
    "fleet_landings",
    "fleet_discards",
    "over_quota",
    "unused_quota",
    "choked",
)
Pairs = Sequence[tuple[str, str]]
_log = logging.getLogger("mse")


def performance(results: xr.Dataset, statistics: Mapping[str, Measure] | None = None) -> xr.Dataset:
    """Compute the performance statistics of a run, with their Monte Carlo standard errors.

    The table has a `value` and a `standard_error`, by scenario, procedure, stock, period and
    statistic.

    `statistics` adds the user's own, by name. Each is a function of one period's results that
    gives a value for each replicate, such as `lambda period: period.catch.min("year")`.
    """
    _warn_of_cuts(results)
    check_user_statistics(results, statistics or {}, in_blocks=False)
    return with_differences(add_user_statistics(results, statistics or {}), ())[0]


def _warn_of_cuts(results: xr.Dataset) -> None:
    if cut := cut_periods(next(scenarios_of(results))):
        _log.warning(
            f"the results lack some years of {', '.join(cut)}, so those periods' statistics are "
            "NaN. For other years, name a period of your own in the study's [periods]."
        )
    weights = np.ravel(results.get("weight", 0.0))
    if np.count_nonzero(weights) > 1 and weights.sum() < 1 - 1e-9:
        _log.warning(
            f"the results hold only {weights.sum():.0%} of the reference set's weight, so "
            f"'{REFERENCE}' pools those scenarios alone."
        )


def has_fleets(results: xr.Dataset) -> bool:
    return all(name in results for name in FLEET_VARIABLES)


def fleet_performance(results: xr.Dataset) -> xr.Dataset:
    """Compute a table like that of `performance`, but by fleet.

    Its statistics are of effort, landings, discards, quota, revenue and profit.
    """
    if lacking := [name for name in FLEET_VARIABLES if name not in results]:
        raise InputError(
            f"these results have no {lacking[0]}. Run a model with fleets, and list that variable "
            "in `keep`."
        )
    _warn_of_cuts(results)
    return tabulate(scenarios_of(results), FLEET_STATISTICS, by="fleet")


def difference(
    results: xr.Dataset, first: str, second: str, *, statistics: Mapping[str, Measure] | None = None
) -> xr.Dataset:
    """Compare two procedures: each statistic of `first` less that of `second`, with its error.

    Both faced the same replicates, so this error is often far below that of either statistic.
    """
    known = results["procedure"].to_numpy().tolist()
    for name in (first, second):
        if name not in known:
            raise InputError(f"there is no procedure '{name}'. {suggest(name, known)}")
    _warn_of_cuts(results)
    pair = results.sel(procedure=list(dict.fromkeys([first, second])))
    check_user_statistics(pair, statistics or {}, in_blocks=False)
    _, table = with_differences(add_user_statistics(pair, statistics or {}), [(first, second)])
    return table.isel(procedure=0, drop=True).assign_attrs(first=first, second=second)


def with_differences(
    results: xr.Dataset, pairs: Pairs, threads: int = 1
) -> tuple[xr.Dataset, xr.Dataset]:
    """Compute the performance table and the paired differences, reading the results once."""
    stored = results["own_statistic"].to_numpy().tolist() if "own_statistics" in results else []
    _warn_of_gaps(results, [name for name in stored if name not in STATISTICS])
    table = tabulate(
        scenarios_of(results),
        {**dict.fromkeys([*STATISTICS, *stored]), **STATISTICS},
        pairs,
        threads=threads,
    )
    count = results.sizes["procedure"]
    return table.isel(procedure=slice(count)), table.isel(procedure=slice(count, None))


def _warn_of_gaps(results: xr.Dataset, names: Iterable[str]) -> None:
    for name in names:
        by_scenario = (
            scenario["own_statistics"].sel(own_statistic=name) for scenario in scenarios_of(results)
        )
        if share := np.mean([part.isnull().mean().item() for part in by_scenario]):
            _log.warning(
                f"{share:.1%} of the values of {name} are NaN, and are left out of its means."
            )


def tabulate(
    scenarios: Iterable[xr.Dataset],
    statistics: Mapping[str, Statistic | None],
    pairs: Pairs = (),
    by: str = "stock",
    threads: int = 1,
) -> xr.Dataset:
    """Build a table of each scenario's statistics, by stock or by fleet.

    If several scenarios have a `weight`, the pooled reference set is added as a last scenario. Each
    pair adds a procedure, with a name such as `a less b`.
    """

    def places(scenario: xr.Dataset) -> list[list[int]]:
        known = scenario["procedure"].to_numpy().tolist()
        return [[known.index(pair[side]) for pair in pairs] for side in (0, 1)]

    def measured(scenario: xr.Dataset) -> tuple[xr.Dataset, list[Tally], Array]:
        tallies = tally(scenario, statistics)
        return scenario, tallies, _means_and_errors(tallies, *places(scenario))

    names, weights, levels, rows = [], [], [], []
    pooled: list[Tally] = []
    for scenario, tallies, row in ahead(measured, scenarios, threads):
        weight = float(scenario.get("weight", 0.0))
        names.append(scenario["scenario"].item())
        weights.append(weight)
        levels.append(scenario["level"].to_numpy().tolist() if "level" in scenario else [])
        rows.append(row)
        if weight:
            pooled = pooled or [Tally(np.zeros(1), np.zeros(1))] * len(tallies)
            pooled = [
                pool.plus(addition, weight) for pool, addition in zip(pooled, tallies, strict=True)
            ]
    if np.count_nonzero(weights) > 1:
        names.append(REFERENCE)
        weights.append(np.nan)
        rows.append(_means_and_errors(pooled, *places(scenario)))
    values, errors = np.stack(rows, 1).reshape(
        2, len(rows), *rows[0].shape[1:3], -1, len(statistics)
    )
    dimensions = ("scenario", "procedure", by, "period", "statistic")
    procedures = [
        *scenario["procedure"].to_numpy().tolist(),
        *(f"{first} less {second}" for first, second in pairs),
    ]
    return xr.Dataset(
        {"value": (dimensions, values), "standard_error": (dimensions, errors)},
        {"scenario": names, "procedure": procedures, "statistic": list(statistics)}
        | {
            key: scenario[key].variable.compute()
            for key in (by, "period", "period_start", "period_end")
        }
        | {"weight": ("scenario", weights)}
        | _levels(scenario, levels, len(names)),
        {
            "title": scenario.attrs.get("title", ""),
            "study": scenario.attrs.get("study", "{}"),
            "main_period": main_period(scenario),
            "replicates": scenario.sizes["replicate"],
            **{
                f"{unit}_units": scenario[name].attrs.get("units", "") if name in scenario else ""
                for unit, name in (("biomass", "catch"), ("ssb", "ssb"), ("money", "revenue"))
            },
        },
    )


def _levels(scenario: xr.Dataset, levels: list[list[str]], rows: int) -> dict[str, Any]:
    if "factor" not in scenario.dims:
        return {}
    padded = [*levels, [""] * len(levels[0])][:rows]
    return {"factor": scenario["factor"].to_numpy(), "level": (("scenario", "factor"), padded)}


def _means_and_errors(tallies: list[Tally], firsts: list[int], seconds: list[int]) -> Array:
    """Average the tallies, with axes (value or error, procedure, stock, period and statistic)."""
    columns = []
    for statistic_tally in tallies:
        averages = (mean if statistic_tally.total.ndim == 3 else highest_mean)(statistic_tally)
        paired = Average(*(part[firsts] - part[seconds] for part in averages))
        columns.append(
            np.hstack([[average.value, average.standard_error] for average in (averages, paired)])
        )
    return np.stack(columns, axis=-1)
