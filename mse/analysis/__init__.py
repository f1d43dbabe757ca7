"""From results to statistics, trade-offs and decisions."""
