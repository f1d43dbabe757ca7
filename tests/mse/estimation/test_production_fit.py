import numpy as np
import pandas as pd
import pytest
from builders import REFERENCE, SCHAEFER_RULE, at_catch, noisy_cod, observations, points, run
from scipy.optimize import minimize

from mse.estimation.production.fit import fit_production
from mse.estimation.production.likelihood import Assumptions, Series, linearise
from procedures import SurplusProduction

CATCH = np.concatenate([np.linspace(20, 150, 15), np.linspace(140, 40, 10), np.full(10, 50.0)])


def biomass(fmsy, capacity, exponent, depletion, catch):
    """Fletcher's form, written the slow and obvious way."""
    series = [capacity * depletion]
    for taken in catch:
        x = series[-1] / capacity
        if exponent == 1:
            surplus = -fmsy * series[-1] * np.log(x)
        else:
            msy = fmsy * capacity * exponent ** (-1 / (exponent - 1))
            surplus = (
                exponent ** (exponent / (exponent - 1)) / (exponent - 1) * msy * (x - x**exponent)
            )
        series.append(series[-1] + surplus - taken)
    return np.array(series)


def fit(catch, indices, exponent=2.0, depletion=1.0, timing=None):
    columns = [np.asarray(x, float).reshape(len(x), -1) for x in (catch, *indices)]
    series = Series.of(columns[0], columns[1:], timing or [0] * len(indices))
    return fit_production(series, Assumptions(exponent, depletion))


@pytest.mark.parametrize(
    ("exponent", "known", "depletion", "told"),
    [
        (2, 2.0, 1, 1.0),
        (1, 1.0, 1, 1.0),
        (3, 3.0, 1, 1.0),
        (1.5, None, 1, 1.0),
        (2, 2.0, 0.7, None),
    ],
)
def test_recovers_the_truth_from_two_indices_with_gaps(exponent, known, depletion, told):
    truth = biomass(0.2, 1200, exponent, depletion, CATCH)
    early, midyear = 0.01 * truth[:-1], 3 * np.sqrt(truth[:-1] * truth[1:])
    early[20:], midyear[:8], midyear[::3] = np.nan, np.nan, np.nan
    found = fit(CATCH, [early, midyear], known, told, [0, 0.5])
    curve = found.production
    assert found.converged.all()
    ours = np.ravel([curve.fmsy, curve.capacity, curve.exponent, found.biomass])
    assert ours == pytest.approx([0.2, 1200, exponent, truth[-1]], rel=1e-4)
    assert found.index_parameters()[0].ravel() == pytest.approx([0.01, 3], rel=1e-4)


def test_the_gradient_agrees_with_finite_differences():
    index = biomass(0.2, 1200, 2, 1, CATCH)[:-1] * np.random.default_rng(1).lognormal(0, 0.2, 35)
    series = Series.of(CATCH[:, None], [index[:, None]], [0])
    assumed = Assumptions(None, None, {"fmsy": (0.3, 1.0), "capacity": (10, 1.5)}, 0.2)

    def local(logs):
        fmsy, multiple, depletion, exponent = np.exp(logs)
        path = biomass(fmsy, multiple * 150, exponent, depletion, CATCH)[:-1] / (multiple * 150)
        return linearise(assumed, series, np.append(logs, np.log(path))[:, None])

    logs = np.log([0.22, 8.5, 0.9, 1.6])
    for nudge in 1e-6 * np.eye(4):
        low, high = local(logs - nudge), local(logs + nudge)
        expected = (local(logs).gradient * (high.place - low.place)).sum()
        assert (high.value - low.value).item() == pytest.approx(expected, rel=1e-5)


def careful_search(catch, index):
    """The lowest n/2 ln(sigma^2), by a dense grid and Nelder-Mead from its best points."""

    def objective(logs):
        fmsy, msy = np.exp(logs)
        with np.errstate(all="ignore"):
            errors = np.log(index) - np.log(biomass(fmsy, 2 * msy / fmsy, 2, 1, catch[:-1])).T
            value = len(index) / 2 * np.log(errors.var(axis=-1))
        return np.where(np.isfinite(value) & (fmsy <= 1) & (fmsy >= 1e-3), value, 1e9)

    rates, yields = np.geomspace(1e-3, 1, 24), catch.mean() * np.geomspace(0.02, 20, 1500)
    grid = np.log(np.meshgrid(rates, yields, indexing="ij"))
    values = objective(grid.reshape(2, -1)).reshape(24, -1)
    starts = [grid[:, row, values[row].argmin()] for row in np.argsort(values.min(axis=1))[:3]]
    return min(minimize(objective, start, method="Nelder-Mead").fun for start in starts)


@pytest.mark.slow
def test_openmse_series_reach_a_careful_search_or_are_flagged():
    table = pd.read_csv(REFERENCE / "simulated_series.csv").pivot(index="year", columns="series")
    catch, index = table["catch"].to_numpy(), table["index"].to_numpy()
    found = fit(catch, [index])
    best = np.array([careful_search(c, i) for c, i in zip(catch.T, index.T, strict=True)])
    assert found.converged.sum() >= 44
    assert (found.objective[found.converged] <= best[found.converged] + 1e-4).all()


