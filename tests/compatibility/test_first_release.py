"""What the first release offered still works. Its files are in format_1."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual import ROOT

import mse
from operating_models import MomentBased

FORMAT_1 = ROOT / "tests/format_1"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True))


def test_nothing_that_was_offered_has_gone(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    now = runpy.run_path(str(ROOT / "tools/offered.py"))["offered"]()
    assert not set((FORMAT_1 / "offered.txt").read_text("utf-8").splitlines()) - set(now)


def test_the_script_runs(folder):
    assert runpy.run_path("script.py")["table"].value.notnull().any()


def test_the_results_open_whole(folder):
    saved = pd.read_csv("saved/performance.csv", index_col=list(range(5)))
    now = mse.performance(mse.load_results("saved"))[list(saved)].to_dataframe()[list(saved)]
    assert now.loc[saved.index].values == pytest.approx(saved.values, rel=1e-9, abs=1e-9)


def test_the_study_gives_its_saved_results(folder):
    saved, now = mse.load_results("saved"), mse.run(mse.load_study("single.toml"))
    for name, values in saved.items():
        assert now[name].dims == values.dims
        np.testing.assert_allclose(now[name], values, rtol=1e-5, err_msg=name)


def test_its_results_still_give_advice_on_the_same_model(folder, caplog):
    study, saved = mse.load_study("single.toml"), mse.load_results("saved")
    survey = next(iter(study.operating_model.surveys))
    rows = "".join(f"{year},500,100\n" for year in range(2001, 2009))
    Path("data.csv").write_text(f"year,catch,{survey}\n{rows}")
    advice = mse.advise(study, next(iter(study.procedures)), "data.csv", results=saved)
    assert advice.tac == pytest.approx(500)
    assert "has changed" not in caplog.text


def test_a_newer_format_gets_a_clear_message(folder, command):
    mse.load_results("saved").assign_attrs(format=2).to_netcdf("newer.nc", engine="h5netcdf")
    Path("newer.toml").write_text("format = 2\nan_unknown_key = 1")
    for done in (command("report", "newer.nc"), command("run", "newer.toml")):
        assert (done.returncode, "Upgrade fisheries-mse" in done.stderr) == (2, True)


def test_a_plain_age_structured_table_still_suits_the_moment_based_model():
    table = mse.load_study("cod").operating_model.model_dump(exclude={"kind"})
    assert list(MomentBased(**table).stocks) == list(table["stocks"])
