"""A study's deterministic reference points, by replicate."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from mse.analysis.variables import describe_variable
from mse.schema import Draws
from mse.study import Study

from .block import Scenario, count_cautions, word_cautions
from .plan import split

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


def reference_points(study: Study) -> xr.Dataset:
    """Each point by scenario, replicate and stock; NaN where it does not exist.

    The attribute `warnings` says why, and `notes` says what was fitted or assumed.
    """
    warnings: list[str] = []
    with study.blamed():
        scenarios = [Scenario(truth, truth.condition(), {}) for truth in study.truths()]
        parts = [_points(study, scenario, warnings) for scenario in scenarios]
    points = xr.concat(parts, "scenario", coords="different", compat="equals", join="outer")
    notes = dict.fromkeys(note for s in scenarios for note in s.simulator.layout.notes)
    points.attrs = {"notes": "\n".join(notes), "warnings": "\n".join(warnings)}
    return points


def _points(study: Study, scenario: Scenario, warnings: list[str]) -> xr.Dataset:
    name, layout = scenario.name, scenario.simulator.layout
    values = {q: np.empty((1, study.replicates, len(layout.stocks))) for q in QUANTITIES}
    reasons = {}
    cautions: Counter[str] = Counter()
    for block in split(study):
        past = scenario.simulate_past(Draws(study.seed, block), 1, ())
        cautions.update(count_cautions(past.cautions, len(block)))
        for place, stock in enumerate(layout.stocks):
            for quantity, point in past.reference_points(stock, QUANTITIES).items():
                values[quantity][0, block.start : block.stop, place] = point.value
                reasons[stock, quantity] = point.why_absent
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
    warnings += word_cautions(cautions, study.replicates)
    warnings += _absences(points, name, reasons)
    return points


def _absences(points: xr.Dataset, name: str, reasons: dict[tuple[str, str], str]) -> Iterator[str]:
    total = points.sizes["replicate"]
    for (stock, quantity), reason in reasons.items():
        if absent := int(points[quantity].sel(stock=stock).isnull().sum()):
            where = "" if absent == total else f" in {absent:,} of {total:,} replicates"
            yield f"{name}, {stock}: there is no {quantity}{where}: {reason}."
