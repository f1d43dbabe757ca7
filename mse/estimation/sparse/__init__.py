"""Least squares over long series, in which each year meets only its neighbours. It is compiled."""
