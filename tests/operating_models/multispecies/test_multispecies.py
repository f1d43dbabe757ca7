"""The multispecies engine, on studies that need no outside data."""

import tomllib

import numpy as np
import pytest
from builders import COD, assessed, assessment_table, at_catch, at_f, cod, study

import mse
from mse.schema import Draws
from mse.study.bundled import find_study
from mse.study.dotted_keys import path_of, set_at

QUOTAS = {"kind": "by_stock", "stocks": {"cod": at_catch(30_000), "herring": at_catch(150_000)}}


def two_stocks(**changes):
    model = tomllib.loads(find_study("two_stocks").read_text())["operating_model"]
    for key, value in changes.items():
        set_at(model, path_of(key.replace("__", ".")), value)
    return model


def at_effort(effort):
    return {"kind": "constant_effort", "effort": effort}


def run(model, procedure, **keys):
    keys = {"years": 8, "replicates": 12} | keys
    return mse.run(study(model, {"only": procedure}, **keys), jobs=1).isel(scenario=0, procedure=0)


@pytest.mark.parametrize("seasons", [1, 4])
@pytest.mark.parametrize("first_age", [0, 2])
def test_without_predation_a_stock_equals_the_single_stock_model(seasons, first_age):
    stock = COD | {"ages": [first_age, 12], "retention": {"age50": 3, "age95": 4}}
    stock["recruitment"] = stock["recruitment"] | {"sigma": 0.5}
    fleets = {"trawl": {"catches": {"cod": 0.2}}}
    model = {"kind": "multispecies", "seasons": seasons, "stocks": {"cod": stock}, "fleets": fleets}
    for ours, single in ((at_effort(1.5), at_f(0.3)), (at_catch(600), at_catch(600))):
        together, alone = run(model, ours), run(cod(**stock), single)
        for name in ("ssb", "catch", "landings", "fishing_mortality", "recruitment", "past_ssb"):
            assert together[name].values == pytest.approx(alone[name].values, rel=1e-8)
        assert together.fmsy.values == pytest.approx(alone.fmsy.values, rel=1e-6)


@pytest.mark.parametrize("abundance", ["start", "mean"])
def test_every_death_is_catch_predation_or_other_mortality(abundance):
    model = study(two_stocks(predation__abundance=abundance)).operating_model
    state = model.conditioned_stocks().historical_period(Draws(1, range(3)), 2, {}).state
    effort = np.array([[0.5, 1, 2], [1.5, 0, 1]])
    year = state.run(effort)
    exposed, last = np.array(year.mean_numbers), year.seasons[-1]
    caught = (year.mortality.fishing * exposed).sum(axis=0)
    eaten = sum(s.predation * n for s, n in zip(year.seasons, exposed, strict=True))
    other = 0.2 / 2 * exposed.sum(axis=0)
    assert eaten.sum() > 0.1 * other.sum()
    died = year.seasons[0].numbers - last.numbers * last.survival
    assert died == pytest.approx(caught + eaten + other, rel=1e-10)
    weight = state.model.stocks[0].biology.catch_weight
    assert state.fished(effort)["cod"].catch == pytest.approx((caught[:12] * weight).sum(axis=0))


@pytest.mark.parametrize(
    ("liking", "suitability"),
    [
        ({"log_ratio_mean": 4, "log_ratio_sd": 1}, np.exp(-((np.log([100, 10]) - 4) ** 2) / 2)),
        ({"min_ratio": 50, "max_ratio": 200}, np.array([1, 0])),
    ],
)
def test_m2_is_arithmetic_that_a_reader_can_check(liking, suitability):
    sprat = {"ages": [1, 2], "natural_mortality": 0.1, "weight": [1, 10], "maturity": 1}
    sprat |= {"selectivity": 1, "recruitment": {"kind": "constant", "r0": 1000}}
    seals = {"numbers": 5, "weight": 100, "ration": 200, "other_food": 3000}
    model = {
        "kind": "multispecies",
        "stocks": {"sprat": sprat},
        "fleets": {"seine": {"catches": {"sprat": 0.3}}},
        "predators": {"seals": seals | liking | {"vulnerability": {"sprat": 2}}},
    }
    year = (
        study(model)
        .operating_model.conditioned_stocks()
        .historical_period(Draws(1, range(1)), 1, {})
        .state.status_quo
    )
    food = (2 * suitability * year.seasons[0].numbers[:, 0] * [1, 10]).sum() + 3000
    assert year.seasons[0].predation[:, 0] == pytest.approx(5 * 200 * 2 * suitability / food)


