"""What a state-space model assumes, which parameters it therefore has, and the data that it fits.

A key couples a parameter, as in SAM: the ages that have the same key share one value. Keys count
from 0, and `NO_KEY` means that there is no such parameter.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Literal, Self

import numpy as np

from mse.arrays import Array, Positions, of_replicates

NO_KEY = -1
Keys = tuple[int, ...]


@dataclass(frozen=True)
class Series:
    """The catch at age or one survey. Keys have a value for each of its columns."""

    name: str
    kind: Literal["catch", "numbers", "ssb", "total"]
    """The catch or an index in numbers at age; or one column, of SSB or of a sum over ages."""
    variance: Keys
    catchability: Keys = ()
    """Without a key, an index is of absolute abundance."""
    first_row: int = 0
    """The place of its first age among the stock's."""
    timing: float = 0.0
    plus_group: bool = False
    """Whether an index's last age also holds the stock's older ages."""
    distance: Keys | None = None
    """If errors are correlated between ages: a key for the step from each age to the next."""
    selectivity: tuple[float, ...] | None = None
    """What a sum over ages sees of each age. By default the mature fish."""
    by_weight: bool = True
    """Whether that sum is of biomass, and not of numbers."""

    @property
    def rows(self) -> range:
        """The places of its ages among the stock's."""
        return range(self.first_row, self.first_row + len(self.variance))


@dataclass(frozen=True)
class Configuration:
    """The structure of the model. Its states in a year are ln N at each age, and then each ln F."""

    ages: range
    plus_group: bool
    f_states: Keys
    """The F of each age. An age without a key is not fished."""
    f_variance: Keys
    """For each F state."""
    f_correlation: Literal["independent", "equal", "ar1"]
    """The steps of ln F at states i and j have a correlation of 0, rho or rho^|i - j|."""
    n_variance: Keys
    """For each age: that of recruitment, and then those of survival."""
    recruitment: Literal["random_walk", "ricker", "beverton_holt"]
    series: tuple[Series, ...]
    """The catch comes first."""
    multipliers: tuple[tuple[int, Keys], ...] = ()
    """The years in which the true catch is a multiple of the reported, each with keys by age."""
    guesses_unseen_cohorts: bool = False
    """Whether a cohort of the first year that is never caught by itself has a weak prior. Without
    one, as in SAM, nothing settles its numbers, and there may be no fit."""

    @property
    def states(self) -> int:
        """The number of states in a year."""
        return len(self.ages) + len(self.f_variance)

    @property
    def memory(self) -> int:
        """How many years back a year's states look."""
        return 1 if self.recruitment == "random_walk" else max(self.ages[0], 1)

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each kind of parameter lies among them all. The variances' come last."""
        counts = {
            "log_q": _count(series.catchability for series in self.series),
            "log_catch_multiplier": _count(keys for _, keys in self.multipliers),
            "recruitment": 2 * (self.recruitment != "random_walk"),
            "log_sd_F": _count([self.f_variance]),
            "log_sd_N": _count([self.n_variance]),
            "log_sd_obs": _count(series.variance for series in self.series),
            "log_obs_distance": _count(series.distance or () for series in self.series),
            "atanh_rho": int(self.f_correlation != "independent" and len(self.f_variance) > 1),
        }
        ends = pairwise(accumulate(counts.values(), initial=0))
        return {name: slice(*pair) for name, pair in zip(counts, ends, strict=True)}

    @property
    def parameters(self) -> int:
        """The number of parameters."""
        return int(self.places["atanh_rho"].stop)

    @property
    def variance_places(self) -> range:
        """The places of the parameters that describe variances and correlations."""
        return range(self.places["log_sd_F"].start, self.parameters)

    def with_series(self, series: Sequence[Series]) -> Self:
        """The same model for other series, with their keys numbered again so that none is idle."""

        def numbered(name: str) -> list[Keys | None]:
            keys = [getattr(one, name) for one in series]
            used = [NO_KEY, *sorted({key for some in keys for key in some or ()} - {NO_KEY})]
            return [some and tuple(used.index(key) - 1 for key in some) for some in keys]

        keys = zip(series, *map(numbered, ("variance", "catchability", "distance")), strict=True)
        renumbered = (
            replace(one, variance=variance or (), catchability=q or (), distance=distance)
            for one, variance, q, distance in keys
        )
        return replace(self, series=tuple(renumbered))

    def coupled(self, name: str, keys: Keys, parameters: Array) -> Array:
        """One kind of parameter for each of some keys, by (key, replicate). No key gives 0."""
        values = parameters[self.places[name]]
        return np.concatenate([values, np.zeros((1, values.shape[1]))])[list(keys)]

    def numbers_and_f(self, states: Array) -> tuple[Array, Array]:
        """N and F by (year, age, replicate), from states by (year, state, replicate)."""
        ages, keys = len(self.ages), np.array(self.f_states)
        fished = (keys != NO_KEY)[:, None]
        return np.exp(states[:, :ages]), np.exp(states[:, ages + keys]) * fished


def _count(keys: Iterable[Keys]) -> int:
    return 1 + max((key for some in keys for key in some), default=NO_KEY)


@dataclass(frozen=True)
class Schedules:
    """The biology that a fit takes as known, with axes (year, age, replicate)."""

    natural_mortality: Array
    weight: Array
    maturity: Array
    f_before_spawning: Array
    m_before_spawning: Array

    @cached_property
    def spawning_weight(self) -> Array:
        """A fish's part in SSB, if it is not caught first."""
        surviving = np.exp(-self.m_before_spawning * self.natural_mortality)
        weight: Array = self.weight * self.maturity * surviving
        return weight

    def spawning_biomass(self, numbers: Array, f: Array) -> Array:
        """Each age's part in SSB."""
        biomass: Array = numbers * self.spawning_weight * np.exp(-self.f_before_spawning * f)
        return biomass


@dataclass(frozen=True)
class Data:
    """What a model is fitted to. An array's last axis has length 1 if the replicates agree."""

    years: range
    logs: tuple[Array, ...]
    """ln of each series, with axes (year, column, replicate), and NaN where it is missing."""
    schedules: Schedules

    @classmethod
    def of(cls, years: range, observed: Iterable[Array], schedules: Schedules) -> Self:
        """Take the logs of some observations. A zero has none, and so is missing, as in SAM."""
        logs = tuple(np.log(np.where(values > 0, values, np.nan)) for values in observed)
        return cls(years, logs, schedules)

    @property
    def arrays(self) -> list[Array]:
        """The series, and then the schedules."""
        return [*self.logs, *(getattr(self.schedules, f.name) for f in fields(Schedules))]

    @property
    def replicates(self) -> int:
        return int(max(values.shape[-1] for values in self.arrays))

    def select(self, replicates: Positions | slice) -> Self:
        """The data of some replicates."""
        return self._holding(
            [
                values if values.shape[-1] == 1 else of_replicates(values, replicates)
                for values in self.arrays
            ]
        )

    def during(self, years: range) -> Self:
        """The data of some of the years."""
        rows = slice(years.start - self.years.start, years.stop - self.years.start)
        return replace(self._holding([values[rows] for values in self.arrays]), years=years)

    def _holding(self, arrays: list[Array]) -> Self:
        count = len(self.logs)
        return replace(self, logs=tuple(arrays[:count]), schedules=Schedules(*arrays[count:]))
