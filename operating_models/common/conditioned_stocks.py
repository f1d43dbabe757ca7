"""A model's stocks taken together."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import xarray as xr

from mse.contracts import World
from mse.errors import under_key
from mse.schema import Draws

from .correlated_recruitment import correlated
from .observation_error import Survey
from .projection import FisheryWorld, ProjectionStart
from .stock import Realisation, StockFacts, StockModel


class DrawnStocks(NamedTuple):
    """A block of every stock, and how to make a world of them."""

    stocks: Mapping[str, Realisation[Any]]
    world: Callable[[Mapping[str, ProjectionStart]], World] = FisheryWorld


class ConditionedStocks(ABC):
    stocks: Mapping[str, StockFacts]
    warnings: tuple[str, ...] = ()
    """Beside each stock's own."""

    @property
    def fleets(self) -> tuple[str, ...]:
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """Beside each stock's own."""
        return ()

    @abstractmethod
    def realise(self, draws: Draws, years: int, highest_f: Mapping[str, float]) -> DrawnStocks:
        """Draw a block; see StockModel.realise."""

    def describe(self, surveys: Mapping[str, Survey]) -> xr.Dataset:
        """See Simulator.describe."""
        return xr.Dataset()


@dataclass(frozen=True)
class IndependentStocks(ConditionedStocks):
    """Stocks that do not affect each other."""

    stocks: Mapping[str, StockModel[Any]]
    mixtures: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """How their recruitment deviations are correlated; see CorrelatedDraws."""

    def realise(self, draws: Draws, years: int, highest_f: Mapping[str, float]) -> DrawnStocks:
        draws, realisations = correlated(draws, self.mixtures), {}
        for name, model in self.stocks.items():
            with under_key(model.key):
                realisations[name] = model.realise(draws.within(model.key), years, highest_f[name])
        return DrawnStocks(realisations)
