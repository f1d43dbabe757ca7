"""A run's HTML report, and its charts."""
