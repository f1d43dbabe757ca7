"""Interpolants that stand in for the full model, where projecting it would be too slow.

Efforts have the axes (fleet, point), and values end in (point,).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Self

import numpy as np

from mse.arrays import Array

NEIGHBOURS = 16


def _with_intercept(effort: Array) -> Array:
    return np.vstack([np.ones(effort.shape[1]), effort])


def _cubed_distances(nodes: Array, effort: Array) -> Array:
    squares = (nodes**2).sum(axis=0)[:, None] + (effort**2).sum(axis=0) - 2 * nodes.T @ effort
    cubes: Array = np.maximum(squares, 0) ** 1.5
    return cubes


def _system(nodes: Array) -> Array:
    plane = _with_intercept(nodes)
    corner = np.zeros((len(plane), len(plane)))
    return np.block([[_cubed_distances(nodes, nodes), plane.T], [plane, corner]])


@dataclass(frozen=True)
class Spline:
    """A cubic radial spline over effort e: sum of w[i] |e - node[i]|^3, plus a plane.

    It passes through all that it was fitted to. Through one point more than there are fleets, it is
    just the plane.
    """

    nodes: Array
    weights: Array
    """The last axis holds the nodes' weights, then the intercept, then the slopes."""

    @classmethod
    def through(cls, nodes: Array, values: Array) -> Self:
        """Fit the spline that takes `values` at the efforts `nodes`."""
        flat = values.reshape(-1, nodes.shape[1])
        wanted = np.vstack([flat.T, np.zeros((len(nodes) + 1, len(flat)))])
        weights = np.linalg.solve(_system(nodes), wanted)
        return cls(nodes, weights.T.reshape(*values.shape[:-1], -1))

    def __call__(self, effort: Array) -> Array:
        basis = np.vstack([_cubed_distances(self.nodes, effort), _with_intercept(effort)])
        return self.weights @ basis

    @cached_property
    def misses(self) -> Array:
        """The leave-one-out error in each node's values, by Rippa's formula."""
        diagonal = np.linalg.inv(_system(self.nodes)).diagonal()
        misses: Array = np.abs(self.weights / diagonal)[..., : self.nodes.shape[1]]
        return misses

    def doubt(self, effort: Array) -> Array:
        """Estimate the spline's error: twice the worst miss among the NEIGHBOURS nearest nodes."""
        nearest = np.argsort(_cubed_distances(self.nodes, effort), axis=0)[:NEIGHBOURS]
        doubt: Array = 2 * self.misses[..., nearest].max(axis=-2)
        return doubt


@dataclass(frozen=True)
class Quadratic:
    """A quadratic approximation to several values near one effort, by finite differences."""

    centre: Array
    value: Array
    slope: Array
    """With axes (value, fleet)."""
    bend: Array
    """The second derivatives, with axes (value, fleet, fleet)."""

    @staticmethod
    def stencil(fleets: int) -> Array:
        """Give the unit steps from the centre at which `fitted` needs values, as columns."""
        one = np.eye(fleets)
        pairs = [one[a] + one[b] for a, b in combinations(range(fleets), 2)]
        return np.array([np.zeros(fleets), *one, *-one, *pairs]).T

    @classmethod
    def fitted(cls, centre: Array, step: float, values: Array) -> Self:
        """Build the quadratic from `values` at the efforts centre + step * stencil."""
        fleets = len(centre)
        here, up, down, both = np.split(values, [1, 1 + fleets, 1 + 2 * fleets], axis=1)
        bend = np.zeros((len(values), fleets, fleets))
        a, b = np.triu_indices(fleets, 1)
        bend[:, a, b] = bend[:, b, a] = both - up[:, a] - up[:, b] + here
        bend[:, range(fleets), range(fleets)] = up + down - 2 * here
        return cls(centre, here[:, 0], (up - down) / (2 * step), bend / step**2)

    def __call__(self, effort: Array) -> Array:
        move = effort - self.centre
        return self.value + (self.slope + self.bend @ move / 2) @ move

    def slopes(self, effort: Array) -> Array:
        """Give each value's derivative by each fleet's effort."""
        return self.slope + self.bend @ (effort - self.centre)


def space_filling(fleets: int, count: int, low: float, high: float, seed: int) -> Array:
    """Spread `count` efforts from `low` to `high` as a Latin hypercube, by (fleet, point)."""
    generator = np.random.default_rng(seed)
    cells = generator.permuted(np.tile(np.arange(count), (fleets, 1)), axis=1)
    shares: Array = (cells + generator.uniform(0.1, 0.9, cells.shape)) / count
    return low + (high - low) * shares