@pytest.mark.slow
def test_the_forms_of_predation_agree_at_status_quo_and_differ_away_from_it():
    quiet = {f"stocks__{name}__recruitment__sigma": 0 for name in ("cod", "herring")}
    forms = [{}, {"switching": 1}, {"form": "proportional"}, {"form": "constant"}]

    def herring(effort):
        runs = (
            run(two_stocks(predation=f, **quiet), at_effort(effort), replicates=1) for f in forms
        )
        return np.array([own.ssb.sel(stock="herring").values[0, -1] for own in runs])

    assert herring(1) == pytest.approx(herring(1)[0], rel=1e-6)
    shared, switching, proportional, constant = herring({"trawl": 0.2})
    assert shared < min(switching, proportional)  # scarce prey suffer most where rations are shared
    assert max(switching, proportional) < constant


def test_stopping_at_the_first_quota_exceeds_none():
    results = run(two_stocks(), QUOTAS)
    assert not results.over_quota.any()
    assert (results.catch <= results.tac * (1 + 1e-9)).all()
    assert (results.choked.sum("stock") == 1).all()
    assert not results.unused_quota.where(results.choked, 0).any()
    assert results.unused_quota.sum("fleet").values == pytest.approx(
        (results.tac - results.catch).values, abs=1e-3
    )
    assert results.unused_quota.max() > 1000


def test_stopping_at_the_last_quota_leaves_none_and_discards_the_excess():
    results = run(two_stocks(stop_at="last_quota"), QUOTAS, years=3)
    assert not results.unused_quota.any()
    assert results.over_quota.max() > 1000
    assert (results.landings <= results.tac * (1 + 1e-9)).all()
    by_fleet = (results.fleet_landings + results.fleet_discards).sum("fleet")
    assert by_fleet.values == pytest.approx(results.catch.values)


def test_a_fleet_can_stop_at_a_named_stock_or_at_status_quo():
    model = two_stocks(stop_at="status_quo", fleets__trawl__stop_at="cod")
    results = run(model, QUOTAS)
    assert (results.effort.sel(fleet="purse_seine") == 1).all()
    assert results.choked.sel(fleet="trawl", stock="cod").all()


@pytest.mark.parametrize(("ceiling", "effort"), [(2, 1), (0.5, 0.5)])
def test_a_ceiling_on_effort_never_raises_it(ceiling, effort):
    results = run(two_stocks(stop_at="status_quo"), QUOTAS | {"effort": ceiling})
    assert (results.effort == effort).all()


def test_a_statistic_of_the_whole_fishery():
    results = mse.run(study(two_stocks(), {"a": at_effort(0.8)}))
    table = mse.performance(
        results, {"all": lambda period: period.profit.sum("fleet").mean("year")}
    )
    total = mse.fleet_performance(results).value.sel(statistic="mean_profit").sum("fleet")
    assert table.value.sel(statistic="all", stock="cod").values == pytest.approx(total.values)


def test_fleet_statistics_are_their_series_own_means():
    results = mse.run(study(two_stocks(fleets__trawl__cost=1000), {"a": QUOTAS}, 4, 9))
    table = mse.fleet_performance(results).value.sel(period="all").squeeze()
    landings = results.fleet_landings.mean(["replicate", "year"]).squeeze()
    revenue = 3 * landings.sel(stock="cod") + 0.5 * landings.sel(stock="herring")
    assert table.sel(statistic="mean_revenue").values == pytest.approx(revenue.values)
    trawl = table.sel(fleet="trawl").to_series()
    assert trawl["mean_profit"] == pytest.approx(
        trawl["mean_revenue"] - 1000 * trawl["mean_effort"]
    )


