"""Stocks that are followed cohort by cohort, with their fleets and seasons."""
