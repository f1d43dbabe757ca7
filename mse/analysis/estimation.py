"""How far procedures' estimates lie from the truth."""

import xarray as xr

_COMPARED = {"ssb": "SSB", "biomass": "Biomass"}


def estimation_ratios(results: xr.Dataset) -> dict[tuple[str, str], xr.DataArray]:
    """Estimate over truth by procedure and quantity, in the years of decisions.

    The results are those of one scenario and stock. A failed decision is NaN.
    """
    ratios = {
        label: results[f"estimated_{name}"] / results[name].where(results[name] > 0)
        for name, label in _COMPARED.items()
        if f"estimated_{name}" in results and name in results
    }
    if "estimated_ssb0" in results and "SSB" in ratios:
        ratios["SSB / unfished SSB"] = ratios["SSB"] * results["ssb0"] / results["estimated_ssb0"]
    found = {}
    for procedure in results["procedure"].to_numpy().tolist():
        sound = ~results["procedure_failed"].sel(procedure=procedure)
        for label, ratio in ratios.items():
            own = ratio.sel(procedure=procedure).where(sound).dropna("year", how="all")
            if own.size:
                found[procedure, label] = own
    return found
