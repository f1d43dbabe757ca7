import numpy as np
import pytest
import xarray as xr
from builders import at_catch, at_f, noisy_cod, study

import mse


def made_up(**series):
    """Results for one procedure, with series given as (replicate, year)."""
    replicates, years = np.shape(next(iter(series.values())))
    periods = {"all": [1, years]}
    results = mse.run(study(noisy_cod(), {"a": at_f(0.1)}, years, replicates, periods=periods))
    for name, values in series.items():
        results[name].values[0, 0, ..., 0] = values
    for name in ("blim", "ssb_msy", "fmsy"):
        results[name].values[:] = 10
    return results


def values(results):
    return mse.performance(results).value.squeeze().to_series()


def test_the_worked_example_of_the_three_risks():
    ssb = np.full((5, 4), 20.0)
    ssb[[0, 1, 2, 3], [0, 1, 1, 3]] = 5
    assert values(made_up(ssb=ssb))[["risk1", "risk2", "risk3"]].tolist() == pytest.approx(
        [0.2, 0.8, 0.4]
    )


def test_each_statistic_is_arithmetic_that_a_reader_can_check():
    results = made_up(
        ssb=[[4, 8, 12, 6], [2, 2, 2, 4]],
        catch=[[10, 20, 0, 10], [0, 0, 0, 0]],
        tac=[[10, 20, 0, 15], [0, 0, 0, 0]],
        shortfall=[[0, 0, 0, 5], [0, 0, 0, 0]],
        fishing_mortality=[[20, 20, 0, 20], [0, 0, 0, 0]],
    )
    expected = {
        "mean_catch": 40 / 8,
        "catch_variability": ((10 + 20 + 10) / 40 + 0) / 2,
        "closure_rate": 5 / 8,
        "lowest_ssb": (4 + 2) / 2,
        "final_ssb": (6 + 4) / 2,
        "ssb_over_ssb_msy": 40 / 8 / 10,
        "f_over_fmsy": 60 / 8 / 10,
        "kobe_green": 1 / 8,
        "time_to_rebuild": (2 + 4) / 2,
        "rebuilt": 1 / 2,
        "shortfall_rate": 1 / 8,
    }
    assert values(results)[list(expected)].to_dict() == pytest.approx(expected)


@pytest.fixture(scope="module")
def results():
    model = noisy_cod()
    model["stocks"]["cod"]["blim"] = 3500
    rules = {"low": at_f(0.15), "high": at_f(0.18), "crash": at_f(2), "closed": at_catch(0)}
    return mse.run(study(model, rules, years=12, replicates=12_000))


def test_default_periods_are_thirds(results):
    spans = zip(
        results.period.values, results.period_start.values, results.period_end.values, strict=True
    )
    assert list(spans) == [("short", 1, 4), ("medium", 5, 8), ("long", 9, 12), ("all", 1, 12)]
    table = mse.performance(results).value.sel(statistic="mean_catch", period="medium")
    np.testing.assert_allclose(
        table, results.catch.sel(year=slice(5, 8)).mean(["year", "replicate"])
    )


def test_standard_errors_match_the_spread_between_independent_runs(results):
    chosen = {"period": "all", "statistic": ["mean_catch", "risk1", "risk2", "risk3", "kobe_green"]}
    places = xr.DataArray(np.arange(12_000).reshape(120, 100), dims=("stock", "run"))
    runs = results.isel(procedure=[0, 1], stock=0, drop=True).isel(replicate=places)
    runs = runs.drop_vars("replicate").rename(run="replicate")  # each run stands as a stock
    for table in (mse.performance(runs), mse.difference(runs, "high", "low")):
        table = table.sel(chosen)
        ratio = table.standard_error.mean("stock") / table.value.std("stock", ddof=1)
        assert ((ratio > 0.8) & (ratio < 1.25)).all(), ratio.values


def test_a_paired_difference_is_sharper_than_either_error(results):
    catch = results.catch.mean("year").squeeze()
    gaps = catch.sel(procedure="high") - catch.sel(procedure="low")
    paired = mse.difference(results, "high", "low").sel(statistic="mean_catch", period="all")
    assert paired.value == pytest.approx(gaps.mean().item())
    # The error comes from 2,000 groups of replicates, and so is itself uncertain by 1.6%.
    assert paired.standard_error == pytest.approx(gaps.std().item() / 12_000**0.5, rel=0.05)
    assert paired.standard_error < 0.3 * catch.sel(procedure="low").std() / 12_000**0.5


def test_dominance(results):
    beaten = mse.dominated(mse.performance(results)).sel(period="long").squeeze().to_series()
    assert beaten.to_dict() == {"low": False, "high": False, "crash": True, "closed": False}


def test_scenarios_are_pooled_by_weight_over_replicates():
    first, second = np.full((2, 4, 2), 20.0)
    first[:2, 0], second[1:, 1] = 5, 5
    parts = [
        made_up(ssb=ssb).assign_coords(scenario=[n]) for n, ssb in (("a", first), ("b", second))
    ]
    results = xr.concat(parts, "scenario").assign_coords(weight=("scenario", [3, 1]))
    pooled = mse.performance(results).sel(scenario="reference").squeeze()
    assert pooled.value.sel(statistic="risk3") == pytest.approx(
        0.75 * 0.5
    )  # not 0.75 * 0.5 + 0.25 * 0.75
    by_replicate = np.array([0.75, 1, 0.25, 0.25])
    assert pooled.standard_error.sel(statistic="risk2") == pytest.approx(
        by_replicate.std(ddof=1) / 2
    )


def test_a_single_replicate_has_values_but_no_errors():
    table = mse.performance(mse.run(study(noisy_cod(), {"a": at_f(0.1)}, years=1)))
    assert np.isfinite(table.value).all()
    assert table.standard_error.isnull().all()


def test_a_user_s_statistic_is_kept_with_the_results(tmp_path):
    own = {"worst_catch": lambda period: period.catch.min("year")}
    results = mse.run(study(noisy_cod(), {"a": at_f(0.1)}, replicates=5, statistics=own))
    mse.write_results(results, tmp_path, report=False)
    later = {"best_catch": lambda period: period.catch.max("year")}
    table = mse.performance(mse.load_results(tmp_path), later).value.sel(period="all").squeeze()
    assert table.sel(statistic="worst_catch") == pytest.approx(
        results.catch.min("year").mean().item()
    )
    assert table.sel(statistic="best_catch") == pytest.approx(
        results.catch.max("year").mean().item()
    )
    with pytest.raises(mse.InputError, match=r"statistics\.bad: .*one value for each"):
        mse.performance(results, {"bad": lambda period: period.catch.min()})
