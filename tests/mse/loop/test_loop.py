"""Reproducibility, failures, and users' own procedures."""

import numpy as np
import pytest
import xarray as xr
from builders import SCHAEFER_RULE, at_catch, at_f, cod, noisy_cod, run, study

import mse

MODEL = noisy_cod(implementation={"cv": 0.1}, reported_catch={"cv": 0.05})
RULES = {"model": SCHAEFER_RULE, "trend": {"kind": "index_slope", "survey": "trawl"}}


def test_one_and_two_workers_give_the_same_bits(tmp_path):
    (tmp_path / "helper_of_mine.py").write_text("GAIN = 0.9\n")
    source = "from helper_of_mine import GAIN\ndef rule(data):\n    return GAIN * data.last_tac\n"
    (tmp_path / "procedures.py").write_text(source)
    gain = 0.5
    own = {
        "file": {"kind": f"{tmp_path / 'procedures.py'}:rule"},
        "notebook": lambda data: data.last_tac * (data.index()[-1] / data.index()[-2]) ** gain,
    }
    blocks = study(MODEL, RULES | own, replicates=50, block_size=20)
    xr.testing.assert_identical(mse.run(blocks, jobs=1), mse.run(blocks, jobs=2))


@pytest.mark.slow
def test_blocks_really_run_on_workers_but_a_small_run_starts_no_pool():
    import os

    def report_process(data):
        ones = np.ones(data.replicates)
        return mse.Advice(tac=ones, estimates={"process": os.getpid() * ones})

    blocks = study(cod(), {"only": report_process}, replicates=4, block_size=2)
    assert (mse.run(blocks, jobs=2).estimated_process != os.getpid()).all()
    assert (mse.run(blocks).estimated_process == os.getpid()).all()


def test_adding_a_procedure_a_survey_years_or_replicates_changes_no_other_number():
    rules = RULES | {
        "model": SCHAEFER_RULE | {"estimator": {"kind": "surplus_production", "surveys": ["trawl"]}}
    }
    small = mse.run(study(MODEL, rules, replicates=60))
    model = MODEL | {"surveys": {"acoustic": {"cv": 0.3}} | MODEL["surveys"]}
    more = {"new": {"kind": "index_slope", "survey": "acoustic"}} | rules
    large = mse.run(study(model, more, replicates=150, years=12, block_size=37))
    shared = large.sel({name: small[name] for name in ("procedure", "replicate", "year", "survey")})
    xr.testing.assert_allclose(small.drop_dims("period"), shared.drop_dims("period"), rtol=1e-9)
    assert not mse.run(study(MODEL, rules, replicates=60, seed=2)).ssb.equals(small.ssb)


def test_procedures_face_the_same_futures():
    results = mse.run(study(MODEL, {"a": at_f(0.2), "b": at_f(0.2)}, replicates=5))
    np.testing.assert_array_equal(results.catch[:, 0], results.catch[:, 1])


def follow(data):
    return data.last_tac * (data.index()[-1] / data.index()[-2]) ** 0.2


@pytest.mark.parametrize("fault", ["raise", np.nan, np.inf, -1.0, "flag"])
def test_a_failure_costs_one_replicate_year(fault, tmp_path):
    sound = run(MODEL, follow, replicates=9)
    marked = sound.survey_index[4, 2, 0].item()

    def faulty(data):
        hit = data.index()[-1] == marked
        if fault == "flag":
            return mse.Advice(tac=follow(data), failed=hit)
        if fault == "raise" and hit.any():
            raise ZeroDivisionError
        return np.where(hit, 0 if fault == "raise" else fault, follow(data))

    results = mse.run(study(MODEL, {"faulty": faulty}, replicates=9))
    own = results.squeeze()
    assert np.argwhere(own.procedure_failed.values).tolist() == [[4, 3]]
    assert own.tac[4, 3] == own.tac[4, 2] != own.tac[4, 4]
    np.testing.assert_allclose(
        own.tac.drop_isel(replicate=4), sound.tac.drop_isel(replicate=4), 1e-12
    )
    table = mse.write_results(results, tmp_path)
    assert table.value.sel(period="all", statistic="failure_rate") == pytest.approx(1 / 90)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "faulty kept its last TAC in 1 decision" in page
    assert "Failures and shortfalls" in page
    assert ("ZeroDivisionError at test_loop.py, line" in page) == (fault == "raise")


