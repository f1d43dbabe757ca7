"""Recruitment deviations that are correlated between stocks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, dotted, suggest
from mse.schema import Draws


@dataclass(frozen=True)
class CorrelatedDraws(Draws):
    """Draws in which each stock's recruitment deviations are a mixture of all stocks' streams."""

    mixtures: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For the scope of each stock's recruitment, the weight that it gives to each such scope."""
    source: Draws | None = None

    def uniform(self, name: str, years: range) -> Array:
        assert self.source
        return replace(self.source, scope=self.scope).uniform(name, years)

    def normal(self, name: str, years: range) -> Array:
        if name != "deviations" or self.scope not in self.mixtures:
            return super().normal(name, years)
        streams = self.mixtures[self.scope].items()
        parts = [
            weight * replace(self, scope=scope, mixtures={}).normal(name, years)
            for scope, weight in streams
            if weight
        ]
        total: Array = np.sum(parts, axis=0)
        return total


def correlated(draws: Draws, mixtures: Mapping[str, Mapping[str, float]]) -> Draws:
    """The same draws, with the stocks' recruitment deviations correlated as `mixtures` says."""
    if not mixtures or draws.noiseless:
        return draws
    settings = {attribute.name: getattr(draws, attribute.name) for attribute in fields(Draws)}
    return CorrelatedDraws(**settings, mixtures=mixtures, source=draws)


def mixtures(correlation: Any, stocks: list[str]) -> dict[str, dict[str, float]]:
    """The weights that mix the stocks' random streams so that they have the study's correlation.

    `correlation` is one number for all pairs, or a table of pairs. The weights are the Cholesky
    factor of its matrix.
    """
    if not correlation:
        return {}
    by_pair = isinstance(correlation, Mapping)
    matrix = np.full((len(stocks), len(stocks)), 0.0 if by_pair else correlation)
    for first, row in correlation.items() if by_pair else ():
        for second, value in row.items():
            for name in {first, second} - set(stocks):
                problem = f"there is no stock '{name}'. {suggest(name, stocks)}"
                raise InputError(problem, dotted("recruitment_correlation", first))
            if correlation.get(second, {}).get(first, value) != value:
                problem = f"{second}.{first} gives this pair another value. Keep one."
                raise InputError(problem, dotted("recruitment_correlation", first, second))
            pair = stocks.index(first), stocks.index(second)
            matrix[pair] = matrix[pair[::-1]] = value
    np.fill_diagonal(matrix, 1 + 1e-12)
    try:
        weights = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        problem = "no stocks could have all of these correlations at once. Weaken some."
        raise InputError(problem, "recruitment_correlation") from None
    scopes = [dotted("stocks", stock, "recruitment") for stock in stocks]
    rows = zip(scopes, weights.tolist(), strict=True)
    return {scope: dict(zip(scopes, row, strict=True)) for scope, row in rows}
