"""Where an assessment's tables cover less than the stock, or hold more than can be used."""

from collections.abc import Iterator, Mapping

import numpy as np

from mse.arrays import Array

from ..assessment_data import Assessment, placed
from ..folders.file_roles import COUNTS, PARTS
from .checks import listed_years
from .plus_groups import counts_for

_WITHOUT_AGES = dict.fromkeys(PARTS, "They are taken to be 0.") | {
    "catch_numbers": "They are taken to be unknown. Check that its last age is no plus group."
}


def shortfalls(read: Assessment) -> Iterator[str]:
    """Where one table covers less than the others, and what comes of it."""
    for role, grid in read.origins.items():
        own = grid.ages or read.ages
        lacking = ", ".join(str(age) for age in read.ages if age not in own)
        if lacking and role != "discards_weight":
            outcome = _WITHOUT_AGES.get(role, "Add them, or a study takes the nearest age's.")
            yield f"{role}, in {grid.path.name}, lacks the ages {lacking}. {outcome}"
        older = grid.values[:, np.array(own) >= read.ages[-1]]
        seen = np.isfinite(older)
        if role in COUNTS and (partial := seen[:, :1] & ~seen & seen.any(axis=0)).any():
            yield (
                f"{role}, in {grid.path.name}, lacks some ages of the plus group in "
                f"{listed_years(grid.years, partial.any(axis=1))}. They are taken to be 0."
            )
    if "discards_numbers" in read.quantities:
        landed, caught = (
            np.isfinite(read[k]).any(axis=1) for k in ("landings_numbers", "catch_numbers")
        )
        if (unknown := landed & ~caught).any():
            yield (
                f"{listed_years(read.years, unknown)} have landings but no discards, so their "
                "catch is unknown, and a past that is fitted leaves them out. Add the "
                "discards, or 0."
            )


def beyond(read: Assessment) -> Iterator[str]:
    """The years and ages of each table that the stock does not have."""
    young, old, late = [], [], []
    for role, grid in read.origins.items():
        assert grid.ages
        own, known = np.array(grid.ages), grid.values > 0
        young += [role] * bool(known[:, own < read.ages[0]].any())
        averaged = role in COUNTS or counts_for(role, read.origins)
        last = placed(grid.values.T, grid.ages, read.ages[-1:]).T
        differs = (known & (grid.values != last))[:, own > read.ages[-1]]
        old += [role] * bool(not averaged and differs.any())
        late += [role] * bool(known[np.array(grid.years) > read.years[-1]].any())
    if young:
        yield f"not used: {', '.join(young)} below age {read.ages[0]}, the stock's first."
    if old:
        yield (
            f"not used: {', '.join(old)} above age {read.ages[-1]}, since there are no numbers "
            "at those ages to average over. The plus group has the value of its first age."
        )
    if late:
        yield (
            f"not used: {', '.join(late)} after {read.years[-1]}, the last year with numbers or "
            "a catch at age."
        )


def passed_over(given: Mapping[str, Array], read: Assessment) -> Iterator[str]:
    """What says something of landings and discards, and finds no place."""
    split = "discards_numbers" in read.quantities
    if "landed_share" in given and any(part in given for part in PARTS):
        yield "not used: landed_share, since the files give the landings or discards in numbers."
    elif "catch_numbers" not in read.quantities:
        for role in (own for own in ("landed_share", "discards_numbers") if own in given):
            yield f"not used: {role}, since there are no catch or landings numbers to go with it."
    unlike = np.abs(given.get("landings_weight", np.nan) / read["catch_weight"] - 1) > 0.01
    if not split and unlike.any():
        yield "not used: landings_weight. With no discards, catch_weight takes its place."
    if not split and (read.totals.get("discards", np.zeros(1)) > 0).any():
        yield "not used: the total discards, since there are no discards at age. Add them."
    if "catch_numbers" not in read.quantities and {"catch", "landings"} & read.totals.keys():
        yield "not used: the fit's years of the total catch. Their catch is what N and F imply."


def unlike_parts(given: Mapping[str, Array], read: Assessment) -> Iterator[str]:
    """Where the catch in numbers is not the landings and the discards."""
    if "catch_numbers" not in given or not any(part in given for part in PARTS):
        return
    caught = given["catch_numbers"]
    parts = np.sum([given[part] for part in PARTS if part in given], axis=0)
    # One part alone may fall short of the catch, since the other is the rest.
    misses = np.abs(parts - caught) if all(p in given for p in PARTS) else parts - caught
    if (far := np.nansum(np.maximum(misses, 0), axis=1) > 0.02 * np.nansum(caught, axis=1)).any():
        yield (
            "the landings and discards in numbers do not add up to catch_numbers, in "
            f"{listed_years(read.years, far)}. Correct one of them."
        )
