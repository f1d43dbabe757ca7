"""An estimator that runs the moment filter through a procedure's observations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from mse.arrays import Array, Mask, mapped
from mse.contracts import Estimate, Estimator, Observations, Slot, Source, choose_source
from mse.errors import InputError, under_key
from mse.estimation.moments.kalman_filter import MOMENTS, MomentFilter
from mse.estimation.moments.maps import at_pulse
from mse.estimation.moments.tracking import SERIES_TRACES, STOCK_TRACES, FilterData, Track, Tracker
from mse.estimation.zero_index import without_zeros

from ..recent_values import catch_to_date
from .moment_assumptions import MEAN_LENGTH, MomentAssumptions

_FEWEST_VALUES = 4


@dataclass(frozen=True)
class FilteredStock:
    """The filter's estimate of the stock at the start of the advice year."""

    model: MomentFilter
    names: list[str]
    data: FilterData
    settled: Track
    """The filter up to the last year that every source has reported; the next run starts here."""
    latest: Track
    """The filter with all the data so far, including the advice year's."""

    @property
    def state(self) -> Array:
        return self.latest.mean

    @property
    def failed(self) -> Mask:
        """Whether the filter has lost track of the true stock, in each replicate.

        It has if its state is impossible, or if the catches ever exhausted its stock.
        """
        lowest: Array = self.latest.trace[:, STOCK_TRACES.index("ssb")].min(axis=0)
        return ~_is_sound(self.model, self.latest) | (lowest <= 0)

    @cached_property
    def r0(self) -> Array:
        """The estimated unfished recruitment."""
        r0: Array = np.exp(self.state[self.model.r0_row])
        return r0

    @property
    def estimates(self) -> dict[str, Array]:
        """The newest estimates of STOCK_TRACES and of unfished SSB, to keep in the results."""
        newest = dict(zip(STOCK_TRACES, self.latest.trace[-1].copy(), strict=False))
        return newest | {"ssb0": self.r0 * self.model.unfished_ssb}

    def fit(self) -> Mapping[Slot, Array]:
        """Give the filter's estimates by year, and the data that it saw, for charts of the fit."""
        slots = [Slot(name) for name in STOCK_TRACES]
        slots += [Slot(trace).at(survey=name) for name in self.names for trace in SERIES_TRACES]
        observed = zip(self.names, np.exp(self.data.observed).swapaxes(0, 1), strict=True)
        fitted = dict(zip(slots, self.latest.trace.swapaxes(0, 1), strict=True))
        return fitted | {Slot("observed").at(survey=name): values for name, values in observed}


def sources_read(assumed: MomentAssumptions, sources: Sequence[Source]) -> list[Source]:
    """Choose the data that the filter reads: the catch, the indices and any sample of lengths."""
    stated = assumed.surveys or {}
    names = list(stated or [source.name for source in sources if source.kind == "index"])
    with under_key("surveys"):
        chosen = [choose_source(sources, "index", name) for name in names or [""]]
    # Each update is linearised where the last one ended, so the study's order must not set theirs.
    chosen.sort(
        key=lambda source: (-source.lag, source.timing, repr(stated.get(source.name)), source.name)
    )
    if assumed.mean_length_cv:
        with under_key("mean_length_cv"):
            chosen.append(choose_source(sources, "length_moments"))
    assumed.tracker(chosen)
    return [choose_source(sources, "catch"), *chosen]


def run_filter(assumed: MomentAssumptions, observations: Observations) -> FilteredStock:
    """Bring the filter up to the advice year.

    It goes on from the last decision; or, where there was none that can be used, from the start.
    """
    _, *sources = sources_read(assumed, list(observations.series))
    tracker, data = assumed.tracker(sources), _data(observations, sources)
    complete_years = min(len(data.catch), *map(len, observations.series.values()))
    if observations.memory:
        settled = tracker.follow(Track(**observations.memory), data, complete_years)
        settled = _restarted(tracker, settled, data, complete_years)
    else:
        _check_usable(data, sources)
        settled = tracker.start(data, complete_years)
    latest = tracker.follow(settled, data, len(data.observed))
    names = [MEAN_LENGTH if source.kind == "length_moments" else source.name for source in sources]
    return FilteredStock(tracker.model, names, data, settled, latest)


