"""Numbers and F from catches, and the pasts that they give."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from builders import REFERENCE, at_f, run, study
from formats import M, truth, write

import mse
from mse.dynamics.predation import Diet
from mse.estimation.catch_at_age.fit import Priors, first_guess, fit_separable, prepare_data
from mse.estimation.catch_at_age.separable_model import (
    Index,
    ParameterLayout,
    normal_equations,
    state_at,
)
from mse.estimation.vpa import Population, baranov, msvpa, vpa, with_mortality
from mse.study.bundled import find_study

FLAT = {"kind": "constant", "r0": 1000}


def ssb_of(stock):
    return (stock["numbers"] * stock["weight"] * stock["maturity"]).sum(axis=1)


def model(folder, surveys=None, **keys):
    stock = {"assessment": folder, "recruitment": FLAT} | keys
    return {"kind": "age_structured", "stocks": {"cod": stock}, "surveys": surveys or {}}


def test_pope_s_cohort_analysis_of_pollock():
    table = pd.read_csv(REFERENCE / "pollock_cohort.csv")
    catch, m = (
        np.tile(table[name].to_numpy(float), (8, 1))[..., None] for name in ("catch_n", "m")
    )
    f = np.full((8, 1), 0.12)
    found = vpa(
        catch, m, Population(catch[-1] / baranov(1, f, m[-1]), f), np.ones(1), False, pope=True
    )
    assert found.numbers[..., 0].diagonal() == pytest.approx(table.stock_n, rel=1e-5)
    assert found.f[..., 0].diagonal() == pytest.approx(table.f, abs=0.005)


@pytest.mark.parametrize("plus_group", [True, False])
@pytest.mark.parametrize("method", ["vpa", "cohort", "separable", "catch_at_age"])
def test_without_noise_every_method_recovers_the_truth(tmp_path, method, plus_group):
    stock = truth(plus_group=plus_group)
    last = stock["fishing_mortality"][-1]
    if method == "cohort":  # its own model takes the catch in mid-year
        pulse = stock["numbers"] * np.exp(-M / 2) * (1 - np.exp(-stock["fishing_mortality"]))
        stock["catch_numbers"][:-1] = pulse[:-1]
        if not plus_group:
            stock["catch_numbers"][:, -1] = truth(plus_group=False)["catch_numbers"][:, -1]
    terminal = {"separable": last[-1], "catch_at_age": None}.get(method, last.tolist())
    keys = {"conditioning": {"method": method, "terminal_f": terminal}, "plus_group": plus_group}
    results = run(model(write(tmp_path, stock, fit=False), **keys), at_f(0.2), years=1)
    assert results.past_ssb.values[0] == pytest.approx(ssb_of(stock), rel=1e-5)
    assert results.past_recruitment.values[0] == pytest.approx(stock["numbers"][:, 0], rel=1e-5)
    assert results.past_fishing_mortality.values[0] == pytest.approx(
        stock["fishing_mortality"][:, -1], rel=1e-5
    )


def noisy(count, catch_sd=0.1, survey_sd=0.25):
    stock, generator = truth(), np.random.default_rng(2)
    catch, index = (
        stock[name][-15:, :, None] * generator.lognormal(0, sd, (*stock[name][-15:].shape, count))
        for name, sd in (("catch_numbers", catch_sd), ("survey", survey_sd))
    )
    return stock, catch, index


def test_the_derivatives_are_those_of_finite_differences():
    stock, catch, index = noisy(1)
    index[3, 1] = np.nan
    spawners = Index(index.sum(axis=1, keepdims=True), slice(None), 0.3, stock["maturity"][-15:])
    data = prepare_data(
        catch,
        M[None, :, None] + np.zeros((15, 1, 1)),
        [Index(index[:, 1:], slice(1, 4), 0.5), spawners],
    )
    shape = ParameterLayout(15, 6, 3, True, 2)
    point, weights = first_guess(shape, data), np.array([[1.0, 2, 3, 4, 5, 6, 7, 8, 8, 9]])
    nudged = point + 1e-6 * np.eye(shape.size)
    wide = data.select(np.zeros(shape.size, int))
    here = state_at(shape, data, point)
    slopes = (
        (here.residuals - state_at(shape, wide, nudged).residuals) * weights**0.5 / 1e-6
    ).reshape(shape.size, -1)
    curvature, pull = normal_equations(shape, data, here, weights)
    assert curvature[0] == pytest.approx(slopes @ slopes.T, abs=2e-3)
    assert pull[0] == pytest.approx(slopes @ (here.residuals * weights**0.5).ravel(), abs=2e-3)


def test_with_noise_the_tuned_model_s_bias_is_small():
    stock, catch, index = noisy(400)
    data = prepare_data(
        catch, M[None, :, None] + np.zeros((15, 1, 1)), [Index(index, slice(0, 4), 0.5)]
    )
    shape = ParameterLayout.of(15, range(6), True)
    fit = fit_separable(shape, data, Priors.of(shape), first_guess(shape, data))
    ssb = fit.state.numbers[:, -1] @ (stock["weight"] * stock["maturity"])[-1] / ssb_of(stock)[-1]
    f = fit.state.f[:, -1, 3] / stock["fishing_mortality"][-1, 3]
    print("bias", ssb.mean(), ssb.std(), f.mean(), f.std())
    assert fit.converged.all()
    assert [ssb.mean(), f.mean()] == pytest.approx([1, 1], abs=0.04)


def test_halibut_beside_the_published_fit():
    table = (
        pd.read_csv(find_study("halibut").parent / "halibut.csv")
        .set_index(["year", "age"])
        .to_xarray()
    )
    catch, effort = (
        table.catch_n.values[..., None],
        pd.read_csv(REFERENCE / "halibut_effort.csv").effort,
    )
    data = prepare_data(
        catch, 0.2 + 0 * catch, [Index(catch / effort.to_numpy()[:, None, None], slice(0, 13), 0.5)]
    )
    shape = ParameterLayout.of(16, range(8, 21), False, flat_from=15)
    fit = fit_separable(shape, data, Priors.of(shape), first_guess(shape, data))
    shares = fit.state.numbers[0].sum(axis=1) / table.stock_n.sum("age").values
    print(
        "halibut",
        fit.state.numbers[0].sum(axis=1).round(),
        table.stock_n.sum("age").values,
        fit.state.f[0, :, -1].round(3),
        table.harvest.values[:, -1],
    )
    assert fit.converged.all()
    assert shares[[0, 8, 15]] == pytest.approx([0.98, 0.85, 0.67], abs=0.01)  # as the manual has it


@pytest.mark.parametrize("on_mean", [True, False])
def test_msvpa_recovers_m2(on_mean):
    """Sprat of three ages are eaten by cod of three ages, which also eat their own young."""
    suitability = np.zeros((6, 6, 1))
    suitability[3:, :4, 0] = [[1, 0.2, 0, 0], [0.8, 1, 0.3, 0.1], [0.3, 1, 1, 0.5]]
    weight = np.array([[0.01], [0.02], [0.03], [0.3], [1.5], [4]])
    diet = Diet.among(
        suitability,
        weight,
        2 * weight,
        np.zeros((0, 1)),
        np.full((6, 1), 900.0),
        np.repeat([0, 1], 3),
    )
    generator, numbers, years = (
        np.random.default_rng(1),
        np.array([[9e4, 3e4, 1e4, 200, 100, 60]]).T,
        [],
    )
    for _ in range(12):
        f, m2 = np.repeat(generator.uniform(0.2, 0.6, 2), 3)[:, None], np.zeros((6, 1))
        for _ in range(100):
            z = 0.1 + f + m2
            m2 = diet.mortality(numbers * (1 - np.exp(-z)) / z if on_mean else numbers)
        years.append([numbers, f, m2])
        left = (numbers * np.exp(-0.1 - f - m2))[:, 0]
        young = generator.lognormal(0, 0.4, 2) * [9e4, 200]
        numbers = np.array(
            [[young[0], left[0], left[1:3].sum(), young[1], left[3], left[4:].sum()]]
        ).T
    numbers, f, m2 = np.moveaxis(years, 1, 0)
    catch = baranov(numbers, f, 0.1 + m2)

    def solved(own, eaten):
        last = Population(catch[-1, own] / baranov(1, f[-1, own], 0.1 + eaten[-1]), f[-1, own])
        return vpa(catch[:, own], 0.1 + eaten, last, np.ones(1), True), 0.1 + eaten

    found = msvpa(
        [partial(solved, slice(3)), partial(solved, slice(3, 6))], [3, 3], [diet] * 12, on_mean
    )
    assert m2.max() > 0.2
    assert np.hstack(found) == pytest.approx(m2, abs=1e-7)


def test_assessed_stocks_with_predators_get_a_past_that_they_were_eaten_in(tmp_path):
    stock = {"assessment": write(tmp_path), "recruitment": FLAT, "natural_mortality": M.tolist()}
    seals = {"numbers": 1, "weight": 100, "ration": 300, "other_food": 1000, "min_ratio": 200}
    web = {
        "kind": "multispecies",
        "stocks": {"cod": stock},
        "fleets": {"a": {"catches": {"cod": 0.3}}},
    }
    alone = run(web, at_f(0.2), years=1)
    eaten = run(
        web | {"predators": {"seals": seals | {"vulnerability": {"cod": 1}}}}, at_f(0.2), years=1
    )
    assert (eaten.past_recruitment[0, :-2] > 1.3 * alone.past_recruitment[0, :-2]).all()
    assert eaten.past_catch.values == pytest.approx(alone.past_catch.values)


def test_another_m_gives_a_past_with_the_same_catches():
    stock = {name: own[..., None] for name, own in truth().items()}
    jolted = stock["numbers"] * np.random.default_rng(1).lognormal(0, 0.1, stock["numbers"].shape)
    old, m = Population(jolted, stock["fishing_mortality"]), stock["natural_mortality"]
    assert np.array(with_mortality(old, m, m, True)) == pytest.approx(np.array(old), rel=1e-9)
    new = with_mortality(old._replace(numbers=stock["numbers"]), m, 1.5 * m, True)
    assert baranov(*new, 1.5 * m) == pytest.approx(stock["catch_numbers"], rel=1e-9)
    assert (new.numbers * np.exp(-new.f - 1.5 * m))[:-1, :4] == pytest.approx(
        new.numbers[1:, 1:5], rel=1e-9
    )


@pytest.mark.parametrize("fit", [True, False])
def test_a_scenario_that_changes_m_reconditions_the_past(tmp_path, fit):
    ricker = {"recruitment": {"kind": "ricker"}}
    keys = [
        {},
        {"natural_mortality": (1.5 * M).tolist()},
        {"natural_mortality_multiplier": {"choice": [1, 1.5]}},
    ]
    base, high, mixed = (
        run(model(write(tmp_path, fit=fit), **ricker, **own), at_f(0.2), replicates=6)
        for own in keys
    )
    assert (high.past_recruitment[0, :-3] > 1.3 * base.past_recruitment[0, :-3]).all()
    assert high.past_catch.values == pytest.approx(base.past_catch.values)
    scaled = mixed.drawn.sel(parameter="stocks.cod.natural_mortality_multiplier") == 1.5
    assert 0 < scaled.sum() < 6
    assert mixed.past_ssb.values == pytest.approx(
        high.past_ssb.where(scaled, base.past_ssb).values, rel=1e-4
    )
    assert mixed.ssb0.values == pytest.approx(high.ssb0.where(scaled, base.ssb0).values, rel=0.01)


def test_a_bootstrap_gives_each_replicate_a_past_whose_spread_is_the_fit_s_own(tmp_path):
    stock, catch, index = noisy(1)
    stock["catch_numbers"][-15:], stock["survey"][-15:] = catch[..., 0], index[..., 0]
    own = model(write(tmp_path, stock, fit=False), conditioning={"bootstrap": True})
    results, fewer = (run(own, at_f(0.2), years=1, replicates=n) for n in (150, 4))
    spread = np.log(results.past_ssb).std("replicate").values
    assert spread[-1] == pytest.approx(0.11, abs=0.04)
    assert spread[0] < spread[-1] / 3  # a VPA converges
    assert (fewer.past_ssb == results.past_ssb[:4]).all()


def test_a_real_survey_goes_on_with_the_catchability_and_error_of_its_past(tmp_path):
    stock, generator = truth(), np.random.default_rng(4)
    errors = generator.normal(0, 0.3, (20, 1)) + generator.normal(0, 0.2, (20, 4))
    stock["survey"] *= np.exp(errors)
    keys = {"surveys": {"trawl_q3": {}}}
    results = run(
        model(write(tmp_path, stock), **keys),
        lambda data: data.last_tac * 0,
        years=30,
        replicates=300,
    )
    assert results.past_survey_index_at_age.values[0, :, 0] == pytest.approx(stock["survey"])
    assert results.past_survey_index.values[0, :, 0] == pytest.approx(
        (stock["survey"] * stock["weight"][:, :4]).sum(1)
    )
    alive = 1000 * np.exp(-np.cumsum(M) + M / 2)[:4]
    logs = np.log(
        results.survey_index_at_age.values[:, 10:, 0] / alive / [0.01, 0.03, 0.02, 0.02]
    ).reshape(-1, 4)
    assert logs.mean(axis=0) == pytest.approx(errors.mean(axis=0), abs=0.02)
    assert logs.std(axis=0) == pytest.approx(errors.std(axis=0, ddof=1), rel=0.1)
    assert np.corrcoef(logs.T)[0, 1:].mean() == pytest.approx(
        np.corrcoef(errors.T)[0, 1:].mean(), abs=0.12
    )


@pytest.mark.parametrize("keys", [{"creep": 0.03}, {"power": 0.5}])
def test_creep_and_power_make_no_jump_in_a_real_survey(tmp_path, keys):
    own, plain = (
        run(model(write(tmp_path), surveys={"trawl_q3": own}), lambda data: data.last_tac * 1)
        for own in (keys, {})
    )
    last, first = plain.past_survey_index.values[0, -1, 0], plain.survey_index.values[0, 0, 0]
    expected = first * 1.03 if "creep" in keys else np.sqrt(first * last)
    assert own.survey_index.values[0, 0, 0] == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_default_that_the_files_overrule_is_neither_recorded_nor_reused(tmp_path):
    found = []
    for keys in ({}, {"timing": 0.0}):
        own = model(write(tmp_path / "data"), surveys={"trawl_q3": keys})
        mse.run_to_folder(
            study(own, {"a": {"kind": "index_slope"}}), tmp_path / "out", report=False
        )
        found.append(mse.load_results(tmp_path / "out"))
    assert ['"timing"' in own.study for own in found] == [False, True]
    assert not np.allclose(found[0].survey_index, found[1].survey_index)


def test_a_cv_for_a_real_survey_leaves_its_level_alone(tmp_path):
    own, exact = (
        run(
            model(write(tmp_path), surveys={"trawl_q3": {"cv": cv}}),
            lambda data: data.last_tac * 0,
            replicates=400,
        ).survey_index
        for cv in (0.8, 0)
    )
    assert np.log(own / exact).mean() == pytest.approx(0, abs=0.03)
