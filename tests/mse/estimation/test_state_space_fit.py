"""The state-space fits, on data that are simulated from their own model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from simulated_assessments import MATURITY, WEIGHT, M, simulate

from mse.estimation.sparse.least_squares import newton_step
from mse.estimation.state_space.diagnostics import estimates, residuals
from mse.estimation.state_space.equations import Equations
from mse.estimation.state_space.laplace import Likelihood, fit_model
from mse.estimation.state_space.refit import first_fit
from mse.estimation.state_space.starting_values import extended, starting_values
from mse.estimation.state_space.updating import first_summary, later_summary, updated


def ssb_of(configuration, data, states):
    return data.schedules.spawning_biomass(*configuration.numbers_and_f(states)).sum(axis=1)


@cache
def fitted():
    stock = simulate()
    return stock, fit_model(stock.configuration, stock.data)


def plain_joint(stock, parameters, states):
    """Minus the log of the joint density, from the equations, for many sets of states."""
    places = stock.configuration.places
    log_q, sd_f, sd_n, sd = (
        parameters[places[name]] for name in ("log_q", "log_sd_F", "log_sd_N", "log_sd_obs")
    )

    def normal(errors, log_sds):
        log_sds = np.reshape(log_sds, (-1, 1))
        terms = (errors / np.exp(log_sds)) ** 2 / 2 + log_sds + np.log(2 * np.pi) / 2
        return np.nansum(terms, axis=(0, 1))

    log_n, log_f = states[:, :5], states[:, 5:]
    z = np.exp(log_f[:, [0, 1, 2, 3, 3]]) + M
    alive = (log_n - z)[:-1]
    expected = [log_n[:-1, 0], *alive.swapaxes(0, 1)[:3], np.logaddexp(alive[:, 3], alive[:, 4])]
    total = normal(log_n[1:] - np.stack(expected, axis=1), sd_n[[0, 1, 1, 1, 1]])
    sds, apart = np.exp(sd_f[[0, 1, 1, 1]]), np.abs(np.arange(4)[:, None] - np.arange(4))
    root = np.linalg.cholesky(np.outer(sds, sds) * np.tanh(parameters[-1]) ** apart)
    steps = np.einsum("ij,yjr->yir", np.linalg.inv(root), np.diff(log_f, axis=0))
    total += normal(steps, np.zeros(4)) + len(steps) * np.log(root.diagonal()).sum()
    caught = log_n + np.log((z - M) / z * (1 - np.exp(-z)))
    total += normal(np.log(stock.catch) - caught, sd[[0, 1, 1, 1, 1]])
    spring = np.log(stock.indices["spring"]) - (log_n - 0.2 * z)[:, :4] - log_q[:4, None]
    autumn = np.log(stock.indices["autumn"]) - (log_n - 0.7 * z)[:, :3] - log_q[4:, None]
    return total + normal(spring, sd[[2, 3, 3, 3]]) + normal(autumn, sd[[4, 5, 5]])


def test_the_likelihood_is_laplace_s_approximation_of_the_joint_density():
    stock = simulate(years=7)
    states, parameters = starting_values(stock.configuration, stock.data)
    mode = Likelihood(stock.configuration, stock.data).at(parameters, states)
    nudges = 1e-3 * np.eye(63).reshape(7, 9, 63)

    def joint(moves):
        return plain_joint(stock, parameters[:, 0], mode.states + moves.reshape(7, 9, -1))

    pairs = (
        joint(a * nudges[..., None] + b * nudges[:, :, None]) * a * b
        for a in (1, -1)
        for b in (1, -1)
    )
    hessian = sum(pairs).reshape(63, 63) / 4e-6
    assert np.abs(joint(nudges) - joint(-nudges)).max() / 2e-3 < 1e-4
    expected = joint(np.zeros(63)).item() + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    assert mode.negative_log_likelihood == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("recruitment", "first_age"), [("ricker", 0), ("beverton_holt", 1), ("ricker", 3)]
)
def test_every_option_has_the_derivatives_of_its_residuals(recruitment, first_age):
    stock = simulate(years=6, first_age=first_age)
    catch, spring, autumn = stock.configuration.series
    whole = replace(autumn, variance=(4,), catchability=(4,))
    series = [
        catch,
        replace(spring, plus_group=True),
        replace(whole, kind="ssb"),
        replace(whole, kind="total"),
    ]
    model = replace(
        stock.configuration, recruitment=recruitment, multipliers=((2017, (0, 0, 1, 1, -1)),)
    )
    model, data = model.with_series(series), stock.data
    spawning = replace(data.schedules, f_before_spawning=0.4 + data.schedules.f_before_spawning)
    data = replace(data, logs=(*data.logs[:2], *[data.logs[1][:, :1]] * 2), schedules=spawning)
    point = np.vstack([values.reshape(-1, 1) for values in starting_values(model, data)])
    free = 54 + model.variance_places.start

    def problem(points):
        states = points[:54].reshape(6, 9, -1)
        posed = Equations(model, data, states, points[54:], curved=True).problem(free - 54)
        return [term for block in posed.blocks for term in block]

    def derivatives(entries, shape):
        whole = np.zeros((6, *shape))
        for keys, values in entries:
            for order in {keys, keys[::-1]}:
                np.add.at(whole, (range(6), *order), np.broadcast_to(values, (6, shape[-1])))
        return whole

    nudges = 1e-6 * np.eye(len(point))[:, :free]
    for term, up, down in zip(
        problem(point), problem(point + nudges), problem(point - nudges), strict=True
    ):
        known, size = np.isfinite(term.value[:, 0]), len(point) + 1
        at, above, below = (
            derivatives([((key,), value) for key, value in one.slopes.items()], (size, width))[
                known, :free
            ]
            for one, width in ((term, 1), (up, free), (down, free))
        )
        seconds = derivatives(term.curvatures.items(), (size, size, 1))[known, :free, :free, 0]
        assert np.allclose(at[..., 0], (up.value - down.value)[known] / 2e-6, rtol=0, atol=1e-6)
        assert np.allclose(seconds, (above - below) / 2e-6, rtol=0, atol=1e-6)


def test_a_fit_finds_the_truth_and_its_residuals_have_an_sd_of_one():
    stock, fit = fitted()
    values, errors = estimates(fit, slice(1, 4))
    truth = np.array([stock.ssb, stock.f[:, 1:4].mean(axis=1), stock.numbers[:, 0]])[..., 0]
    assert (np.abs(np.log(values / truth)) < 2 * errors).mean() > 0.88
    assert 0.7 < (np.log(values / truth) / errors).std() < 1.3
    for scaled in residuals(fit):
        assert np.nanstd(scaled) == pytest.approx(1, abs=0.1)


def test_draws_spread_as_the_standard_errors_say():
    _, fit = fitted()
    generator = np.random.default_rng(0)
    deviates = (generator.normal(size=(*v.shape[:-1], 4000)) for v in (fit.states, fit.parameters))
    states, parameters = fit.drawn(*deviates)
    ssb = ssb_of(fit.configuration, fit.data, states)
    assert np.log(ssb).std(axis=1) == pytest.approx(estimates(fit, None)[1][0], rel=0.06)
    assert parameters.std(axis=1) == pytest.approx(fit.parameter_errors, rel=0.06)
    assert np.corrcoef(parameters[3], np.log(ssb).mean(axis=0))[0, 1] < -0.3


def test_the_quick_fit_is_near_the_exact_one_and_alike_in_any_company():
    stocks = simulate(replicates=11, seed=2)
    model, data = stocks.configuration, stocks.data
    together, alone = first_fit(model, data), first_fit(model, data.select(slice(9, 10)))
    assert together.converged.all()
    assert together.states[..., 9:10] == pytest.approx(alone.states, abs=1e-9)
    exact = Likelihood(model, data.select(slice(9, 10))).maximised()
    assert ssb_of(model, data, alone.states) == pytest.approx(
        ssb_of(model, data, exact.states), rel=0.02
    )


@pytest.mark.parametrize(("recruitment", "first_age"), [("random_walk", 1), ("ricker", 3)])
def test_yearly_updates_follow_a_fit_of_all_years_at_the_same_variances(recruitment, first_age):
    stocks = simulate(years=36, replicates=16, seed=3, first_age=first_age)
    model, data = replace(stocks.configuration, recruitment=recruitment), stocks.data
    early = data.during(data.years[:26])
    states, parameters, *_ = first_fit(model, early)
    summary = first_summary(Equations(model, early, states, parameters), early.years[-2])
    again = updated(Equations(model, early, states, parameters), summary)
    assert again.states[-1] == pytest.approx(states[-1], abs=0.01)
    for count in range(27, 37):
        some = data.during(data.years[:count])
        fit = Equations(model, some, extended(model, some, states), parameters)
        states, parameters, _, converged = updated(fit, summary)
        summary = later_summary(Equations(model, some, states, parameters), summary, some.years[-2])
        assert converged.all()
    whole = states
    for _ in range(10):
        step = newton_step(Equations(model, data, whole, parameters).problem()).step
        whole = whole + step.reshape(whole.shape)
    last, exact = (np.exp(values[-1, :5]).T @ (WEIGHT * MATURITY) for values in (states, whole))
    assert last == pytest.approx(exact, rel=0.03)


def test_oldest_ages_without_a_first_catch_still_give_a_fit():
    stock, fit = fitted()
    catch = stock.catch.copy()
    catch[0, 3:] = 0
    spring = stock.indices["spring"].copy()
    spring[0] = np.nan
    gapped = stock._replace(catch=catch, indices=stock.indices | {"spring": spring})
    found = first_fit(stock.configuration, gapped.data)
    last, expected = (
        ssb_of(stock.configuration, stock.data, one.states)[-1] for one in (found, fit)
    )
    assert found.converged.all()
    assert last == pytest.approx(expected, rel=0.06)  # a third of its standard error


@pytest.mark.slow
def test_intervals_for_the_last_ssb_cover_the_truth():
    stocks = simulate(years=40, replicates=150, seed=4)
    covered = []
    for replicate in range(150):
        fit = fit_model(stocks.configuration, stocks.data.select(slice(replicate, replicate + 1)))
        values, errors = estimates(fit, None)
        covered.append(
            abs(np.log(values[0, -1] / stocks.ssb[-1, replicate])) < 1.96 * errors[0, -1]
        )
    assert 0.90 <= np.mean(covered) <= 0.98
