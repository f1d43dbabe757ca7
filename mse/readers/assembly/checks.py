"""What an assessment lacks, and what looks wrong in it."""

from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from mse.arrays import Array, ratio
from mse.estimation.vpa import baranov

from ..assessment_data import Assessment

BIOLOGY = ("natural_mortality", "weight", "maturity")
_MOST_NAMED = 30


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


def not_used(places: Iterable[str]) -> list[str]:
    """The note that names them, if there are any."""
    names = list(dict.fromkeys(places))
    listing = ", ".join(names[:_MOST_NAMED]) + ", and more" * (len(names) > _MOST_NAMED)
    return [f"not used: {listing}."] * bool(names)


def negatives(values: Array, years: range, place: str) -> tuple[str, ...]:
    """A warning of negative values that are not the usual marks of a gap, such as -1 or -99."""
    odd = (values < 0) & ~np.isin(values, (-1, -9, -99, -999, -9999))
    doubt = (
        f"{place} has negative values in {listed_years(years, odd.any(axis=1))}, which are "
        "taken to be missing. If they are logarithms or errors, correct them."
    )
    return (doubt,) * bool(odd.any())


def doubts(read: Assessment) -> Iterator[str]:
    counted = "catch_numbers" in read.quantities
    for part in ("catch", "landings", "discards"):
        whole = part == "landings" and "landings_numbers" not in read.quantities
        if part in read.totals:
            ours = read.caught if whole or part == "catch" else read.weighed(part)
            yield from _far(
                read,
                ours,
                read.totals[part],
                0.15,
                f"{part} numbers times weights" if counted else "the catch that the fit implies",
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
    if "discards_numbers" in read.quantities:
        what, other = "the weight of landings and discards", "catch numbers times catch_weight"
        yield from _far(read, read.weighed("catch"), read.product("catch"), 0.15, what, other)
    if not read.has_fit:
        return
    numbers, f, caught = read["numbers"], read["fishing_mortality"], read["catch_numbers"]
    if (unfished := ((f == 0) & (caught > 0.01 * numbers)).any(axis=1)).any():
        yield f"the fit's F is 0 at an age that is caught, in {listed_years(read.years, unfished)}."
    if _looks_like_a_harvest_rate(read):
        yield (
            "fishing_mortality is the catch over the numbers, so it looks like a harvest rate. "
            "It is taken to be F, the instantaneous rate. If it is not, give F in its place."
        )
    yield from misfits(read, numbers, f, read["natural_mortality"])


def _looks_like_a_harvest_rate(read: Assessment) -> bool:
    """Whether it gives the catch as a share of the first or the mid-year numbers, but not as F."""
    numbers, f, m = read["numbers"], read["fishing_mortality"], read["natural_mortality"]
    caught = read["catch_numbers"]
    known = (caught > 0) & (f > 0) & (numbers > 0) & np.isfinite(m)
    if not known.any():
        return False
    as_f, *as_share = (
        np.abs(np.log(own / caught))[known].mean()
        for own in (baranov(numbers, f, m), numbers * f, numbers * f * np.exp(-m / 2))
    )
    return bool(as_f > 0.03 and min(as_share) < as_f / 10)


def misfits(read: Assessment, numbers: Array, f: Array, mortality: Array) -> Iterator[str]:
    """The years in which a fit does not give the catch. Arrays have the axes (year, age)."""
    fitted = (baranov(numbers, f, mortality) * read["weight"]).sum(axis=1)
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
    if (nothing := (theirs == 0) & (ours > 0)).any():
        yield (
            f"the {other} is 0 in {listed_years(read.years, nothing)}, but {what} is not. "
            "Correct it, or write NA or -1 if it is not known."
        )
    shares = ratio(ours, theirs, np.nan)
    if (far := (shares > 1 + most) | (shares < 1 / (1 + most))).any():
        low, high = shares[far].min(), shares[far].max()
        mend = " Check the units." if low > 50 or high < 0.02 else ""
        span = f"{low:.3g}" + f" to {high:.3g}" * (f"{low:.3g}" != f"{high:.3g}")
        yield f"{what} is {span} times the {other}, in {listed_years(read.years, far)}.{mend}"
