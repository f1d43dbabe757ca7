"""Zeros in an assessment that may stand for missing values."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Mask

from ..assessment_data import Assessment
from .checks import listed_years

_RECENT = 5
"""The last years, whose weights a projection is likely to rest on."""
_FEW = 1e-3
"""A share of a year's catch, in numbers and in weight, that is no more than rounding."""
_MEND = "Correct it, or write NA or -1 if it is not known."


def doubtful_zeros(read: Assessment) -> Iterator[str]:
    yield from _weightless_catch(read)
    yield from _weightless_stock(read)
    yield from _empty_years(read)


def _where(read: Assessment, cells: Mask) -> str:
    ages = listed_years(read.ages, cells.any(axis=0))
    plural = "s" * int(cells.any(axis=0).sum() > 1)
    return f"at age{plural} {ages} in {listed_years(read.years, cells.any(axis=1))}"


def _weightless_catch(read: Assessment) -> Iterator[str]:
    """Fish are caught if the catch says so, or if F does and the catch is unknown or recent."""
    numbers = read["catch_numbers"]
    recent = np.arange(len(read.years))[:, None] >= len(read.years) - _RECENT
    fished = np.nan_to_num(read["numbers"] * -np.expm1(-read["fishing_mortality"]))
    whole = np.where(np.isnan(numbers) | (recent & (numbers == 0)), fished, numbers)
    caught = {"catch_weight": whole}
    if "discards_numbers" in read.quantities:
        caught |= {f"{part}_weight": read[f"{part}_numbers"] for part in ("landings", "discards")}
    elif "catch_weight" not in read.quantities:
        caught = {"weight": whole}
    weight = np.nan_to_num(read["weight"])
    for name, own in caught.items():
        counts = (own > _FEW * whole.sum(axis=1, keepdims=True)) | (
            own * weight > _FEW * (whole * weight).sum(axis=1, keepdims=True)
        )
        if (weightless := counts & (read[name] == 0)).any():
            which = "weight, which stands in for catch_weight," if name == "weight" else name
            yield (
                f"{which} is 0 where fish were caught, {_where(read, weightless)}, so catches "
                f"in weight are too low. {_MEND}"
            )


def _weightless_stock(read: Assessment) -> Iterator[str]:
    """The youngest fish often have no weight in any year, which is no gap."""
    weightless, mature = read["weight"] == 0, read["maturity"] > 0
    if (years := (weightless & mature).any(axis=1)).any():
        yield f"mature fish have a weight of 0 in {listed_years(read.years, years)}."
    usually = 2 * (read["weight"] > 0).sum(axis=0) >= len(read.years)
    if (odd := weightless & ~mature & usually & (read["numbers"] != 0)).any():
        yield f"weight is 0 {_where(read, odd)}, but not in most years. {_MEND}"


def _empty_years(read: Assessment) -> Iterator[str]:
    maturity, numbers = read["maturity"], read["numbers"]
    barren = (maturity == 0).all(axis=1)
    if barren.any():
        listing = listed_years(read.years, barren)
        yield f"maturity is 0 at every age in {listing}, so SSB is 0. {_MEND}"
    if (odd := (maturity == 0) & (np.fmax.accumulate(maturity, axis=1) > 0) & (numbers != 0)).any():
        yield f"maturity is 0 {_where(read, odd)}, though younger fish are mature. {_MEND}"
    if (numbers == 0).any():
        yield f"the fit has no fish {_where(read, numbers == 0)}. If it had some, correct it."
    uncaught, unfished = (
        (read[k] == 0).all(axis=1) for k in ("catch_numbers", "fishing_mortality")
    )
    # Years before the fishery began are no gap, if the fit agrees.
    begun = np.logical_or.accumulate(~unfished)
    for name, years in (("the catch", uncaught), ("F", unfished & ~uncaught)):
        if (years & begun).any():
            yield (
                f"{name} is 0 at every age in {listed_years(read.years, years & begun)}, which is "
                "taken to mean that there was no fishing. If it is not known, write NA or -1."
            )
