"""The North Sea SMS key run, read from the files that SMS wrote."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mse
from mse.readers.formats.sms.key_run import read_key_run
from mse.readers.formats.sms.predation import read_predation
from mse.schema.draws import Medians
from operating_models.multispecies import key_run_years as key_run
from operating_models.multispecies.key_run import recorded_state


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data/sms_northsea_2023/original"


@pytest.fixture(scope="module")
def sms(folder):
    return read_key_run(folder)


@pytest.fixture(scope="module")
def summary(folder):
    table = pd.read_csv(folder / "summary_table_raw.out", sep=r"\s+").query("Year <= 2022")
    return table.set_index(["Species.n", "Year"]).to_xarray()


def test_inspect_gives_the_key_run_s_own_summary(folder, summary):
    past = mse.inspect(folder)
    for ours, theirs in {"ssb": "SSB", "recruitment": "Rec", "catch": "SOP"}.items():
        assert past[ours].values == pytest.approx(summary[theirs].values, rel=1e-4)
    assert past.fbar.values == pytest.approx(summary["mean.F"].values, rel=1e-4, abs=1e-8)


def test_m2_in_2022(sms):
    last = key_run.one_year(sms, read_predation(sms), len(sms.years) - 1)
    numbers, theirs = last.stacked("numbers"), last.stacked("predation_mortality")
    ours = np.array([d.mortality(n) for d, n in zip(last.diets, numbers, strict=True)])
    assert (theirs > 0).sum() == 219
    assert ours[numbers > 0] == pytest.approx(theirs[numbers > 0], rel=1e-4)


def test_a_replay_of_2013_to_2022_keeps_to_the_key_run(sms, summary):
    predation, carried = read_predation(sms), None
    for year in range(2013, 2023):
        own = key_run.one_year(sms, predation, sms.years.index(year))
        state = recorded_state(own, own.model())
        if carried:
            stocks = {n: replace(s, numbers=carried[n].numbers) for n, s in state.stocks.items()}
            state = replace(state, stocks=stocks)
        fished = state.fished(np.ones((12, 1)))
        ssb = [stock.ssb[0] for stock in fished.values()]
        assert ssb == pytest.approx(summary["SSB"].sel(Year=year).values, rel=1e-3)
        carried = state.after(fished).stocks


def test_the_curves_that_are_read_are_the_medians_of_the_key_run_s_recruits(shared, sms):
    model = mse.load_study(shared / "studies/key_run.toml").operating_model
    stocks = model.conditioned_stocks().historical_period(Medians(), 1, {}).state.stocks
    for stock, (_, row) in zip(sms.stocks, sms.curves().iterrows(), strict=True):
        pairs = key_run.pairs(sms, stock, row)
        residuals = np.log(
            pairs.recruits / stocks[stock.name].recruiter.curve.recruits(pairs.spawners)
        )
        # For three stocks, the run's own recruits do not give back its fit exactly.
        near = 1 if stock.name in ("Saithe", "Plaice", "Sole") else 0.01
        assert residuals.mean() == pytest.approx(0, abs=0.07 * near)
        assert residuals.std() == pytest.approx(row["std"], rel=0.2 * near)


@pytest.mark.slow
def test_the_study_runs_as_written_and_shows_its_collapse(shared, command):
    done = command("run", shared / "studies/key_run.toml", "--out", "out")
    assert done.returncode == 0
    assert "Nor.pout: it collapses" in done.stderr
    effort = pd.read_csv("out/fleet_performance.csv").query("statistic == 'mean_effort'")
    assert set(effort.value) == {1, 0.75}


@pytest.mark.parametrize("name", ["summary.out", "sms.par", "ssb_r.out", "other_food.in"])
def test_a_missing_file_is_named(folder, tmp_path, name):
    copy = shutil.copytree(folder, tmp_path / "run", ignore=lambda *_: [name])
    model = {"kind": "multispecies", "assessment": copy}
    with pytest.raises(mse.InputError, match=f"no {name}, which holds"):
        mse.reference_points(mse.Study(operating_model=model, years=1))


def test_a_fleet_of_a_key_run_fishes_in_the_seasons_that_the_study_gives(folder, sms):
    catches = {stock.name: 0.2 for stock in sms.stocks}
    fleets = {"all": {"catches": catches, "effort_by_season": [3, 0, 0, 1]}}
    model = {"kind": "multispecies", "assessment": folder, "fleets": fleets}
    conditioned = mse.Study(operating_model=model, years=1).operating_model.conditioned_stocks()
    state = conditioned.historical_period(Medians(), 1, {}).state
    cod = state.model.stocks[list(state.stocks).index("Cod")]
    f_by_season = cod.fleets.fishing[0, :, cod.biology.f_rows, 0].mean(axis=1)
    assert f_by_season == pytest.approx([0.15, 0, 0, 0.05])
