"""The truth obeys its own equations, without noise and at the extremes."""

import numpy as np
import pytest
from builders import COD, NOISY, assessed, assessment_table, at_catch, at_f, cod, points, run, study

import mse

AGE_0 = {"ages": [0, 10], "selectivity": {"age50": 0.5, "age95": 3}, "spawning_time": 0.4}
SALMON = {
    "kind": "spawner_recruit",
    "initial_spawners": [300, 800, 500],
    "cycle": 3,
    "recruitment": {"kind": "ricker", "a": 4, "b": 0.001},
}
POOL = {"kind": "biomass_dynamic", "capacity": 1000, "msy": 80, "history": {"years": 9, "f": 0.2}}
MODELS = {
    "plain": cod(),
    "no plus group": cod(plus_group=False),
    "age 0, late spawning": cod(**AGE_0),
    "first age 3": cod(ages=[3, 12], fbar_ages=[4, 8]),
    "discards": cod(retention={"age50": 3, "age95": 4}, discards_weight=0.2),
    "dome": cod(selectivity={"peak": 5, "rise": 2, "fall": 4}),
    "by length": cod(maturity={"length50": 50, "length95": 70}),
    "ricker": cod(recruitment=COD["recruitment"] | {"kind": "ricker"}),
    "depensation": cod(recruitment=COD["recruitment"] | {"depensation": 0.04}),
    "shepherd": cod(recruitment={"kind": "shepherd", "a": 1, "b": 2000, "c": 1.4}),
    "deriso": cod(recruitment={"kind": "deriso_schnute", "a": 1, "b": 4e-4, "c": -0.5}),
    "cushing": cod(recruitment={"kind": "cushing", "a": 30, "b": 0.35}),
    "gamma": cod(recruitment={"kind": "gamma", "a": 5, "b": 1e-4, "c": 0.7}),
    "constant": cod(recruitment={"kind": "constant", "r0": 1000}),
    "single age": cod(ages=[1, 1], selectivity=1, maturity=1),
    "salmon": SALMON,
    "schaefer": POOL,
    "fox": POOL | {"shape": "fox"},
    "pella": POOL | {"shape": "pella_tomlinson", "exponent": 0.6},
    "continuous pella": POOL | {"shape": "pella_tomlinson", "exponent": 3, "time": "continuous"},
    "continuous fox": POOL | {"shape": "fox", "time": "continuous"},
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@every_model
def test_no_fishing_leads_to_unfished_ssb_and_fmsy_to_msy(model):
    known = points(model)
    levels = {
        "none": 0,
        "msy": known["fmsy"],
        "less": 0.98 * known["fmsy"],
        "more": 1.02 * known["fmsy"],
    }
    results = mse.run(study(model, {name: at_f(f) for name, f in levels.items()}, years=400))
    last = results.isel(year=-1).squeeze()
    assert last.ssb[:2].values == pytest.approx([known["ssb0"], known["ssb_msy"]], rel=1e-7)
    assert last.landings[1] == pytest.approx(known["msy"], rel=1e-7)
    assert last.landings[1] > last.landings[2:].max()


@every_model
def test_catch_equals_the_tac(model):
    results = run(model, at_catch(0.4 * points(model)["msy"]))
    np.testing.assert_allclose(results.catch, results.tac, rtol=1e-11)
    assert not results.shortfall.any()


@pytest.mark.slow
@every_model
def test_a_tac_above_the_biomass_is_a_recorded_shortfall_and_the_collapse_stays_finite(model):
    results = run(model, at_catch(1e12), years=700)
    np.testing.assert_allclose(results.catch + results.shortfall, 1e12)
    assert np.unique(results.fishing_mortality).item() in (3, 1, 0.95)
    for name in ("ssb", "biomass", "catch", "landings"):
        assert ((results[name] >= 0) & np.isfinite(results[name])).all()
    assert np.isfinite(
        mse.performance(results.expand_dims(["scenario", "procedure", "stock"])).value
    ).all()


def test_a_year_matches_a_plain_cohort_by_cohort_calculation():
    stock = {"ages": [2, 4], "weight": [1, 2, 4], "maturity": [0.2, 0.6, 1], "spawning_time": 0.25}
    stock |= {"selectivity": [0.5, 1, 2], "fbar_ages": [2, 3], "natural_mortality": [0.4, 0.3, 0.2]}
    curve = {"kind": "beverton_holt", "a": 100, "b": 50}
    results = run(cod(recruitment=curve, history=None, **stock), at_f(0.3)).isel(replicate=0)

    m, f, weight = np.array([0.4, 0.3, 0.2]), np.array([0.2, 0.4, 0.8]), np.array([1, 2, 4])
    alive = np.array([1, np.exp(-0.4), np.exp(-0.7) / (1 - np.exp(-0.2))])
    per_recruit = (alive * weight * [0.2, 0.6, 1] * np.exp(-0.25 * m)).sum()
    ssb = [100 * per_recruit - 50] * 2
    numbers = alive * ssb[0] / per_recruit
    for year in range(10):
        ssb.append((numbers * weight * [0.2, 0.6, 1] * np.exp(-0.25 * (m + f))).sum())
        catch = (numbers * weight * f / (m + f) * (1 - np.exp(-m - f))).sum()
        assert [results.ssb[year], results.catch[year]] == pytest.approx(
            [ssb[-1], catch], rel=1e-12
        )
        left = numbers * np.exp(-m - f)
        numbers = np.array([100 * ssb[-2] / (50 + ssb[-2]), left[0], left[1] + left[2]])


def test_salmon_lines_return_a_cycle_later():
    results = run(SALMON, at_f(0.3), years=4).isel(replicate=0)
    parents = np.array([300, 800, 500, results.ssb[0]])
    np.testing.assert_allclose(results.recruitment, 4 * parents * np.exp(-0.001 * parents))


def test_a_closed_fishery_reopens_despite_a_limit_on_change():
    def shut_for_a_while(data):
        return np.full(data.replicates, 0.0 if data.year in (2, 3) else 500.0)

    tac = run(cod(), {"kind": shut_for_a_while, "max_increase": 0.1}, years=5).tac[0]
    assert tac[1:].values.tolist() == [0, 0, 500, 500]


def test_the_cap_on_f_binds():
    results = run(cod({"implementation": {"max_f": 0.1}}), at_f(0.5))
    assert (results.fishing_mortality == 0.1).all()
    np.testing.assert_allclose(results.shortfall, results.tac - results.catch)
    assert results.fmsy > 0.1


@pytest.mark.parametrize("stock", [{}, AGE_0])
def test_each_replicate_reaches_its_own_depletion(stock):
    history = {"years": 30, "depletion": {"uniform": [0.1, 0.4]}}
    model = cod(recruitment=NOISY, history=history, **stock | {"spawning_time": 0})
    results = run(model, at_f(0), replicates=50)
    target = results.drawn.sel(parameter="stocks.cod.history.depletion")
    np.testing.assert_allclose(results.ssb[:, 0] / results.ssb0, target, rtol=1e-8)
    assert target.std() > 0.05


def test_a_past_follows_its_catches_or_its_f(tmp_path):
    (tmp_path / "catch.csv").write_text("year,catch\n1999,300\n1998,100\n2000,0\n")
    by_table = run(cod(history={"data": tmp_path / "catch.csv"}), at_f(0))
    np.testing.assert_allclose(by_table.past_catch[0], [100, 300, 0])
    assert by_table.year[0] == 2001
    by_f = run(cod(history={"f": by_table.past_fishing_mortality[0].values}), at_f(0))
    np.testing.assert_allclose(by_f.past_catch[0], [100, 300, 0])


@pytest.mark.parametrize(
    ("history", "words"),
    [
        ({"years": 3, "catch": 1e9}, "too small to yield the history's catches"),
        ({"years": 1, "depletion": 0.001}, "no F reaches the history's depletion"),
    ],
)
def test_a_past_that_cannot_be_is_warned_of(history, words):
    assert words in run(cod(history=history), at_f(0), replicates=2).attrs["warnings"]


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_an_assessment_is_the_past_and_its_survivors_go_on(tmp_path, first_age):
    table = assessment_table(first_age)
    table.to_csv(tmp_path / "stock.csv", index=False)
    curve = {"kind": "beverton_holt", "a": 1500, "b": 400}
    results = run(assessed(tmp_path / "stock.csv", recruitment=curve), at_f(0.3)).isel(replicate=0)

    ssb = (table.stock_n * table.stock_wt * table.mat).groupby(table.year).sum()
    catch = table.landings_n * table.landings_wt + table.discards_n * table.discards_wt
    np.testing.assert_allclose(results.past_ssb, ssb)
    np.testing.assert_allclose(results.past_catch, catch.groupby(table.year).sum())
    np.testing.assert_allclose(results.past_fishing_mortality, table.groupby("year").harvest.max())
    last, recent = table[table.year == 2020], table[table.year > 2017].groupby("age").mean()
    alive = (last.stock_n * np.exp(-last.harvest - last.m)).to_numpy()
    numbers = [0, *alive[:3], alive[3:].sum()]
    assert results.ssb[0] == pytest.approx((numbers * recent.stock_wt * recent.mat).sum())
    parents = np.append(ssb, results.ssb)[20 - first_age :][:10]
    np.testing.assert_allclose(results.recruitment, 1500 * parents / (400 + parents))


def test_fmed_balances_the_median_recruits_per_spawner(tmp_path):
    assessment_table().to_csv(tmp_path / "stock.csv", index=False)
    model = assessed(tmp_path / "stock.csv")
    results = run(model, at_f(points(model)["fmed"]), years=100).isel(replicate=0)
    past = np.median(results.past_recruitment[1:].values / results.past_ssb[:-1].values)
    assert results.recruitment[-1] / results.ssb[-1] == pytest.approx(past)


def test_points_that_do_not_exist_are_blank():
    assert np.isnan(points(MODELS["constant"])["fcrash"])
    assert np.isnan(points(MODELS["fox"])["fcrash"])
    assert points(POOL)["fcrash"] == pytest.approx(0.32)
    assert np.isnan(
        [points(model)[name] for model in (POOL, SALMON) for name in ("f01", "fmax")]
    ).all()
    assert points(SALMON)["fcrash"] == pytest.approx(0.75)


def test_depensation_crashes_the_stock_at_its_fcrash_and_no_sooner():
    model = MODELS["depensation"]
    crash = points(model)["fcrash"]
    assert crash < 0.7 * points(cod())["fcrash"]
    gentle = cod(recruitment=model["stocks"]["cod"]["recruitment"], history={"years": 60, "f": 0.3})
    below, above = (run(gentle, at_f(crash * k), years=900).ssb[0, -1] for k in (0.98, 1.02))
    assert above < 1e-6 < 100 < below


def test_two_stocks_each_behave_as_they_would_alone():
    alone = cod(recruitment=NOISY)
    both = cod(recruitment=NOISY)
    both["stocks"]["ling"] = COD | {"ages": [0, 6], "history": {"years": 4, "f": 0.1}}
    results = mse.run(study(both, {"only": at_f(0.2)}, replicates=3)).squeeze()
    np.testing.assert_array_equal(results.ssb[..., 0], run(alone, at_f(0.2), replicates=3).ssb)
    assert results.past_ssb.sel(stock="ling").count("past_year").values.tolist() == [4] * 3
