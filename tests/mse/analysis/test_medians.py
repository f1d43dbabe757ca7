"""The medians over a period's years and replicates, their pooling, and their errors."""

import json
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from builders import at_catch, at_f, noisy_cod, study

import mse
from mse.analysis.order_statistics import PooledMedian, Sketch, in_order, median
from mse.analysis.performance import with_differences
from mse.pages.tables import Figures

MEDIANS = ["median_catch", "median_ssb", "median_f", "median_catch_change"]
GRID = {"m": {"key": "stocks.cod.natural_mortality", "values": [0.17, 0.22], "weights": [3, 1]}}
TRIAL = {"odd": {"role": "robustness", "set": {"implementation.bias": 1}}}
RULES = {"a": {"kind": "index_slope", "gain": 1.0}, "b": {"kind": "index_slope", "gain": 1.5}}


@pytest.fixture(scope="module")
def results():
    return mse.run(study(noisy_cod(), RULES, 9, 60, grid=GRID, scenarios=TRIAL))


def pooled(samples, weights):
    sketches = [Sketch.of(in_order(sample)) for sample in samples]
    pool = PooledMedian(sketches, weights, samples[0].shape[-1], 1)
    for sample, weight in zip(samples, weights, strict=True):
        pool.add(sample, weight, 0)
    return pool.median()


def alone(sample):
    return median(sample, ordered := in_order(sample), Sketch.of(ordered), 1)


def test_each_is_numpy_s_median_and_a_weight_of_three_is_three_copies(results):
    table = mse.performance(results).value.isel(stock=0)
    results = results.isel(stock=0)
    before = results.catch.shift(year=1).fillna(results.past_catch.isel(past_year=-1))
    change = abs(results.catch / before - 1).fillna(0)  # from no catch to none
    series = results.catch, results.ssb, results.fishing_mortality, change
    for period, years in (("short", slice(1, 3)), ("long", slice(7, 9))):
        for name, values in zip(MEDIANS, series, strict=True):
            found, values = table.sel(period=period, statistic=name), values.sel(year=years)
            copies = values.drop_sel(scenario="odd").isel(scenario=[0, 0, 0, 1])
            np.testing.assert_array_equal(found[:-1], values.median(["year", "replicate"]))
            np.testing.assert_array_equal(
                found.sel(scenario="reference"), copies.median(["scenario", "year", "replicate"])
            )


@pytest.mark.parametrize("seed", range(40))
def test_pooling_is_exact_with_ties_gaps_infinities_and_blanks(seed):
    random = np.random.default_rng(seed)
    copies, shape = random.integers(1, 4, 4), (random.integers(1, 9), random.integers(1, 90))
    samples = [random.lognormal(random.integers(3) * 3, 0.5, shape) for _ in copies]
    for sample in samples:
        for value in (0, 20, np.inf, np.nan):
            sample[random.random(shape) < random.choice([0, 0, 0, 0.3, 0.7])] = value
    expected = np.nanmedian(np.repeat(samples, copies, axis=0))
    found = pooled(samples, copies / copies.sum()).value
    np.testing.assert_equal(found, expected if np.isfinite(expected) else np.nan)


def test_half_of_the_weight_on_each_side_of_a_gap_gives_its_middle():
    low, high = np.arange(600.0).reshape(3, -1), np.arange(1001.0, 1601).reshape(3, -1)
    assert pooled([low, low, low, high], [0.1, 0.1, 0.1, 0.3]).value == (599 + 1001) / 2


def test_errors_match_the_spread_over_seeds():
    """Years, scenarios and procedures share much of a replicate's luck."""
    found = []
    for seed in range(300):
        random = np.random.default_rng(seed)
        luck = random.normal(size=200) + random.normal(size=(5, 200))
        a, b = np.exp(0.3 * luck), np.exp(0.3 * luck + random.normal(0, 0.1, luck.shape))
        first, second = (pooled([rule, 1.5 * rule], [0.7, 0.3]) for rule in (a, b))
        paired = first._replace(value=first.value - second.value, errors=first[1] - second[1])
        found.append([(each.value, each.standard_error) for each in (alone(a), first, paired)])
    values, errors = np.transpose(found)
    assert errors.mean(axis=1) / values.std(axis=1) == pytest.approx(1, abs=0.12)


def test_the_error_of_independent_normal_values_is_the_textbook_s():
    sample = np.random.default_rng(1).normal(size=(1, 40_000))
    assert alone(sample).standard_error == pytest.approx((np.pi / 2 / 40_000) ** 0.5, rel=0.15)


@pytest.mark.slow
def test_errors_match_the_spread_between_independent_runs():
    """The period leaves out the first year, whose SSB is the same in every replicate."""
    model = noisy_cod(implementation={"cv": 0.1})
    keys = {"grid": GRID, "periods": {"late": [5, 8]}}
    results = mse.run(study(model, RULES, 8, 30_000, **keys), jobs=1)
    runs = [results.isel(replicate=slice(n, n + 200)) for n in range(0, 30_000, 200)]
    tables = [xr.concat(with_differences(run, [("a", "b")]), "procedure") for run in runs]
    table = xr.concat(tables, "seed").sel(statistic=MEDIANS)
    shares = table.standard_error.mean("seed") / table.value.std("seed", ddof=1)
    assert shares.values == pytest.approx(1, abs=0.22)