def _data(observations: Observations, sources: Sequence[Source]) -> FilterData:
    catch = catch_to_date(observations)
    observed = np.full((len(catch) + 1, len(sources), observations.replicates), np.nan)
    for column, source in enumerate(sources):
        series = observations.series[source]
        series = series[:, 0] if source.kind == "length_moments" else without_zeros(series)
        observed[: len(series), column] = np.log(np.where(series > 0, series, np.nan))
    return FilterData(catch, observed)


def _check_usable(data: FilterData, sources: Sequence[Source]) -> None:
    counts = np.isfinite(data.observed[:, [source.kind == "index" for source in sources]]).sum(0)
    if counts.max() < _FEWEST_VALUES:
        raise InputError(
            f"no index is usable: the filter needs one with {_FEWEST_VALUES} values above 0 by "
            f"its first decision, and the best has {counts.max()}. Give the stock a longer "
            "history, start a survey earlier, or begin with agreed_tac."
        )
    if not data.catch.any():
        raise InputError(
            "the historical period has no catch, so the data cannot tell how large the stock is. "
            "Give the stock a history, or begin with agreed_tac."
        )


def _is_sound(model: MomentFilter, track: Track) -> Mask:
    exploitable = mapped(model.maps.exploitable[0], track.mean[MOMENTS])
    finite: Mask = np.isfinite(track.mean.sum(axis=0) + track.covariance.sum(axis=(0, 1)))
    return finite & (model.depletion(track.mean) > 0) & (exploitable > 0)


def _restarted(tracker: Tracker, track: Track, data: FilterData, years: int) -> Track:
    lost = np.flatnonzero(~_is_sound(tracker.model, track))
    if len(lost):
        track = Track(*(array.copy() for array in track))
        for array, restarted in zip(track, tracker.start(data.select(lost), years), strict=True):
            array[..., lost] = restarted
    return track


class MomentEstimator(MomentAssumptions, Estimator):
    """Track SSB with a Kalman filter on five moments of length."""

    microseconds: ClassVar[float] = 40.0

    kind: Literal["moment_kalman"] = "moment_kalman"

    @property
    def provides(self) -> set[str]:
        return {"unfished", "biomass_msy", "fmsy"}

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        return sources_read(self, sources)

    def estimate(self, data: Observations) -> Estimate:
        """Estimate SSB, the exploitable biomass and the reference points.

        Rates are catch over the exploitable biomass at mid-year, had there been no fishing.
        """
        filtered = run_filter(self, data)
        model, estimates = filtered.model, filtered.estimates
        depletion, rate = _at_msy(model, model.half_saturation(filtered.state))
        exploitable = mapped(model.maps.exploitable[0], filtered.state[MOMENTS]) / 2 * filtered.r0
        return Estimate(
            biomass=estimates["ssb"],
            exploitable=exploitable,
            points={
                "unfished": estimates["ssb0"],
                "biomass_msy": depletion * estimates["ssb0"],
                "fmsy": rate,
            },
            failed=filtered.failed,
            estimates=estimates | {"fmsy": rate},
            memory=filtered.settled._asdict(),
            fit=filtered.fit,
        )


def _at_msy(model: MomentFilter, a: Array) -> tuple[Array, Array]:
    """The depletion and the harvest rate at MSY, from a table over the half-saturation."""
    pulses, spawning_ratio, catch = model.steady_states
    table = np.linspace(0, 1, 200, endpoint=False)
    depletion = np.maximum((spawning_ratio - table[:, None]) / (1 - table[:, None]), 0)
    best = (depletion / spawning_ratio * catch).argmax(axis=1)
    exploitable = mapped(model.maps.exploitable, model.maps.steady(pulses[best]))
    rate = 2 * at_pulse(exploitable, pulses[best]) / exploitable[0]
    return np.interp(a, table, depletion[np.arange(len(table)), best]), np.interp(a, table, rate)