@pytest.mark.parametrize("row", range(4))
def test_swordfish(shared, row):
    theirs = pd.read_csv(shared / "peer_results/openmse/swordfish_fits.csv").iloc[row]
    path = shared / "data/swordfish/swordfish.csv"
    data = pd.read_csv(path)
    found = fit(data.catch, [data["index"]], float(theirs.n), theirs.dep)
    curve, (q, sigma) = found.production, found.index_parameters()
    ours = [
        curve.fmsy,
        curve.msy,
        curve.capacity,
        q[0],
        sigma[0],
        found.biomass / curve.biomass_msy,
    ]
    columns = ["FMSY", "MSY", "K", "q", "sigma", "B2006_BMSY"]
    assert np.ravel(ours) == pytest.approx(theirs[columns].tolist(), rel=1e-4)

    keys = {"shape": "fox" if theirs.n == 1 else "schaefer", "initial_depletion": theirs.dep}
    estimator = SurplusProduction(priors=False, **keys)
    estimate = estimator.estimate(observations(data["index"], data.catch))
    model = points({"kind": "biomass_dynamic", "data": path} | keys)
    assert [estimate.estimates["msy"][0], model["msy"]] == pytest.approx([theirs.MSY] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("stock", "refit"),
    [
        ("NNH", [0.3701, 2822.9, 261.19, 0.12454]),
        ("SAA", [0.3197, 243.37, 19.453, 0.11037]),
        ("NZRL", [0.0494, 142360, 1758.3, 0.20695]),
    ],
)
def test_polacheck(shared, stock, refit):
    data = pd.read_csv(shared / f"data/polacheck_1993/{stock}.csv")
    published = pd.read_csv(shared / "data/polacheck_1993/published_estimates.csv", index_col=0)
    found = fit(data.catch, [data.cpue])
    curve = found.production
    ours = np.ravel([2 * curve.fmsy, curve.capacity, curve.msy, found.index_parameters()[1][0]])
    assert ours == pytest.approx(refit, rel=1e-3)
    held = slice(3, None) if stock == "NZRL" else slice(None)  # the lobster's likelihood is flat
    theirs = published.loc[stock, ["r", "K", "MSY", "sigma"]].to_numpy()
    assert ours[held] == pytest.approx(theirs[held], rel=0.03)


@pytest.mark.parametrize(
    ("catch", "index"),
    [(CATCH, np.linspace(1, 1.01, 35) ** 0), (0 * CATCH, CATCH), (CATCH[:3], [3, 2, 1])],
    ids=["flat index", "no catch", "three years"],
)
def test_data_that_say_nothing_are_flagged(catch, index):
    assert not fit(catch, [index]).converged.any()


def test_priors_settle_a_fit_that_the_data_do_not():
    data = observations(1 + 0.1 * np.cos(np.arange(35) * 2.0), CATCH)
    tight = SurplusProduction(priors={"fmsy": [0.33, 0.001]}).estimate(data)
    assert not SurplusProduction().estimate(data).failed.any()
    assert tight.estimates["fmsy"] == pytest.approx(0.33, rel=1e-3)


def test_each_decision_is_a_fit_to_that_replicate_s_own_data():
    results = run(noisy_cod(), SCHAEFER_RULE, replicates=20)
    index = np.hstack([results.past_survey_index[..., 0], results.survey_index[..., 0]])[:, :-1]
    catch = np.hstack([results.past_reported_catch, results.reported_catch])[:, :-1]
    afresh = SurplusProduction().estimate(observations(index.T, catch.T))
    np.testing.assert_allclose(results.estimated_biomass[:, -1], afresh.biomass, rtol=0.02)
    assert results.estimated_msy[:, -1].std() > 0.05 * results.estimated_msy.mean()


def test_a_fitted_model_shows_procedures_the_real_index_and_continues_it(tmp_path):
    truth = biomass(0.2, 1200, 2, 1, CATCH)
    table = pd.DataFrame({"year": range(1986, 2021), "catch": CATCH, "cpue": 0.01 * truth[:-1]})
    table.loc[3, "cpue"] = np.nan
    table.to_csv(tmp_path / "data.csv", index=False)
    model = {
        "kind": "biomass_dynamic",
        "data": tmp_path / "data.csv",
        "surveys": {"cpue": {"cv": 0}},
    }
    results = run(model, lambda data: data.last_tac).isel(replicate=0, survey=0)
    np.testing.assert_allclose(results.past_survey_index, table.cpue)
    np.testing.assert_allclose(results.survey_index, 0.01 * results.biomass, rtol=1e-5)
    assert results.year[0] == 2021
    assert run(model, at_catch(50)).biomass[0, 0] == pytest.approx(truth[-1], rel=1e-5)