def test_a_closed_fishery_does_not_change_and_a_reopened_one_changes_endlessly(results):
    def change(catches, last=100):
        made_up = results.isel(scenario=[0], procedure=[0], replicate=[0, 1]).copy(deep=True)
        made_up.past_catch.values[:] = last
        made_up.catch.values[..., :3, 0] = catches
        table = mse.performance(made_up).sel(period="short", statistic="median_catch_change")
        return table.value.item()

    assert change([0, 0, 0]) == 0
    assert change([110, 0, 0]) == pytest.approx(0.1)
    assert change([150, 0, 5]) == 1
    assert np.isnan(change([5, 0, 5], last=0))


def test_a_change_that_is_held_at_its_limit_meets_that_limit():
    rules = {"falling": at_catch(1, max_change=0.1), "steady": at_catch(100)}
    table = mse.performance(mse.run(study(noisy_cod(), rules, 6, 20)))
    for limit, expected in ((0.1, ["pass", "pass"]), (0, ["fail", "pass"])):
        objective = {"statistic": "median_catch_change", "at_most": limit}
        assert mse.verdicts(table, {"stable": objective}).verdict.tolist() == expected


def test_groups_of_procedures_and_chunks_of_replicates_change_no_value(results, monkeypatch):
    pairs = [("b", "a"), ("a", "b")]
    whole = with_differences(results, pairs)
    monkeypatch.setattr("mse.analysis.procedure_groups._MOST_HELD", 1)
    for found, expected in zip(with_differences(results, pairs), whole, strict=True):
        xr.testing.assert_allclose(found, expected, rtol=1e-12)
    monkeypatch.setattr("mse.analysis.medians.CHUNK_VALUES", 9 * 25)
    chunked = mse.performance(results)
    xr.testing.assert_allclose(chunked.value, whole[0].value, rtol=1e-12)
    medians = {"statistic": MEDIANS, "period": "all"}
    errors = (table.standard_error.sel(medians) for table in (chunked, whole[0]))
    xr.testing.assert_allclose(*errors, rtol=0.1)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_procedures(tmp_path):
    sweep = {"f": {"from": 0.001, "to": 0.2, "step": 0.001}}
    many = study(noisy_cod(), {"a": at_f(0.1, sweep=sweep)}, 21, 1000, keep=["fishing_mortality"])
    mse.run_to_folder(many, tmp_path, jobs=1, report=False)
    with mse.open_results(tmp_path) as results:
        tracemalloc.start()
        mse.performance(results)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert peak < 200e6


def test_without_f_its_median_is_blank_and_cannot_be_an_objective():
    objectives = {"low": {"statistic": "median_f", "at_most": 0.3}}
    with pytest.raises(mse.InputError, match=r'objectives\.low\.statistic.*Add "fishing_mort'):
        mse.check(study(noisy_cod(), RULES, keep=[], objectives=objectives))
    table = mse.performance(mse.run(study(noisy_cod(), RULES, 3, 4, keep=[], grid=GRID)))
    blank = table.value.isnull().any(["scenario", "procedure", "stock", "period"]).to_series()
    assert blank[blank].index.tolist() == ["median_f"]
    with pytest.raises(mse.InputError, match=r'Add "fishing_mortality"'):
        mse.verdicts(table, objectives)


def test_tuning_reaches_a_pooled_median():
    tune = {"parameter": "f", "between": [0.05, 0.5], "statistic": "median_f", "target": 0.2}
    tuned = study(noisy_cod(), {"a": at_f(0.1, tune=tune)}, 3, 5, grid=GRID, keep=[])
    assert json.loads(mse.run(tuned).attrs["tuning"])["a"]["values"]["f"] == pytest.approx(0.2)


def test_a_user_s_statistic_of_the_same_name_takes_the_built_in_s_place(results, tmp_path):
    own = dict.fromkeys(["median_f", "median_catch_change"], lambda p: p.catch.median("year"))
    tune = {"parameter": "catch", "between": [10, 90], "statistic": "median_f", "target": 40}
    objectives = {name: {"statistic": name, "at_least": 35} for name in own}
    rules = {"a": at_catch(1, tune=tune), "b": at_catch(30)}
    keys = {"statistics": own, "objectives": objectives, "keep": []}
    mse.run_to_folder(study(noisy_cod(), rules, 3, 4, **keys), tmp_path, report=False)
    table = mse.performance(mse.load_results(tmp_path))
    assert mse.verdicts(table).verdict.tolist() == ["pass", "fail"] * 2
    assert mse.decision_table(table, "median_f").greatest_regret.values == pytest.approx([0, 10])
    shown = Figures(table).grid("base", "cod", "all", ["median_catch_change"])
    assert (shown.headings, shown.rows[0].cells[0].text) == (["median_catch_change"], "40.00")

    later = mse.performance(results, own).value.sel(period="all", statistic="median_f")
    np.testing.assert_allclose(later[:-1], results.catch.median("year").mean("replicate"))
