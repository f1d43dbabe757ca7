"""Reference points under recruitment deviations and advice error, as in ICES's EqSim."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from mse.arrays import Array, ratio
from mse.contracts import Past
from mse.contracts.operating_model import LoneStock, LoneYear
from mse.dynamics.lognormal_errors import autocorrelate
from mse.dynamics.root_finding import falling_root
from mse.runner.block import ConditionedScenario
from mse.schema import Draws
from mse.study.study import StochasticPoints

QUANTITIES = ("fmsy_stochastic", "fmsy_lower", "fmsy_upper", "fp05")
VARIANTS = {
    "plain": "",
    "trigger": "_trigger",
    "error": "_error",
    "error_trigger": "_error_trigger",
}
"""Each variant, and the ending that it gives to the names of its reference points."""
HIGHEST_F, RISK = 3.0, 0.05
_NEAR_MSY = 0.95

YieldAndRisk = Callable[[float], tuple[float, float]]
"""A function from a target F to the median landings, and the 5% quantile of SSB / Blim."""


class PooledYears(NamedTuple):
    """The last half of a simulation's years, with axes (year, replicate)."""

    landings: Array
    ssb: Array
    ssb_over_blim: Array
    realised_f: Array


@dataclass(frozen=True)
class Variant:
    """One stock, to be fished at a constant target F with or without advice error and a trigger."""

    past: Past
    stock: str
    name: str
    error: Array
    """The multipliers of F, with axes (year, replicate)."""
    trigger: Array | None

    @cached_property
    def blim(self) -> Array:
        return self.past.reference_points(self.stock, ["blim"])["blim"].value

    def simulate(self, target_f: float) -> PooledYears:
        """Fish the stock at a target F, on draws that are the same for every F."""
        state, pooled = self.past.alone(self.stock), []
        for year, multiplier in enumerate(self.error):
            fished = _under_trigger(state, target_f * multiplier, self.trigger)
            if year >= len(self.error) // 2:
                ssb = fished.ssb
                pooled.append(
                    np.broadcast_arrays(fished.landings, ssb, ratio(ssb, self.blim), fished.f)
                )
            state = fished.next()
        return PooledYears(*np.array(pooled).swapaxes(0, 1))

    def points(self) -> dict[str, float]:
        """Find the stochastic FMSY, its range and Fp.05, by name. One that is not found is NaN.

        The range is where the median landings are at least 95% of their peak, and Fp.05 is the F
        with a 5% risk of SSB below Blim.
        """
        names = (quantity + VARIANTS[self.name] for quantity in QUANTITIES)
        return dict(zip(names, _search(self._yield_and_risk), strict=True))

    def _yield_and_risk(self, target_f: float) -> tuple[float, float]:
        pooled = self.simulate(target_f)
        return float(np.median(pooled.landings)), float(np.quantile(pooled.ssb_over_blim, RISK))


def variants(
    scenario: ConditionedScenario, settings: StochasticPoints, seed: int
) -> Iterator[Variant]:
    """Set up each of a scenario's stocks in each of the VARIANTS."""
    draws = Draws(seed, range(settings.replicates))
    past = scenario.simulate_past(draws, settings.years, ())
    rho = np.array([settings.autocorrelation])
    deviates = autocorrelate(draws.normal("advice_error", range(settings.years)), rho)
    errors = (
        np.ones((settings.years, 1)),
        np.exp(settings.innovation_sd / np.sqrt(1 - rho**2) * deviates),
    )
    for stock in scenario.simulator.layout.stocks:
        chosen_trigger = (
            settings.trigger.get(stock) if isinstance(settings.trigger, dict) else settings.trigger
        )
        bpa = past.reference_points(stock, ["bpa"])["bpa"].value
        triggers = (None, bpa if chosen_trigger is None else np.array([chosen_trigger]))
        for name, (error, trigger) in zip(VARIANTS, product(errors, triggers), strict=True):
            yield Variant(past, stock, name, error, trigger)


def _under_trigger(stock: LoneStock, f: Array, trigger: Array | None) -> LoneYear:
    """Fish one year at F min(1, SSB / trigger), where that SSB is what the year's own F leaves."""
    if trigger is None:
        return stock.fish(f)

    def share_after(share: Array) -> Array:
        return np.minimum(ratio(stock.fish(f * share).ssb, trigger), 1)

    highest = share_after(np.zeros(1))
    year = stock.fish(f * highest)
    if (np.minimum(ratio(year.ssb, trigger), 1) == highest).all():  # it spawns before it is fished
        return year
    return stock.fish(
        f * falling_root(lambda share: share_after(share) - share, highest, np.ones(1), 1e-6)[0]
    )


def _search(at_f: YieldAndRisk) -> tuple[float, ...]:
    """A coarse scan of F, and then finer ones where the answers lie. One out of range is NaN."""
    simulated = {f: at_f(f) for f in (HIGHEST_F * np.geomspace(0.004, 1, 12)).tolist()}
    for _ in range(3):
        for f in {
            round(f, 4) for f in _interpolated_points(simulated) if np.isfinite(f)
        } - simulated.keys():
            simulated[f] = at_f(f)
        best = max(simulated, key=lambda f: simulated[f][0])
        for f in {round(best * share, 4) for share in (0.93, 1.07)} - simulated.keys():
            if f < HIGHEST_F and min(abs(f / known - 1) for known in simulated) > 0.03:
                simulated[f] = at_f(f)
    return _interpolated_points(simulated)


def _interpolated_points(simulated: dict[float, tuple[float, float]]) -> tuple[float, ...]:
    """Read FMSY, its lower and upper limit and Fp.05 from the values of F simulated so far."""
    from scipy.interpolate import PchipInterpolator

    simulated_f = sorted(simulated)
    f = np.geomspace(simulated_f[0], simulated_f[-1], 20_000)
    landings, ssb_over_blim = PchipInterpolator(
        np.log(simulated_f), [simulated[rate] for rate in simulated_f]
    )(np.log(f)).T
    peak, unsafe = int(landings.argmax()), np.flatnonzero(ssb_over_blim < 1)
    fp05 = f[unsafe[0]] if len(unsafe) and unsafe[0] else np.nan
    if not 0 < peak < len(f) - 1 or landings[-1] >= landings[peak] * (1 - 1e-9):
        return np.nan, np.nan, np.nan, fp05
    below_range = landings < _NEAR_MSY * landings[peak]
    lower, upper = f[:peak][below_range[:peak]][-1:], f[peak:][below_range[peak:]][:1]
    # The top is flat, so a parabola through the points near it is surer than the highest alone.
    near_peak = [rate for rate in simulated_f if simulated[rate][0] >= 0.97 * landings[peak]]
    fmsy = f[peak]
    if len(near_peak) >= 4:
        curvature, slope, _ = np.polyfit(
            np.log(near_peak), [simulated[rate][0] for rate in near_peak], 2
        )
        if curvature < 0 and np.log(near_peak[0]) < -slope / (2 * curvature) < np.log(
            near_peak[-1]
        ):
            fmsy = np.exp(-slope / (2 * curvature))
    return fmsy, *(side[0] if len(side) else np.nan for side in (lower, upper)), fp05
