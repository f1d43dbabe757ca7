"""A plus group that cuts growth short keeps its numbers, and is warned of."""

import re

import pytest
from builders import assessed, at_f, cod, points, study
from formats import write

import mse

GROWTH = {"linf": 110, "k": 0.17, "t0": -0.3, "a": 1e-5}
STOCK = {
    "weight": GROWTH,
    "maturity": {"age50": 4, "age95": 7},
    "selectivity": {"age50": 3.5, "age95": 5.5},
    "recruitment": {"kind": "beverton_holt", "r0": 1000, "steepness": 0.7},
    "history": None,
}


def warned(model):
    found = mse.check(study(model, {"f": at_f(0.1)}, years=1)).warnings
    return "".join(own for own in found if "the plus group starts" in own)


def test_a_last_age_of_eight_is_a_quarter_short_and_the_age_that_is_advised_is_not():
    short, whole = (cod(**STOCK, ages=[1, last]) for last in (8, 60))
    assert (points(short)["ssb0"], points(whole)["ssb0"]) == pytest.approx((11927, 15860), abs=1)
    assert "unfished SSB per recruit is 25% too low" in warned(short)
    assert "25% too low" in mse.reference_points(study(short)).warnings
    better = cod(**STOCK, ages=[1, int(re.search(r"`ages` to (\d+)", warned(short))[1])])
    assert points(better)["ssb0"] == pytest.approx(15860, rel=0.01)
    assert not warned(better) + warned(whole)


@pytest.mark.parametrize(
    "keys",
    [
        {"weight": 1, "maturity": {"age50": 8, "age95": 12}},
        {"weight": 1, "selectivity": {"peak": 6, "rise": 2, "fall": 2}},
        {"weight": 1, "landings_weight": GROWTH | {"k": 0.1}},
    ],
)
def test_so_is_any_other_curve_that_it_cuts_short(keys):
    assert warned(cod(**STOCK | keys, ages=[1, 8]))


def test_it_is_the_same_with_fleets_and_moments_have_no_last_age():
    fleets = {"kind": "multispecies", "fleets": {"a": {"catches": {"cod": 0.2}}}}
    assert "25% too low" in warned(cod(fleets, **STOCK, ages=[1, 8]))
    assert not warned(cod({"kind": "moment_based"}, **STOCK, ages=[1, 8]))
    assert not warned(cod(**STOCK, ages=[1, 8], plus_group=False))


def test_an_assessment_is_warned_of_if_it_is_given_a_curve_or_is_folded(tmp_path):
    folder = write(tmp_path)
    assert not warned(assessed(folder))
    assert "starts at age 6" in warned(assessed(folder, weight=GROWTH))
    assert "starts at age 4" in warned(assessed(folder, ages=[1, 4], conditioning={}))
