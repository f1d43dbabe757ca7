"""Reference points under recruitment deviations and advice error, as in ICES's EqSim."""

from collections.abc import Callable, Iterator
from itertools import product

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
_HIGHEST_F = 3.0
_NEAR_MSY, _RISK = 0.95, 0.05

YieldAndRisk = Callable[[float], tuple[float, float]]
"""A function from a target F to the median landings, and the 5% quantile of SSB / Blim."""


def stochastic_points(
    scenario: ConditionedScenario, settings: StochasticPoints, seed: int
) -> Iterator[tuple[str, str, float]]:
    """Find each stock's stochastic FMSY, its range and Fp.05, as (stock, name, value).

    Each is found without and with advice error and a trigger. The range is where the median
    landings are at least 95% of their peak, and Fp.05 is the F with a 5% risk of SSB below Blim.
    """
    draws = Draws(seed, range(settings.replicates))
    past = scenario.simulate_past(draws, settings.years, ())
    rho = np.array([settings.autocorrelation])
    deviates = autocorrelate(draws.normal("advice_error", range(settings.years)), rho)
    errors = {
        "": np.ones((settings.years, 1)),
        "_error": np.exp(settings.innovation_sd / np.sqrt(1 - rho**2) * deviates),
    }
    for stock in scenario.simulator.layout.stocks:
        chosen_trigger = (
            settings.trigger.get(stock) if isinstance(settings.trigger, dict) else settings.trigger
        )
        bpa = past.reference_points(stock, ["bpa"])["bpa"].value
        triggers = {
            "": None,
            "_trigger": bpa if chosen_trigger is None else np.array([chosen_trigger]),
        }
        for (error_suffix, error), (trigger_suffix, trigger) in product(
            errors.items(), triggers.items()
        ):
            values = _search(_yield_and_risk(past, stock, error, trigger))
            for name, value in zip(QUANTITIES, values, strict=True):
                yield stock, name + error_suffix + trigger_suffix, value


def _yield_and_risk(past: Past, stock: str, error: Array, trigger: Array | None) -> YieldAndRisk:
    blim = past.reference_points(stock, ["blim"])["blim"].value

    def at_f(target_f: float) -> tuple[float, float]:
        state, pooled = past.alone(stock), []
        for year, multiplier in enumerate(error):
            fished = _under_trigger(state, target_f * multiplier, trigger)
            if year >= len(error) // 2:
                pooled.append(np.broadcast_arrays(fished.landings, ratio(fished.ssb, blim)))
            state = fished.next()
        landings, ssb_over_blim = np.array(pooled).swapaxes(0, 1)
        return float(np.median(landings)), float(np.quantile(ssb_over_blim, _RISK))

    return at_f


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
    simulated = {f: at_f(f) for f in (_HIGHEST_F * np.geomspace(0.004, 1, 12)).tolist()}
    for _ in range(3):
        for f in {
            round(f, 4) for f in _interpolated_points(simulated) if np.isfinite(f)
        } - simulated.keys():
            simulated[f] = at_f(f)
        best = max(simulated, key=lambda f: simulated[f][0])
        for f in {round(best * share, 4) for share in (0.93, 1.07)} - simulated.keys():
            if f < _HIGHEST_F and min(abs(f / known - 1) for known in simulated) > 0.03:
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
