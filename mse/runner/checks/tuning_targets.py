"""Checking a study's objectives and tuning against what it has."""

from collections.abc import Collection

from mse.analysis.fleet_statistics import FLEET_STATISTICS
from mse.analysis.kept_variables import check_kept
from mse.analysis.statistics import STATISTICS
from mse.contracts.sweep_and_tune import Measured
from mse.errors import InputError, suggest, under_key
from mse.study.strategies import varied
from mse.study.study import Study


def check_objectives_and_tuning(
    study: Study, stocks: Collection[str], periods: Collection[str]
) -> None:
    """Refuse objectives and tuning that name what the study lacks, or that none could miss."""

    def check(table: Measured, key: str) -> None:
        _check_statistic(table, key, study.statistics)
        for field, names in (("period", periods), ("stock", stocks)):
            if (name := getattr(table, field)) is not None and name not in names:
                raise InputError(f"there is no {field} '{name}'. {suggest(name, names)}", field)

    for name, objective in study.objectives.items():
        with under_key("objectives", name):
            check(objective, "statistic")
            if objective.statistic not in study.statistics:
                check_kept(objective.statistic, study.keep)
    for name, strategy in study.procedures.items():
        if tune := strategy.tune:
            with under_key("procedures", name, "tune"):
                check(tune, *tune.given("statistic", "maximise", "minimise"))
                if len(stocks) > 1:
                    tune.require_all("stock", reason=suggest("", stocks))
                for constraint in tune.constraints:
                    with under_key("constraints"):
                        check(constraint, "statistic")
                for end in (0, 1):
                    varied(strategy, {key: span[end] for key, span in tune.ranges.items()})


def _check_statistic(table: Measured, key: str, users: Collection[str]) -> None:
    name, known = getattr(table, key), {*STATISTICS, *users}
    if name not in known:
        fix = suggest(name, known)
        if name in FLEET_STATISTICS:
            fix = (
                "It is by fleet. Write a statistic of your own that picks or sums the fleets, "
                'such as period.profit.sum("fleet").mean("year").'
            )
        raise InputError(f"there is no statistic '{name}'. {fix}", key)
    if name not in users and STATISTICS[name].unit == "share":
        most = 2 if name in ("catch_variability", "median_catch_change") else 1
        for limit_key in ("at_most", "at_least", "target"):
            if (limit := getattr(table, limit_key, None) or 0) > most:
                raise InputError(
                    f"{name} is a share. Write {limit:g}% as {limit / 100:g}.", limit_key
                )
