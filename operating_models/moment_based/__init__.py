"""Stocks that are described by five moments of their lengths, after Pope."""
