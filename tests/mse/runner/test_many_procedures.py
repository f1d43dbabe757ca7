"""Studies with many procedures: tasks, slabs, slim checkpoints, and what is said and done once."""

import os
import threading
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from builders import COD, SCHAEFER_RULE, assessed, at_catch, at_f, noisy_cod, study
from formats import write

import mse
from mse.runner import fingerprints, size
from mse.runner.block import BlockResult, ProcedureOutput
from mse.runner.checkpoints import Checkpoints
from mse.runner.counted_warnings import counted_warnings
from mse.runner.parallel import workers
from mse.runner.parallel.tasks import cut_into_tasks
from mse.runner.run import prepare

POOL = {"kind": "biomass_dynamic", "capacity": 1000, "msy": 100, "sigma": 0.1}
AT_AGE = noisy_cod(catch_at_age={"cv": 0.1}, surveys={"trawl": {"cv": 0.2, "cv_at_age": 0.2}})
BIOLOGY = {key: COD[key] for key in ("natural_mortality", "weight", "maturity")}
ASSESSED = {
    "kind": "harvest_rule",
    "estimator": {"kind": "catch_at_age"} | BIOLOGY,
    "rule": {"kind": "ices", "rate": 0.2, "trigger": 1000},
}
MIXED = {"f": at_f(0.1), "model": SCHAEFER_RULE, "trend": {"kind": "index_slope"}}


@pytest.fixture
def tasks(monkeypatch):
    """Makes every run count as large, and lists the procedures of each task that it runs."""
    for limit in ("_TASK_BYTES", "_SLAB_BYTES", "_MOST_UNNEEDED_BYTES"):
        monkeypatch.setattr(size, limit, 0)
    done, run_block = [], workers.run_block

    def listed(block, *rest):
        done.extend([list(block.procedures)] * (len(block.replicates) != 3))  # not the miniature
        return run_block(block, *rest)

    monkeypatch.setattr(workers, "run_block", listed)
    return done


def saved(own, folder):
    mse.run_to_folder(own, folder, jobs=1, report=False)
    return mse.load_results(folder)


def cut(own, count):
    plan = mse.check(own)
    blocks = [plan.block(plan.scenarios[0], block, own.procedures) for block in plan.size.blocks]
    return cut_into_tasks(blocks, plan, count)


def test_tasks_and_slabs_of_one_procedure_change_no_bit(tmp_path, request):
    procedures = {"f": at_f(0.1), "model": ASSESSED, "again": ASSESSED | {"max_change": 0.1}}
    own = study(AT_AGE, procedures, years=1, replicates=2)
    whole = mse.run(own)
    tasks = request.getfixturevalue("tasks")
    xr.testing.assert_identical(saved(own, tmp_path), whole)
    assert tasks == [[name] for name in procedures]
    assert list(whole.fit_procedure) == ["model", "again"]


@pytest.mark.slow
@pytest.mark.parametrize("name", list(mse.bundled_scenarios()))
def test_nor_do_they_in_any_bundled_scenario(name, tmp_path, request):
    own = mse.load_study(name, {"replicates": 4})
    untuned = {key: strategy for key, strategy in own.procedures.items() if not strategy.tune}
    own = own.model_copy(update={"procedures": untuned})
    whole = mse.run(own, jobs=1)
    request.getfixturevalue("tasks")
    xr.testing.assert_identical(saved(own, tmp_path), whole)


@pytest.mark.slow
def test_slim_checkpoints_serve_only_a_run_that_needs_no_more(tmp_path, request):
    def keeping(*names):
        return study(noisy_cod(), MIXED, years=3, replicates=4, keep=names or None)

    studies = keeping("tac"), keeping("landings"), keeping("survey_index"), keeping()
    everything = mse.run(studies[-1])
    tasks, bytes_on_disk = request.getfixturevalue("tasks"), []
    # The constant F reads no survey, so its checkpoint never lacked one.
    for own, recomputed in zip(studies, (3, 0, 2, 3), strict=True):
        tasks.clear()
        results = saved(own, tmp_path)
        assert len(tasks) == recomputed
        for name in results.keys() - {"own_statistics"}:
            xr.testing.assert_identical(results[name], everything[name])
        table, expected = (
            mse.performance(r).drop_sel(statistic="median_f") for r in (results, everything)
        )
        xr.testing.assert_allclose(table, expected, rtol=1e-12)
        bytes_on_disk.append(sum(p.stat().st_size for p in tmp_path.glob(".checkpoints/*")))
    assert bytes_on_disk[0] == bytes_on_disk[1] < bytes_on_disk[2] < bytes_on_disk[3]


def test_slim_checkpoints_hold_all_that_the_built_in_statistics_read(tmp_path, tasks):
    own = study(POOL, {"f": at_f(0.1)}, years=1, replicates=2, keep=["fishing_mortality"])
    table = mse.run_to_folder(own, tmp_path, report=False)
    expected = mse.performance(mse.run(own.model_copy(update={"keep": None})))
    xr.testing.assert_allclose(table, expected)


