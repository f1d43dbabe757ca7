"""From results to statistics, trade-offs and decisions."""

from .deciding import decision_table, factor_importance, verdicts
from .estimation import shortcut_errors
from .performance import difference, fleet_performance, performance
from .trade_offs import dominated

__all__ = [
    "decision_table",
    "difference",
    "dominated",
    "factor_importance",
    "fleet_performance",
    "performance",
    "shortcut_errors",
    "verdicts",
]
