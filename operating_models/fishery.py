"""What every built-in operating model shares: its calendar, its surveys and its errors."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping

from pydantic import Field

from mse.contracts import Layout, OperatingModel, Simulator, Source, Units
from mse.errors import InputError, dotted, suggest

from .changes import Change, check_changes
from .community import Community
from .errors import Errors
from .observers import LENGTH_POWERS
from .past import ASSESSED_POINTS, ASSESSED_SERIES, DEFAULT_BLIM, FisherySimulator
from .stock import StockFacts


class Fishery(Errors, OperatingModel):
    """The keys that every built-in operating model takes."""

    first_year: int | None = None
    """The first projection year: by default the year after the data end, or else 1."""
    units: Units = Units()
    changes: dict[str, Change] = Field(default_factory=dict)

    @abstractmethod
    def community(self) -> Community:
        """Its stocks, with their files read and their fits done."""

    def condition(self) -> Simulator:
        community = self.community()
        stocks = community.stocks
        layout = Layout(
            past_years={name: stock.past_years for name, stock in stocks.items()},
            first_year=self._first_year(stocks),
            sources=tuple(self._sources(list(stocks))),
            units=self.units,
            f_meaning={name: stock.f_meaning for name, stock in stocks.items()},
            notes=(*community.notes, *self._notes(stocks)),
            fleets=community.fleets,
        )
        check_changes(self.changes, stocks, list(self.surveys), layout.fleets, layout.first_year)
        return FisherySimulator(community, self, self.changes, layout)

    def _first_year(self, stocks: Mapping[str, StockFacts]) -> int:
        ends = {name: s.last_year for name, s in stocks.items() if s.last_year is not None}
        if len(set(ends.values())) > 1:
            listing = ", ".join(f"{name} in {year}" for name, year in ends.items())
            raise InputError(f"the data end in different years: {listing}. Trim them.", "stocks")
        for last in ends.values():
            if self.first_year not in (None, last + 1):
                problem = f"the data end in {last}, so it must be {last + 1}. Remove the key."
                raise InputError(problem, "first_year")
            return last + 1
        return 1 if self.first_year is None else self.first_year

    def _sources(self, stocks: list[str]) -> Iterator[Source]:
        for stock in stocks:
            yield Source("catch", "catch", stock, self.reported_catch.lag)
            if samples := self.length_samples:
                powers = ("power", LENGTH_POWERS)
                yield Source("lengths", "length_moments", stock, samples.lag, classes=powers)
            if self.shortcut:
                for quantity in (*ASSESSED_SERIES, *ASSESSED_POINTS):
                    yield Source("assessment", quantity, stock, self.shortcut.lag)
        for name, survey in self.surveys.items():
            stock = survey.stock or (stocks[0] if len(stocks) == 1 else "")
            if stock not in stocks:
                problem = f"name the stock that is surveyed. {suggest(stock, stocks)}"
                raise InputError(problem, dotted("surveys", name, "stock"))
            yield Source("index", name, stock, survey.lag, survey.timing)

    def _notes(self, stocks: Mapping[str, StockFacts]) -> Iterator[str]:
        for name, stock in stocks.items():
            yield from (f"{name}: {note}" for note in stock.notes)
        if any(change.quantity != "catchability" for change in self.changes.values()):
            yield "reference points are those before the changes in time."
        if lacking := [name for name, stock in stocks.items() if stock.blim is None]:
            default = f"so Blim is {DEFAULT_BLIM:.0%} of unfished SSB"
            yield f"{', '.join(lacking)}: no blim is given, {default}."