def test_a_users_statistic_still_sees_every_procedure_and_variable(tmp_path, tasks):
    def gain(period):
        return (period.biomass - period.biomass.sel(procedure="f (f=0.05)")).mean("year")

    swept = {"f": at_f(0.1, sweep={"f": [n / 100 for n in range(1, 10)]})}
    own = study(POOL, swept, years=1, replicates=2, keep=[], statistics={"gain": gain})
    found = saved(own, tmp_path).own_statistics.sel(own_statistic="gain", period="all")
    expected = gain(mse.run(own.model_copy(update={"keep": None})))
    np.testing.assert_allclose(found, expected)


def test_a_stopped_block_resumes_from_the_procedure_that_it_had_reached(
    tmp_path, tasks, monkeypatch
):
    own, run_block = study(POOL, {"a": at_f(0.1), "b": at_f(0.2)}, 2, 2), workers.run_block

    def stopping(block, *rest):
        if "b" in block.procedures:
            raise KeyboardInterrupt
        return run_block(block, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(workers, "run_block", stopping)
        with pytest.raises(KeyboardInterrupt):
            saved(own, tmp_path)
    resumed = saved(own, tmp_path)
    assert tasks == [["a"], ["b"]]
    xr.testing.assert_identical(resumed, mse.run(own))


def test_a_block_is_cut_only_where_that_gains_something():
    assert len(cut(study(noisy_cod(), MIXED, replicates=1000), 2)) == 1
    costly = study(AT_AGE, {"a": ASSESSED, "b": ASSESSED}, years=3, replicates=1000)
    assert len(cut(costly, 1)) == 1
    assert [(list(task.procedures), task.with_shared) for task in cut(costly, 2)] == [
        (["a"], True),
        (["b"], False),
    ]


def report_process(data):
    ones = np.ones(data.replicates)
    return mse.Advice(tac=ones, estimates={"process": os.getpid() * ones})


@pytest.mark.slow
def test_the_procedures_of_one_block_go_to_workers_and_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(workers, "_LARGE_RESULTS", 0)
    own = study(noisy_cod(), MIXED | {"own": lambda data: report_process(data)}, replicates=5)
    serial = mse.run(own, jobs=1).drop_vars("estimated_process")
    for _ in range(2):  # the second needs a new pool
        shared_out = mse.run(own, jobs=2)
        assert (shared_out.estimated_process.sel(procedure="own") != os.getpid()).all()
        xr.testing.assert_identical(shared_out.drop_vars("estimated_process"), serial)


def test_one_block_runs_here_if_its_code_cannot_be_sent():
    lock = threading.Lock()

    def rule(data):
        with lock:
            return report_process(data)

    results = mse.run(study(POOL, {"a": rule, "b": rule}, 2, 2), jobs=2)
    assert (results.estimated_process == os.getpid()).all()


def test_the_ends_of_a_long_sweep_and_each_of_its_forms_are_tried_for_all():
    sweep = {"interval": [1, 2], "f": [0.5, 0.1, 0.2, 0.3, 0.9, 0.4, 0.6, 0.7, 0.8]}
    plan = prepare(study(POOL, {"p": at_f(0.1, sweep=sweep)}, keep=["tac"]), 1)
    assert set(plan.representatives.values()) == {
        f"p (interval={interval}, f={f})" for interval in (1, 2) for f in (0.5, 0.1, 0.9)
    }


def test_files_that_many_tables_name_are_digested_once(tmp_path, monkeypatch):
    model, listed = study(assessed(write(tmp_path))).operating_model, []
    monkeypatch.setattr(fingerprints, "input_files", lambda *named: listed.append(named) or [])
    store = Checkpoints(tmp_path / "out")
    first, count = store.digest(model, 1), len(listed)
    assert (store.digest(model, 2) != first, len(listed)) == (True, count)


def test_a_warning_that_a_sweep_shares_is_given_once():
    counts = {"p (f=1)": 2, "p (f=2)": 7, "p (f=3)": 3, "p (f=4)": 4, "q (f=1)": 1, "p": 5}
    outputs = {
        name: ProcedureOutput({}, Counter({"fails in {} replicates.": count}))
        for name, count in counts.items()
    }
    plan = mse.check(study(POOL, {"p": at_catch(1)}, replicates=10))
    assert list(counted_warnings(plan, [BlockResult("base", range(10), outputs)])) == [
        "each of 4 procedures of the sweep p fails in 2 to 7 of 10 replicates. The count is "
        "highest for p (f=2).",
        "q (f=1) fails in 1 of 10 replicates.",
        "p fails in 5 of 10 replicates.",
    ]


def test_only_a_users_statistic_makes_memory_grow_with_the_procedures():
    swept = {"p": at_f(0.1, sweep={"f": [n / 1000 for n in range(200)]})}
    keys = {"years": 100, "replicates": 5000, "keep": []}
    estimate, series_bytes = mse.check(study(POOL, swept, **keys)).size, 200 * 100 * 5000 * 8
    assert estimate.memory_bytes < 10**9
    assert estimate.results_bytes == pytest.approx(3 * series_bytes, rel=0.01)
    assert estimate.checkpoint_bytes == pytest.approx(7 * series_bytes, rel=0.01)
    with pytest.raises(mse.InputError, match="need all the procedures in memory together"):
        mse.check(study(POOL, swept, statistics={"low": lambda p: p.ssb.min("year")}, **keys))
