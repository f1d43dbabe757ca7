"""Virtual population analysis: the numbers and F that would have given a catch at age.

Arrays have the axes (year, age, replicate), but for those of one year.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, ratio, stacked
from mse.dynamics.predation import Diet

_NEWTON_STEPS = 12
_TINY = 1e-300


class Population(NamedTuple):
    """A stock's numbers and fishing mortality at age."""

    numbers: Array
    """At the start of the year."""
    f: Array


def baranov(numbers: Array, f: Array, m: Array) -> Array:
    """Give the catch in numbers by Baranov's equation, C = N F (1 - exp(-Z)) / Z."""
    return numbers * f * -np.expm1(-f - m) / (f + m)


def f_from_catch(catch: Array, numbers: Array, m: Array, highest: float = 50.0) -> Array:
    """Solve Baranov's equation for the F, up to `highest`, at which the numbers give a catch.

    The catch is concave in F, so Newton's method rises to the root from 0.
    """
    share, f = ratio(catch, numbers), np.zeros(1)
    for _ in range(40):
        z, dying = f + m, -np.expm1(-f - m)
        slope = (m * dying / z + f * (1 - dying)) / z
        f = np.clip(f + (share - f * dying / z) / slope, 0, highest)
    return f


def _survivors(catch: Array, f: Array, m: Array, pope: bool) -> tuple[Array, Array]:
    """Give the survivors that a catch and F imply, and the slope of their log in ln F.

    Baranov has C Z / (F (exp(Z) - 1)). Pope, who fishes in mid-year, has
    C exp(-M/2) / (exp(F) - 1).
    """
    if pope:
        return catch * np.exp(-m / 2) / np.expm1(f), f / np.expm1(-f)
    z = f + m
    return catch * z / (f * np.expm1(z)), f / z - 1 + f / np.expm1(-z)


def _step_back(
    survivors: Array, catch: Array, m: Array, relative_f: Array, pope: bool
) -> Population:
    """Solve a year back for age groups, along the first axis, that share their `survivors`.

    The groups' F are in proportion to `relative_f`.
    """
    catch, survivors = np.maximum(catch, 1e-13 * survivors + _TINY), np.maximum(survivors, _TINY)
    total = (catch * np.exp(-m / 2)).sum(axis=0)
    level = np.minimum(
        np.log1p(
            (catch * np.exp(-m / 2) / relative_f).sum(axis=0) / np.maximum(survivors, 1e-9 * total)
        ),
        20,
    )
    for _ in range(_NEWTON_STEPS):
        alive, slopes = _survivors(catch, np.minimum(level * relative_f, 50), m, pope)
        miss = np.log(np.maximum(alive.sum(axis=0), _TINY) / survivors)
        slope = ratio((alive * slopes).sum(axis=0), alive.sum(axis=0), -1.0)
        level = np.minimum(level * np.exp(np.clip(-miss / slope, -3, 3)), 20)
    f = np.minimum(level * relative_f, 50)
    return Population(_survivors(catch, f, m, pope)[0] * np.exp(f + m), f)


def _each_back(survivors: Array, catch: Array, m: Array, pope: bool = False) -> Population:
    population = _step_back(survivors, catch[None], m[None], np.ones((1, 1, 1)), pope)
    return Population(population.numbers[0], population.f[0])


def _from_last_year(catch: Array, m: Array, last: Population) -> Population:
    shape = np.broadcast_shapes(catch.shape, m.shape, last.numbers.shape, last.f.shape)
    population = Population(np.empty(shape), np.empty(shape))
    population.numbers[-1], population.f[-1] = last
    return population


def vpa(
    catch: Array, m: Array, last: Population, oldest: Array, plus_group: bool, pope: bool = False
) -> Population:
    """Reconstruct numbers and F at age from the catch, working back from the `last` year.

    F at the last age is `oldest` times that at the age before. A plus group's numbers are exactly
    the survivors of itself and of the age before it. `pope` takes the catch in mid-year, in place
    of Baranov's equation.
    """
    numbers, f = population = _from_last_year(catch, m, last)
    younger_ages = slice(len(catch[0]) - 1 - plus_group)
    for year in reversed(range(len(catch) - 1)):
        survivors = numbers[year + 1, 1:]
        numbers[year, younger_ages], f[year, younger_ages] = _each_back(
            survivors[younger_ages], catch[year, younger_ages], m[year, younger_ages], pope
        )
        if plus_group:
            relative_f = np.array(np.broadcast_arrays(np.ones(1), oldest))
            numbers[year, -2:], f[year, -2:] = _step_back(
                survivors[-1], catch[year, -2:], m[year, -2:], relative_f, pope
            )
        else:
            f[year, -1] = oldest * f[year, -2]
            numbers[year, -1] = ratio(
                catch[year, -1], baranov(np.ones(1), f[year, -1], m[year, -1])
            )
    return population


def with_mortality(old: Population, old_m: Array, m: Array, plus_group: bool) -> Population:
    """Rework a stock's history so that it gives the same catches under another M.

    F stays as it was in the last year and at the oldest ages, as a classical VPA has them given.
    So do a state-space fit's departures from the cohort equation, and the same M changes nothing.
    """
    old_f = np.maximum(old.f, 1e-10)
    catch = baranov(old.numbers, old_f, old_m)
    departures = ratio(
        old.numbers[:-1, :-1] * np.exp(-old_f - old_m)[:-1, :-1], old.numbers[1:, 1:], 1.0
    )
    numbers = catch / baranov(np.ones(1), old_f, m)
    f, younger_ages = old_f + 0 * numbers, slice(len(catch[0]) - 1 - plus_group)
    for year in reversed(range(len(catch) - 1)):
        survivors = (numbers[year + 1, 1:] * departures[year])[younger_ages]
        solved = _each_back(survivors, catch[year, younger_ages], m[year, younger_ages])
        numbers[year, younger_ages], f[year, younger_ages] = (
            np.where(survivors > 0, new, current[year, younger_ages])
            for new, current in zip(solved, (numbers, f), strict=True)
        )
    return Population(numbers, np.where(old.f > 0, f, 0))


def msvpa(
    stocks: Sequence[Callable[[Array], tuple[Population, Array]]],
    ages: Sequence[int],
    diets: Sequence[Diet],
    on_mean_numbers: bool,
) -> list[Array] | None:
    """Find each stock's predation mortality M2 by multispecies VPA.

    M2 is iterated until VPAs with it give the predators and prey that give it back. Each of
    `stocks` takes its M2, and gives its VPA and its whole M. `diets` are by year. The result is
    None if the rounds do not settle.
    """
    m2, edges = np.zeros((len(diets), sum(ages), 1)), np.cumsum(ages)[:-1]
    for _ in range(300):
        abundances = []
        for solve, stock_m2 in zip(stocks, np.split(m2, edges, axis=1), strict=True):
            (numbers, f), m = solve(stock_m2)
            abundances.append(numbers * -np.expm1(-f - m) / (f + m) if on_mean_numbers else numbers)
        revised = np.array(
            [
                diet.mortality(abundance)
                for diet, abundance in zip(diets, stacked(abundances, axis=1), strict=True)
            ]
        )
        if np.abs(revised - m2).max() < 1e-9:
            return np.split(revised, edges, axis=1)
        m2 = m2 + 0.6 * (np.minimum(revised, m2 + 0.5) - m2)
    return None
