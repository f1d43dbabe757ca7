"""What the loop asks of the truth.

An OperatingModel is a table of a study. Conditioning it, once, gives a Simulator. That simulates
a Past for each block of replicates, and each procedure gets its own World that starts there.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import xarray as xr

from mse.arrays import Array, Mask
from mse.errors import InputError
from mse.schema import Draws, Spec

from .observations import Source, SurveyCalendar
from .slots import Slot


class Units(Spec):
    """Labels for results and charts. Nothing is converted."""

    biomass: str = "t"
    ssb: str | None = None
    """If it is not a biomass, such as eggs."""
    numbers: str = "thousands"
    money: str = "value"
    """Of a unit of biomass times its price."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What truly happened to a stock. Arrays end in the axis (replicate,)."""

    ssb: Array
    biomass: Array
    recruitment: Array
    fishing_mortality: Array
    catch: Array
    landings: Array
    shortfall: Array
    """The catch that the fleet meant to take, but a cap or another stock's quota denied it."""


class Point(NamedTuple):
    """A reference point by replicate, which is NaN where it does not exist."""

    value: Array
    why_absent: str = ""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """All that is known of a model before anything is drawn."""

    past_years: Mapping[str, int]
    """The length of each stock's past, which is at least one year."""
    first_year: int
    """The first projection year."""
    sources: tuple[Source, ...]
    units: Units
    f_meaning: Mapping[str, str]
    """What F is for each stock, such as `mean F at ages 2-6`."""
    notes: tuple[str, ...] = ()
    """What was fitted or assumed on the user's behalf."""
    fleets: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """What looks wrong in its data."""
    working_numbers: int = 0
    """Roughly how many numbers the model holds for each replicate, for the estimate of memory."""
    real_catches: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """By stock, those of the first projection years. Decisions start after them."""
    survey_calendars: Mapping[str, SurveyCalendar] = field(default_factory=dict)
    """By survey, so that real advice can leave out what the study did."""
    real_surveys: Mapping[str, str] = field(default_factory=dict)
    """For each survey that continues one of an assessment's, its name in those files."""
    catch_weights: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)
    """By stock, the weights at age that the study gives to catches whose files have none."""

    @property
    def stocks(self) -> tuple[str, ...]:
        return tuple(self.past_years)


class World(ABC):
    """One procedure's future for a block of replicates, at the start of a year."""

    @abstractmethod
    def observe(self, source: Source) -> Array:
        """The newest value: of this year if the source has no lag, otherwise of last year."""

    @abstractmethod
    def forecast(self, stock: str, fishing_mortality: Array, on_shortcut: bool) -> Array:
        """The catch that an F would take this year; see Advice."""

    @abstractmethod
    def fish(self, tac: Mapping[str, Array], effort: Mapping[str, Array]) -> Mapping[str, Outcome]:
        """Implement the TACs, and advance to the start of next year.

        Only a model with fleets is ever given an effort, or a stock without a TAC.
        """

    def details(self) -> Mapping[Slot, Array | Mask]:
        """Whatever else is to be kept of the year that was last fished."""
        return {}


class LoneYear(Protocol):
    @property
    def ssb(self) -> Array: ...

    @property
    def landings(self) -> Array: ...

    def next(self) -> "LoneStock": ...


class LoneStock(Protocol):
    """One stock at the start of a year, which can be fished at any F with no errors."""

    def fish(self, f: Array) -> LoneYear: ...


class Past(ABC):
    """A block of replicates up to the first projection year, shared by all procedures."""

    outcomes: Mapping[str, Outcome]
    """By stock, with axes (year, replicate)."""
    observations: Mapping[Source, Array]
    """With axes (year, replicate), up to the last past year whatever the lag."""
    cautions: Mapping[str, Mask]
    """Things that the user should be told, each with the replicates that it is true of."""

    @abstractmethod
    def reference_points(self, stock: str, names: Collection[str]) -> Mapping[str, Point]:
        """The named points: `blim`, `bpa`, `fpa`, or any that `mse refpoints` lists."""

    def alone(self, stock: str) -> LoneStock:
        """A stock at the start of the projection, with all others held as for its points."""
        raise InputError("this kind of operating model has no stochastic reference points.")

    @abstractmethod
    def start(self) -> World:
        """A fresh world at the start of the first projection year."""


class Simulator(ABC):
    """An operating model whose files have been read and whose fits are done."""

    layout: Layout

    @abstractmethod
    def simulate_past(self, draws: Draws, years: int, sources: Collection[Source]) -> Past:
        """A block's past, ready for `years` of projection in which `sources` may be observed."""

    def warnings(self, years: int) -> Iterable[str]:
        """What looks wrong, for a projection of this length."""
        return self.layout.warnings

    def describe(self) -> xr.Dataset:
        """Variables that help to judge the model itself. They are kept once for each scenario."""
        return xr.Dataset()


class OperatingModel(Spec):
    """The truth against which procedures are tested."""

    @abstractmethod
    def condition(self) -> Simulator:
        """Read the data, and fit what the study left open."""

    def varied_from(self, base: "OperatingModel") -> Self:
        """A scenario's model, with whatever it must remember of the one that it changes."""
        return self