def test_memory_and_estimates_survive_another_replicate_s_crash():
    def counting(data):
        if data.year == 3 and (data.index()[-1] == marked).any():
            raise RuntimeError
        count = data.memory.get("count", np.zeros((2, data.replicates))) + 1
        return mse.Advice(tac=data.last_tac, estimates={"count": count[1]}, memory={"count": count})

    marked = None
    marked = run(MODEL, counting, replicates=3).survey_index[1, 1, 0].item()
    counts = run(MODEL, counting, replicates=3, years=4).estimated_count
    np.testing.assert_array_equal(counts, [[1, 2, 3, 4], [1, 2, np.nan, 3], [1, 2, 3, 4]])


def test_a_year_in_which_every_replicate_crashes_keeps_the_last_tac():
    results = run(
        MODEL, lambda data: follow(data) / (data.year != 4) + 1 / (data.year - 4), replicates=3
    )
    assert results.procedure_failed.sum("replicate").values.tolist() == [0, 0, 0, 3] + [0] * 6


def overwrite(data):
    data.catch[-1] = 0


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda data: data.last_tac * data.index()[-1] / data.index()[-3:].mean(), "axis=0"),
        (lambda data: np.minimum(data.last_tac, data.catch[-1].mean()), "other replicates"),
        (lambda data: data.last_tac[::-1], "other replicates"),
        (lambda data: data.index().mean(), r"wrong shape: its tac has the shape \(\)"),
        (lambda data: data.index().mean(axis=1), "wrong shape"),
        (lambda data: data.last_tac * np.random.default_rng().random(), "same data"),
        (lambda data: data.survey, "AttributeError at test_loop.py, line"),
        (lambda data: data.last_tac if data.last_tac > 1 else 0, "ValueError"),
        (lambda data: data.index("trawll")[-1], "Did you mean 'trawl'"),
        (lambda data: None, "returned None"),
        (overwrite, "read-only"),
    ],
)
def test_a_mistaken_procedure_is_stopped_before_the_run(function, words):
    noiseless = cod({"surveys": {"trawl": {"cv": 0}}})
    with pytest.raises(mse.InputError, match=f"procedures.mine: .*{words}"):
        mse.check(study(noiseless, {"mine": function}))


def test_a_function_takes_its_arguments_from_its_table():
    def scaled(data, factor, offset=0):
        return np.full(data.replicates, factor + offset)

    assert (run(cod(), {"kind": scaled, "factor": 3, "offset": 4, "max_tac": 6}).tac == 6).all()
    with pytest.raises(mse.InputError, match="Did you mean 'factor'"):
        study(cod(), {"mine": {"kind": scaled, "facter": 3}})
    with pytest.raises(mse.InputError, match="missing a required argument: 'factor'"):
        study(cod(), {"mine": scaled})


def test_the_results_keep_the_outer_contract(tmp_path):
    mse.write_results(mse.run(study(MODEL, {"one": at_catch(1)}, years=1, seed=7)), tmp_path)
    with xr.open_dataset(tmp_path / "results.nc") as results:
        names = (
            "ssb",
            "biomass",
            "recruitment",
            "fishing_mortality",
            "catch",
            "tac",
            "procedure_failed",
        )
        for name in names:
            assert results[name].dims == ("scenario", "procedure", "replicate", "year", "stock")
        assert all({"units", "long_name"} <= set(v.attrs) for v in results.values())
        assert "procedure" not in results.past_ssb.dims
        assert results.scenario.values.tolist() == ["base"]
        assert (results.attrs["format"], results.attrs["seed"]) == (1, 7)
        again = mse.run(mse.Study.model_validate_json(results.attrs["study"]))
        np.testing.assert_array_equal(again.ssb, results.ssb)
