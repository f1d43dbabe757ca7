"""Checking a study's objectives and tuning against what it has."""

from collections.abc import Collection

from mse.analysis.fleet_statistics import FLEET_STATISTICS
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
        _check_statistic(table, key, [*STATISTICS, *study.statistics])
        for field, names in (("period", periods), ("stock", stocks)):
            if (name := getattr(table, field)) is not None and name not in names:
                raise InputError(f"there is no {field} '{name}'. {suggest(name, names)}", field)

    for name, objective in study.objectives.items():
        with under_key("objectives", name):
            check(objective, "statistic")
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


def _check_statistic(table: Measured, key: str, known: Collection[str]) -> None:
    name = getattr(table, key)
    if name not in known:
        fix = suggest(name, known)
        if name in FLEET_STATISTICS:
            fix = (
                "It is by fleet. Write a statistic of your own that picks or sums the fleets, "
                'such as period.profit.sum("fleet").mean("year").'
            )
        raise InputError(f"there is no statistic '{name}'. {fix}", key)
    if name in STATISTICS and STATISTICS[name].unit == "share":
        for limit_key in ("at_most", "at_least", "target"):
            if (limit := getattr(table, limit_key, None) or 0) > (
                2 if "variability" in name else 1
            ):
                raise InputError(
                    f"{name} is a share. Write {limit:g}% as {limit / 100:g}.", limit_key
                )
