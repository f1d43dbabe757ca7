import numpy as np
import pytest
from builders import at_catch, at_f, cod, observations, run

import mse
import procedures as p
from mse.contracts import Estimate

BIOMASS = np.array([0.0, 50, 100, 250, 400, 1000])


@pytest.mark.parametrize(
    ("rule", "tac"),
    [
        (p.ConstantRate(rate=0.1), [0, 5, 10, 25, 40, 100]),
        (p.ConstantRate(fmsy_multiplier=0.5), [0, 5, 10, 25, 40, 100]),
        (p.Threshold(rate=0.1, threshold=250), [0, 0, 0, 25, 40, 100]),
        (p.Threshold(rate=0.1, threshold=1, relative_to="biomass_msy"), [0, 0, 0, 0, 40, 100]),
        (p.Escapement(escapement=100), [0, 0, 0, 150, 300, 900]),
        (p.Escapement(escapement=100, share=0.5, max_rate=0.4), [0, 0, 0, 75, 150, 400]),
        (p.HockeyStick(limit=0.1, trigger=0.4, fmsy_multiplier=1), [0, 0, 0, 25, 80, 200]),
        (p.Ices(rate=0.2, trigger=500), [0, 1, 4, 25, 64, 200]),
        (p.Ices(rate=0.2, trigger=500, blim=200, below_blim="close"), [0, 0, 0, 25, 64, 200]),
        (p.Ices(rate=0.2, trigger=500, blim=200, below_blim="hold"), [0, 4, 8, 25, 64, 200]),
        (p.Ices(rate=0.2, trigger=500, blim=400, below_blim="fixed"), [0, 2.5, 5, 12.5, 64, 200]),
        (p.Ices(rate=0.2, trigger=500, blim=400, below_blim="floor"), [0, 2.5, 5, 25, 64, 200]),
        (
            p.Ices(rate=0.2, trigger=500, blim=400, below_blim="floor", share_below_blim=0.15),
            [0, 1.5, 4, 25, 64, 200],
        ),
        (p.Power(a=1e-4, b=2, threshold=200), [0, 0, 0, 6.25, 16, 100]),
        (p.Power(a=1e-4, b=2, threshold=200, applies_to="surplus"), [0, 0, 0, 0.25, 4, 64]),
    ],
)
def test_rules(rule, tac):
    known = {
        "unfished": np.array([1000.0]),
        "biomass_msy": np.array([400.0]),
        "fmsy": np.array([0.2]),
    }
    estimate = Estimate(biomass=BIOMASS, exploitable=BIOMASS, points=known)
    np.testing.assert_allclose(rule.advise(estimate).tac, tac, atol=1e-12)


def test_index_slope_fits_the_logs_of_the_latest_surveys_across_gaps():
    index = np.exp(0.05 * np.arange(12))
    index[:2], index[[7, 9, 11]] = 50, np.nan
    assert p.IndexSlope(gain=2).advise(observations(index)).tac == pytest.approx(110)


def test_index_slope_reopens_from_the_last_open_tac():
    data = observations(np.exp(0.1 * np.arange(6)), last_tac=0)
    data.tac[-3:-1] = [[80], [0]]
    assert p.IndexSlope().advise(data).tac == pytest.approx(88)


def test_index_target():
    data = observations([4, 4, 2, 2, 1, 1, 1], [30, 50, 9, 9, 9, 9, 9])
    assert p.IndexTarget(target=2, catch=100, gain=0.5).advise(data).tac == pytest.approx(75)
    by_years = p.IndexTarget(reference_years=[2000, 2001], target_multiplier=0.5)
    assert by_years.advise(data).tac == pytest.approx(20)


def test_index_target_keeps_its_first_reference_level():
    results = run(cod({"surveys": {"s": {"cv": 0}}}), {"kind": "index_target", "years": 1})
    level, catch = results.past_biomass[0, -5:].mean(), results.past_catch[0, -5:].mean()
    np.testing.assert_allclose(results.tac[0, 1:], catch * results.biomass[0, :-1] / level)


def test_the_survey_estimator_averages_the_latest_surveys():
    estimator = p.SurveyEstimator(years=2, catchability=0.5)
    assert estimator.estimate(observations([9, 3, np.nan, 5, np.nan])).biomass == 8


def tacs(advice, **keys):
    """The TACs that follow from a list of advice, after a last catch of 100."""

    def scripted(data):
        tac = np.full(data.replicates, float(advice[data.year - 1]))
        return mse.Advice(tac=tac, below_trigger=tac < 30)

    model = cod(history={"years": 3, "catch": 100})
    return run(model, {"kind": scripted} | keys, years=len(advice)).tac[0].values


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [200, 200, 10, 50]),
        ({"interval": 3}, [200, 200, 200, 50]),
        ({"max_change": 0.1}, [110, 121, 108.9, 98.01]),
        ({"max_change": 0.1, "max_decrease": 0.5}, [110, 121, 60.5, 50]),
        ({"max_increase": 0.2}, [120, 144, 10, 12]),
        ({"max_decrease": 0.1, "lift_below_trigger": True}, [200, 200, 10, 50]),
        ({"min_tac": 20, "max_tac": 150}, [150, 150, 20, 50]),
        ({"max_change": 0.1, "max_tac": 60}, [60, 60, 54, 50]),
        ({"agreed_tac": [70], "interval": 2, "max_increase": 1}, [70, 140, 140, 50]),
    ],
)
def test_interval_and_limits(keys, expected):
    np.testing.assert_allclose(tacs([200, 200, 10, 50], **keys), expected)


def test_limits_apply_to_advice_in_f_too():
    results = run(cod(history={"years": 3, "catch": 100}), at_f(0.5, max_change=0.1), years=2)
    np.testing.assert_allclose(results.catch[0], [110, 121])


def test_a_rule_that_can_never_open_is_warned_of():
    model = cod({"surveys": {"s": {"cv": 0.1}}}, history={"years": 6, "f": 0})
    assert "never opens the fishery" in run(model, {"kind": "index_slope"}).attrs["warnings"]
    assert not run(model, at_catch(0)).attrs["warnings"]
