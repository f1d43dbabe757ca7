"""The scenario whose calendar real advice follows: the lags that the reference set was run on."""

import logging
from collections import defaultdict
from typing import Any

from mse.study.dotted_keys import value_at
from mse.study.scenarios import ScenarioModel
from mse.study.study import Study

_OF_A_SURVEY = ("lag", "timing", "first_year", "last_year", "interval", "missing_years", "stock")


def reference_truth(study: Study) -> ScenarioModel:
    """One of the reference set. If their calendars differ, the one with the most weight wins."""
    groups = defaultdict(list)
    for truth in sorted(study.truths(), key=lambda own: (-own.weight, own.name)):
        if truth.weight:
            groups[repr(_calendar(truth))].append(truth)

    def rank(truths: list[ScenarioModel]) -> tuple[float, int]:
        lags = (x for key, x in _calendar(truths[0]) if key[-1] == "lag")
        return round(sum(own.weight for own in truths), 9), sum(filter(None, lags))

    chosen = max(groups.values(), key=rank)[0]
    if len(groups) > 1:
        logging.getLogger("mse").warning(
            "the scenarios of the reference set differ in their lags or in their surveys' "
            f"calendars. The advice follows '{chosen.name}', whose calendar has the most weight, "
            "or else the longest lags. Check that it is the real one."
        )
    return chosen


def _calendar(truth: ScenarioModel) -> list[tuple[tuple[str, ...], Any]]:
    surveys = sorted(value_at(truth.model, ("surveys",)) or ())
    keys = [("first_year",), ("reported_catch", "lag"), ("length_samples", "lag")]
    keys += [("surveys", name, key) for name in surveys for key in _OF_A_SURVEY]
    return [(key, value_at(truth.model, key)) for key in keys]
