"""Reference points under recruitment noise and advice error, as ICES's EqSim defines them."""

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

Forecast = Callable[[float], tuple[float, float]]
"""At an F: the median landings, and the 5% quantile of SSB / Blim."""


def stochastic_points(
    scenario: ConditionedScenario, settings: StochasticPoints, seed: int
) -> Iterator[tuple[str, str, float]]:
    """Each stock's points by name, without and with advice error and a trigger."""
    draws = Draws(seed, range(settings.replicates))
    past = scenario.simulate_past(draws, settings.years, ())
    rho = np.array([settings.autocorrelation])
    deviates = autocorrelate(draws.normal("advice_error", range(settings.years)), rho)
    errors = {
        "": np.ones((settings.years, 1)),
        "_error": np.exp(settings.innovation_sd / np.sqrt(1 - rho**2) * deviates),
    }
    for stock in scenario.simulator.layout.stocks:
        given = (
            settings.trigger.get(stock) if isinstance(settings.trigger, dict) else settings.trigger
        )
        bpa = past.reference_points(stock, ["bpa"])["bpa"].value
        triggers = {"": None, "_trigger": bpa if given is None else np.array([given])}
        for (first, error), (second, trigger) in product(errors.items(), triggers.items()):
            values = _search(_outlook(past, stock, error, trigger))
            for name, value in zip(QUANTITIES, values, strict=True):
                yield stock, name + first + second, value


def _outlook(past: Past, stock: str, error: Array, trigger: Array | None) -> Forecast:
    blim = past.reference_points(stock, ["blim"])["blim"].value

    def outlook(target: float) -> tuple[float, float]:
        lone, kept = past.alone(stock), []
        for year, multiplier in enumerate(error):
            fished = _under_trigger(lone, target * multiplier, trigger)
            if year >= len(error) // 2:
                kept.append(np.broadcast_arrays(fished.landings, ratio(fished.ssb, blim)))
            lone = fished.next()
        landings, status = np.array(kept).swapaxes(0, 1)
        return float(np.median(landings)), float(np.quantile(status, _RISK))

    return outlook


def _under_trigger(stock: LoneStock, f: Array, trigger: Array | None) -> LoneYear:
    """The year at F min(1, SSB / trigger), where that SSB is what the year's own F leaves."""
    if trigger is None:
        return stock.fish(f)

    def share_after(share: Array) -> Array:
        return np.minimum(ratio(stock.fish(f * share).ssb, trigger), 1)

    highest = share_after(np.zeros(1))
    year = stock.fish(f * highest)
    if (np.minimum(ratio(year.ssb, trigger), 1) == highest).all():  # it spawns before it is fished
        return year
    return stock.fish(f * falling_root(lambda x: share_after(x) - x, highest, np.ones(1), 1e-6)[0])


def _search(outlook: Forecast) -> tuple[float, ...]:
    """A coarse scan of F, and then finer ones where the answers lie. One out of range is NaN."""
    seen = {f: outlook(f) for f in (_HIGHEST_F * np.geomspace(0.004, 1, 12)).tolist()}
    for _ in range(3):
        for f in {round(f, 4) for f in _answers(seen) if np.isfinite(f)} - seen.keys():
            seen[f] = outlook(f)
        best = max(seen, key=lambda f: seen[f][0])
        for f in {round(best * share, 4) for share in (0.93, 1.07)} - seen.keys():
            if f < _HIGHEST_F and min(abs(f / known - 1) for known in seen) > 0.03:
                seen[f] = outlook(f)
    return _answers(seen)


def _answers(seen: dict[float, tuple[float, float]]) -> tuple[float, ...]:
    from scipy.interpolate import PchipInterpolator

    known = sorted(seen)
    f = np.geomspace(known[0], known[-1], 20_000)
    landings, status = PchipInterpolator(np.log(known), [seen[x] for x in known])(np.log(f)).T
    peak, unsafe = int(landings.argmax()), np.flatnonzero(status < 1)
    fp05 = f[unsafe[0]] if len(unsafe) and unsafe[0] else np.nan
    if not 0 < peak < len(f) - 1 or landings[-1] >= landings[peak] * (1 - 1e-9):
        return np.nan, np.nan, np.nan, fp05
    short = landings < _NEAR_MSY * landings[peak]
    lower, upper = f[:peak][short[:peak]][-1:], f[peak:][short[peak:]][:1]
    # The top is flat, so a parabola through the points near it is surer than the highest alone.
    near = [x for x in known if seen[x][0] >= 0.97 * landings[peak]]
    fmsy = f[peak]
    if len(near) >= 4:
        curve, slope, _ = np.polyfit(np.log(near), [seen[x][0] for x in near], 2)
        if curve < 0 and np.log(near[0]) < -slope / (2 * curve) < np.log(near[-1]):
            fmsy = np.exp(-slope / (2 * curve))
    return fmsy, *(side[0] if len(side) else np.nan for side in (lower, upper)), fp05
