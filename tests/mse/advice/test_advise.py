"""Applying a tested procedure to real data."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from builders import SCHAEFER_RULE, noisy_cod, study
from formats import lowestoft, truth, write

import mse


def smoothed(data):
    level = 0.7 * data.memory.get("level", data.index()[-1]) + 0.3 * data.index()[-1]
    return mse.Advice(tac=0.1 * level, memory={"level": level})


TUNE = {
    "parameter": "target_multiplier",
    "between": [0.5, 2],
    "statistic": "mean_catch",
    "target": 700,
}
RULES = {
    "production": SCHAEFER_RULE | {"interval": 2, "max_change": 0.1},
    "slope": {"kind": "index_slope", "max_change": 0.2},
    "tuned": {"kind": "index_target", "tune": TUNE},
    "own": smoothed,
}


@pytest.fixture(scope="module")
def tested():
    model = noisy_cod(first_year=2020, reported_catch={"cv": 0.1}, implementation={"cv": 0.1})
    own = study(model, RULES, years=7, replicates=200)
    return own, mse.run(own, jobs=1)


def observed(results, procedure, path, scale=1, last=1):
    """One replicate's data, up to the last decision."""
    own = results.sel(procedure=procedure).isel(replicate=3).squeeze().reset_coords(drop=True)
    columns = {
        column: xr.concat([own[f"past_{name}"].rename(past_year="year"), own[name]], "year")
        for column, name in (("catch", "reported_catch"), ("trawl", "survey_index"))
    }
    table = xr.Dataset(columns).to_dataframe()[:-1]
    table["tac"] = own.past_catch.to_series()[-1:]  # it is the true catch, not the reported one
    table["trawl"] *= scale
    table.loc[2025, "trawl"] *= last
    table.to_csv(path)
    return own.tac.values[-1]


@pytest.mark.parametrize("name", RULES)
def test_one_replicate_s_observations_give_the_tac_that_the_loop_set(tested, name, tmp_path):
    tac = observed(tested[1], name, tmp_path / "data.csv")
    for results in (None, tested[1]):
        advice = mse.advise(tested[0], name, tmp_path / "data.csv", results=results)
        assert (advice.year, advice.tac) == (2026, pytest.approx(tac, rel=1e-9))


@pytest.mark.parametrize("scale", [1, 0.001])
def test_an_observation_outside_what_was_simulated_is_flagged(tested, tmp_path, caplog, scale):
    found = []
    for last in (1, 0.1):
        observed(tested[1], "slope", tmp_path / "data.csv", scale, last)
        found.append(
            mse.advise(tested[0], "slope", tmp_path / "data.csv", results=tested[1]).exceptional
        )
    assert found == [0, 1]
    assert "exceptional circumstances: trawl in 2025" in caplog.text
    assert ("wrong units" in caplog.text) == (scale != 1)


def test_results_of_another_procedure_are_refused(tested, tmp_path):
    observed(tested[1], "slope", tmp_path / "data.csv")
    other = study(tested[0].operating_model, {"slope": RULES["slope"] | {"gain": 2}})
    with pytest.raises(mse.InputError, match="did not test this procedure"):
        mse.advise(other, "slope", tmp_path / "data.csv", results=tested[1])
    assert json.loads(tested[1].attrs["tuning"]).keys() == {"tuned"}


def test_a_rule_or_a_model_that_was_edited_after_the_run(tmp_path, caplog):
    def own(factor, model=None):
        (tmp_path / "rule.py").write_text(f"def f(data):\n    return {factor} * data.last_tac\n")
        return study(model or noisy_cod(), {"mine": f"{tmp_path / 'rule.py'}:f"}, years=2)

    results, data = mse.run(own(1)), tmp_path / "data.csv"
    data.write_text("year,catch,trawl\n-1,5,3\n0,5,3\n")
    assert mse.advise(own(1), "mine", data, results=results).tac == 5
    assert "has changed" not in caplog.text
    mse.advise(own(1, noisy_cod(reported_catch={"cv": 0.3})), "mine", data, results=results)
    assert "the operating model has changed" in caplog.text
    with pytest.raises(mse.InputError, match="did not test this procedure"):
        mse.advise(own(1.5), "mine", data, results=results)


def test_units_in_a_heading_and_a_survey_that_has_stopped(tested, tmp_path, caplog):
    rows = "".join(f"{year},50,{9 if year < 2017 else ''},70\n" for year in range(2010, 2020))
    (tmp_path / "data.csv").write_text("Year,Catch (t),Trawl,TAC (tonnes)\n" + rows)
    assert mse.advise(tested[0], "slope", tmp_path / "data.csv").tac == pytest.approx(70)
    assert "trawl ends in 2016, but was due up to 2019" in caplog.text


def test_swordfish_advice(shared, command):
    arguments = ["advise", shared / "studies/swordfish.toml", "--procedure", "schaefer", "--data"]
    done = command(*arguments, shared / "data/swordfish/swordfish.csv", "--csv")
    ours = pd.read_csv(io.StringIO(done.stdout), index_col="quantity")["value"]
    theirs = pd.read_csv(shared / "peer_results/openmse/swordfish_fits.csv").iloc[0]
    assert [ours["fmsy"], ours["msy"]] == pytest.approx([theirs.FMSY, theirs.MSY], rel=1e-4)
    assert ours["tac"] == pytest.approx(ours["fmsy"] * ours["biomass"])


def on_the_survey(data):
    return 5 * data.index("trawl_q3")[-1] + 0.1 * data.last_tac


def by_age(data):
    return data.index_at_age("trawl_q3")[-1].sum(axis=0) + data.catch_at_age[-1].sum(axis=0)


