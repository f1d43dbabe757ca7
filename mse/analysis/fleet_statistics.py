"""The performance statistics of fleets. Series by stock and fleet have the stock first."""

from typing import Any

from .periods import Period
from .statistics import Statistic, variability

_STOCK, _YEAR = 1, -2


def _mean(name: str, label: str, unit: Any, meaning: str) -> Statistic:
    def measure(period: Period) -> Any:
        values = period[name]
        return (values.sum(axis=_STOCK) if values.ndim == 5 else values).mean(axis=_YEAR)

    return Statistic(measure, label, unit, meaning, by_fleet=True)


FLEET_STATISTICS = {
    "mean_effort": _mean("effort", "Effort", "ratio", "The average effort over status quo."),
    "mean_landings": _mean("fleet_landings", "Landings", "biomass", "The average, of all stocks."),
    "mean_discards": _mean("fleet_discards", "Discards", "biomass", "The average, of all stocks."),
    "mean_over_quota": _mean(
        "over_quota", "Over quota", "biomass", "The average catch over quota."
    ),
    "mean_unused_quota": _mean(
        "unused_quota", "Unused quota", "biomass", "The average quota left."
    ),
    "mean_revenue": _mean("revenue", "Revenue", "money", "The average value of the landings."),
    "mean_profit": _mean("profit", "Profit", "money", "Revenue less the cost of effort."),
    "revenue_variability": Statistic(
        lambda period: variability(period["revenue"]),
        "Revenue variability",
        "share",
        "As catch variability, but of a fleet's revenue.",
        by_fleet=True,
    ),
    "choke_rate": _mean("choked", "Stopped by a quota", "share", "The share of such years."),
}
