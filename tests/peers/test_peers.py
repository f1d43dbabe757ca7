"""What openMSE, FLR and EqSim compute on the same inputs."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import REFERENCE, at_catch, at_f, points, run, study

import mse
from mse.estimation.stock_recruit import Pairs, fit_curve

OPENMSE = {case["id"]: case for case in json.loads((REFERENCE / "msy_inputs.json").read_text())}
KINDS = {"bevholt": "beverton_holt", "ricker": "ricker", "segreg": "hockey_stick"}


def openmse_model(name):
    case = OPENMSE[name]
    kind = {"BH": "beverton_holt", "Ricker": "ricker"}[case["srr"]]
    stock = {key: case[key] for key in ("weight", "maturity", "selectivity")} | {
        "ages": [0, case["maxage"]],
        "natural_mortality": case["M"],
        "spawning_time": case["spawn_time_frac"],
        "recruitment": {"kind": kind, "r0": case["R0"], "steepness": case["steepness"]},
    }
    return {"kind": "age_structured", "stocks": {name: stock}}


@pytest.mark.parametrize("name", OPENMSE)
def test_openmse_equilibria(name):
    theirs = pd.read_csv(REFERENCE / "msy_results.csv", index_col="id").loc[name]
    ours = points(openmse_model(name))
    np.testing.assert_allclose(  # their blanks, for a maximum that is out of range, are our NaN
        [ours[key] for key in ("ssb0", "fmsy", "msy", "ssb_msy")],
        theirs[["SSB0", "FMSY_tight", "MSY_tight", "SSBMSY_tight"]].to_numpy(float),
        rtol=1e-6,
    )


def test_a_maximum_beyond_the_range_is_said_to_be_absent():
    found = mse.reference_points(study(openmse_model("pelagic_at_F_bound")))
    assert "no fmsy: yield has no maximum between F = 0 and F = 3" in found.attrs["warnings"]


@pytest.mark.parametrize("name", OPENMSE)
def test_projections_settle_on_openmse_curves(name):
    row = pd.read_csv(REFERENCE / "msy_curves.csv").query("id == @name and F == 0.2").iloc[0]
    last = run(openmse_model(name), at_f(0.2), years=600).isel(year=-1, replicate=0)
    ours = [last[key].item() for key in ("ssb", "catch", "recruitment", "biomass")]
    assert ours == pytest.approx(row[["SSB", "yield", "recruits", "B"]].tolist(), rel=1e-6)


def curve(name):
    row = pd.read_csv(REFERENCE / "sr_params_used.csv", index_col="model").loc[name]
    return {"kind": KINDS[name], "a": row.a, "b": row.b}


def plaice(shared, name="bevholt", model=None):
    path = shared / "data/flr_stocks/ple4.csv"
    stock = {"assessment": path, "fbar_ages": [2, 6], "recruitment": curve(name)}
    return {"kind": "age_structured", "stocks": {"plaice": stock}} | (model or {})


def assert_flr_points(ours, name):
    theirs = pd.read_csv(REFERENCE / "brp_refpts.csv").query("sr_model == @name").set_index("refpt")
    names = {"fmsy": "msy", "f01": "f0.1", "fmax": "fmax", "f30": "spr.30", "fcrash": "crash"}
    for key, row in names.items():
        if not np.isnan(theirs.fbar[row]):  # FLR finds no crash for the segmented curve
            assert ours[key] == pytest.approx(theirs.fbar[row], abs=1e-4), key
    assert ours["ssb0"] == pytest.approx(theirs.ssb["virgin"], rel=1e-9)
    assert ours["msy"] == pytest.approx(theirs.landings["msy"], rel=1e-7)
    assert ours["ssb_msy"] == pytest.approx(theirs.ssb["msy"], rel=1e-3)


@pytest.mark.parametrize("name", KINDS)
def test_flr_reference_points_from_a_life_history_with_discards(name):
    table = pd.read_csv(REFERENCE / "brp_inputs.csv")
    selectivity = table.landings_sel + table.discards_sel
    schedules = {
        "natural_mortality": table.m,
        "weight": table.stock_wt,
        "maturity": table.mat,
        "selectivity": selectivity,
        "retention": table.landings_sel / selectivity,
        "landings_weight": table.landings_wt,
        "discards_weight": table.discards_wt,
    }
    stock = {key: values.tolist() for key, values in schedules.items()}
    stock |= {"ages": [1, 10], "fbar_ages": [2, 6], "recruitment": curve(name)}
    assert_flr_points(points({"kind": "age_structured", "stocks": {"plaice": stock}}), name)


@pytest.mark.parametrize("name", KINDS)
def test_flr_reference_points_from_the_assessment(shared, name):
    assert_flr_points(points(plaice(shared, name)), name)


def flr(shared, name):
    return pd.read_csv(shared / f"peer_results/flr/{name}.csv")


COLUMNS = {"ssb": "ssb", "fbar": "fishing_mortality", "recruits": "recruitment", "catch": "catch"}
COLUMNS |= {"landings": "landings", "total_biomass": "biomass"}


def assert_series(results, theirs, rtol, prefix=""):
    assert results[f"{prefix}year"].values.tolist() == theirs.year.tolist()
    for column in COLUMNS.keys() & set(theirs):
        ours = results[prefix + COLUMNS[column]][0]
        np.testing.assert_allclose(ours, theirs[column], rtol=rtol, err_msg=column)


def test_flr_history(shared):
    theirs = flr(shared, "history").query("stock == 'ple4'")
    assert_series(run(plaice(shared), at_f(0)), theirs, 1e-10, "past_")


@pytest.mark.parametrize("name", KINDS)
def test_flr_recruitment_fits(shared, name):
    past = flr(shared, "history").query("stock == 'ple4'")
    theirs = flr(shared, "sr_fits").query("model == @name and fitter == 'profile_mle'").iloc[0]
    pairs = Pairs(past.ssb.to_numpy()[:-1], past.recruits.to_numpy(float)[1:], np.zeros((60, 0)))
    fit = fit_curve(KINDS[name], pairs)
    ours = np.ravel([fit.curve.a, fit.curve.b, fit.sigma, fit.autocorrelation])
    assert ours == pytest.approx(theirs[["a", "b", "sigma", "resid_lag1_cor"]].tolist(), rel=1e-5)
    assert fit.at_bound[0] == (name == "segreg")


def test_a_study_without_parameters_gets_the_fit(shared):
    notes = mse.check(mse.load_study(shared / "studies/plaice.toml")).notes
    assert "a = 1.26328e+06, b = 93979.2, sigma = 0.47448, autocorrelation = 0.4024" in notes[0]


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    ("target", "procedure", "rtol"), [("fbar", at_f(0.3), 1e-10), ("catch", at_catch(1e5), 1e-5)]
)
def test_flr_projections(shared, name, target, procedure, rtol):
    theirs = flr(shared, "fwd_projections").query("sr_model == @name and target == @target")
    assert_series(run(plaice(shared, name), procedure, years=20), theirs, rtol)


def test_flr_rule_with_a_two_year_lag(shared):
    rule = {"kind": "ices", "rate": 0.3, "trigger": 900_000}
    procedure = {"kind": "harvest_rule", "estimator": {"kind": "shortcut"}, "rule": rule}
    model = plaice(shared, model={"shortcut": {"lag": 2}})
    results = run(model, procedure | {"agreed_f": [0.2]}, years=21)
    assert_series(results, flr(shared, "mp_deterministic"), 1e-10)


def test_eqsim_quantiles(shared):
    scan = mse.load_study(
        shared / "studies/plaice_scan.toml",
        {"procedures.f02": at_f(0.2), "procedures.f04": at_f(0.4)},
    )
    ssb = mse.run(scan, jobs=1).ssb.isel(year=slice(50, None))
    theirs = flr(shared, "eqsim_quantiles").query("scenario == 'base' and variable == 'ssb'")
    for name, procedure in scan.procedures.items():
        row = theirs[np.isclose(theirs.F, procedure.f)].iloc[0]
        low, median, high = np.quantile(ssb.sel(procedure=name), [0.05, 0.5, 0.95])
        assert median == pytest.approx(row.p50, rel=0.02)
        assert [low, high] == pytest.approx([row.p05, row.p95], rel=0.03)
