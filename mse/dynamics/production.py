"""Pella-Tomlinson surplus production. All arguments broadcast.

With depletion x = B / K, Fletcher's form is P = n FMSY B (1 - x^(n-1)) / (n - 1). Schaefer's
model has n = 2, and Fox's is the limit as n tends to 1.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from mse.arrays import Array, ratio

EXPONENTS = {"schaefer": 2.0, "fox": 1.0}
_LEAST_DEPLETION = 1e-30
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def room_to_grow(depletion: Array, exponent: Array) -> Array:
    """The density dependence of production: (1 - x^(n-1)) / (n - 1), which is -ln x at n = 1."""
    log = np.log(depletion)
    room: Array = -log * exprel((exponent - 1) * log)
    return room


def _root(value: Array, power: Array) -> Array:
    """(1 + power value)^(1 / power), which is exp(value) at power 0, and 0 outside its domain."""
    inside = power * value > -1
    safe = np.where(power == 0, 1.0, power)
    log = np.log1p(np.where(inside, power * value, 0)) / safe
    return np.where(inside, np.exp(np.where(power == 0, value, log)), 0.0)


def depletion_at_msy(exponent: Array) -> Array:
    """The depletion at which production is highest: BMSY / K = n^(-1 / (n - 1))."""
    return ratio(np.ones(1), _root(np.ones(1), exponent - 1), np.nan)


@dataclass(frozen=True)
class Production:
    """A surplus production curve for each replicate, from FMSY, the capacity K and n."""

    fmsy: Array
    capacity: Array
    exponent: Array

    @property
    def biomass_msy(self) -> Array:
        return self.capacity * depletion_at_msy(self.exponent)

    @property
    def msy(self) -> Array:
        return self.fmsy * self.biomass_msy

    @property
    def fcrash(self) -> Array:
        """The F that crashes the stock, n FMSY / (n - 1). It is NaN if n is 1 or less."""
        return ratio(self.exponent * self.fmsy, self.exponent - 1, np.nan)

    def surplus(self, biomass: Array) -> Array:
        """The yearly surplus production P at a biomass."""
        depletion = np.maximum(biomass / self.capacity, _LEAST_DEPLETION)
        return self.exponent * self.fmsy * biomass * room_to_grow(depletion, self.exponent)

    def biomass_after(self, biomass: Array, f: Array, time: float) -> Array:
        """The biomass after `time` years of continuous production and fishing.

        It solves dB/dt = P(B) - F B (Quinn and Deriso 1999, equation 2.18), in which v = (x^(1-n) -
        1) / (n - 1) obeys the linear dv/dt = F - (n FMSY - (n - 1) F) v.
        """
        power = self.exponent - 1
        depletion = np.maximum(biomass / self.capacity, _LEAST_DEPLETION)
        decay = (self.exponent * self.fmsy - power * f) * time
        start = room_to_grow(1 / depletion, self.exponent)
        v = f * time * exprel(-decay) - start * np.exp(-decay)
        return np.where(biomass > 0, ratio(self.capacity, _root(v, power)), 0.0)

    def mean_biomass(self, biomass: Array, f: Array) -> Array:
        """The mean of `biomass_after` over a year, by Gauss-Legendre. The yield is F times this."""
        parts = [
            weight / 2 * self.biomass_after(biomass, f, (node + 1) / 2)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        ]
        return sum(parts[1:], parts[0])
