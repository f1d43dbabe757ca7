"""A study's deterministic reference points, by replicate."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from mse.errors import InputError, suggest
from mse.results.variables import describe_variable
from mse.runner.block import ConditionedScenario, count_warnings
from mse.runner.reference_point_warnings import CHECKED_POINTS, misleading_point_warnings
from mse.runner.size import Size
from mse.schema import Draws
from mse.study.study import StochasticPoints, Study

from .stochastic import Variant, variants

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
    """Compute a study's reference points, such as FMSY, by scenario, replicate and stock.

    One that does not exist is NaN. The attribute `warnings` says why, and `notes` says what was
    fitted or assumed. `stochastic` adds EqSim's reference points, which have no replicates, without
    and with advice error and a trigger.
    """
    return points_of(study, conditioned(study), stochastic)


def conditioned(study: Study) -> list[ConditionedScenario]:
    """Condition each of a study's scenarios, without regard to its procedures."""
    with study.locating_errors():
        return [
            ConditionedScenario(truth, truth.condition(), {}) for truth in study.scenario_models()
        ]


def points_of(study: Study, scenarios: list[ConditionedScenario], stochastic: bool) -> xr.Dataset:
    """Compute the reference points of scenarios that are conditioned already."""
    warnings = study.warnings()
    with study.locating_errors():
        by_scenario = [_points(study, scenario, warnings) for scenario in scenarios]
        if stochastic:
            by_scenario = [
                p.assign(_stochastic(study, s, warnings))
                for p, s in zip(by_scenario, scenarios, strict=True)
            ]
    points = xr.concat(by_scenario, "scenario", coords="different", compat="equals", join="outer")
    notes = dict.fromkeys(note for s in scenarios for note in s.simulator.layout.notes)
    points.attrs = {"notes": "\n".join(notes), "warnings": "\n".join(dict.fromkeys(warnings))}
    return points


def _points(study: Study, scenario: ConditionedScenario, warnings: list[str]) -> xr.Dataset:
    name, layout = scenario.name, scenario.simulator.layout
    values = {q: np.empty((1, study.replicates, len(layout.stocks))) for q in QUANTITIES}
    reasons = {}
    warning_counts: Counter[str] = Counter()
    for block in Size(study, layout, {}).blocks:
        past = scenario.simulate_past(Draws(study.seed, block), 1, ())
        warning_counts.update(count_warnings(past.cautions, len(block)))
        for place, stock in enumerate(layout.stocks):
            stock_points = past.reference_points(
                stock, dict.fromkeys([*QUANTITIES, *CHECKED_POINTS])
            )
            warning_counts.update(
                count_warnings(misleading_point_warnings(stock, stock_points), len(block))
            )
            for quantity in QUANTITIES:
                values[quantity][0, block.start : block.stop, place] = stock_points[quantity].value
                reasons[stock, quantity] = stock_points[quantity].why_absent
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
        text.replace("{}", f"{n:,} of {study.replicates:,}") for text, n in warning_counts.items()
    ]
    warnings += _absences(points, name, reasons)
    return points


def stochastic_variants(study: Study, scenario: ConditionedScenario) -> Iterator[Variant]:
    """Set up a scenario's stocks as `[stochastic_points]` asks, without any changes in time."""
    scenario_model, stocks = scenario.truth, scenario.simulator.layout.stocks
    settings = study.stochastic_points or StochasticPoints()
    for name in settings.trigger.keys() - stocks if isinstance(settings.trigger, dict) else ():
        raise InputError(
            f"there is no stock '{name}'. {suggest(name, stocks)}", "stochastic_points.trigger"
        )
    if getattr(scenario_model.model, "changes", None):
        scenario_model = replace(
            scenario_model, model=scenario_model.model.model_copy(update={"changes": {}})
        )
        scenario = ConditionedScenario(scenario_model, scenario_model.condition(), {})
    return variants(scenario, settings, study.seed)


def _stochastic(
    study: Study, scenario: ConditionedScenario, warnings: list[str]
) -> dict[str, xr.Variable]:
    by_name = defaultdict(list)
    for variant in stochastic_variants(study, scenario):
        for name, value in variant.points().items():
            by_name[name].append(value)
            if np.isnan(value):
                warnings.append(
                    f"{scenario.name}, {variant.stock}: there is no {name} between F = 0 and F = 3."
                )
    return {name: xr.Variable(("scenario", "stock"), [values]) for name, values in by_name.items()}


def _absences(points: xr.Dataset, name: str, reasons: dict[tuple[str, str], str]) -> Iterator[str]:
    total = points.sizes["replicate"]
    for (stock, quantity), reason in reasons.items():
        if absent := int(points[quantity].sel(stock=stock).isnull().sum()):
            where = "" if absent == total else f" in {absent:,} of {total:,} replicates"
            yield f"{name}, {stock}: there is no {quantity}{where}: {reason}."
