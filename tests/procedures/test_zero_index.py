"""Every rule and estimator reads a 0 in a survey as half its least value, and warns of it."""

import numpy as np
import pandas as pd
import pytest
from builders import cod, noisy_cod, study
from kinds import MODELS, PROCEDURES, harvest_rule

import mse

MODEL = cod({"surveys": {"trawl": {"cv": 0.2}}, "first_year": 2021})
READERS = {
    name: PROCEDURES[name]
    for name in ("fixed_escapement", "index_slope", "index_target", "moment_kalman")
} | {name: harvest_rule(name) for name in ("survey", "surplus_production", "moment_kalman")}
READERS["fixed_escapement"] = {"kind": "fixed_escapement", "escapement": 2}


def advice(own, table, folder):
    pd.DataFrame(table).to_csv(folder / "data.csv", index=False)
    return mse.advise(own, "rule", folder / "data.csv").tac.item()


def test_one_zero_in_a_falling_survey(tmp_path, caplog):
    own = study(MODEL, {"rule": {"kind": "index_slope"}})
    table = {"year": range(2016, 2021), "catch": 300, "trawl": [12, 0, 9, 8, 7]}
    slope = np.polyfit(range(5), np.log([12, 3.5, 9, 8, 7]), 1)[0]
    assert advice(own, table, tmp_path) == pytest.approx(300 * (1 + slope))
    assert 300 * (1 + slope) == pytest.approx(292.5, abs=0.05)
    assert "trawl has a 0 in 2017. Built-in rules and fits take a 0 as half" in caplog.text


@pytest.mark.parametrize("place", [-4, -1])
@pytest.mark.parametrize("name", READERS)
def test_a_zero_gives_the_advice_of_half_the_least_value(name, place, tmp_path, caplog):
    own, index = study(MODEL, {"rule": READERS[name]}), np.linspace(9000, 5000, 15)
    table = {"year": range(2006, 2021), "catch": np.linspace(900, 700, 15), "trawl": index}
    index[place] = np.delete(index, place).min() / 2
    right = advice(own, table, tmp_path)
    assert "has a 0" not in caplog.text
    index[place] = 0
    assert advice(own, table, tmp_path) == pytest.approx(right, rel=1e-9)
    assert f"trawl has a 0 in {2021 + place}" in caplog.text


@pytest.mark.parametrize("ages", [[3], range(1, 9)], ids=["one age", "every age"])
def test_so_it_does_in_a_survey_by_age(ages, tmp_path, caplog):
    own = study(MODELS["age_structured"], {"rule": harvest_rule("catch_at_age")}, years=1)
    past = mse.run(own).squeeze()
    table = {"year": past.past_year.values, "catch": past.past_catch.values}
    for age in range(1, 9):
        table[f"catch_at_age_{age}"] = past.past_catch_at_age.sel(age=age).values
        table[f"trawl_{age}"] = past.past_survey_index_at_age.sel(age=age).values.copy()
    found = []
    for share in (0.5, 0):
        for index in (table[f"trawl_{age}"] for age in ages):
            index[-3] = share * np.delete(index, -3).min()
        found.append(advice(own, table, tmp_path))
    assert found[1] == pytest.approx(found[0], rel=1e-9)
    assert "trawl has a 0 in 2027" in caplog.text


def test_nothing_but_zeros_closes_the_fishery(tmp_path):
    own = study(MODEL, {"rule": {"kind": "index_slope", "years": 3}})
    table = {"year": range(2016, 2021), "catch": 300, "trawl": [12, 9, 0, 0, 0]}
    assert advice(own, table, tmp_path) == 0


def test_a_run_warns_under_each_procedure_that_reads_one():
    salmon = {
        "kind": "spawner_recruit",
        "cycle": 2,
        "initial_spawners": [0, 500],
        "recruitment": {"kind": "ricker", "a": 3, "b": 0.001},
        "surveys": {"count": {"cv": 0.1}},
    }
    procedures = {name: PROCEDURES[name] for name in ("index_slope", "constant_f")}
    warnings = mse.run(study(salmon, procedures, replicates=3)).warnings
    assert "index_slope reads a 0 in the survey count in 3 of 3 replicates" in warnings
    assert "constant_f reads" not in warnings
    assert "reads a 0" not in mse.run(study(noisy_cod(), procedures)).warnings
