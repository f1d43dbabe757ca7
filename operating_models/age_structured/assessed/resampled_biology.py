"""A projection whose biology and selectivity are drawn, year by year, from the recent years'."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from mse.arrays import Array
from mse.dynamics.cohort_model import CohortModel
from mse.schema import Draws


def resampled_models(
    recent: Mapping[str, Array],
    model_of: Callable[[dict[str, Array]], CohortModel],
    draws: Draws,
    years: range,
) -> Callable[[int], CohortModel]:
    """Give a function from a projection year to its model.

    `recent` has the schedules by (recent year, age, replicate). Each year of each replicate takes
    all its biology from one of those years, and its selectivity from a second draw.
    """
    fished = np.flatnonzero(np.isfinite(recent["selectivity"]).all(axis=(1, 2)))
    rows = {"biology": np.arange(len(recent["selectivity"])), "selectivity": fished}
    picks = {
        name: offered[(draws.uniform(f"future.{name}", years) * len(offered)).astype(int)]
        for name, offered in rows.items()
        if len(offered)
    }
    steady = {key for key, values in recent.items() if (values == values[:1]).all()}

    @cache
    def model(year: int) -> CohortModel:
        schedules = {}
        for key, values in recent.items():
            picked = picks.get(key, picks["biology"])[year]
            schedules[key] = (
                values[0] if key in steady else np.take_along_axis(values, picked[None, None], 0)[0]
            )
        return model_of(schedules)

    return model
