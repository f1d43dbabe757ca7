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
    numbers: Array
    """At the start of the year."""
    f: Array


def baranov(numbers: Array, f: Array, m: Array) -> Array:
    """C = N F (1 - exp(-Z)) / Z."""
    return numbers * f * -np.expm1(-f - m) / (f + m)


def f_from_catch(catch: Array, numbers: Array, m: Array, highest: float = 50.0) -> Array:
    """The F at which numbers give a catch. It is concave, so Newton's method rises to it from 0."""
    share, f = ratio(catch, numbers), np.zeros(1)
    for _ in range(40):
        z, dying = f + m, -np.expm1(-f - m)
        slope = (m * dying / z + f * (1 - dying)) / z
        f = np.clip(f + (share - f * dying / z) / slope, 0, highest)
    return f


def _survivors(catch: Array, f: Array, m: Array, pope: bool) -> tuple[Array, Array]:
    """Those that a catch leaves, and the slope of their log in ln F.

    Baranov has C Z / (F (exp(Z) - 1)). Pope, who fishes in mid-year, has
    C exp(-M/2) / (exp(F) - 1).
    """
    if pope:
        return catch * np.exp(-m / 2) / np.expm1(f), f / np.expm1(-f)
    z = f + m
    return catch * z / (f * np.expm1(z)), f / z - 1 + f / np.expm1(-z)


def _step_back(left: Array, catch: Array, m: Array, shape: Array, pope: bool) -> Population:
    """Groups, along the first axis, whose survivors sum to `left` and whose F go as `shape`."""
    catch, left = np.maximum(catch, 1e-13 * left + _TINY), np.maximum(left, _TINY)
    total = (catch * np.exp(-m / 2)).sum(axis=0)
    level = np.minimum(
        np.log1p((catch * np.exp(-m / 2) / shape).sum(axis=0) / np.maximum(left, 1e-9 * total)), 20
    )
    for _ in range(_NEWTON_STEPS):
        alive, slopes = _survivors(catch, np.minimum(level * shape, 50), m, pope)
        miss = np.log(np.maximum(alive.sum(axis=0), _TINY) / left)
        slope = ratio((alive * slopes).sum(axis=0), alive.sum(axis=0), -1.0)
        level = np.minimum(level * np.exp(np.clip(-miss / slope, -3, 3)), 20)
    f = np.minimum(level * shape, 50)
    return Population(_survivors(catch, f, m, pope)[0] * np.exp(f + m), f)


def _each_back(left: Array, catch: Array, m: Array, pope: bool = False) -> Population:
    found = _step_back(left, catch[None], m[None], np.ones((1, 1, 1)), pope)
    return Population(found.numbers[0], found.f[0])


def _begun(catch: Array, m: Array, last: Population) -> Population:
    shape = np.broadcast_shapes(catch.shape, m.shape, last.numbers.shape, last.f.shape)
    found = Population(np.empty(shape), np.empty(shape))
    found.numbers[-1], found.f[-1] = last
    return found


def vpa(
    catch: Array, m: Array, last: Population, oldest: Array, plus_group: bool, pope: bool = False
) -> Population:
    """Back from the last year. F at the last age is `oldest` times that at the age before.

    A plus group's numbers are exactly the survivors of itself and of the age before it.
    """
    numbers, f = found = _begun(catch, m, last)
    plain = slice(len(catch[0]) - 1 - plus_group)
    for year in reversed(range(len(catch) - 1)):
        left = numbers[year + 1, 1:]
        numbers[year, plain], f[year, plain] = _each_back(
            left[plain], catch[year, plain], m[year, plain], pope
        )
        if plus_group:
            shape = np.array(np.broadcast_arrays(np.ones(1), oldest))
            numbers[year, -2:], f[year, -2:] = _step_back(
                left[-1], catch[year, -2:], m[year, -2:], shape, pope
            )
        else:
            f[year, -1] = oldest * f[year, -2]
            numbers[year, -1] = ratio(
                catch[year, -1], baranov(np.ones(1), f[year, -1], m[year, -1])
            )
    return found


def with_mortality(old: Population, old_m: Array, m: Array, plus_group: bool) -> Population:
    """The past that gives the same catches under another M.

    F stays as it was in the last year and at the oldest ages, as a classical VPA has them given.
    So do a state-space fit's departures from the cohort equation, and the same M changes nothing.
    """
    old_f = np.maximum(old.f, 1e-10)
    catch = baranov(old.numbers, old_f, old_m)
    departures = ratio(
        old.numbers[:-1, :-1] * np.exp(-old_f - old_m)[:-1, :-1], old.numbers[1:, 1:], 1.0
    )
    numbers = catch / baranov(np.ones(1), old_f, m)
    f, plain = old_f + 0 * numbers, slice(len(catch[0]) - 1 - plus_group)
    for year in reversed(range(len(catch) - 1)):
        left = (numbers[year + 1, 1:] * departures[year])[plain]
        found = _each_back(left, catch[year, plain], m[year, plain])
        numbers[year, plain], f[year, plain] = (
            np.where(left > 0, new, own[year, plain])
            for new, own in zip(found, (numbers, f), strict=True)
        )
    return Population(numbers, np.where(old.f > 0, f, 0))


def msvpa(
    stocks: Sequence[Callable[[Array], tuple[Population, Array]]],
    ages: Sequence[int],
    diets: Sequence[Diet],
    on_mean_numbers: bool,
) -> list[Array] | None:
    """Each stock's M2, such that VPAs with it give the predators and prey that give it back.

    Each of `stocks` takes its M2, and gives its VPA and its whole M. `diets` are by year. It is
    None if the rounds do not settle.
    """
    eaten, edges = np.zeros((len(diets), sum(ages), 1)), np.cumsum(ages)[:-1]
    for _ in range(300):
        met = []
        for solve, own in zip(stocks, np.split(eaten, edges, axis=1), strict=True):
            (numbers, f), m = solve(own)
            met.append(numbers * -np.expm1(-f - m) / (f + m) if on_mean_numbers else numbers)
        revised = np.array(
            [d.mortality(n) for d, n in zip(diets, stacked(met, axis=1), strict=True)]
        )
        if np.abs(revised - eaten).max() < 1e-9:
            return np.split(revised, edges, axis=1)
        eaten = eaten + 0.6 * (np.minimum(revised, eaten + 0.5) - eaten)
    return None
