"""Estimators: the first half of a harvest rule, from data to the stock's status."""
