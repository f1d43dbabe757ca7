"""Quinn and Deriso (1999), to one unit in the last printed digit."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from builders import REFERENCE, at_catch, at_f, points, run

import mse
from mse.estimation.stock_recruit import Pairs, fit_curve
from mse.study.bundled import find_study


def policy(name, value):
    rate = {"estimator": {"kind": "survey"}, "rule": {"kind": "constant_rate", "rate": value}}
    return {
        "rate": {"kind": "harvest_rule"} | rate,
        "escapement": {"kind": "fixed_escapement", "escapement": value},
        "catch": at_catch(value),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spawners", "name", "value", "mean", "sd"),
    [
        (1000, "rate", 0.451, 341.8, 29.7),
        (1000, "escapement", 414.1, 342.7, 57.2),
        (1000, "catch", 343.3, 343.3, 0),
        (100, "rate", 0.421, 287.7, 69.5),
        (100, "escapement", 413.1, 302.3, 86.5),
        (100, "catch", 145.9, 145.9, 0),
    ],
)
def test_table_11_1(spawners, name, value, mean, sd):
    model = {
        "kind": "spawner_recruit",
        "initial_spawners": spawners,
        "recruitment": {"kind": "ricker", "a": math.e, "b": 0.001},
        "surveys": {"run": {"cv": 0, "lag": 0}},
    }
    key, top = ("rule.rate", 1) if name == "rate" else (name, 1000)
    tune = {"parameter": key, "between": [top / 100, top], "maximise": "mean_catch"}
    tuning = run(model, policy(name, top / 2) | {"tune": tune}, years=20).attrs["tuning"]
    assert json.loads(tuning)["only"]["values"][key] == pytest.approx(value, rel=0.005)
    catch = run(model, policy(name, value), years=20).catch
    assert catch.mean() == pytest.approx(mean, abs=0.1)
    assert catch.std(ddof=1) == pytest.approx(sd, abs=0.1)


@pytest.mark.parametrize("temperature", [False, True])
def test_pink_salmon_fits(temperature):
    table = pd.read_csv(find_study("pink_salmon").parent / "pink_salmon.csv")
    covariates = table[["sst_next_year"] * temperature].to_numpy(float)[:-2]
    runs = (table.catch + table.spawners).to_numpy(float)
    fit = fit_curve("ricker", Pairs(table.spawners.to_numpy(float)[:-2], runs[2:], covariates))
    log_a, b, squares = np.log(fit.curve.a[0]), fit.curve.b[0], (fit.residuals**2).sum()
    if temperature:
        found = [log_a, b, fit.effects[0, 0], squares]
        assert found == pytest.approx([-6.114, 9.07e-5, 0.638, 6.05], rel=0.01)
    else:
        assert log_a == pytest.approx(1.047, abs=1e-3)
        assert b == pytest.approx(5.52e-5, abs=1e-7)
        assert squares == pytest.approx(10.45, abs=0.01)


def test_pink_salmon_best_escapement_at_a_temperature():
    warm = {"operating_model.recruitment.covariates.sst_next_year": 11.479, "replicates": 1}
    found = mse.reference_points(mse.load_study("pink_salmon", warm))
    assert [found.ssb_msy.item(), found.msy.item()] == pytest.approx([5574, 5697], rel=0.01)


def test_continuous_schaefer_trajectory():
    table = pd.read_csv(REFERENCE / "schaefer_trajectory.csv")
    model = {"kind": "biomass_dynamic", "time": "continuous", "capacity": 10000, "msy": 1000}
    results = run(model | {"history": {"f": table.f[:20].tolist()}}, at_f(0.2), years=11)
    biomass, catch = (np.append(results[f"past_{v}"], results[v]) for v in ("biomass", "catch"))
    np.testing.assert_allclose(biomass, table.biomass, atol=1)
    np.testing.assert_allclose(catch[:30], table["yield"][:30], atol=1)


def stock(table, **keys):
    ages = [int(table.age.min()), int(table.age.max())]
    keys |= {"natural_mortality": table.m.tolist(), "selectivity": table.selectivity.tolist()}
    return {"kind": "age_structured", "stocks": {"one": {"ages": ages} | keys}}


def test_rainbow_trout_reference_points():
    table = pd.read_csv(REFERENCE / "rainbow_trout.csv")
    keys = {"weight": table.weight.tolist(), "maturity": table.maturity.tolist()}
    found = points(
        stock(table, plus_group=False, recruitment={"kind": "constant", "r0": 1}, **keys)
    )
    found = [found[name] for name in ("f01", "fmax", "f35", "f30")]
    assert found == pytest.approx([0.53, 0.94, 0.64, 0.76], abs=0.01)


def test_razor_clam_replacement_f():
    table = pd.read_csv(REFERENCE / "razor_clam.csv")
    curve = {"kind": "hockey_stick", "a": 3.41e-8, "b": 1e9}
    eggs = (table.fecundity_millions * 1e6).tolist()
    found = points(stock(table, weight=eggs, maturity=1, recruitment=curve))
    assert found["fcrash"] == pytest.approx(1.308, abs=0.001)
