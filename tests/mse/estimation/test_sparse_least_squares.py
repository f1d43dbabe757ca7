"""The compiled step, against dense linear algebra in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from mse.estimation.sparse.least_squares import Prior, Problem, banded_factor, newton_step
from mse.estimation.sparse.terms import NOWHERE, Term, log_of_sum

YEARS, FREE, UNKNOWNS, REPLICATES = 6, 13, 14, 11
GENERATOR = np.random.default_rng(0)
OBSERVED = GENERATOR.normal(0, 0.3, (4, YEARS, REPLICATES))
OBSERVED[GENERATOR.random(OBSERVED.shape) < 0.15] = np.nan
OBSERVED[3, 0] = np.nan
POINT = GENERATOR.normal(0, 0.2, (UNKNOWNS, REPLICATES))
COVARIANCE = np.array([[1, 0, 0, 0], [0, 2, 0.6, 0.3], [0, 0.6, 1, -0.2], [0, 0.3, -0.2, 0.5]]) / 9
PRIOR = Prior(tuple(range(FREE)), 4 * np.eye(FREE)[..., None], POINT[:FREE])


def problem(point=POINT, covariance=COVARIANCE):
    """Two states a year, a free parameter and a held one, in residuals of the second degree."""

    def unknown(columns):
        return Term(
            np.where(np.array(columns)[:, None] < 0, 0, point[list(columns)]), {columns: 1.0}
        )

    first, second = (unknown(tuple(range(state, 12, 2))) for state in (0, 1))
    before = unknown((0, *range(0, 10, 2)))
    free, held = unknown((12,) * YEARS), unknown((NOWHERE, NOWHERE, 13, 13, 13, 13))
    total = first + second * 0.5 + held
    bent = total.through(total.value + total.value**2 / 4, 1 + total.value / 2, np.array(0.5))
    terms = [second + free, bent, second - held, first - before]
    terms = [term - observed for term, observed in zip(terms, OBSERVED, strict=True)]
    return Problem([terms[:1], terms[1:]], covariance[..., None], UNKNOWNS, FREE)


def dense(problem, replicate):
    """J, its gradient and its Hessian in all the unknowns, a year at a time."""
    terms = [term for block in problem.blocks for term in block]
    misfit, gradient, hessian = 0, np.zeros(UNKNOWNS + 1), np.zeros((UNKNOWNS + 1, UNKNOWNS + 1))
    for year in range(YEARS):

        def at(values, year=year):
            return np.broadcast_to(values, (YEARS, REPLICATES))[year, replicate]

        known = [place for place, term in enumerate(terms) if np.isfinite(at(term.value))]
        residuals = np.array([at(terms[place].value) for place in known])
        covariance = problem.covariance[..., 0][np.ix_(known, known)]
        weights, slopes = (
            np.linalg.solve(covariance, residuals),
            np.zeros((len(known), UNKNOWNS + 1)),
        )
        for row, place in enumerate(known):
            for columns, slope in terms[place].slopes.items():
                slopes[row, columns[year]] += at(slope)
            for (a, b), second in terms[place].curvatures.items() if problem.full_hessian else ():
                for pair in {(a[year], b[year]), (b[year], a[year])}:
                    hessian[pair] += weights[row] * at(second)
        misfit += (residuals @ weights + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
        gradient += weights @ slopes
        hessian += slopes.T @ np.linalg.solve(covariance, slopes)
    return misfit, gradient[:FREE], hessian[:FREE, :FREE]


@pytest.mark.parametrize("full_hessian", [True, False])
def test_a_step_is_that_of_dense_linear_algebra(full_hessian):
    posed = replace(problem(), prior=PRIOR, full_hessian=full_hessian)
    found = newton_step(posed, precision_of=3, covariance_of=range(10, 12))
    for replicate in range(REPLICATES):
        misfit, gradient, hessian = dense(posed, replicate)
        gradient, hessian = gradient + 4 * POINT[:FREE, replicate], hessian + 4 * np.eye(FREE)
        inverse, precision = np.linalg.inv(hessian), found.precision[..., replicate]
        laplace = misfit + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
        assert found.step[:, replicate] == pytest.approx(-inverse @ gradient)
        assert found.laplace[replicate] == pytest.approx(laplace)
        assert found.covariance[..., replicate] == pytest.approx(inverse[10:12, 10:12])
        assert np.linalg.inv(precision) == pytest.approx(inverse[-3:, -3:])


def test_the_banded_factor_gives_the_hessian():
    posed = replace(problem(), prior=PRIOR)

    def first(values):
        return np.broadcast_to(values, (YEARS, REPLICATES))[:, :1]

    def narrowed(term):
        slopes = {key: first(slope) for key, slope in term.slopes.items()}
        return Term(first(term.value), slopes, term.curvatures)

    blocks = [list(map(narrowed, block)) for block in posed.blocks]
    bands = banded_factor(
        replace(posed, blocks=blocks, prior=PRIOR._replace(deviation=POINT[:FREE, :1]))
    )
    factor = sum(np.diag(band[: FREE - offset], -offset) for offset, band in enumerate(bands))
    assert factor @ factor.T == pytest.approx(dense(posed, 0)[2] + 4 * np.eye(FREE))


def at_mode(point, covariance):
    """J + ln det H / 2 at the mode, with a prior, and the problem there."""
    point = point.copy()
    for _ in range(30):
        posed = replace(problem(point, covariance), prior=PRIOR._replace(deviation=point[:FREE]))
        found = newton_step(posed)
        point[:FREE] += found.step
    return found.laplace + 2 * (point[:FREE] ** 2).sum(axis=0), posed


def test_the_score_is_the_slope_of_laplace_s_approximation():
    """With no third derivatives, only the held unknown's slope lacks a small term."""
    found, nudge = newton_step(at_mode(POINT, COVARIANCE)[1], with_score=True), 1e-6
    for row, column in ((0, 0), (1, 1), (2, 1), (3, 2)):
        change = np.zeros((4, 4))
        change[row, column] = change[column, row] = nudge
        up, down = (at_mode(POINT, COVARIANCE + sign * change)[0] for sign in (1, -1))
        score = found.covariance_score[row, column] * (1 + (row != column))
        assert score == pytest.approx((up - down) / (2 * nudge), abs=1e-5)
    change = nudge * (np.arange(UNKNOWNS) == 13)[:, None]
    up, down = (at_mode(POINT + sign * change, COVARIANCE)[0] for sign in (1, -1))
    assert found.gradient[0] == pytest.approx((up - down) / (2 * nudge), rel=0.01, abs=0.05)


def test_a_hessian_that_bends_downward_gives_nan_in_its_replicate_alone():
    precision = PRIOR.precision * np.where(np.arange(REPLICATES) == 3, -100, 1)
    spoilt = newton_step(replace(problem(), prior=PRIOR._replace(precision=precision))).step
    sound = newton_step(replace(problem(), prior=PRIOR)).step
    assert np.isnan(spoilt[:, 3]).all()
    assert np.array_equal(np.delete(spoilt, 3, axis=1), np.delete(sound, 3, axis=1))


def test_the_log_of_a_sum_has_the_derivatives_of_a_softmax():
    logs = [Term(np.array([[value]]), {(place,): 1.0}) for place, value in enumerate((0.0, 1.0))]
    total, share = log_of_sum(logs, (3.0, 1.0), curved=True), 3 / (3 + np.e)
    assert total.value.item() == pytest.approx(np.log(3 + np.e))
    assert total.slopes[0,].item() == pytest.approx(share)
    assert total.curvatures[(0,), (0,)].item() == pytest.approx(share * (1 - share))
    assert total.curvatures[(0,), (1,)].item() == pytest.approx(-share * (1 - share))
