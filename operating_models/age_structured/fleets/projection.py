"""One strategy's future, in which fleets fish until their effort or their quotas run out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mse.arrays import Array, Mask, ratio, stacked
from mse.contracts import Slot
from mse.dynamics.biology import Shift
from mse.dynamics.catch_slopes import FleetCompetition
from mse.dynamics.effort_cap import EffortCap
from mse.dynamics.quotas import (
    NO_STOCK,
    Quotas,
    Stop,
    catch_per_effort,
    landings_per_effort,
    stop_at_quotas,
)

from ...common.projection import FisheryWorld, ProjectionStart
from ...common.stock import Year
from .fleet import FleetTerms
from .joint_state import JointState

_BY_FLEET = {"fleet": None}
_BY_BOTH = {"stock": None, "fleet": None}


class FleetWorld(FisheryWorld):
    def __init__(
        self,
        state: JointState,
        fleets: Sequence[str],
        terms: FleetTerms,
        discards_excess: bool,
        starts: Mapping[str, ProjectionStart],
    ) -> None:
        self._state, self._fleets, self._terms = state, fleets, terms
        self._discards_excess = discards_excess
        self._details: dict[Slot, Array | Mask] = {}
        self._first_model = state.model
        self._last_effort: Array = np.ones((len(fleets), 1))
        self._year_foreseen: Mapping[str, Year[Any]] = {}
        super().__init__(starts)

    def _shift(self) -> None:
        if self._new_shifts():
            shifts = [
                start.shifts[self._elapsed] or Shift.none() for start in self._starts.values()
            ]
            self._state = replace(self._state, model=self._first_model.shifted(shifts))
        elif self._elapsed:
            return
        self._cap = EffortCap.of(self._state.model, [own.max_f for own in self._starts.values()])
        self._competition = FleetCompetition(self._state.model)

    def details(self) -> Mapping[Slot, Array | Mask]:
        return self._details

    def _following(self, years: Mapping[str, Any]) -> Mapping[str, Any]:
        if self._details:  # the first year's sea is given
            self._state = self._state.after(years)
        return self._state.stocks

    def _foreseen(self, stock: str) -> Year[Any]:
        if not self._year_foreseen:
            last_f = [year.f for year in self._last_year.values()]
            self._year_foreseen = self._state.foreseen(self._last_effort, last_f)
        return self._year_foreseen[stock]

    def _catch_at(self, stock: str, f: Array) -> Array:
        """With the fleets in their usual mix, and this year's predation as at status quo."""
        return self._state.alone(stock, self._state.status_quo).fish(f).catch

    def _fished(
        self, tac: Mapping[str, Array], aims: Mapping[str, Array], effort: Mapping[str, Array]
    ) -> dict[str, Year[Any]]:
        state, terms = self._state, self._terms
        managed = np.array([stock in tac for stock in self._starts])[:, None, None]
        quota, aim = (
            terms.quota_share
            * stacked([own.get(s, np.zeros(1))[None] for s in self._starts])[:, None]
            for own in (tac, aims)
        )
        highest = np.minimum(self._cap.alone, terms.max_effort)
        quotas = Quotas(aim, terms.heeded & managed, terms.last, highest, self._cap)
        stop = self._stop(quotas, effort, is_ceiling=bool(tac))
        self._last_effort, self._year_foreseen = stop.effort, {}
        catch, landings = (
            x * stop.effort for x in (stop.catch_per_effort, landings_per_effort(stop.year))
        )
        if self._discards_excess and tac:
            landings = landings * np.where(managed & (catch > aim), ratio(aim, catch), 1)
        left: Array = np.zeros_like(quota)
        if tac:
            left = np.where(managed & (np.abs(quota - catch) > 1e-9 * quota), quota - catch, 0)
        revenue = (landings * terms.price).sum(axis=0)
        by_fleet = {
            "effort": stop.effort,
            "revenue": revenue,
            "profit": revenue - terms.cost * stop.effort,
        }
        by_both = {
            "fleet_landings": landings,
            "fleet_discards": np.maximum(catch - landings, 0),
            "over_quota": np.maximum(-left, 0),
            "unused_quota": np.maximum(left, 0),
            "choked": stop.choke == np.arange(len(managed))[:, None, None],
        }
        self._details = {Slot(name).at(**_BY_FLEET): x for name, x in by_fleet.items()}
        self._details |= {Slot(name).at(**_BY_BOTH): x for name, x in by_both.items()}
        return dict(
            state.by_stock(
                stop.year, list(zip(catch.sum(axis=1), landings.sum(axis=1), strict=True))
            )
        )

    def _stop(self, quotas: Quotas, given: Mapping[str, Array], is_ceiling: bool) -> Stop:
        """A fleet that no quota can stop fishes at the effort given to it, or else at 1."""
        state, bound = self._state, quotas.heeded.any(axis=0)
        asked = stacked([given.get(fleet, np.full(1, np.nan))[None] for fleet in self._fleets])
        effort = np.fmin(asked, 1) if is_ceiling else np.nan_to_num(asked, nan=1.0)
        if bound.any():
            highest = np.fmin(np.where(bound, asked, effort), quotas.highest)
            return stop_at_quotas(
                state.run, quotas._replace(highest=highest), state.status_quo, self._competition
            )
        effort = self._cap.applied(effort, pace=effort)
        year = state.run(effort)
        return Stop(effort, np.full((len(effort), 1), NO_STOCK), year, catch_per_effort(year))
