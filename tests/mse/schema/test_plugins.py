"""Other people's kinds, and procedures for one replicate at a time."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from builders import noisy_cod, run, study
from manual import ROOT, examples

import mse


@pytest.mark.slow
def test_the_manual_s_package_installs_and_runs(tmp_path, monkeypatch):
    """On two workers, in a folder whose own modules have the names of ours."""
    (folder := tmp_path / "lac d'été").mkdir()
    monkeypatch.chdir(folder)
    *_, (_, _, commands) = examples(ROOT / "docs/extending.md")
    for name in ("procedures", "operating_models"):
        (folder / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    install, command = (line.split() for line in commands.splitlines())
    offline = ["--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    for arguments in ([*install, *offline], command):
        done = subprocess.run(
            [sys.executable, "-m", *arguments],
            env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
            capture_output=True,
        )
        assert done.returncode == 0, done.stderr
    # B = (B - C + 1000) / 2 in the end, so B + C = 1000.
    last = mse.load_results("results/lake").isel(year=-1, replicate=-1).squeeze()
    assert last.biomass.values == pytest.approx([800, 850, 2000 / 3], rel=1e-4)
    assert last.catch.values == pytest.approx([200, 150, 1000 / 3], rel=1e-4)


def smoothed(data, share):
    level = 0.7 * data.memory.get("level", data.index()[-1]) + 0.3 * data.index()[-1]
    tac = (share * level + data.last_open_tac) / 2
    return mse.Advice(tac=tac, estimates={"biomass": level}, memory={"level": level})


def test_one_replicate_at_a_time_gives_what_all_at_once_does():
    @mse.per_replicate
    def each(data, share):
        assert (data.index().ndim, np.ndim(data.last_tac), data.replicates) == (1, 0, 1)
        return smoothed(data, share)

    one, other = (
        run(noisy_cod(), {"kind": f, "share": 0.1}, replicates=9) for f in (each, smoothed)
    )
    xr.testing.assert_equal(one, other)


def test_a_crash_costs_one_replicate_year_and_no_second_call():
    calls = []

    @mse.per_replicate
    def each(data):
        calls.append(data.year)
        if data.year == 3 and calls.count(3) == 2:
            raise OSError("the assessment's program is missing")
        return 100 * data.year

    results = run(noisy_cod(), each, years=4, replicates=3)
    assert results.tac.values.tolist()[:2] == [[100, 200, 300, 400], [100, 200, 200, 400]]
    assert (results.procedure_failed.sum(), calls.count(3)) == (1, 3)
    assert "raised OSError at test_plugins.py" in results.warnings


@pytest.mark.parametrize(
    ("function", "words"),
    [(lambda data: data.index()[-2:], "one number, not an array"), (lambda data: None, "None")],
)
def test_a_mistake_for_one_replicate_is_stopped_before_the_run(function, words):
    with pytest.raises(mse.InputError, match=words):
        mse.check(study(noisy_cod(), {"mine": mse.per_replicate(function)}))


@pytest.mark.parametrize("first", [1, 3])
def test_a_rule_may_give_a_tac_here_and_an_f_there(first):
    @mse.per_replicate
    def mixed(data):
        falling = data.year >= first and data.index()[-1] < data.index()[-2]
        return 7.0 if falling else mse.Advice(fishing_mortality=0.2)

    results = run(noisy_cod(), mixed, replicates=6)
    by_tac = results.tac.values == 7
    assert 5 < by_tac.sum() < 55
    assert results.fishing_mortality.values[~by_tac] == pytest.approx(0.2)
    assert not results.procedure_failed.any()


@pytest.mark.parametrize(
    ("function", "words"),
    [(lambda data: min(1, data.last_tac), "np.minimum"), (lambda data: data.last_tac ^ 2, r"\*\*")],
)
def test_habits_from_r_get_their_mend(function, words):
    with pytest.raises(mse.InputError, match=words):
        mse.check(study(noisy_cod(), {"mine": function}))
