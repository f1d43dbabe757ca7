"""From results to statistics and trade-offs."""

from .performance import difference, performance
from .trade_offs import dominated

__all__ = ["difference", "dominated", "performance"]
