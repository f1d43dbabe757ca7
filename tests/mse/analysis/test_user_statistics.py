"""A statistic of one's own has one value, whatever the blocks and the other procedures."""

import numpy as np
import pytest
import xarray as xr
from builders import at_f, study

import mse

POOL = {"kind": "biomass_dynamic", "capacity": 2000, "msy": 200, "sigma": 0.2}
PROCEDURES = {"gentle": at_f(0.1), "fierce": at_f(0.3)}


def with_statistic(statistic, **keys):
    return study(POOL, PROCEDURES, years=4, replicates=6, statistics={"own": statistic}, **keys)


def growth(period):
    return period.ssb.isel(year=-1) / period.ssb.isel(year=0)


@pytest.fixture(scope="module")
def results():
    return mse.run(study(POOL, PROCEDURES, years=4, replicates=6))


@pytest.mark.parametrize(
    ("statistic", "words"),
    [
        (lambda p: (p.catch / p.catch.max()).mean("year"), "other procedures"),
        (lambda p: (p.catch - p.catch.mean("procedure")).mean("year"), "other procedures"),
        (lambda p: (p.catch - p.catch.isel(procedure=0)).mean("year"), "other procedures"),
        (lambda p: (p.ssb < p.ssb.median("replicate")).mean("year"), "other replicates"),
        (lambda p: (p.ssb < 0.01 * p.ssb.max("replicate")).any("year"), "other replicates"),
        (lambda p: growth(p) / growth(p).mean("replicate"), "other replicates"),
        (lambda p: growth(p) / growth(p).max("procedure"), "other procedures"),
        (lambda p: p.ssb.mean("year") * np.random.default_rng().uniform(), "two values"),
    ],
)
@pytest.mark.parametrize("block_size", [1, 6])
def test_one_that_looks_across_them_is_refused(statistic, words, block_size):
    with pytest.raises(mse.InputError, match=f"statistics.own: .*{words}"):
        mse.run(with_statistic(statistic, block_size=block_size))


def test_a_reference_point_is_one_number_unless_it_is_drawn():
    low = {"own": lambda p: (p.ssb < 0.5 * p.ssb0.mean("replicate")).mean("year")}
    results = mse.run(study(POOL, PROCEDURES, 4, 6, statistics=low, block_size=2))
    np.testing.assert_allclose(
        results.own_statistics.sel(period="all").squeeze(),
        (results.ssb < 1000).mean("year").squeeze(),
    )
    drawn = POOL | {"capacity": {"uniform": [1500, 2500]}}
    with pytest.raises(mse.InputError, match="other replicates"):
        mse.run(study(drawn, PROCEDURES, 4, 6, statistics=low))


def test_tuning_is_done_again_when_a_statistic_s_file_changes(tmp_path):
    def value(period):
        return period.catch.mean("year") * float((tmp_path / "price.txt").read_text())

    def mean_catch(price):
        (tmp_path / "price.txt").write_text(str(price))
        tune = {"parameter": "catch", "between": [10, 100], "statistic": "value", "target": 60}
        procedures = {"p": {"kind": "constant_catch", "catch": 10, "tune": tune}}
        own = study(POOL, procedures, 3, 4, statistics={"value": value})
        mse.run_to_folder(own, tmp_path / "out", report=False)
        return mse.load_results(tmp_path / "out").catch.mean().item()

    assert [mean_catch(1), mean_catch(2)] == pytest.approx([60, 30], rel=1e-3)


def test_on_whole_results_one_that_looks_across_them_is_only_warned_of(results, caplog):
    mse.performance(results, {"own": lambda p: (p.catch / p.catch.max("procedure")).mean("year")})
    assert "It changes if one is added or removed" in caplog.text
    own = {"own": lambda p: (p.ssb < p.ssb.median("replicate")).mean("year")}
    assert (mse.performance(results, own).value.sel(statistic="own") == 0.5).all()
    assert "standard error is not to be trusted" in caplog.text


def test_one_that_names_its_yardstick_is_the_same_in_any_blocks(tmp_path):
    def gain(period):
        return (period.catch / period.catch.sel(procedure="gentle")).mean("year")

    whole = mse.performance(mse.run(with_statistic(gain)))
    in_blocks = mse.run_to_folder(with_statistic(gain, block_size=2), tmp_path, report=False)
    xr.testing.assert_allclose(in_blocks, whole)
    assert (whole.value.sel(statistic="own", procedure="gentle") == 1).all()


def test_values_follow_their_labels_and_the_results_are_left_as_they_were(results):
    def sorted_catch(period):
        return period.catch.sortby("procedure").mean("year")

    def in_kilotonnes(period):
        period["catch"] /= 1000
        return period.catch.mean("year")

    table = mse.performance(results, {"sorted": sorted_catch, "kt": in_kilotonnes}).value
    right = mse.performance(results).value.sel(statistic="mean_catch")
    np.testing.assert_allclose(table.sel(statistic="sorted"), right)
    np.testing.assert_allclose(1000 * table.sel(statistic="kt"), right)
    assert right.min() > 100
