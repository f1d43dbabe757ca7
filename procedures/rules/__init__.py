"""Harvest control rules: the second half, from the stock's status to advice."""
