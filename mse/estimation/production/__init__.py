"""Fitting a surplus production model to catches and indices."""
