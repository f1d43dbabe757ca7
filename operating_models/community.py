"""A model's stocks taken together. These do not affect each other; other kinds' may."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from mse.errors import under_key
from mse.schema import Draws

from .errors import Survey
from .stock import Realisation, Stock, StockModel, Year


@dataclass(frozen=True)
class Community:
    stocks: Mapping[str, StockModel[Any]]

    def realise(
        self, draws: Draws, years: int, highest_f: Mapping[str, float]
    ) -> Mapping[str, Realisation[Any]]:
        """Draw a block of every stock; see StockModel.realise."""
        realisations = {}
        for name, model in self.stocks.items():
            with under_key(model.key):
                realisations[name] = model.realise(draws.within(model.key), years, highest_f[name])
        return realisations

    def after(self, years: Mapping[str, Year[Any]]) -> Mapping[str, Stock[Any]]:
        """The stocks at the start of the year that follows."""
        return {name: year.next() for name, year in years.items()}

    def describe(self, surveys: Mapping[str, Survey]) -> xr.Dataset:
        """See Simulator.describe."""
        return xr.Dataset()
