"""The curves that the stochastic reference points are read from."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from builders import study
from scipy.stats import norm

import mse

M, RECRUITS, BLIM, TRIGGER = 0.2, 1000, 2000, 3000
STUDY = """\
years = 1
replicates = 1
stochastic_points = { replicates = 3, years = 2 }
operating_model = { kind = "biomass_dynamic", capacity = 1000, msy = 100, sigma = 0.1 }
"""


def two_ages(**settings):
    """Constant recruits of weight 1, and a mature plus group of weight 2. Both are fished."""
    stock = {
        "ages": [1, 2],
        "natural_mortality": M,
        "weight": [1, 2],
        "maturity": [0, 1],
        "selectivity": 1,
        "recruitment": {"kind": "constant", "r0": RECRUITS},
        "blim": BLIM,
    }
    model = {"kind": "age_structured", "stocks": {"fish": stock}}
    return study(model, stochastic_points={"trigger": TRIGGER} | settings)


@pytest.mark.slow
def test_without_noise_they_are_the_steady_states():
    curves = mse.stochastic_curves(two_ages(replicates=1, years=140)).squeeze()
    for variant in ("plain", "trigger"):
        own = curves.sel(variant=variant)
        f = own.realised_f_median.values
        ssb = 2 * RECRUITS / np.expm1(M + f)
        landings = f / (M + f) * -np.expm1(-M - f) * (RECRUITS + ssb)
        share = np.minimum(ssb / TRIGGER, 1) if variant == "trigger" else 1
        np.testing.assert_allclose(f, own.target_f * share, rtol=1e-5)
        for ending in ("p05", "median", "p95"):
            np.testing.assert_allclose(own[f"ssb_{ending}"], ssb, rtol=1e-5)
            np.testing.assert_allclose(own[f"landings_{ending}"], landings, rtol=1e-5)
        np.testing.assert_array_equal(own.risk, ssb < BLIM)


def test_error_spreads_the_realised_f_and_the_risk_at_fp05_is_5_percent():
    curves = mse.stochastic_curves(two_ages(replicates=2000, years=4)).squeeze()
    own, sd = curves.sel(variant="error"), 0.212 / np.sqrt(1 - 0.423**2)
    for ending, share in (("p05", 0.05), ("median", 0.5), ("p95", 0.95)):
        expected = own.target_f * np.exp(sd * norm.ppf(share))
        np.testing.assert_allclose(own[f"realised_f_{ending}"], expected, rtol=0.03)
    assert np.interp(own.fp05, own.target_f, own.risk) == pytest.approx(0.05, abs=0.015)
    assert curves.blim == BLIM


def test_the_command_saves_them_beside_a_runs_files(command):
    Path("pool.toml").write_text(STUDY)
    (folder := Path("results/pool")).mkdir(parents=True)
    (folder / "report.html").write_text("a run's")
    done = command("refpoints", "pool.toml", "--stochastic", "--csv")
    assert {line.count(",") for line in done.stdout.splitlines()} == {3}
    assert str(folder / "stochastic_curves.csv") in done.stderr
    assert (folder / "report.html").read_text() == "a run's"
    assert (folder / "stochastic_curves.png").read_bytes().startswith(b"\x89PNG")
    table = pd.read_csv(folder / "stochastic_curves.csv")
    assert list(table)[:5] == ["scenario", "stock", "variant", "target_f", "landings_p05"]
    assert table.notna().all(axis=None)


def test_a_folder_that_cannot_take_them_costs_no_points_unless_it_was_asked_for(command):
    Path("pool.toml").write_text(STUDY)
    Path("results").touch()
    done = command("refpoints", "pool.toml", "--stochastic")
    assert (done.returncode, "fp05" in done.stdout, "not saved" in done.stderr) == (0, True, True)
    assert command("refpoints", "pool.toml", "--stochastic", "--out", "results").returncode == 2
    assert "Add --stochastic" in command("refpoints", "pool.toml", "--out", "here").stderr


@pytest.mark.slow
def test_the_chart_can_choose_a_scenario():
    grid = {"noise": {"key": "sigma", "values": [0.1, 0.2]}}
    model = {"kind": "biomass_dynamic", "capacity": 1000, "msy": 100}
    own = study(model, grid=grid, stochastic_points={"replicates": 3, "years": 20})
    curves = mse.stochastic_curves(own)
    last = curves.scenario.values[-1]
    assert len(mse.plot_stochastic_curves(curves).to_dict()["concat"]) == 8
    assert len(mse.plot_stochastic_curves(curves, scenario=last).to_dict()["concat"]) == 4
    with pytest.raises(mse.InputError, match="there is no stock 'ling'"):
        mse.plot_stochastic_curves(curves, stock="ling")
