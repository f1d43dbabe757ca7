"""Response surfaces of SSB, F and landings over the fleets' efforts, and their errors."""

from functools import cached_property

import numpy as np
import pandas as pd

from mse.arrays import Array
from mse.errors import InputError, suggest

from .interpolation import Spline, space_filling
from .projections import CHECKED, HORIZONS, Projector, Response

SURFACES = ("spline", "schaefer", "fox")
_FLOOR = 1e-3
"""As a share of the first year's: values below this are as good as none."""
_LEAST = 1e-9
"""The effort that stands in for none, so that there is still a yield per effort."""


class Surfaces:
    """Response surfaces, which predict SSB, F and landings from effort without a projection.

    `presets` are efforts, with axes (point, fleet), at which the spline is to be exact.
    """

    def __init__(self, projector: Projector, presets: Array) -> None:
        first = projector.status_quo.ssb[0], projector.status_quo.landings[0].sum(axis=0)
        distinct = np.sort(np.unique(presets.round(2), axis=0, return_index=True)[1])
        self._projector, self._presets = projector, np.maximum(presets[distinct].T, _LEAST)
        self.floors = [np.maximum(_FLOOR * values, 1e-30) for values in first]

    @cached_property
    def spline(self) -> Spline:
        """The spline of ln SSB, F and ln yield per effort, laid end to end on one axis."""
        effort, response = self._projector.design
        values = [
            self._scaled(response, effort),
            self._scaled(self._projector.without_noise(self._presets), self._presets),
        ]
        return Spline.through(np.hstack([effort, self._presets]), np.concatenate(values, axis=-1))

    @cached_property
    def intervals(self) -> Spline:
        """The spline of what the 5% and 95% quantiles over replicates add to `spline`."""
        fleets, presets = len(self._projector.fleets), self._presets
        count = min(4 * fleets + 12, 60) - presets.shape[1]
        near = space_filling(fleets, count // 2, *CHECKED, 3)
        effort = np.hstack(
            [
                presets,
                near,
                space_filling(fleets, count - count // 2, 0, self._projector.max_effort, 4),
            ]
        )
        replicates = self._projector.replicates(effort)
        summed = replicates._replace(landings=replicates.landings.sum(axis=1, keepdims=True))
        ends = (
            Response(*(np.quantile(values, q, axis=-1) for values in summed)) for q in (0.05, 0.95)
        )
        return Spline.through(
            effort, np.array([self._scaled(end, effort) for end in ends]) - self.spline(effort)
        )

    def _scaled(self, response: Response, effort: Array) -> Array:
        ssb, per_effort = response.ssb, response.landings.sum(axis=1) / effort
        logs = [
            np.log(values + floor)
            for values, floor in zip((ssb, per_effort), self.floors, strict=True)
        ]
        return np.concatenate([logs[0], response.f, logs[1]], axis=1)

    def restored(self, scaled: Array, effort: Array) -> tuple[Array, Array, Array]:
        """Turn values on the spline's scales back into SSB, F and landings."""
        stocks = len(self.floors[0])
        ssb, f, per_effort = np.split(scaled, [stocks, 2 * stocks], axis=1)
        ssb, per_effort = (
            np.exp(logs) - floor for logs, floor in zip((ssb, per_effort), self.floors, strict=True)
        )
        return np.maximum(ssb, 0), np.maximum(f, 0), np.maximum(per_effort, 0) * effort

    @cached_property
    def _nudged(self) -> tuple[Array, Response]:
        """The paper's design: status quo, and a tenth more for each fleet in turn."""
        fleets = len(self._projector.fleets)
        effort = 1 + 0.1 * np.eye(fleets, fleets + 1, 1)
        return effort, self._projector.without_noise(effort)

    def predicted(self, effort: Array, surface: str) -> tuple[Array, Array, Array]:
        """Predict SSB, F and landings from one of SURFACES.

        With `schaefer`, SSB and yield per effort are linear in effort; with `fox`, their logs are.
        """
        if surface == "spline":
            return self.restored(self.spline(effort), effort)
        if surface not in SURFACES:
            raise InputError(f"there is no surface '{surface}'. {suggest(surface, SURFACES)}")
        nodes, response = self._nudged

        def plane(values: Array) -> Array:
            if surface == "schaefer":
                return Spline.through(nodes, values)(effort)
            logs = Spline.through(nodes, np.log(np.maximum(values, 1e-300)))(effort)
            return np.exp(np.minimum(logs, 300))

        landings = plane(response.landings / nodes).sum(axis=1) * effort
        return plane(response.ssb), Spline.through(nodes, response.f)(effort), landings

    @cached_property
    def errors(self) -> pd.DataFrame:
        """Each surface's relative errors, on 200 independent projections in each effort range."""
        rows, fleets = [], len(self._projector.fleets)
        for seed, (low, high) in enumerate((CHECKED, (0, self._projector.max_effort)), 10):
            effort = space_filling(fleets, 200, low, high, seed)
            true = self._projector.without_noise(effort)
            for surface in SURFACES:
                ssb, _, landings = self.predicted(effort, surface)
                pairs = (ssb, true.ssb), (landings, true.landings.sum(axis=1))
                for name, (predicted, exact), floor in zip(
                    ("ssb", "landings"), pairs, self.floors, strict=True
                ):
                    errors = np.abs(predicted - exact) / np.maximum(exact, floor)
                    for horizon, horizon_errors in zip(HORIZONS, errors, strict=True):
                        rows.append(
                            (
                                surface,
                                low,
                                high,
                                horizon,
                                name,
                                *np.quantile(horizon_errors, [0.5, 0.95]),
                            )
                        )
        names = ["surface", "lowest_effort", "highest_effort", "horizon", "quantity"]
        return pd.DataFrame(rows, columns=[*names, "median", "percentile_95"])
