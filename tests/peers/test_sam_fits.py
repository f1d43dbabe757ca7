"""The state-space fit beside SAM's (stockassessment 0.12.0), on three real stocks."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sam_fits import sam_model, sam_parameters

from mse.dynamics.biology import Biology
from mse.dynamics.cohort_model import CohortModel
from mse.dynamics.median_forecast import MedianForecast
from mse.estimation.state_space.covariances import number_sds
from mse.estimation.state_space.diagnostics import estimates, retrospective
from mse.estimation.state_space.laplace import Likelihood, fit_model
from mse.estimation.state_space.refit import first_fit
from mse.estimation.state_space.starting_values import starting_values

FBAR_ROWS = {"cod": slice(1, 4), "cod_2018": slice(1, 4), "herring": slice(2, 7)}


@cache
def fitted(folder):
    return fit_model(*sam_model(folder))


@pytest.mark.parametrize("stock", FBAR_ROWS)
def test_at_sam_s_parameters_the_likelihood_and_states_are_sam_s(shared, stock):
    folder = shared / "peer_results/sam" / stock
    model, data = sam_model(folder)
    likelihood, start = Likelihood(model, data), starting_values(model, data)[0]
    best, away = (
        likelihood.at(sam_parameters(folder, model, c), start) for c in ("estimate", "check")
    )
    theirs, states = pd.read_csv(folder / "fit.csv").iloc[0], pd.read_csv(folder / "states.csv")
    assert best.negative_log_likelihood == pytest.approx(theirs.nll, abs=1e-6)
    assert away.negative_log_likelihood == pytest.approx(theirs.nll_at_check, abs=1e-6)
    for ours, column in zip(model.numbers_and_f(best.states), ("log_N", "log_F"), strict=True):
        assert np.log(ours).ravel() == pytest.approx(states[column], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("stock", FBAR_ROWS)
def test_a_cold_start_gives_sam_s_series_and_standard_errors(shared, stock):
    folder = shared / "peer_results/sam" / stock
    theirs, found = pd.read_csv(folder / "summary.csv"), estimates(fitted(folder), FBAR_ROWS[stock])
    for name, values, errors in zip(("ssb", "fbar", "recruits"), *found, strict=True):
        assert values == pytest.approx(theirs[name], rel=1e-3)
        assert errors == pytest.approx(np.log(theirs[f"{name}_high"] / theirs[name]) / 2, rel=0.01)


@pytest.mark.parametrize("stock", FBAR_ROWS)
def test_the_quick_fit_gives_sam_s_ssb_to_half_a_per_cent(shared, stock):
    folder = shared / "peer_results/sam" / stock
    model, data = sam_model(folder)
    ssb = data.schedules.spawning_biomass(*model.numbers_and_f(first_fit(model, data).states))
    assert ssb.sum(axis=1)[:, 0] == pytest.approx(
        pd.read_csv(folder / "summary.csv").ssb, rel=0.005
    )


@pytest.mark.slow
def test_mohn_s_rho_is_sam_s(shared):
    folder = shared / "peer_results/sam/cod"
    theirs = pd.read_csv(folder / "fit.csv").iloc[0][["mohn_ssb", "mohn_fbar", "mohn_recruits"]]
    ours = retrospective(fitted(folder), FBAR_ROWS["cod"]).mohns_rho
    assert ours == pytest.approx(theirs.to_numpy(float), abs=1e-3)


def test_the_median_forecast_is_that_of_sam_s_simulation(shared):
    """SAM's has a Monte Carlo error of 0.7%. A deterministic forecast is 2.6% low by 2017."""
    folder = shared / "peer_results/sam/cod"
    model, data = sam_model(folder)
    fit, known = first_fit(model, data), data.schedules
    (numbers,), (f,) = model.numbers_and_f(fit.states[-1:])
    biology = pd.read_csv(folder / "biology.csv").query("year >= 2013")
    caught, never = biology.groupby("age").catch_wt.mean().to_numpy()[:, None], np.zeros((1, 1))
    status_quo = f[1:4].mean(axis=0)

    def over(years):
        means = (
            v[-years:].mean(axis=0) for v in (known.natural_mortality, known.weight, known.maturity)
        )
        return CohortModel.annual(
            Biology(*means, f / status_quo, caught, caught, never, never, True)
        )

    variances, recruits = number_sds(model, fit.parameters) ** 2, fit.states[-10:, 0]
    variances[0] = recruits.var(axis=0)
    forecast = MedianForecast(
        over(1), numbers, np.exp(recruits.mean(axis=0)), fit.last_covariance, variances
    )
    theirs = pd.read_csv(folder / "forecast.csv", index_col=[0, 1, 2]).sort_index()["median"][
        "stochastic"
    ]
    for year, rate in zip(
        (2015, 2016, 2017), (status_quo, status_quo, np.array([0.3])), strict=True
    ):
        assert forecast.ssb(rate).item() == pytest.approx(theirs[year, "ssb"], rel=0.014)
        assert forecast.catch(rate).item() == pytest.approx(theirs[year, "catch"], rel=0.014)
        forecast = replace(forecast.after(rate), model=over(3))