@pytest.mark.parametrize("rule", [on_the_survey, mse.per_replicate(on_the_survey), by_age])
def test_a_rule_of_one_s_own_on_a_drafted_study_gives_the_loop_s_first_tac(tmp_path, rule):
    folder = write(tmp_path / "cod")
    changes = {"replicates": 1, "years": 1, "procedures": {"mine": rule}}
    own = mse.load_study(mse.new_study(tmp_path / "mine", folder), changes)
    assert mse.advise(own, "mine", folder).tac == pytest.approx(mse.run(own).tac.item(), rel=1e-4)


def test_a_table_needs_only_what_the_rule_reads(tmp_path):
    rules = {"a": on_the_survey, "b": by_age, "c": lambda data: data.shortcut("ssb")[-1]}
    own = mse.load_study(
        mse.new_study(tmp_path / "mine", write(tmp_path / "cod")), {"procedures": rules}
    )
    (data := tmp_path / "data.csv").write_text("year,catch,trawl_q3\n2019,90,7\n2020,80,6\n")
    assert mse.advise(own, "a", data).tac == 38
    assert mse.advise(own, "a", data, last_tac=200).tac == 50
    for name, words in (("b", "no column 'trawl_q3_1'"), ("c", "no real counterpart")):
        with pytest.raises(mse.InputError, match=words):
            mse.advise(own, name, data)


def forgiving(data):
    try:
        return 5 * data.index("trawl_q3")[-1]
    except:  # noqa: E722
        return data.last_tac


def drafted(tmp_path, rule, folder=None, **changes):
    folder = folder or write(tmp_path / "cod")
    changes = {"replicates": 1, "years": 3, "procedures": {"mine": rule}} | changes
    return mse.load_study(mse.new_study(tmp_path / "mine", folder), changes), folder


def test_a_bare_except_does_not_hide_what_a_rule_reads(tmp_path):
    (data := tmp_path / "data.csv").write_text("year,catch,trawl_q3\n2019,90,7\n2020,80,6\n")
    assert mse.advise(drafted(tmp_path, forgiving)[0], "mine", data).tac == 30


@pytest.mark.parametrize(
    "keys",
    [
        {"weight": [1, 1, 1, 2, 2, 2]},
        {"files": {"weight": "sw_old.dat"}},
        {"ages": [1, 4], "conditioning": {}, "fbar_ages": [2, 3]},
    ],
)
def test_a_folder_is_read_as_the_study_read_it(tmp_path, keys):
    (folder := write(tmp_path / "cod")).joinpath("sw_old.dat").write_text(
        lowestoft(2 * truth()["weight"])
    )
    stock = {"assessment": folder, "recruitment": {"kind": "hockey_stick"}} | keys
    model = {"kind": "age_structured", "stocks": {"cod": stock}, "surveys": {"trawl_q3": {}}}
    own = study(model, {"mine": forgiving}, years=1)
    assert mse.advise(own, "mine", folder).tac == pytest.approx(mse.run(own).tac.item(), rel=1e-9)


def test_data_by_age_are_checked_for_exceptional_circumstances(tmp_path, caplog):
    own, folder = drafted(tmp_path, by_age, replicates=100)
    results, stock = mse.run(own), truth()
    assert np.isnan(mse.advise(own, "mine", folder, results=results).exceptional)
    usual = results.sel(year=2021).median("replicate").squeeze()
    columns = {}
    for name, past, new in (
        ("catch_at_age", stock["catch_numbers"], usual.catch_at_age),
        ("trawl_q3", stock["survey"], usual.survey_index_at_age[:4]),
    ):
        columns |= {f"{name}_{a}": x for a, x in enumerate(np.vstack([past, new]).T, 1)}
    table = pd.DataFrame({"catch": 500} | columns, pd.Index(range(2001, 2022), name="year"))
    for factor, found in ((1, 0), (0.01, 1)):
        table.loc[2021, "trawl_q3_1":] *= factor
        table.to_csv(data := tmp_path / "data.csv")
        assert mse.advise(own, "mine", data, results=results).exceptional == found
    assert "trawl_q3, summed over ages, in 2021" in caplog.text
    assert "wrong units" not in caplog.text


def test_data_that_start_too_late_to_replay_a_memory_are_warned_of(tested, tmp_path, caplog):
    (data := tmp_path / "data.csv").write_text("year,catch,trawl\n2022,90,7\n2023,80,6\n")
    mse.advise(tested[0], "slope", data)
    assert "first decision" not in caplog.text
    assert mse.advise(tested[0], "own", data).tac == pytest.approx(0.6)
    assert "as if 2024 were its first decision" in caplog.text


def test_an_agreed_f_has_become_a_catch_and_a_survey_rule_needs_no_old_ones(tmp_path):
    rule = {"kind": forgiving, "agreed_f": [0.2], "interval": 2, "max_change": 0.5}
    own, data = drafted(tmp_path, rule)[0], tmp_path / "data.csv"
    data.write_text("year,catch,trawl_q3\n2019,,7\n2020,80,6\n")
    with pytest.raises(mse.InputError, match="Give agreed_tac"):
        mse.advise(own, "mine", data)
    data.write_text(data.read_text() + "2021,100,1\n2022,55,99\n")
    assert mse.advise(own, "mine", data).tac == 50  # set for 2022 and 2023, at half of 100


def test_a_catch_that_is_filled_in_is_warned_of(tmp_path, caplog):
    stock = truth()
    stock["catch_numbers"][5, 2] = -1
    own, folder = drafted(tmp_path, forgiving, write(tmp_path / "cod", stock))
    mse.advise(own, "mine", folder)
    assert "no complete catch for 2006" in caplog.text
