"""Carrying a state-space fit from one decision to the next, through a procedure's memory."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, Mask, Positions, of_replicates
from mse.estimation.state_space.configuration import Configuration, Data
from mse.estimation.state_space.covariances import covariance
from mse.estimation.state_space.equations import Equations
from mse.estimation.state_space.refit import first_fit, refit
from mse.estimation.state_space.remembering import remembered
from mse.estimation.state_space.starting_values import extended
from mse.estimation.state_space.updating import Summary, first_summary, later_summary, updated
from mse.readers.state_space.set_up import FEWEST_SURVEYS

FEWEST_YEARS = 6
"""A fit needs the catches of this many years."""

Memory = dict[str, Array]
"""A fit's `states`, `parameters` and `covariance` of the last ln N, and what its next one needs.
It is NaN in a replicate whose fit failed."""


class Refitting(NamedTuple):
    """One decision's data, and how its fit follows from the last decision's."""

    configuration: Configuration
    years: range
    data_in: Callable[[range], Data]
    """Gives the data of some of those years, for all the replicates."""
    last_complete_year: int
    """The last year whose data are all in."""
    keeps_variances: bool

    def fitted(self, last: Mapping[str, Array], replicates: int) -> Memory:
        """Fit each replicate: from its last fit if it has one, and cold if not or if that fails."""
        memory: Memory = {}
        done = np.zeros(replicates, bool)
        with np.errstate(all="ignore"):
            if "states" in last and (warm := np.isfinite(last["parameters"][0])).any():
                some = slice(None) if warm.all() else np.flatnonzero(warm)
                before = {name: of_replicates(values, some) for name, values in last.items()}
                found, converged = (self._updated if self.keeps_variances else self._refitted)(
                    before, some
                )
                if warm.all() and converged.all():
                    return found
                _keep(memory, done, np.flatnonzero(warm), found, converged)
            cold = np.flatnonzero(~done & _has_enough(data := self.data_in(self.years)))
            if len(cold):
                summarised = self.last_complete_year if self.keeps_variances else None
                found, converged = _cold(
                    self.configuration, _narrowed(data.select(cold)), summarised
                )
                _keep(memory, done, cold, found, converged)
        return memory

    def _refitted(self, before: Memory, some: Positions | slice) -> tuple[Memory, Mask]:
        data = self.data_in(self.years).select(some)
        states = extended(self.configuration, data, before["states"])
        *found, converged = refit(
            self.configuration, data, states, before["parameters"], before["inverse"]
        )
        return dict(
            zip(("states", "parameters", "inverse", "covariance"), found, strict=True)
        ), converged

    def _updated(self, before: Memory, some: Positions | slice) -> tuple[Memory, Mask]:
        summary = Summary(int(before["summarised_to"][0]), before["mean"], before["precision"])
        recent = range(summary.last_year + 1 - self.configuration.memory, self.years.stop)
        data, first = self.data_in(recent).select(some), recent.start - self.years.start
        states = extended(self.configuration, data, before["states"][first:])
        held = covariance(self.configuration, parameters := before["parameters"])
        start = Equations(self.configuration, data, states, parameters, known_covariance=held)
        update = updated(start, summary)
        fit = replace(start, states=update.states, parameters=update.parameters)
        memory = {
            "states": np.concatenate([before["states"][:first], update.states]),
            "parameters": update.parameters,
            "covariance": update.last_covariance,
        }
        return memory | _as_memory(
            later_summary(fit, summary, self.last_complete_year)
        ), update.converged


@remembered
def _cold(
    configuration: Configuration, data: Data, summarised_to: int | None
) -> tuple[Memory, Mask]:
    fit = first_fit(configuration, data)
    memory = {"states": fit.states, "parameters": fit.parameters, "covariance": fit.last_covariance}
    if summarised_to is None:
        return memory | {"inverse": fit.inverse_information}, fit.converged
    summary = first_summary(
        Equations(configuration, data, fit.states, fit.parameters), summarised_to
    )
    return memory | _as_memory(summary), fit.converged


def _as_memory(summary: Summary) -> Memory:
    year = np.full(summary.mean.shape[-1], float(summary.last_year))
    return {"summarised_to": year, "mean": summary.mean, "precision": summary.precision}


def _has_enough(data: Data) -> Mask:
    catches, *surveys = (np.isfinite(logs).any(axis=1).sum(axis=0) for logs in data.logs)
    enough: Mask = (catches >= FEWEST_YEARS) & (np.max(surveys, axis=0) >= FEWEST_SURVEYS)
    return enough


def _narrowed(data: Data) -> Data:
    """One replicate's data if all have the same, as at the first decision on a real stock."""
    first = data.select(slice(1))
    pairs = zip(data.logs, first.logs, strict=True)
    alike = all(((logs == one) | (np.isnan(logs) & np.isnan(one))).all() for logs, one in pairs)
    return first if alike else data


def _keep(memory: Memory, done: Mask, places: Positions, found: Memory, converged: Mask) -> None:
    """Put the fits of some replicates that have converged into the memory of all."""
    done[places] = converged
    for name, values in found.items():
        whole = memory.setdefault(name, np.full((*values.shape[:-1], len(done)), np.nan))
        whole[..., places] = np.where(converged, values, np.nan)
