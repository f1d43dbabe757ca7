"""Finding zeros in an assessment that may stand for missing values."""

from collections.abc import Iterator

import numpy as np

from mse.arrays import Mask

from ..assessment_data import Assessment
from .checks import listed_years

_RECENT = 5
"""The number of last years on whose weights a projection is likely to rest."""
_FEW = 1e-3
"""A share of a year's catch, in numbers and in weight, that is no more than rounding."""
_FIX = "Correct it, or write NA or -1 if it is not known."


def doubtful_zeros(assessment: Assessment) -> Iterator[str]:
    """Warn of zeros in weights, maturity, numbers, catch or F that may be missing values."""
    yield from _weightless_catch(assessment)
    yield from _weightless_stock(assessment)
    yield from _empty_years(assessment)


def _where(assessment: Assessment, cells: Mask) -> str:
    ages = listed_years(assessment.ages, cells.any(axis=0))
    plural = "s" * int(cells.any(axis=0).sum() > 1)
    return f"at age{plural} {ages} in {listed_years(assessment.years, cells.any(axis=1))}"


def _weightless_catch(assessment: Assessment) -> Iterator[str]:
    """Warn of weights of 0 where fish were caught.

    Fish are caught if the catch says so, or if F does and the catch is unknown or recent.
    """
    numbers = assessment["catch_numbers"]
    recent = np.arange(len(assessment.years))[:, None] >= len(assessment.years) - _RECENT
    fished = np.nan_to_num(assessment["numbers"] * -np.expm1(-assessment["fishing_mortality"]))
    total = np.where(np.isnan(numbers) | (recent & (numbers == 0)), fished, numbers)
    caught = {"catch_weight": total}
    if "discards_numbers" in assessment.quantities:
        caught |= {
            f"{part}_weight": assessment[f"{part}_numbers"] for part in ("landings", "discards")
        }
    elif "catch_weight" not in assessment.quantities:
        caught = {"weight": total}
    weight = np.nan_to_num(assessment["weight"])
    for name, at_age in caught.items():
        matters = (at_age > _FEW * total.sum(axis=1, keepdims=True)) | (
            at_age * weight > _FEW * (total * weight).sum(axis=1, keepdims=True)
        )
        if (weightless := matters & (assessment[name] == 0)).any():
            which = "weight, which stands in for catch_weight," if name == "weight" else name
            yield (
                f"{which} is 0 where fish were caught, {_where(assessment, weightless)}, so "
                f"catches in weight are too low. {_FIX}"
            )


def _weightless_stock(assessment: Assessment) -> Iterator[str]:
    """Warn of weights of 0 in the stock.

    The youngest fish often have no weight in any year, which is no gap.
    """
    weightless, mature = assessment["weight"] == 0, assessment["maturity"] > 0
    if (years := (weightless & mature).any(axis=1)).any():
        yield f"mature fish have a weight of 0 in {listed_years(assessment.years, years)}."
    usually = 2 * (assessment["weight"] > 0).sum(axis=0) >= len(assessment.years)
    if (odd := weightless & ~mature & usually & (assessment["numbers"] != 0)).any():
        yield f"weight is 0 {_where(assessment, odd)}, but not in most years. {_FIX}"


def _empty_years(assessment: Assessment) -> Iterator[str]:
    maturity, numbers = assessment["maturity"], assessment["numbers"]
    barren = (maturity == 0).all(axis=1)
    if barren.any():
        listing = listed_years(assessment.years, barren)
        yield f"maturity is 0 at every age in {listing}, so SSB is 0. {_FIX}"
    if (odd := (maturity == 0) & (np.fmax.accumulate(maturity, axis=1) > 0) & (numbers != 0)).any():
        yield f"maturity is 0 {_where(assessment, odd)}, though younger fish are mature. {_FIX}"
    if (numbers == 0).any():
        yield f"the fit has no fish {_where(assessment, numbers == 0)}. If it had some, correct it."
    uncaught, unfished = (
        (assessment[role] == 0).all(axis=1) for role in ("catch_numbers", "fishing_mortality")
    )
    # Years before the fishery began are no gap, if the fit agrees.
    begun = np.logical_or.accumulate(~unfished)
    for name, years in (("the catch", uncaught), ("F", unfished & ~uncaught)):
        if (years & begun).any():
            yield (
                f"{name} is 0 at every age in {listed_years(assessment.years, years & begun)}, "
                "which is taken to mean that there was no fishing. If it is not known, write NA "
                "or -1."
            )
