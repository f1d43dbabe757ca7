"""The scenario `ices_evaluation`, against the simulation that wrote its files."""

import runpy

import numpy as np
import pytest
from manual import ROOT

import mse

TOOL = runpy.run_path(str(ROOT / "tools/simulate_gadoid.py"))
UNFISHED = {"none": {"kind": "constant_catch", "catch": 0}}


def test_the_script_still_gives_the_bundled_files():
    bundled = {path.name: path.read_text("utf-8") for path in TOOL["FOLDER"].glob("*.dat")}
    assert bundled == TOOL["files"](), "run python tools/simulate_gadoid.py"
    assert all(text.startswith("SIMULATED") for text in bundled.values())


@pytest.mark.slow
def test_the_fit_recovers_the_simulated_ssb():
    study = mse.load_study("ices_evaluation", {"replicates": 2, "procedures": UNFISHED})
    fitted, true = mse.run(study, jobs=1).assessed_ssb.squeeze(), TOOL["simulate"]().ssb
    estimate, lower, upper = fitted.sel(bound=["estimate", "lower", "upper"]).values
    covered = (lower < true) & (true < upper)
    assert list(fitted.assessed_year) == list(TOOL["YEARS"])
    assert covered.mean() > 0.85
    assert covered[-1]
    assert (upper / lower).max() < 1.6  # or wide intervals would pass
    assert abs(np.log(estimate / true).mean()) < 0.05
