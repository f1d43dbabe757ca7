"""How far procedures' estimates lie from the operating model's true values."""

import numpy as np
import pandas as pd
import xarray as xr

from .scenario_selection import view

_COMPARED = {"ssb": "SSB", "biomass": "Biomass"}


def estimation_ratios(results: xr.Dataset) -> dict[tuple[str, str], xr.DataArray]:
    """Divide each estimate by its true value, by procedure and quantity, in years of decisions.

    The results are those of one scenario and stock. A failed decision is NaN.
    """
    ratios = {
        label: results[f"estimated_{name}"] / results[name].where(results[name] > 0)
        for name, label in _COMPARED.items()
        if f"estimated_{name}" in results and name in results
    }
    if "estimated_ssb0" in results and "SSB" in ratios:
        ratios["SSB / unfished SSB"] = ratios["SSB"] * results["ssb0"] / results["estimated_ssb0"]
    if {"estimated_recent_f", "estimated_recent_year", "fishing_mortality"} <= results.keys():
        ratios["F"] = results["estimated_recent_f"] / _true_recent_f(results)
    by_procedure = {}
    for procedure in results["procedure"].to_numpy().tolist():
        succeeded = ~results["procedure_failed"].sel(procedure=procedure)
        for label, ratio in ratios.items():
            selected = ratio.sel(procedure=procedure).where(succeeded).dropna("year", how="all")
            if selected.size:
                by_procedure[procedure, label] = selected
    return by_procedure


def _true_recent_f(results: xr.Dataset) -> xr.DataArray:
    """The true F in the year that each decision's estimate is of."""
    projected, years = results["fishing_mortality"], results["estimated_recent_year"]
    historical = results["past_fishing_mortality"].to_numpy()
    whole = np.concatenate(
        [np.broadcast_to(historical, (len(projected), *historical.shape)), projected], axis=-1
    )
    calendar = pd.Index([*results["past_year"].to_numpy(), *projected["year"].to_numpy()])
    rows = calendar.get_indexer(pd.Index(years.to_numpy().ravel())).reshape(years.shape)
    true = projected.copy(data=np.where(rows < 0, np.nan, np.take_along_axis(whole, rows, axis=-1)))
    return true.where(true > 0)


def shortcut_errors(
    results: xr.Dataset, *, scenario: str | None = None, stock: str | None = None
) -> pd.DataFrame:
    """Find the `bias`, `cv` and `autocorrelation` with which a shortcut imitates each estimate.

    They are against the true value in the advice year, so they include what a lag adds, and the
    shortcut needs `lag = 0`. The autocorrelation is of the log errors, from one year to the next.
    """
    rows = {}
    for key, ratios in estimation_ratios(view(results, scenario, stock)).items():
        values = ratios.transpose("year", "replicate").to_numpy()
        logs = np.log(np.where(values > 0, values, np.nan))
        if np.isfinite(logs).sum() > 1:
            spread = logs - np.nanmean(logs)
            variance, products = np.nanmean(spread**2), spread[1:] * spread[:-1]
            rho = (
                np.nanmean(products) / variance
                if np.isfinite(products).any() and variance
                else np.nan
            )
            gap = np.diff(ratios["year"]).min(initial=1000)
            rho = np.sign(rho) * min(abs(rho), 0.999) ** (1 / gap)
            mean = np.expm1(np.nanmean(logs) + variance / 2)
            rows[key] = mean, np.sqrt(np.expm1(variance)), rho
    index = pd.MultiIndex.from_tuples(rows, names=["procedure", "quantity"])
    return pd.DataFrame(list(rows.values()), index, ["bias", "cv", "autocorrelation"])
