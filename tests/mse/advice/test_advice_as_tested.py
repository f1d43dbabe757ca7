"""Real advice is what the loop would give on the same data, under the reference set's calendar."""

import numpy as np
import pandas as pd
import pytest
from builders import assessed, study
from formats import truth, write
from kinds import MODELS, harvest_rule

import mse

POOL = {"kind": "biomass_dynamic", "capacity": 2000, "msy": 200, "surveys": {"trawl": {"cv": 0.1}}}
SLOPE = {"kind": "index_slope"}
RISING = {"year": range(2020, 2025), "catch": 100, "trawl": [100, 108, 117, 127, 138]}
GROWTH = 1 + np.polyfit(range(5), np.log(RISING["trawl"]), 1)[0]


@pytest.fixture
def advise(tmp_path, caplog):
    caplog.set_level("INFO", "mse")

    def advised(table, model=POOL, procedure=SLOPE, **keys):
        pd.DataFrame(table).to_csv(tmp_path / "data.csv", index=False)
        return mse.advise(study(model, {"p": procedure}, **keys), "p", tmp_path / "data.csv")

    return advised


@pytest.mark.parametrize("first_year", [None, 2023, 2025, 2040])
@pytest.mark.parametrize("tacs", [{"tac": [100] * 4 + [0]}, {"tac": [None] * 4 + [0]}])
def test_a_closed_fishery_reopens_whatever_the_study_s_first_year(advise, first_year, tacs):
    closed = RISING | {"catch": [100] * 4 + [0]} | tacs
    if first_year == 2023:
        closed["tac"] = [*closed["tac"][:3], 100, 0]
    found = advise(closed, POOL | {"first_year": first_year})
    assert found.tac == pytest.approx(100 * GROWTH) == pytest.approx(108.06, abs=0.01)


def test_a_catch_that_is_not_yet_reported_is_the_real_tac_of_its_year(advise):
    late = POOL | {"reported_catch": {"lag": 3}}
    table = {"year": range(2020, 2025), "catch": [5, 6, 7, None, None], "tac": [1, 2, 3, 4, 9]}
    assert advise(table, late, lambda data: data.tac[-2] + data.catch[-1]).tac == 11


LAGGED = {"set": {"reported_catch.lag": 2, "surveys.trawl.lag": 2}}


@pytest.mark.parametrize(
    ("scenarios", "year", "warned"),
    [
        ({"trial": LAGGED | {"role": "robustness"}, "usual": {}}, 2025, False),
        ({"unweighted": LAGGED | {"weight": 0}, "usual": {}}, 2025, False),
        ({"trial": {"role": "robustness"}, "usual": LAGGED}, 2026, False),
        ({"rare": LAGGED | {"weight": 0.5}, "usual": {}}, 2025, True),
        ({"a": {}, "b": LAGGED}, 2026, True),
    ],
)
def test_the_calendar_is_the_reference_set_s(advise, caplog, scenarios, year, warned):
    for order in (1, -1):
        assert advise(RISING, scenarios=dict(list(scenarios.items())[::order])).year == year
    assert ("differ in their lags" in caplog.text) == warned


@pytest.mark.parametrize("first_year", [2020, 2025])
def test_years_that_the_study_leaves_out_of_a_survey_are_left_out(advise, caplog, first_year):
    survey = {"cv": 0.1, "first_year": 2021, "missing_years": [2023]}
    model = POOL | {"first_year": first_year, "surveys": {"trawl": survey}}
    slope = np.polyfit([1, 2, 4], np.log([108, 117, 138]), 1)[0]
    table = RISING | {"trawl": [1, 108, 117, 999, 138]}
    assert advise(table, model).tac == pytest.approx(100 * (1 + slope))
    assert "trawl in 2020, 2023 is not used" in caplog.text


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("IBTS Q1 (north)", "IBTS Q1 (north)"),
        ("escapement", "escapement"),
        ("harvest", "harvest"),
        ("catch", "survey_catch"),
        ("TAC", "survey_tac"),
        ("year", "survey_year"),
    ],
)
def test_a_survey_may_have_any_name(advise, name, column):
    model = POOL | {"surveys": {name: {"cv": 0.1}, "other": {"cv": 0.1}}}
    table = {"year": RISING["year"], "catch": 100, "tac": 200, "other": 5, column: RISING["trawl"]}
    assert advise(table, model, SLOPE | {"survey": name}).tac == pytest.approx(200 * GROWTH)


def test_a_column_that_could_be_two_series_or_is_no_index_is_refused(advise):
    model = POOL | {"surveys": {"trawl": {"cv": 0.1}, "Trawl": {"cv": 0.1}}}
    with pytest.raises(mse.InputError, match="would both be the column 'trawl'"):
        advise(RISING, model, SLOPE | {"survey": "trawl"})
    with pytest.raises(mse.InputError, match="no column 'trawl'"):
        advise({"year": RISING["year"], "catch": 100, "effort": RISING["trawl"]})


def test_what_the_advice_does_not_rest_on_is_named(advise, caplog):
    table = {
        "year": range(2020, 2026),
        "catch": [9, 9, 9, 9, 0, None],
        "trawl": [*RISING["trawl"], None],
        "acoustic": 3,
        "tac": 10,
    }
    assert advise(table).tac == pytest.approx(10 * GROWTH)
    for words in ("the columns acoustic", "the TACs from 2025 on", "the catch of 2024 is 0"):
        assert words in caplog.text


def test_older_ages_than_were_tested_join_the_plus_group(advise):
    ages = {f"catch_at_age_{age}": 1 for age in range(1, 10)} | {"catch_at_age_10+": 5}
    table = {"year": [2028, 2029], "catch": 9} | ages
    assert advise(table, MODELS["age_structured"], lambda d: d.catch_at_age[-1, -1]).tac == 7


def test_the_quota_after_banking_is_given(advise):
    banked = SLOPE | {"banking": {"behaviour": "bank"}}
    found = advise(RISING, POOL | {"first_year": 2025}, banked)
    assert found.quota == pytest.approx(0.9 * found.tac)


def everything(data):
    return 1e-3 * (data.catch.sum() + np.nansum(data.index())) / data.replicates + data.last_tac


@pytest.mark.parametrize("lag", [1, 2])
def test_a_folder_gives_the_loop_s_tac_where_its_data_and_its_fit_end_apart(tmp_path, lag):
    """The fit starts five years late, and may outlast the catches, whose last lacks an age."""
    stock = truth()
    stock["numbers"][:5] = stock["fishing_mortality"][:5] = -1
    stock["catch_numbers"][20 - (lag - 1) :] = -1
    stock["catch_numbers"][20 - lag, 2] = -1
    model = assessed(write(tmp_path, stock))
    model |= {"surveys": {"Trawl Q3": {}}, "reported_catch": {"lag": lag}}
    procedures = {"own": mse.per_replicate(everything), "fit": harvest_rule("surplus_production")}
    own = study(model, procedures, years=1)
    for name, tac in mse.run(own).tac.squeeze(drop=True).to_series().items():
        assert mse.advise(own, name, tmp_path).tac == pytest.approx(tac, rel=1e-9)


def test_a_table_is_read_from_the_fit_s_first_year_too(advise, tmp_path):
    table = {"year": range(1990, 2021), "catch": 1}
    assert advise(table, assessed(write(tmp_path / "cod")), lambda d: d.catch.sum(0)).tac == 20
