"""The state-space estimator in the closed loop, and its forecast."""

import numpy as np
import pytest
from builders import run, study
from simulated_assessments import MATURITY, WEIGHT, M, conditioned, simulate

import mse
from mse.contracts import Source
from mse.dynamics.median_forecast import median_of_sum
from mse.estimation.state_space.refit import first_fit
from procedures import StateSpace

pytestmark = pytest.mark.xdist_group("state_space_conditioning")
BIOLOGY = {"natural_mortality": M, "weight": WEIGHT.tolist(), "maturity": MATURITY.tolist()}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate().saved(tmp_path_factory.mktemp("simulated"))


def managed(files, **keys):
    return {
        "kind": "harvest_rule",
        "agreed_f": [0.4],
        "rule": {"kind": "constant_rate", "rate": 0.3},
        "estimator": {"kind": "state_space", "assessment": files} | keys,
    }


def observed(stocks, tac=np.nan, memory=None):
    """What a manager has for the TAC of the year after the last spring survey."""
    by_age = ("age", tuple(stocks.ages))
    catch = Source(
        "catch_at_age", "catch_at_age", stock="cod", lag=2, classes=by_age, fbar_ages=(2, 4)
    )
    series = {catch: stocks.catch[:-1]}
    for name, timing, lag in (("spring", 0.2, 1), ("autumn", 0.7, 2)):
        index = stocks.indices[name]
        classes = ("age", by_age[1][: index.shape[1]])
        source = Source("index_at_age", name, stock="cod", lag=lag, timing=timing, classes=classes)
        series[source] = index[: len(index) + 1 - lag]
    tacs = np.full((len(stocks.years), stocks.catch.shape[-1]), tac)
    return mse.Observations(
        year=stocks.years.stop,
        first_data_year=stocks.years[0],
        stock="cod",
        series=series,
        tac=tacs,
        memory=memory or {},
    )


@pytest.mark.parametrize("intermediate", ["status_quo", "tac"])
def test_the_deterministic_forecast_is_ices_s_arithmetic(intermediate):
    stock = simulate()
    keys = {"forecast": "deterministic", "intermediate": intermediate, "recruitment_from": 2011}
    estimate = StateSpace(**BIOLOGY, **keys).estimate(observed(stock, tac=1500))
    fit = first_fit(stock.configuration, stock.data)
    numbers, f = (values[..., 0] for values in stock.configuration.numbers_and_f(fit.states))
    selectivity = np.mean([row / row[1:4].mean() for row in f[-4:-1]], axis=0)

    def catch(numbers, f):
        return (numbers * f / (f + M) * (1 - np.exp(-f - M))) @ WEIGHT

    fished = f[-1]
    if intermediate == "tac":
        rates = np.linspace(0, 2, 20001)[:, None] * selectivity
        fished = rates[np.abs(catch(numbers[-1], rates) - 1500).argmin()]
    alive = numbers[-1] * np.exp(-fished - M)
    start = np.array([np.exp(np.log(numbers[-10:, 0]).mean()), *alive[:3], alive[3:].sum()])
    assert estimate.biomass.item() == pytest.approx(start @ (WEIGHT * MATURITY), rel=1e-4)
    tac = estimate.outlook.catch(np.array([0.3])).item()
    assert tac == pytest.approx(catch(start, 0.3 * selectivity), rel=1e-4)
    assert estimate.estimates["recent_f"].item() == pytest.approx(f[-2, 1:4].mean())


def test_the_median_forecast_is_that_of_a_simulation():
    stock, generator = simulate(), np.random.default_rng(0)
    forecast = StateSpace(**BIOLOGY, intermediate="status_quo").estimate(observed(stock)).outlook
    logs = generator.multivariate_normal(
        np.log(forecast.numbers[:, 0]), forecast.covariance[..., 0], 100_000
    )
    alive = np.exp(logs - M - 0.3 * forecast.biology.selectivity[:, 0])
    recruits = np.full(len(alive), forecast.recruits.item())
    later = np.column_stack([recruits, alive[:, :3], alive[:, 3:].sum(axis=1)])
    later *= generator.lognormal(0, np.sqrt(forecast.process_variances[:, 0]), later.shape)
    rate = np.array([0.3])
    for ours, numbers in ((forecast, np.exp(logs)), (forecast.after(rate), later)):
        median = np.median(numbers @ (WEIGHT * MATURITY))
        assert ours.ssb(rate).item() == pytest.approx(median, rel=0.004)
        assert ours.ssb(rate).item() > 1.01 * ours.numbers[:, 0] @ (WEIGHT * MATURITY)
    assert median_of_sum(np.ones((2, 1)), np.ones((2, 2, 1))).item() == 2


@pytest.mark.parametrize("refit", ["all", "states"])
def test_in_the_loop_it_follows_the_stock_and_gives_about_the_target_f(files, refit):
    results = run(conditioned(files), managed(files, refit=refit), years=9, replicates=48)
    errors = np.log(results.estimated_ssb / results.ssb).isel(year=slice(3, None))
    assert not results.procedure_failed.any()
    assert abs(errors.median()) < 0.06
    assert 0.1 < errors.std() < 0.25
    assert results.fishing_mortality.isel(year=slice(3, None)).median() == pytest.approx(
        0.3, rel=0.08
    )
    assert (results.estimated_recent_year.isel(year=slice(1, None)) == results.year[1:] - 2).all()


def test_states_keeps_the_first_variances_and_all_does_not():
    stocks = simulate(replicates=2)
    shorter = stocks._replace(
        years=stocks.years[:-3],
        catch=stocks.catch[:-3],
        indices={name: index[:-3] for name, index in stocks.indices.items()},
    )
    places = stocks.configuration.variance_places
    for refit in ("all", "states"):
        estimator = StateSpace(**BIOLOGY, refit=refit, intermediate="status_quo")
        first = estimator.estimate(observed(shorter)).memory
        later = estimator.estimate(observed(stocks, memory=first)).memory
        kept = (later["parameters"] == first["parameters"]).all(axis=1)
        assert kept[places].tolist() == [refit == "states"] * len(places)
        assert not kept[: places.start].any()


@pytest.mark.parametrize("refit", ["all", "states"])
def test_a_replicate_without_data_fails_alone_and_starts_afresh(refit):
    stocks, estimator = simulate(replicates=3), StateSpace(**BIOLOGY, refit=refit)
    sound = estimator.estimate(observed(stocks))
    catch = stocks.catch * np.array([1, 0, 1])
    spoilt = estimator.estimate(observed(stocks._replace(catch=catch)))
    assert np.isnan(spoilt.biomass[1])
    assert spoilt.biomass[[0, 2]] == pytest.approx(sound.biomass[[0, 2]], rel=1e-9)
    again = estimator.estimate(observed(stocks, memory=spoilt.memory))
    assert again.biomass == pytest.approx(sound.biomass, rel=0.01)


def test_later_years_have_the_mean_biology_of_the_last_five_with_a_catch(tmp_path):
    folder = simulate().saved(tmp_path, growth=0.1)
    biology = StateSpace(assessment=folder).estimate(observed(simulate())).outlook.biology
    assert biology.weight[:, 0] == pytest.approx(WEIGHT * np.mean(1.1 ** -np.arange(5.0)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"recruitment_from": 2030}, "recruitment_from: the first estimates of recruits end in"),
        ({"surveys": ["sprung"]}, "surveys: there is no index 'sprung'. Did you mean 'spring'"),
        ({"refit": "none"}, "refit"),
    ],
)
def test_keys_that_do_not_suit_the_data_are_refused(files, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.check(study(conditioned(files), {"rule": managed(files, **keys)}))
