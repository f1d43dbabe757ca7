"""Searching for the values of a procedure's parameters that meet a target."""
