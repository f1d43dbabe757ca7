"""The variables that show a stock's state-space fit in the results."""

from functools import lru_cache

import numpy as np
import xarray as xr

from mse.estimation.state_space.diagnostics import QUANTITIES, estimates, residuals, retrospective
from mse.estimation.state_space.laplace import Fit

_YEAR, _NINETY_FIVE = "assessed_year", 1.96


def describe_fit(fit: Fit, f_rows: slice | None) -> xr.Dataset:
    """Give SSB, F and recruitment with 95% intervals, the residuals and the retrospective."""
    return _described(fit, f_rows and (f_rows.start, f_rows.stop)).copy()


@lru_cache(maxsize=6)
def _described(fit: Fit, rows: tuple[int, int] | None) -> xr.Dataset:
    configuration, f_rows = fit.configuration, slice(*rows) if rows else None
    values, errors = estimates(fit, f_rows)
    peels, mohns_rho = retrospective(fit, f_rows)
    reach = np.array([[0], [-_NINETY_FIVE], [_NINETY_FIVE]])
    variables = {}
    for name, value, error, peeled in zip(QUANTITIES, values, errors, peels, strict=True):
        variables[f"assessed_{name}"] = (("bound", _YEAR), value * np.exp(reach * error))
        variables[f"retrospective_{name}"] = (("peel", _YEAR), peeled)
    shape = len(configuration.series), len(fit.data.years), len(configuration.ages) + 1
    scaled = np.full(shape, np.nan)
    for place, (series, found) in enumerate(zip(configuration.series, residuals(fit), strict=True)):
        by_age = series.kind in ("catch", "numbers")
        scaled[place][:, np.array(series.rows) + by_age] = found
    return xr.Dataset(
        {
            **variables,
            "mohns_rho": ("assessed_quantity", mohns_rho),
            "assessed_residual": (("assessed_series", _YEAR, "assessed_age"), scaled),
        },
        {
            _YEAR: list(fit.data.years),
            "bound": ["estimate", "lower", "upper"],
            "peel": np.arange(peels.shape[1]) + 1,
            "assessed_quantity": list(QUANTITIES),
            "assessed_series": ["catch at age", *(one.name for one in configuration.series[1:])],
            # An index without ages stands at -1, as in Lowestoft files.
            "assessed_age": [-1, *configuration.ages],
        },
    )
