"""Fitting a separable model to catches and indices at age."""
