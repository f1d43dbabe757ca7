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
        (lambda p: (p.ssb < 0.01 * p.ssb0.max()).any("year"), "other replicates"),
        (lambda p: p.ssb.mean("year") * np.random.default_rng().uniform(), "two values"),
    ],
)
@pytest.mark.parametrize("block_size", [1, 6])
def test_one_that_looks_across_them_is_refused(statistic, words, block_size):
    with pytest.raises(mse.InputError, match=f"statistics.own: .*{words}"):
        mse.run(with_statistic(statistic, block_size=block_size))


def test_on_whole_results_only_the_replicates_may_be_mixed(results, caplog):
    with pytest.raises(mse.InputError, match="other procedures"):
        mse.performance(results, {"own": lambda p: (p.catch / p.catch.max()).mean("year")})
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
