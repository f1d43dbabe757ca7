"""Where fishing comes before spawning, the SSB that a rule reads is the one that its F leaves."""

import numpy as np
import pytest
from builders import run, study

import mse

BIOLOGY = {
    "natural_mortality": 0.2,
    "weight": [0.2, 0.6, 1.2, 1.9, 2.6, 3.4],
    "maturity": [0, 0.2, 0.7, 1, 1, 1],
    "spawning_time": 0.5,
}
STOCK = BIOLOGY | {
    "ages": [1, 6],
    "selectivity": [0.1, 0.5, 1, 1, 1, 1],
    "recruitment": {"kind": "constant", "r0": 1000},
    "history": {"f": [0.2, 0.2, 0.3, 0.3, 0.4, 0.5, 0.5, 0.6, 0.6, 0.6]},
    "blim": 100,
}
MODEL = {
    "kind": "age_structured",
    "catch_at_age": {"cv": 0},
    "surveys": {"trawl": {"cv": 0, "cv_at_age": 0}},
    "stocks": {"fish": STOCK},
}


def first_year(**rule):
    estimator = {"kind": "catch_at_age"} | BIOLOGY
    found = run(MODEL, {"kind": "harvest_rule", "estimator": estimator, "rule": rule}, years=1)
    assert found.estimated_ssb.item() == pytest.approx(found.ssb.item(), rel=1e-4)
    return found.fishing_mortality.item(), found.ssb.item(), found.tac.item()


def test_the_ices_rule_meets_its_own_ssb():
    f, ssb, tac = first_year(kind="ices", rate=0.25, trigger=4000)
    assert f == pytest.approx(0.25 * ssb / 4000, rel=1e-4)
    assert (f, ssb, tac) == pytest.approx((0.0806, 1289, 127.5), rel=1e-3)


def test_so_do_the_other_rules():
    levels = {"limit": 1000, "trigger": 2000, "relative_to": "absolute"}
    f, ssb, _ = first_year(kind="hockey_stick", rate=0.4, **levels)
    assert f == pytest.approx(0.4 * (ssb - 1000) / 1000, rel=1e-3)
    _, ssb, tac = first_year(kind="power", a=0.2, b=1)
    assert tac == pytest.approx(0.2 * ssb, rel=1e-4)
    assert first_year(kind="constant_rate", rate=0.3)[0] == pytest.approx(0.3, rel=1e-4)


def test_a_threshold_is_not_fished_through():
    """SSB is 1,340 without fishing, and 1,106 at the rule's rate."""
    found = [first_year(kind="threshold", rate=0.4, threshold=x) for x in (1050, 1200, 1400)]
    assert (found[0][0], found[1][1], found[2][0]) == pytest.approx((0.4, 1200, 0), rel=1e-4)


def test_the_stochastic_trigger_reads_the_same_ssb():
    from mse.refpoints.stochastic import _under_trigger
    from mse.schema.draws import Medians

    past = study(MODEL).scenario_models()[0].condition().simulate_past(Medians(), 1, ())
    year = _under_trigger(past.alone("fish"), np.array([0.25]), np.array([4000.0]))
    assert (year.f.item(), year.ssb.item()) == pytest.approx((0.0806, 1289), rel=1e-3)


STEADY = {key: own for key, own in STOCK.items() if key != "history"} | {
    "recruitment": {"kind": "beverton_holt", "r0": 1000, "steepness": 0.8}
}
ON_SHORTCUT = {
    "kind": "harvest_rule",
    "estimator": {"kind": "shortcut"},
    "rule": {"kind": "constant_rate", "rate": 0.4},
}


def with_fleets(stocks, **fleets):
    fleets = {name: {"catches": catches} for name, catches in fleets.items()}
    return {"kind": "multispecies", "shortcut": {"lag": 0}, "stocks": stocks, "fleets": fleets}


def test_a_shortcut_without_a_lag_shows_a_steady_multispecies_stock_as_it_is():
    found = run(with_fleets({"cod": STEADY}, trawl={"cod": 0.4}), ON_SHORTCUT, years=3)
    np.testing.assert_allclose(found.estimated_ssb, found.ssb, rtol=1e-9)


def test_so_it_does_under_another_mix_of_fleets():
    old = {"f": 0.2, "selectivity": [0, 0, 0, 0, 1, 1]}
    model = with_fleets({"cod": STEADY}, trawl={"cod": 0.2}, nets={"cod": old})
    rule = ON_SHORTCUT | {"rule": {"kind": "constant_rate", "rate": 3}}
    limited = {"kind": "by_stock", "stocks": {"cod": rule}, "effort": {"trawl": 0.1, "nets": 2}}
    found = run(model, limited, years=3).isel(year=[1, 2])
    assert found.effort.values[0].tolist() == [[0.1, 2]] * 2
    np.testing.assert_allclose(found.estimated_ssb, found.ssb, rtol=1e-9)


@pytest.mark.parametrize("first_age", [0, 1])
def test_each_stock_of_a_fleet_is_foreseen_and_forecast_as_it_would_be_alone(first_age):
    stocks = {
        name: STEADY
        | {"ages": [first_age, first_age + 5], "selectivity": 1, "history": {"years": 9, "f": f}}
        for name, f in (("cod", 0.7), ("ling", 0.1))
    }
    model = with_fleets(stocks, trawl={"cod": 0.2}, lines={"ling": 0.3})
    apart = {"kind": "age_structured", "shortcut": {"lag": 0}, "stocks": stocks}
    found, right = (mse.run(study(own, {"a": ON_SHORTCUT}, years=3)) for own in (model, apart))
    for name in ("estimated_ssb", "tac", "fishing_mortality"):
        np.testing.assert_allclose(found[name], right[name], rtol=1e-8)


def test_limits_on_change_are_lifted_where_a_threshold_holds_the_advice_back():
    procedure = {
        "kind": "harvest_rule",
        "estimator": {"kind": "catch_at_age"} | BIOLOGY,
        "rule": {"kind": "threshold", "rate": 0.4, "threshold": 1300},
        "max_change": 0.2,
        "lift_below_trigger": True,
    }
    assert run(MODEL, procedure, years=1).ssb.item() == pytest.approx(1300, rel=1e-4)
