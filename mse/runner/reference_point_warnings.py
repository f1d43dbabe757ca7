"""Warnings of reference points that are right by their definition, but could mislead."""

from collections.abc import Mapping

from mse.arrays import Mask
from mse.contracts import Point

CHECKED_POINTS = ("ssb0", "fmsy", "fcrash", "blim")
NEAR_FCRASH = 0.95
"""FMSY is warned of from this share of Fcrash on."""


def misleading_point_warnings(stock: str, points: Mapping[str, Point]) -> dict[str, Mask]:
    """Check a stock's JUDGED_POINTS, and give each warning with the replicates it is true of."""
    ssb0, fmsy, fcrash, blim = (points[name].value for name in CHECKED_POINTS)
    warnings = {
        "it cannot replace itself even unfished, so its unfished SSB is 0. It counts as below "
        "every limit that is derived from that, in every year. Give it a blim, or check its "
        "recruitment and predation": ssb0 <= 0,
        "Blim is above unfished SSB. Check its units": (blim > ssb0) & (ssb0 > 0),
        f"FMSY is within {1 - NEAR_FCRASH:.0%} of Fcrash, the F at which the stock collapses, so "
        "with any recruitment variability a stock fished at FMSY declines. Kobe green, F / FMSY "
        "and fmsy_multiplier depend on it. Take a rate from `mse refpoints --stochastic`, or try "
        "a smooth recruitment curve such as beverton_holt": fmsy >= NEAR_FCRASH * fcrash,
    }
    return {f"{stock}: {text}": replicates for text, replicates in warnings.items()}