@pytest.mark.parametrize("stop", ["first_quota", "last_quota"])
def test_a_stock_that_is_not_caught_or_is_extinct_gives_no_nan(stop):
    wiped = {"quantity": "natural_mortality", "multiplier": 5000, "stock": "herring"}
    changes = {"adults": wiped, "young": wiped | {"quantity": "recruitment", "multiplier": 1e-30}}
    model = two_stocks(stop_at=stop, fleets__trawl__catches={"cod": 0.3}, changes=changes)
    results = run(model, QUOTAS)
    assert not results.ssb.sel(stock="herring").isel(year=-1).any()
    for name in ("ssb", "catch", "fishing_mortality", "effort", "revenue", "unused_quota"):
        assert np.isfinite(results[name]).all()


def test_recruitment_deviations_are_correlated_as_asked():
    flat = {"kind": "constant", "r0": 1e5, "sigma": 0.4}
    same = {f"stocks__{name}__recruitment": flat for name in ("cod", "herring")}
    model = two_stocks(recruitment_correlation={"cod": {"herring": -0.6}}, **same)
    logs = np.log(run(model, at_effort(1), replicates=500).recruitment.values.reshape(-1, 2))
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(-0.6, abs=0.03)
    assert logs.std(axis=0) == pytest.approx(0.4, abs=0.015)


def test_a_collapse_at_status_quo_is_warned_of():
    assert "collapses" not in run(two_stocks(), at_effort(1)).attrs["warnings"]
    doomed = two_stocks(fleets__trawl__catches__cod=2.5)
    assert "cod: it collapses" in run(doomed, at_effort(1)).attrs["warnings"]


@pytest.mark.parametrize(
    ("changes", "procedure", "words"),
    [
        ({"fleets__trawl__catches__codd": 0.1}, QUOTAS, "no stock 'codd'. Did you mean 'cod'"),
        ({"predators__cod__vulnerability__sprat": 1}, QUOTAS, "no stock 'sprat'"),
        ({}, at_effort({"trawler": 1}), "no fleet 'trawler'. Did you mean 'trawl'"),
        ({}, {"kind": "by_stock", "stocks": {"hake": at_f(0.1)}}, "no stock 'hake'"),
        ({"stop_at": "first"}, QUOTAS, "Did you mean 'first_quota'"),
        (
            {
                "fleets__trawl__catches__cod": {"f": 0.3, "quota_share": 0.7},
                "fleets__purse_seine__catches__cod__quota_share": 0.2,
            },
            QUOTAS,
            "quota shares of cod sum to 0.9",
        ),
    ],
)
def test_mistakes_are_named(changes, procedure, words):
    with pytest.raises(ValueError, match=words):
        run(two_stocks(**changes), procedure)


@pytest.mark.parametrize(("retention", "weighs"), [(1, 1.2), (0, 0.8), (0.5, 1.0)])
def test_a_fleet_s_retention_keeps_the_assessment_s_weights(tmp_path, retention, weighs):
    table = assessment_table()
    table.to_csv(tmp_path / "a.csv", index=False)
    table.assign(landings_wt=table.stock_wt, discards_wt=table.stock_wt).to_csv(tmp_path / "b.csv")
    fleets = {"trawl": {"catches": {"cod": {"f": 0.3, "retention": retention}}}}
    own, plain = (
        run(assessed(tmp_path / file) | {"kind": "multispecies", "fleets": fleets}, at_effort(1))
        for file in ("a.csv", "b.csv")
    )
    assert own.catch.values == pytest.approx(weighs * plain.catch.values, rel=1e-4)
    assert own.landings.values == pytest.approx(1.2 * retention * plain.catch.values, rel=1e-4)


def test_tables_by_stock_and_fleet_know_which_way_is_better():
    results = mse.run(mse.load_study("two_stocks", {"replicates": 3, "years": 4}))
    assert mse.decision_table(mse.performance(results), "mean_catch").sizes["stock"] == 2
    steady = mse.decision_table(mse.fleet_performance(results), "revenue_variability")
    assert (steady.regret.idxmin("procedure") == steady.value.idxmin("procedure")).all()


def test_keeping_too_little_for_the_fleets_statistics_is_warned_of():
    assert "keep drops effort" in str(
        mse.check(mse.load_study("two_stocks", {"keep": []})).warnings
    )
