"""The evaluation of North Sea cod by ICES's workshop WKNSMSE (2019), from the stock's own files."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mse
from mse.estimation.state_space.diagnostics import estimates
from mse.estimation.state_space.laplace import fit_model
from operating_models.age_structured.assessed import stock as assessed_stock
from operating_models.age_structured.cohorts import SingleStock
from procedures.estimators.state_space_refits import Refitting

pytestmark = pytest.mark.slow
ADOPTED = (0.38, 170000)
STATISTICS = ["median_catch_long", "median_ssb_long", "risk3_long", "risk3_short"]


def published(shared):
    table = pd.read_csv(shared / "published/wknsmse_cod.csv")
    return table.set_index(["rate", "trigger"])[STATISTICS]


def study_of(shared, rules, refit, changes=()):
    """The working group's study, with some of the published rules as its procedures."""
    path = shared / "studies/north_sea_cod.toml"
    unfished, ices = mse.load_study(path).procedures.values()
    estimator = ices.estimator.model_copy(update={"refit": refit})

    def procedure(rate, trigger):
        rule = ices.rule.model_copy(update={"rate": rate, "trigger": trigger})
        return ices.model_copy(update={"rule": rule, "estimator": estimator}) if rate else unfished

    procedures = {f"rule_{place}": procedure(*rule) for place, rule in enumerate(rules)}
    return mse.load_study(path, {"procedures": procedures, **dict(changes)})


def statistics(results, rules):
    table = mse.performance(results).value.isel(scenario=0, stock=0)
    columns = {
        name: table.sel(dict(zip(("statistic", "period"), name.rsplit("_", 1), strict=True)))
        for name in STATISTICS
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(rules, names=["rate", "trigger"]))


@cache
def as_written(shared):
    results = mse.run(mse.load_study(shared / "studies/north_sea_cod.toml"), jobs=1)
    return statistics(results, [(0, 0), ADOPTED]), results.procedure_failed.mean().item()


def assert_catch_ssb_and_short_term_risk_agree(ours, theirs):
    for name, tolerance in (("median_catch_long", 0.05), ("median_ssb_long", 0.08)):
        assert ours[name].to_numpy() == pytest.approx(theirs[name].to_numpy(), rel=tolerance)
    assert ours.risk3_short.to_numpy() == pytest.approx(theirs.risk3_short.to_numpy(), abs=0.05)


@pytest.mark.xdist_group("cod_as_written")
def test_the_study_as_written_gives_ices_s_catch_ssb_and_short_term_risk(shared):
    ours, failed = as_written(shared)
    theirs = published(shared).loc[ours.index]
    assert_catch_ssb_and_short_term_risk_agree(ours, theirs)
    assert (ours.risk3_long >= theirs.risk3_long).all()
    assert failed < 0.01


@pytest.mark.xdist_group("cod_as_written")
@pytest.mark.xfail(strict=True, reason="ours is higher; docs/state-space.md gives the causes")
def test_the_study_as_written_gives_ices_s_long_term_risk(shared):
    ours, theirs = as_written(shared)[0].loc[ADOPTED], published(shared).loc[ADOPTED]
    assert ours.risk3_long == pytest.approx(theirs.risk3_long, abs=0.02)


def solve_f_before_the_noise_in_survival(monkeypatch):
    """ICES found the F that takes the TAC, and only then applied the year's noise to the stock."""
    take = SingleStock.take

    def take_as_ices(stock, catch, max_f, start=None):
        expected = stock.numbers / stock.process_error.survival[stock.row]
        return stock.fish(take(replace(stock, numbers=expected), catch, max_f).f)

    monkeypatch.setattr(SingleStock, "take", take_as_ices)


def share_the_selectivities(monkeypatch):
    """ICES's replicates all drew from the same five years' selectivities."""
    resampled = assessed_stock.resampled_models

    def with_one_set(recent, *others):
        one = np.median(recent["selectivity"], axis=-1, keepdims=True)
        return resampled({**recent, "selectivity": one}, *others)

    monkeypatch.setattr(assessed_stock, "resampled_models", with_one_set)


SMOOTHED = {"operating_model.stocks.cod.recruitment.deviations": "smoothed"}
SEEDS = range(1, 5)


def test_with_ices_s_own_conventions_the_long_term_risks_are_within_tolerance(shared, monkeypatch):
    solve_f_before_the_noise_in_survival(monkeypatch)
    share_the_selectivities(monkeypatch)
    theirs = published(shared).xs(170000, level="trigger", drop_level=False)
    rules = theirs.index.tolist()
    studies = (study_of(shared, rules, "states", SMOOTHED | {"seed": seed}) for seed in SEEDS)
    ours = sum(statistics(mse.run(study, jobs=1), rules) for study in studies) / len(SEEDS)
    assert_catch_ssb_and_short_term_risk_agree(ours, theirs)
    tolerance = np.where(theirs.risk3_long < 0.06, 0.02, 0.04)
    assert (abs(ours.risk3_long - theirs.risk3_long) <= tolerance).all()


def last_fits_in_the_loop(shared, monkeypatch, refit, replicates):
    """The SSB that each replicate's last assessment found, over an exact fit's to the same data."""
    decisions, fitted = [], Refitting.fitted

    def recorded(refitting, *arguments):
        memory = fitted(refitting, *arguments)
        decisions.append((refitting.configuration, refitting.data_in(refitting.years), memory))
        return memory

    monkeypatch.setattr(Refitting, "fitted", recorded)
    mse.run(study_of(shared, [ADOPTED], refit, {"replicates": replicates}), jobs=1)
    model, data, memory = max(decisions, key=lambda d: (d[1].replicates, len(d[1].years)))
    quick = data.schedules.spawning_biomass(*model.numbers_and_f(memory["states"])).sum(axis=1)
    exact = [
        estimates(fit_model(model, data.select(slice(one, one + 1))), None)[0][0, -1]
        for one in range(replicates)
    ]
    return quick[-1] / exact


def test_the_refit_in_the_loop_gives_the_exact_fit_s_ssb(shared, monkeypatch):
    ratios = last_fits_in_the_loop(shared, monkeypatch, "all", 40)
    assert np.quantile(abs(ratios - 1), 0.95) < 0.02
