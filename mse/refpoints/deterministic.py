"""A study's deterministic reference points, by replicate."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from mse.errors import InputError, suggest
from mse.results.variables import describe_variable
from mse.runner.block import ConditionedScenario, count_cautions
from mse.runner.reference_point_warnings import JUDGED_POINTS, odd_points
from mse.runner.size import Size
from mse.schema import Draws
from mse.study.study import StochasticPoints, Study

from .stochastic import stochastic_points

QUANTITIES = (
    "ssb0",
    "fmsy",
    "msy",
    "ssb_msy",
    "f01",
    "fmax",
    "f30",
    "f35",
    "f40",
    "fcrash",
    "fmed",
)


def reference_points(study: Study, *, stochastic: bool = False) -> xr.Dataset:
    """Each point by scenario, replicate and stock; NaN where it does not exist.

    The attribute `warnings` says why, and `notes` says what was fitted or assumed.
    `stochastic` adds EqSim's points, which have no replicates, without and with advice error and
    a trigger.
    """
    warnings = study.warnings()
    with study.blamed():
        scenarios = [ConditionedScenario(truth, truth.condition(), {}) for truth in study.truths()]
        parts = [_points(study, scenario, warnings) for scenario in scenarios]
        if stochastic:
            parts = [
                p.assign(_stochastic(study, s, warnings))
                for p, s in zip(parts, scenarios, strict=True)
            ]
    points = xr.concat(parts, "scenario", coords="different", compat="equals", join="outer")
    notes = dict.fromkeys(note for s in scenarios for note in s.simulator.layout.notes)
    points.attrs = {"notes": "\n".join(notes), "warnings": "\n".join(dict.fromkeys(warnings))}
    return points


def _points(study: Study, scenario: ConditionedScenario, warnings: list[str]) -> xr.Dataset:
    name, layout = scenario.name, scenario.simulator.layout
    values = {q: np.empty((1, study.replicates, len(layout.stocks))) for q in QUANTITIES}
    reasons = {}
    cautions: Counter[str] = Counter()
    for block in Size(study, layout, {}).blocks:
        past = scenario.simulate_past(Draws(study.seed, block), 1, ())
        cautions.update(count_cautions(past.cautions, len(block)))
        for place, stock in enumerate(layout.stocks):
            found = past.reference_points(stock, dict.fromkeys([*QUANTITIES, *JUDGED_POINTS]))
            cautions.update(count_cautions(odd_points(stock, found), len(block)))
            for quantity in QUANTITIES:
                values[quantity][0, block.start : block.stop, place] = found[quantity].value
                reasons[stock, quantity] = found[quantity].why_absent
    units = dict(layout.units)
    points = xr.Dataset(
        {
            quantity: (
                ("scenario", "replicate", "stock"),
                array,
                describe_variable(quantity, units),
            )
            for quantity, array in values.items()
        },
        {
            "scenario": [name],
            "replicate": np.arange(1, study.replicates + 1),
            "stock": list(layout.stocks),
            "f_meaning": ("stock", [layout.f_meaning[stock] for stock in layout.stocks]),
        },
    )
    warnings += scenario.simulator.layout.warnings
    warnings += [
        text.replace("{}", f"{n:,} of {study.replicates:,}") for text, n in cautions.items()
    ]
    warnings += _absences(points, name, reasons)
    return points


def _stochastic(
    study: Study, scenario: ConditionedScenario, warnings: list[str]
) -> dict[str, xr.Variable]:
    truth, stocks = scenario.truth, scenario.simulator.layout.stocks
    settings = study.stochastic_points or StochasticPoints()
    for name in settings.trigger.keys() - stocks if isinstance(settings.trigger, dict) else ():
        raise InputError(
            f"there is no stock '{name}'. {suggest(name, stocks)}", "stochastic_points.trigger"
        )
    if getattr(truth.model, "changes", None):
        truth = replace(truth, model=truth.model.model_copy(update={"changes": {}}))
        scenario = ConditionedScenario(truth, truth.condition(), {})
    found = defaultdict(list)
    for stock, name, value in stochastic_points(scenario, settings, study.seed):
        found[name].append(value)
        if np.isnan(value):
            warnings.append(
                f"{scenario.name}, {stock}: there is no {name} between F = 0 and F = 3."
            )
    return {name: xr.Variable(("scenario", "stock"), [values]) for name, values in found.items()}


def _absences(points: xr.Dataset, name: str, reasons: dict[tuple[str, str], str]) -> Iterator[str]:
    total = points.sizes["replicate"]
    for (stock, quantity), reason in reasons.items():
        if absent := int(points[quantity].sel(stock=stock).isnull().sum()):
            where = "" if absent == total else f" in {absent:,} of {total:,} replicates"
            yield f"{name}, {stock}: there is no {quantity}{where}: {reason}."
