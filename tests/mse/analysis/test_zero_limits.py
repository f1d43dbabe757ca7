"""No limit or reference point of 0 lets a procedure pass, and FMSY at Fcrash is warned of."""

import numpy as np
import pytest
from builders import COD, at_f, cod, study

import mse

POOR = {"kind": "beverton_holt", "a": 5e6, "b": 1e6}
HERRING = "operating_model.stocks.herring.recruitment"


def two_stocks(curve=POOR, **changes):
    status_quo = {"status_quo": {"kind": "constant_effort", "effort": 1.0}}
    own = {"replicates": 20, "procedures": status_quo, HERRING: curve}
    return mse.load_study("two_stocks", own | changes)


@pytest.fixture(scope="module")
def extinct():
    return mse.run(two_stocks())


def test_a_stock_that_has_died_out_has_a_risk_of_one_and_fails(extinct):
    assert (extinct.blim.sel(stock="herring") == 0).all()
    assert "herring: it cannot replace itself even unfished" in extinct.warnings
    table = mse.performance(extinct)
    own = table.value.sel(stock="herring", period="all").squeeze().to_series()
    assert own[["risk1", "risk2", "risk3"]].tolist() == [1, 1, 1]
    assert own[["kobe_green", "rebuilt", "ssb_over_ssb_msy"]].tolist() == [0, 0, 0]
    assert mse.verdicts(table).query("stock == 'herring'").verdict.tolist() == ["fail"]


def test_so_it_does_by_statistics_of_one_s_own(extinct):
    own = {
        "below": lambda period: (period.ssb < period.bpa).mean("year"),
        "depletion": lambda period: (period.ssb / period.ssb0).mean("year"),
        "endless": lambda period: period.ssb.mean("year") * np.inf,
    }
    objectives = {
        "a": {"statistic": "below", "at_most": 0.05},
        "b": {"statistic": "depletion", "at_least": 0.3},
        "c": {"statistic": "endless", "at_least": 1},
        "d": {"statistic": "f_over_fmsy", "at_most": 1},
    }
    found = mse.verdicts(mse.performance(extinct, own), objectives).query("stock == 'herring'")
    assert found.verdict.tolist() == ["fail"] * 4


def test_replicates_in_which_it_dies_out_are_not_left_out():
    results = mse.run(two_stocks(POOR | {"a": {"choice": [5e6, 5e8]}})).sel(stock=["herring"])
    dead = (results.ssb0 == 0).mean().item()
    table = mse.performance(results).value.sel(period="all")
    assert 0.2 < dead < 0.8
    assert table.sel(statistic="risk1") >= dead
    assert table.sel(statistic="rebuilt") <= 1 - dead
    assert table.sel(statistic="f_over_fmsy").isnull()


def test_its_report_and_its_points_can_be_made(extinct, tmp_path):
    mse.write_report(extinct, tmp_path / "report.html")
    assert "cannot replace itself" in (tmp_path / "report.html").read_text("utf-8")
    own = two_stocks(stochastic_points={"years": 4, "replicates": 3})
    points = mse.reference_points(own, stochastic=True)
    assert "cannot replace itself" in points.warnings
    assert points.fp05.sel(stock="herring").isnull()


def test_no_effort_keeps_it_above_bpa():
    response = mse.explore_effort(two_stocks())
    assert (
        "herring below Bpa" in response.reference_efforts.note.sel(reference="precautionary").item()
    )


def test_a_rule_does_not_find_it_above_a_share_of_nothing():
    rule = {"kind": "hockey_stick", "limit": 0.1, "trigger": 0.4, "rate": 0.3}
    table = {"kind": "harvest_rule", "estimator": {"kind": "shortcut"}, "rule": rule}
    own = two_stocks(procedures={"a": table}, years=2, **{"operating_model.shortcut": {}})
    herring = mse.run(own.model_copy(update={"periods": {}})).sel(stock="herring")
    assert (herring.ssb > 0).all()
    assert not herring.tac.any()


HOCKEY = {
    "ages": [1, 6],
    "weight": [0.2, 0.6, 1.2, 1.9, 2.6, 3.4],
    "maturity": [0, 0.2, 0.7, 1, 1, 1],
    "selectivity": [0.1, 0.5, 1, 1, 1, 1],
    "recruitment": {"kind": "hockey_stick", "a": 0.4, "b": 2500},
    "history": None,
}
SALMON = {"kind": "hockey_stick", "a": 3, "b": 1000}


@pytest.mark.parametrize(
    ("model", "fmsy"),
    [
        (cod(**HOCKEY), 0.34342),
        (
            cod({"kind": "multispecies", "fleets": {"a": {"catches": {"cod": 0.1}}}}, **HOCKEY),
            0.34342,
        ),
        ({"kind": "spawner_recruit", "initial_spawners": 900, "recruitment": SALMON}, 2 / 3),
    ],
)
def test_an_fmsy_that_is_fcrash_is_kept_and_warned_of(model, fmsy):
    own = study(model, {"f": at_f(0.1)}, years=1)
    for found in (mse.reference_points(own), mse.run(own)):
        assert found.fmsy.item() == pytest.approx(fmsy, abs=1e-5)
        assert "FMSY is within 5% of Fcrash" in found.warnings


def test_an_fmsy_well_below_fcrash_is_not():
    assert "Fcrash" not in mse.reference_points(study(cod(recruitment=COD["recruitment"]))).warnings
