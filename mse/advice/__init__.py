"""A tested procedure, applied to real data."""
