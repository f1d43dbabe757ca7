"""Conditioning a stock on a state-space fit to its catches and surveys."""
