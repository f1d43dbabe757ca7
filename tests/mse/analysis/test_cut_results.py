"""Results that a user has cut, masked or reordered give the same statistics, or none."""

import numpy as np
import pytest
import xarray as xr
from builders import at_f, noisy_cod, study
from kinds import MODELS, harvest_rule

import mse

LOWEST = {"lowest_catch": lambda period: period.catch.min("year")}


@pytest.fixture(scope="module")
def results():
    grid = {"m": {"key": "stocks.cod.natural_mortality", "values": [0.15, 0.2, 0.25]}}
    procedures = {"hard": at_f(0.8), "gentle": at_f(0.1)}
    return mse.run(study(noisy_cod(), procedures, years=9, replicates=6, grid=grid))


@pytest.mark.parametrize(
    ("years", "whole"),
    [
        (range(4, 10), ["medium", "long"]),
        (range(5, 10), ["long"]),
        (range(1, 9), ["short", "medium"]),
        ([1, 3, 5, 7, 8, 9], ["long"]),
        (range(9, 0, -1), ["short", "medium", "long", "all"]),
    ],
)
def test_a_period_has_its_own_years_or_no_value(results, caplog, years, whole):
    table = mse.performance(results, LOWEST)
    found = mse.performance(results.sel(year=list(years)), LOWEST)
    # The change in catch also needs the year before the period.
    lacks_year_before = ~(table.period_start - 1).isin([0, *years])
    table = table.where(~(lacks_year_before & (table.statistic == "median_catch_change")))
    xr.testing.assert_allclose(found.sel(period=whole), table.sel(period=whole))
    assert found.value.drop_sel(period=whole).isnull().all()
    assert ("lack some years" in caplog.text) == (len(whole) < 4)
    assert "pass" not in set(mse.verdicts(found).verdict) or len(whole) == 4


def test_so_it_is_by_fleet_in_differences_and_in_pictures(tmp_path):
    procedures = {"a": at_f(0.1), "b": at_f(0.2)}
    cut = mse.run(study(MODELS["multispecies"], procedures, years=3)).isel(year=[1, 2])
    for table in (mse.fleet_performance(cut), mse.difference(cut, "a", "b")):
        assert table.value.sel(period="short").isnull().all()
        assert table.value.sel(period="long").notnull().all()
    with pytest.raises(mse.InputError, match="lack some years of all"):
        mse.plot_amoeba(cut)
    with pytest.raises(mse.InputError, match="lack some years of short, all"):
        mse.write_report(cut, tmp_path / "report.html")


def test_masked_replicates_do_not_count_as_safe(results):
    masked = results.assign(ssb=results.ssb.where(results.replicate <= 3))
    found, right = (mse.performance(own) for own in (masked, results.isel(replicate=[0, 1, 2])))
    xr.testing.assert_allclose(found.value, right.value)
    assert right.value.sel(procedure="hard", period="all", statistic="risk1").min() > 0.3


def test_the_order_of_the_dimensions_changes_nothing():
    model = noisy_cod(surveys={})
    model["stocks"]["ling"] = model["stocks"]["cod"] | {"natural_mortality": 0.3}
    results = mse.run(study(model, {"a": at_f(0.1), "b": at_f(0.5)}, years=3, replicates=2))
    xr.testing.assert_identical(mse.performance(results.transpose()), mse.performance(results))


def test_a_lost_dimension_and_a_part_of_the_reference_set_are_named(results, caplog):
    with pytest.raises(mse.InputError, match=r"results.sel\(procedure=\[...\]\)"):
        mse.performance(results.sel(procedure="hard"))
    mse.performance(results.isel(scenario=[0, 1]))
    assert "only 67% of the reference set's weight" in caplog.text


def test_an_estimate_of_f_is_set_against_its_own_year():
    from mse.analysis.estimation_error import estimation_ratios

    own = study(MODELS["age_structured"], {"a": harvest_rule("catch_at_age")}, 6, 2)
    results = mse.run(own).isel(scenario=0, stock=0)
    whole, cut = (estimation_ratios(x)["a", "F"] for x in (results, results.isel(year=[3, 4, 5])))
    np.testing.assert_allclose(cut, whole.isel(year=[4, 5]))
