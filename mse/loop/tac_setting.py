"""From a procedure's advice to a TAC: the interval, the fallback and the limits."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask
from mse.contracts import Advice, Procedure, Slot

from .data_archive import DataArchive
from .failure_isolation import ask_each


class Decision(NamedTuple):
    """One stock's TAC for one year. Arrays have the axis (replicate,)."""

    tac: Array
    failed: Mask
    """Where the TAC is a fallback."""
    estimates: Mapping[str, Array]
    advised: Array | None
    """Before the limits, if this is a year of decision."""
    quota: Array | None = None
    """After banking and borrowing, if there is any."""

    @property
    def allowed(self) -> Array:
        return self.tac if self.quota is None else self.quota


class TacSetter:
    """Applies one procedure to one stock, year after year."""

    def __init__(
        self,
        procedure: Procedure,
        stock: str,
        archive: DataArchive,
        forecast: Callable[[str, Array, bool], Array],
    ) -> None:
        self.stock = stock
        self.failures: Counter[str] = Counter()
        self._procedure, self._archive, self._forecast = procedure, archive, forecast
        self.last_fit: Callable[[], Mapping[Slot, Array]] = dict
        self._memory: dict[str, Array] = {}
        self._failed = np.zeros(1, bool)
        self._below: Mask | None = None
        self._carried: Array = np.zeros(1)
        self._quota: Array | None = None

    @property
    def remembers(self) -> bool:
        """Whether anything is carried from one decision to the next."""
        return bool(self._memory or self._procedure.banking)

    def decide(self, year: int) -> Decision:
        """The TAC for a year, counted from 0 at the first projection year."""
        procedure, last = self._procedure, self._archive.tac(self.stock, year - 1)
        agreed = procedure.agreed_tac or procedure.agreed_f or ()
        estimates: Mapping[str, Array] = {}
        wanted = None
        real = self._archive.real_catches(self.stock)
        if year < len(real):
            tacs = procedure.agreed_tac or ()
            tac = np.full(len(last), tacs[year] if year < len(tacs) else real[year])
            self._archive.set_tac(self.stock, year, tac)
            return Decision(tac, self._failed, {}, None, tac if procedure.banking else None)
        if year < len(agreed):
            tac = np.full(len(last), agreed[year])
            tac = self._forecast(self.stock, tac, False) if procedure.agreed_f else tac
        elif (year - max(len(agreed), len(real))) % procedure.interval:
            tac = last
        else:
            data = self._archive.observations(self.stock, year, self._memory)
            advice = ask_each(procedure, data, self.failures)
            assert advice.failed is not None
            self._memory, self._failed = dict(advice.memory), advice.failed
            self.last_fit, self._below = advice.fit, advice.below_trigger
            wanted = np.where(advice.failed, last, self._as_tac(advice))
            tac, estimates = limit(procedure, wanted, last, advice.below_trigger), advice.estimates
        self._archive.set_tac(self.stock, year, tac)
        return Decision(tac, self._failed, estimates, wanted, self._banked(tac, last, year))

    def _banked(self, tac: Array, last: Array, year: int) -> Array | None:
        """This year's TAC, with what was carried into it, less what is carried on."""
        if (rule := self._procedure.banking) is None:
            return None
        most, available = rule.share * tac, tac + self._carried
        if rule.behaviour == "steady":
            wanted: Array = np.clip(
                available - (last if self._quota is None else self._quota), -most, most
            )
        else:
            banks = {"bank": True, "borrow": False, "alternate": year % 2 == 0}
            wanted = most if banks.get(rule.behaviour, year == 0) else -most
        if rule.suspend_below_trigger and self._below is not None:
            wanted = np.where(self._below, 0, wanted)
        self._quota = np.maximum(available - wanted, 0)  # a debt that cannot be repaid stands
        self._carried = available - self._quota
        return self._quota

    def _as_tac(self, advice: Advice) -> Array:
        if advice.fishing_mortality is None:
            assert advice.tac is not None
            return advice.tac
        f = np.where(self._failed | np.isnan(advice.fishing_mortality), 0, advice.fishing_mortality)
        caught = self._forecast(self.stock, f, advice.on_shortcut)
        return caught if advice.tac is None else np.where(np.isnan(advice.tac), caught, advice.tac)


def limit(procedure: Procedure, tac: Array, last: Array, below_trigger: Mask | None) -> Array:
    """Apply the limits on change, and then the floor and the ceiling, which outrank them."""
    up, down = (
        procedure.max_change if own is None else own
        for own in (procedure.max_increase, procedure.max_decrease)
    )
    if up is not None or down is not None:
        free = last == 0  # no percentage of nothing would ever reopen a fishery
        if procedure.lift_below_trigger and below_trigger is not None:
            free = free | below_trigger
        lowest = 0 if down is None else last * (1 - down)
        highest = np.inf if up is None else last * (1 + up)
        tac = np.where(free, tac, np.clip(tac, lowest, highest))
    if procedure.min_tac is not None or procedure.max_tac is not None:
        tac = np.clip(tac, procedure.min_tac, procedure.max_tac)
    return tac
