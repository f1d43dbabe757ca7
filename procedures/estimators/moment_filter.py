"""The moment filter, applied to what a procedure is handed."""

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
from mse.estimation.moments.tracking import GAUGE_TRACES, STOCK_TRACES, Data, Track, Tracker
from mse.estimation.zero_index import without_zeros

from ..recent_values import catch_to_date
from .moment_assumptions import MEAN_LENGTH, MomentAssumptions

_FEWEST_VALUES = 4


@dataclass(frozen=True)
class FilteredStock:
    """The filter's view of the stock at the start of the advice year."""

    model: MomentFilter
    names: list[str]
    data: Data
    settled: Track
    """Up to the last year of which every source has been heard, from which it goes on."""
    latest: Track

    @property
    def state(self) -> Array:
        return self.latest.mean

    @property
    def failed(self) -> Mask:
        """A filter whose stock the catches once exhausted has lost track of the real one."""
        lowest: Array = self.latest.trace[:, STOCK_TRACES.index("ssb")].min(axis=0)
        return ~_is_sound(self.model, self.latest) | (lowest <= 0)

    @cached_property
    def r0(self) -> Array:
        r0: Array = np.exp(self.state[self.model.r0_row])
        return r0

    @property
    def estimates(self) -> dict[str, Array]:
        kept = dict(zip(STOCK_TRACES, self.latest.trace[-1].copy(), strict=False))
        return kept | {"ssb0": self.r0 * self.model.unfished_ssb}

    def fit(self) -> Mapping[Slot, Array]:
        slots = [Slot(name) for name in STOCK_TRACES]
        slots += [Slot(trace).at(survey=name) for name in self.names for trace in GAUGE_TRACES]
        observed = zip(self.names, np.exp(self.data.observed).swapaxes(0, 1), strict=True)
        fitted = dict(zip(slots, self.latest.trace.swapaxes(0, 1), strict=True))
        return fitted | {Slot("observed").at(survey=name): values for name, values in observed}


def sources_read(assumed: MomentAssumptions, sources: Sequence[Source]) -> list[Source]:
    stated = assumed.surveys or {}
    names = list(stated or [source.name for source in sources if source.kind == "index"])
    with under_key("surveys"):
        read = [choose_source(sources, "index", name) for name in names or [""]]
    # Each update is linearised where the last one ended, so the study's order must not set theirs.
    read.sort(key=lambda own: (-own.lag, own.timing, repr(stated.get(own.name)), own.name))
    if assumed.mean_length_cv:
        with under_key("mean_length_cv"):
            read.append(choose_source(sources, "length_moments"))
    assumed.tracker(read)
    return [choose_source(sources, "catch"), *read]


def run_filter(assumed: MomentAssumptions, observations: Observations) -> FilteredStock:
    """Go on from the last decision; or, where there was none that can be used, from the start."""
    _, *sources = sources_read(assumed, list(observations.series))
    tracker, data = assumed.tracker(sources), _data(observations, sources)
    heard = min(len(data.catch), *map(len, observations.series.values()))
    if observations.memory:
        settled = tracker.follow(Track(**observations.memory), data, heard)
        settled = _restarted(tracker, settled, data, heard)
    else:
        _check_usable(data, sources)
        settled = tracker.start(data, heard)
    latest = tracker.follow(settled, data, len(data.observed))
    names = [MEAN_LENGTH if source.kind == "length_moments" else source.name for source in sources]
    return FilteredStock(tracker.model, names, data, settled, latest)


def _data(observations: Observations, sources: Sequence[Source]) -> Data:
    catch = catch_to_date(observations)
    observed = np.full((len(catch) + 1, len(sources), observations.replicates), np.nan)
    for place, source in enumerate(sources):
        series = observations.series[source]
        series = series[:, 0] if source.kind == "length_moments" else without_zeros(series)
        observed[: len(series), place] = np.log(np.where(series > 0, series, np.nan))
    return Data(catch, observed)


def _check_usable(data: Data, sources: Sequence[Source]) -> None:
    counts = np.isfinite(data.observed[:, [source.kind == "index" for source in sources]]).sum(0)
    if counts.max() < _FEWEST_VALUES:
        raise InputError(
            f"no index is usable: the filter needs one with {_FEWEST_VALUES} values above 0 by "
            f"its first decision, and the best has {counts.max()}. Give the stock a longer "
            "history, start a survey earlier, or begin with agreed_tac."
        )
    if not data.catch.any():
        raise InputError(
            "the past has no catch, so the data cannot tell how large the stock is. Give the "
            "stock a history, or begin with agreed_tac."
        )


def _is_sound(model: MomentFilter, track: Track) -> Mask:
    exploitable = mapped(model.maps.exploitable[0], track.mean[MOMENTS])
    finite: Mask = np.isfinite(track.mean.sum(axis=0) + track.covariance.sum(axis=(0, 1)))
    return finite & (model.depletion(track.mean) > 0) & (exploitable > 0)


def _restarted(tracker: Tracker, track: Track, data: Data, years: int) -> Track:
    lost = np.flatnonzero(~_is_sound(tracker.model, track))
    if len(lost):
        track = Track(*(part.copy() for part in track))
        for whole, part in zip(track, tracker.start(data.select(lost), years), strict=True):
            whole[..., lost] = part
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
        """Rates are catch over the exploitable biomass at mid-year, had there been no fishing."""
        filtered = run_filter(self, data)
        model, kept = filtered.model, filtered.estimates
        depletion, rate = _at_msy(model, model.half_saturation(filtered.state))
        exploitable = mapped(model.maps.exploitable[0], filtered.state[MOMENTS]) / 2 * filtered.r0
        return Estimate(
            biomass=kept["ssb"],
            exploitable=exploitable,
            points={
                "unfished": kept["ssb0"],
                "biomass_msy": depletion * kept["ssb0"],
                "fmsy": rate,
            },
            failed=filtered.failed,
            estimates=kept | {"fmsy": rate},
            memory=filtered.settled._asdict(),
            fit=filtered.fit,
        )


def _at_msy(model: MomentFilter, a: Array) -> tuple[Array, Array]:
    """The depletion and the harvest rate at MSY, from a table over the half-saturation."""
    pulses, share, catch = model.steady_states
    table = np.linspace(0, 1, 200, endpoint=False)
    depletion = np.maximum((share - table[:, None]) / (1 - table[:, None]), 0)
    best = (depletion / share * catch).argmax(axis=1)
    exploitable = mapped(model.maps.exploitable, model.maps.steady(pulses[best]))
    rate = 2 * at_pulse(exploitable, pulses[best]) / exploitable[0]
    return np.interp(a, table, depletion[np.arange(len(table)), best]), np.interp(a, table, rate)
