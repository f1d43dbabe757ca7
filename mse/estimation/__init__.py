"""Fitting models to data, for operating models and procedures alike."""
