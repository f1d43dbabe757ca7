"""A shortcut assessment whose error goes through the short-term forecast."""

import numpy as np
import pytest
from builders import cod, run

import mse

STEADY = {"kind": "constant", "r0": 1000}


def managed(kind="shortcut_forecast", rate=0.4, **keys):
    rule = {"kind": "constant_rate", "rate": rate}
    return {"kind": "harvest_rule", "estimator": {"kind": kind} | keys, "rule": rule}


def model(shortcut, catch_lag=1, **stock):
    seen = {"shortcut": {"at_age": True} | shortcut, "reported_catch": {"lag": catch_lag}}
    return cod(seen, **{"recruitment": STEADY, "history": {"years": 40, "f": 0.2}} | stock)


@pytest.mark.parametrize(("lag", "catch_lag"), [(0, 1), (1, 1), (1, 2), (2, 2), (3, 1)])
@pytest.mark.parametrize(
    "stock", [{}, {"plus_group": False, "spawning_time": 0.4, "fbar_ages": [3, 6]}]
)
def test_without_error_it_forecasts_the_truth(lag, catch_lag, stock):
    results = run(model({"lag": lag}, catch_lag, **stock), managed(), years=6)
    assert results.fishing_mortality.to_numpy() == pytest.approx(0.4, rel=1e-6)
    assert results.estimated_ssb.to_numpy() == pytest.approx(results.ssb.to_numpy(), rel=1e-6)


def test_a_bias_grows_in_the_forecast_since_the_known_catch_seems_a_lighter_one():
    plain, forecast = (
        run(model({"bias": 0.3}, history={"years": 40, "f": 0.6}), managed(kind), years=1)
        for kind in ("shortcut", "shortcut_forecast")
    )
    assert forecast.estimated_recent_f.item() < 0.6 / 1.3
    assert forecast.tac.item() > 1.05 * plain.tac.item()
    assert (forecast.estimated_ssb / forecast.ssb).item() > 1.4


def test_it_cannot_foresee_recruits_that_the_plain_shortcut_knows():
    noisy = model({}, recruitment=STEADY | {"sigma": 0.6}, selectivity=1)
    plain, forecast = (
        run(noisy, managed(kind), years=3, replicates=200).fishing_mortality
        for kind in ("shortcut", "shortcut_forecast")
    )
    assert plain.to_numpy() == pytest.approx(0.4)
    assert np.log(forecast).std() > 0.005


def test_status_quo_assumes_the_last_f_although_the_tac_has_changed():
    results = run(model({"lag": 2}, 2), managed(intermediate="status_quo"), years=2)
    assert results.fishing_mortality[0, 0] == pytest.approx(0.4, rel=1e-4)
    assert results.fishing_mortality[0, 1] > 0.45


def test_it_says_what_the_model_must_give():
    with pytest.raises(mse.InputError, match="Add at_age = true"):
        run(cod({"shortcut": {"cv": 0.1}}), managed())


@pytest.mark.parametrize(
    ("stock", "catch", "fleet"),
    [
        ({}, {"retention": 0.5}, {}),
        ({"retention": 0.5}, {"retention": 1}, {}),
        ({"retention": 1, "spawning_time": 0.3}, {}, {"effort_by_season": [1, 0, 0, 0]}),
        ({"retention": 1, "spawning_time": 0.3}, {}, {"effort_by_season": [0, 0, 0, 1]}),
    ],
)
def test_it_knows_the_fleets_own_catch_weights_and_seasons(stock, catch, fleet):
    fleets = {
        "seasons": 4,
        "fleets": {"trawlers": {"catches": {"cod": {"f": 0.3} | catch}} | fleet},
    }
    fishery = model({}, history=None, discards_weight=0.05, **stock) | fleets
    results = run(fishery, managed(rate=0.3), years=4)
    assert results.fishing_mortality.to_numpy() == pytest.approx(0.3, rel=1e-4)
    assert results.estimated_ssb.to_numpy() == pytest.approx(results.ssb.to_numpy(), rel=1e-4)
    assert "no effect" not in results.warnings
