"""What an assessment lacks, and what looks wrong in it."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array, ratio

from .form import Assessment

BIOLOGY = ("natural_mortality", "weight", "maturity")


def fbar_ages_of(read: Assessment) -> tuple[int, int] | None:
    """The ages whose mean F is the one that the files report."""
    reported, f = (
        read.totals.get("fbar", np.full(len(read.years), np.nan)),
        read["fishing_mortality"],
    )
    known = (reported > 0) & np.isfinite(f).all(axis=1)
    if known.sum() < 2 or len(read.ages) > 60:
        return None
    misses = {
        span: np.abs(f[known, read.rows(span)].mean(axis=1) / reported[known] - 1).max()
        for span in combinations_with_replacement(read.ages, 2)
    }
    best = min(misses, key=misses.__getitem__)
    return best if misses[best] < 0.01 else None


def lacks(read: Assessment) -> Iterator[str]:
    if lacking := [name for name in BIOLOGY if name not in read.quantities]:
        yield (
            f"the files have no {' or '.join(lacking)}. A study must supply: {', '.join(lacking)}."
        )
    if not read.has_fit:
        way = "A study will fit a catch-at-age model to the catches and surveys."
        if "catch_numbers" not in read.quantities:
            way = "Nor have they catch numbers, so add one or the other."
        elif not read.surveys:
            way = "With no surveys either, a study must supply `conditioning`, with a terminal_f."
        yield (
            f"the files have no fitted numbers and F, so ssb, fbar and recruitment are blank. {way}"
        )
    for name in (*BIOLOGY, "catch_numbers"):
        if name in read.quantities and (gaps := np.isnan(read[name]).any(axis=1)).any():
            yield f"{name} is missing, wholly or in part, in {listed_years(read.years, gaps)}."


def listed_years(years: range, chosen: ArrayLike) -> str:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    runs = [f"{years[a]}" + f"-{years[b - 1]}" * (b - a > 1) for a, b in edges.tolist()]
    return ", ".join(runs[:6]) + " and more" * (len(runs) > 6)


def doubts(read: Assessment) -> Iterator[str]:
    for part in ("catch", "landings", "discards"):
        whole = part == "landings" and "landings_numbers" not in read.quantities
        if part in read.totals:
            ours = read.weighed("catch" if whole else part)
            yield from _far(
                read,
                ours,
                read.totals[part],
                0.15,
                f"{part} numbers times weights",
                f"total {part}",
            )
    if "ssb" in read.totals:
        yield from _far(
            read,
            read.ssb,
            read.totals["ssb"],
            0.005,
            "the SSB that these files give",
            "one that they report",
        )
    for name in ("catch_weight", "landings_weight", "discards_weight"):
        shares = ratio(read[name], read["weight"], np.nan)
        if (shares > 0).any() and not 0.05 < (share := np.median(shares[shares > 0])) < 20:
            yield f"{name} is about {share:.2g} times the weight in the stock. Check the units."
    if (weightless := ((read["weight"] == 0) & (read["maturity"] > 0)).any(axis=1)).any():
        yield f"mature fish have a weight of 0 in {listed_years(read.years, weightless)}."
    if not read.has_fit:
        return
    numbers, f, caught = read["numbers"], read["fishing_mortality"], read["catch_numbers"]
    if (unfished := ((f == 0) & (caught > 0.01 * numbers)).any(axis=1)).any():
        yield f"the fit's F is 0 at an age that is caught, in {listed_years(read.years, unfished)}."
    yield from misfits(read, numbers, f, read["natural_mortality"])


def misfits(read: Assessment, numbers: Array, f: Array, mortality: Array) -> Iterator[str]:
    """The years in which a fit does not give the catch. Arrays have the axes (year, age)."""
    total = f + mortality
    fitted = (numbers * ratio(f, total, np.nan) * -np.expm1(-total) * read["weight"]).sum(axis=1)
    yield from _far(
        read,
        fitted,
        (read["catch_numbers"] * read["weight"]).sum(axis=1),
        0.6,
        "the catch that the fit implies",
        "catch in the data",
    )


def _far(
    read: Assessment, ours: Array, theirs: Array, most: float, what: str, other: str
) -> Iterator[str]:
    shares = ratio(ours, theirs, np.nan)
    if (far := (shares > 1 + most) | (shares < 1 / (1 + most))).any():
        low, high = shares[far].min(), shares[far].max()
        mend = " Check the units." if low > 50 or high < 0.02 else ""
        span = f"{low:.3g}" + f" to {high:.3g}" * (f"{low:.3g}" != f"{high:.3g}")
        yield f"{what} is {span} times the {other}, in {listed_years(read.years, far)}.{mend}"
