"""Putting what was read on one set of years, ages and units, and checking it."""
