"""What every built-in operating model shares: its calendar, its surveys and its errors."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

from pydantic import Field

from mse.contracts import Layout, OperatingModel, Simulator, Source, Units
from mse.errors import InputError, dotted, suggest, under_key
from mse.schema.spec import Year

from .calibration import completed
from .changes import Change, check_changes
from .community import Community
from .errors import Errors, Survey
from .life_history import AgeStructuredStock
from .observers import LENGTH_POWERS
from .past import DEFAULT_BLIM, SHORTCUT_POINTS, SHORTCUT_SERIES, FisherySimulator
from .stock import StockFacts


class Fishery(Errors, OperatingModel):
    """The keys that every built-in operating model takes."""

    first_year: Year | None = None
    """The first projection year: by default the year after the data end, or else 1."""
    units: Units = Units()
    changes: dict[str, Change] = Field(default_factory=dict)

    @abstractmethod
    def community(self) -> Community:
        """Its stocks, with their files read and their fits done."""

    def condition(self) -> Simulator:
        community = self.community()
        stocks = community.stocks
        errors = self.model_copy(update={"surveys": dict(self._surveys(stocks))})
        layout = Layout(
            past_years={name: stock.past_years for name, stock in stocks.items()},
            first_year=self._first_year(stocks),
            sources=tuple(errors._sources(stocks)),
            units=self.units,
            f_meaning={name: stock.f_meaning for name, stock in stocks.items()},
            notes=(*community.notes, *self._notes(stocks, bool(community.fleets))),
            fleets=community.fleets,
            working_numbers=_working_numbers(stocks, community.fleets),
            warnings=tuple(
                f"{name}: {own}" for name, stock in stocks.items() for own in stock.warnings
            ),
        )
        check_changes(self.changes, stocks, list(self.surveys), layout.fleets, layout.first_year)
        return FisherySimulator(community, errors, self.changes, layout)

    def varied_from(self, base: OperatingModel) -> Self:
        ours, theirs = (getattr(model, "stocks", {}) for model in (self, base))
        stocks = {
            name: own.varied_from(theirs.get(name)) if isinstance(own, AgeStructuredStock) else own
            for name, own in ours.items()
        }
        return self.model_copy(update={"stocks": stocks}) if stocks else self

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

    def _surveys(self, stocks: Mapping[str, StockFacts]) -> Iterator[tuple[str, Survey]]:
        """Each with its stock, and with what a real survey of its name supplies."""
        for name, survey in self.surveys.items():
            stock = survey.stock or (next(iter(stocks)) if len(stocks) == 1 else "")
            with under_key("surveys", name):
                if stock not in stocks:
                    raise InputError(
                        f"name the stock that is surveyed. {suggest(stock, stocks)}", "stock"
                    )
                real = stocks[stock].real_indices
                if real and name not in real and survey.cv is None:
                    raise InputError(
                        f"the files have no such survey, so give its cv. {suggest(name, real)}"
                    )
                yield name, completed(survey, real.get(name)).model_copy(update={"stock": stock})

    def _sources(self, stocks: Mapping[str, StockFacts]) -> Iterator[Source]:
        for stock, facts in stocks.items():
            catch = Source("catch", "catch", stock=stock, lag=self.reported_catch.lag)
            yield catch
            if self.catch_at_age:
                classes = _ages(facts.ages, "catch_at_age")
                kind = "catch_at_age"
                yield replace(
                    catch, kind=kind, name=kind, classes=classes, fbar_ages=facts.fbar_ages
                )
            if samples := self.length_samples:
                kind, powers = "length_moments", ("power", LENGTH_POWERS)
                yield Source(kind, kind, stock=stock, lag=samples.lag, classes=powers)
            if self.shortcut:
                for quantity in (*SHORTCUT_SERIES, *SHORTCUT_POINTS):
                    yield Source("shortcut", quantity, stock=stock, lag=self.shortcut.lag)
        for name, survey in self.surveys.items():
            assert survey.stock
            source = Source("index", name, stock=survey.stock, lag=survey.lag, timing=survey.timing)
            yield source
            real, ages = stocks[survey.stock].real_indices.get(name), stocks[survey.stock].ages
            if survey.cv_at_age is not None or (real and real.ages):
                classes = _ages(real.ages if real else ages, dotted("surveys", name, "cv_at_age"))
                yield replace(source, kind="index_at_age", classes=classes)

    def _notes(self, stocks: Mapping[str, StockFacts], has_fleets: bool) -> Iterator[str]:
        for name, stock in stocks.items():
            yield from (f"{name}: {note}" for note in stock.notes)
        if any(change.quantity != "catchability" for change in self.changes.values()):
            yield "reference points are those before the changes in time."
        if self.implementation.cv or self.implementation.bias:
            yield from ["implementation error acts on quotas, not on effort."] * has_fleets
        if lacking := [name for name, stock in stocks.items() if stock.blim is None]:
            default = f"so Blim is {DEFAULT_BLIM:.0%} of unfished SSB"
            yield f"{', '.join(lacking)}: no blim is given, {default}."


def _working_numbers(stocks: Mapping[str, StockFacts], fleets: tuple[str, ...]) -> int:
    """A few dozen arrays at age; with fleets, each class may also eat every other."""
    classes = sum(len(stock.ages or range(5)) for stock in stocks.values())
    return 30 * classes + (classes * (classes + 4 * len(fleets)) if fleets else 0)


def _ages(ages: range | None, key: str) -> tuple[str, tuple[int, ...]]:
    if ages is None:
        raise InputError("there are no ages here to sample. Remove it.", key)
    return "age", tuple(ages)
