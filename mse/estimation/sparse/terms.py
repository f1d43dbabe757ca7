"""Yearly quantities that carry their first and second derivatives by the unknowns of a fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import TypeAlias, TypeVar

import numpy as np

from mse.arrays import Array

Columns: TypeAlias = tuple[int, ...]
"""The place of an unknown among all of them, in each year."""
NOWHERE = -1
"""Stands in `Columns` for a year in which a term has no such unknown."""

_Key = TypeVar("_Key")


@dataclass(frozen=True)
class Term:
    """A quantity with axes (year, replicate), and its derivatives, which broadcast to those."""

    value: Array
    slopes: Mapping[Columns, Array | float] = field(default_factory=dict)
    curvatures: Mapping[tuple[Columns, Columns], Array | float] = field(default_factory=dict)
    """Each pair of unknowns appears once, in sorted order."""

    def __add__(self, other: "Term | Array") -> "Term":
        if not isinstance(other, Term):
            return Term(self.value + other, self.slopes, self.curvatures)
        return Term(
            self.value + other.value,
            _summed([*self.slopes.items(), *other.slopes.items()]),
            _summed([*self.curvatures.items(), *other.curvatures.items()]),
        )

    def __mul__(self, factor: Array | float) -> "Term":
        return Term(
            self.value * factor,
            {key: slope * factor for key, slope in self.slopes.items()},
            {key: second * factor for key, second in self.curvatures.items()},
        )

    def __sub__(self, other: "Term | Array") -> "Term":
        if not isinstance(other, Term):
            return Term(self.value - other, self.slopes, self.curvatures)
        return self + other * -1.0

    def through(self, value: Array, slope: Array, curvature: Array | None) -> "Term":
        """Apply a function by the chain rule, given its value and its two derivatives here.

        Without a `curvature`, the result has no second derivatives.
        """
        slopes = {key: slope * inner for key, inner in self.slopes.items()}
        if curvature is None:
            return Term(value, slopes)
        seconds = [(key, slope * second) for key, second in self.curvatures.items()]
        seconds += [
            ((a, b), curvature * self.slopes[a] * self.slopes[b])
            for a, b in combinations_with_replacement(sorted(self.slopes), 2)
        ]
        return Term(value, slopes, _summed(seconds))


def log_of_sum(logs: Sequence[Term], weights: Sequence[Array | float], curved: bool) -> Term:
    """ln of the weighted sum of exp(term), with second derivatives if `curved`."""
    parts = [weight * np.exp(term.value) for term, weight in zip(logs, weights, strict=True)]
    first, *others = (
        term.through(part, part, part if curved else None)
        for term, part in zip(logs, parts, strict=True)
    )
    total = sum(others, first)
    reciprocal = 1 / total.value
    return total.through(np.log(total.value), reciprocal, -(reciprocal**2) if curved else None)


def _summed(entries: Iterable[tuple[_Key, Array | float]]) -> dict[_Key, Array | float]:
    sums: dict[_Key, Array | float] = {}
    for key, value in entries:
        sums[key] = sums[key] + value if key in sums else value
    return sums
