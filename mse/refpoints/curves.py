"""The curves behind the stochastic reference points: landings, SSB, F and risk by target F."""

import numpy as np
import xarray as xr

from mse.arrays import Array
from mse.results.variables import describe_variable
from mse.runner.block import ConditionedScenario
from mse.study.study import Study

from .deterministic import conditioned, points_of, stochastic_variants
from .stochastic import HIGHEST_F, QUANTITIES, VARIANTS, Variant

_SPREAD = ("landings", "ssb", "realised_f")
_QUANTILES = {"p05": (0.05, "5% point"), "median": (0.5, "median"), "p95": (0.95, "95% point")}
_DIMENSIONS = ("scenario", "stock", "variant", "target_f")
_STEPS = {10: 1, 60: 2, 120: 5, 300: 10}
"""The grid's step up to each F, both in hundredths."""
_MARGIN = 1.25
"""The grid goes this far beyond the highest reference point."""


def stochastic_curves(study: Study) -> xr.Dataset:
    """Simulate the curves from which the stochastic reference points are read.

    By scenario, stock, variant and target F, it gives the median and the 5% and 95% points of
    landings, SSB and realised F, and the `risk` of SSB below Blim. The reference points themselves
    and the median `blim` come with them.
    """
    return points_and_curves(study)[1]


def points_and_curves(study: Study) -> tuple[xr.Dataset, xr.Dataset]:
    """Give what `reference_points` and `stochastic_curves` give, with one search for the points."""
    scenarios = conditioned(study)
    points = points_of(study, scenarios, stochastic=True)
    by_variant = {
        quantity: xr.concat([points[quantity + ending] for ending in VARIANTS.values()], "variant")
        for quantity in QUANTITIES
    }
    grid = _grid(np.array(list(by_variant.values())))
    with study.locating_errors():
        by_scenario = [_curves(study, scenario, grid) for scenario in scenarios]
    curves = xr.concat(by_scenario, "scenario", join="outer").assign(by_variant)
    return points, curves.transpose(*_DIMENSIONS).assign_attrs(points.attrs, title=study.title)


def _grid(points: Array) -> Array:
    """Round values of F from 0 to beyond all the points, closest together where F is low.

    If every point is low, they are ten times as close.
    """
    found = points[np.isfinite(points)]
    highest = min(_MARGIN * found.max(), HIGHEST_F) if found.size else HIGHEST_F
    steps = [0]
    for end, step in _STEPS.items():
        steps += range(steps[-1] + step, end + 1, step)
    grid: Array = np.array(steps) / (1000 if highest <= HIGHEST_F / 10 else 100)
    return grid[: np.searchsorted(grid, highest) + 1]


def _curves(study: Study, scenario: ConditionedScenario, grid: Array) -> xr.Dataset:
    layout, variants = scenario.simulator.layout, list(stochastic_variants(study, scenario))
    shape = (1, len(layout.stocks), len(VARIANTS), len(grid), -1)
    figures = np.reshape([[_figures(variant, f) for f in grid] for variant in variants], shape)
    described = _described(dict(layout.units))
    curves = xr.Dataset(
        {
            name: (_DIMENSIONS, figures[..., place], attributes)
            for place, (name, attributes) in enumerate(described.items())
        },
        {
            "scenario": [scenario.name],
            "stock": list(layout.stocks),
            "variant": list(VARIANTS),
            "target_f": grid,
        },
    )
    blim = [np.median(variant.blim) for variant in variants[:: len(VARIANTS)]]
    return curves.assign(
        blim=(_DIMENSIONS[:2], [blim], describe_variable("blim", dict(layout.units)))
    )


def _figures(variant: Variant, target_f: float) -> list[float]:
    """The quantiles and the risk at one target F, over the pooled years of all the replicates."""
    pooled = variant.simulate(target_f)
    shares = [share for share, _ in _QUANTILES.values()]
    quantiles = [np.quantile(getattr(pooled, name), shares) for name in _SPREAD]
    below_blim = np.heaviside(1 - pooled.ssb_over_blim, 0)
    return [*np.concatenate(quantiles), below_blim.mean()]


def _described(units: dict[str, str]) -> dict[str, dict[str, str]]:
    """The name, long name and units of each of `_figures`."""
    described = {}
    for name, variable in zip(_SPREAD, ("landings", "ssb", "fishing_mortality"), strict=True):
        plain = describe_variable(variable, units)
        for ending, (_, words) in _QUANTILES.items():
            described[f"{name}_{ending}"] = plain | {
                "long_name": f"{words} of {plain['long_name']}"
            }
    return described | {"risk": {"long_name": "chance that SSB is below Blim", "units": "1"}}
