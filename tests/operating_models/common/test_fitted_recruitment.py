"""Recruitment that is fitted to chosen years, resampled from residuals, or follows a covariate."""

import numpy as np
import pandas as pd
import pytest
from builders import CASES, assessed, at_f, run, study
from scipy.stats import norm, spearmanr

import mse
from mse.dynamics.residual_distributions import Smoothed
from mse.errors import InputError
from mse.estimation.stock_recruit import Pairs, fit_curve, fit_histories
from mse.schema import Draws
from mse.schema.draws import Medians
from operating_models.common.recruitment import Recruitment

STOCK = CASES / "recruitment" / "two_regimes.csv"
RECRUITS = np.array([1350, 740, 1160, 860, 1000, 400, 540, 300, 460, 350, 400.0])
"""Those of 2010 to 2020."""
TYPICAL = np.exp(np.log(RECRUITS).mean())
PAIRS = Pairs(np.ones(11), RECRUITS, np.zeros((11, 0)), np.arange(2010, 2021))


def fish(path=STOCK, **keys):
    return assessed(path, recruitment={"kind": "constant"} | keys)


def case(name, **changes):
    return mse.run(mse.load_study(STOCK.with_name(f"{name}.toml"), changes), jobs=1)


def drawn(draws, years=6, pairs=PAIRS, **keys):
    """A constant curve's recruits, with axes (year, replicate), and what gave them."""
    model = Recruitment(kind="constant", **keys).condition(pairs, first_year=2021)
    recruiter = model.realise(draws, np.ones(1), range(years))
    return recruiter.curve.a * recruiter.deviations, recruiter


def warnings_of(model):
    return " ".join(mse.check(study(model, {"p": at_f(0.3)})).warnings)


def histories(replicates, covariates=0):
    generator = np.random.default_rng(1)
    spawners = generator.lognormal(5, 0.5, (21, replicates))
    recruits = 3 * np.minimum(spawners, 150) * generator.lognormal(0, 0.3, spawners.shape)
    return Pairs(spawners, recruits, generator.normal(size=(21, covariates)), np.arange(2000, 2021))


def test_a_curve_is_fitted_to_the_recruits_of_its_years():
    results = case("recruitment_fit_years", **{"operating_model.stocks.fish.recruitment.sigma": 0})
    assert results.recruitment.item() == pytest.approx(np.prod(RECRUITS[5:]) ** (1 / 6))
    assert results.recruitment.item() == pytest.approx(401.2, abs=0.05)


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"years": [2009, 2020]}, "recruitment.years.*from 2010 to 2020"),
        ({"years": [2015, 2021]}, "recruitment.years.*from 2010 to 2020"),
        ({"years": [2017, 2020]}, "only 4 spawner-recruit pairs, and a fit needs 5"),
        ({"years": [2015, 2020], "r0": 5}, "years.*needs a fitted curve"),
        ({"deviations": "smoothed", "r0": 5}, "deviations.*needs a fitted curve"),
        ({"deviations": "resampled", "sigma": 0.5}, "sigma.*no effect"),
        ({"covariate_lag": 1}, "covariate_lag.*needs covariates"),
        ({"covariates": {"temperature": []}}, "a list with a number for each"),
        ({"covariates": {"temprature": 1}}, "covariate_table.*Did you mean 'temperature'"),
        ({"covariates": {"stock_n": 1}}, "line 3.*2009 has both 1000 and 581.98"),
    ],
)
def test_keys_that_cannot_be_met_are_refused(keys, problem):
    with pytest.raises(InputError, match=problem):
        warnings_of(fish(**keys))


def test_poor_year_classes_are_warned_of_only_if_the_fit_leaves_them_out():
    share = np.prod(RECRUITS[5:]) ** (1 / 6) / np.prod(RECRUITS[:5]) ** (1 / 5)
    assert f"the last 6 year classes are {share:.0%}" in warnings_of(fish(years=[2010, 2014]))
    assert "year classes are" not in warnings_of(fish(years=[2015, 2020]))


def test_the_largest_stock_on_record_may_lie_outside_the_fitted_years():
    pairs = Pairs(np.array([1000.0] + [1] * 10), RECRUITS, PAIRS.covariates, PAIRS.years)
    _, recruiter = drawn(Medians(), pairs=pairs, years=1)
    model = Recruitment(kind="constant", years=(2015, 2020)).condition(pairs)
    cautions = model.realise(Medians(), np.ones(1), range(1)).cautions
    assert cautions == recruiter.cautions
    assert not any(cautions.values())


def test_deviations_go_on_from_the_latest_year_class_though_it_is_not_fitted():
    keys = {"years": [2010, 2014], "sigma": 1e-9, "autocorrelation": 0.5}
    curve = np.prod(RECRUITS[:5]) ** (1 / 5)
    recruits = run(fish(**keys), at_f(0.3), years=2).recruitment.values[0]
    assert recruits == pytest.approx(curve * (400 / curve) ** np.array([0.5, 0.25]))


def test_deviations_start_after_a_projection_year_that_is_on_record():
    pairs = Pairs(PAIRS.spawners, RECRUITS, PAIRS.covariates, PAIRS.years + 1)
    recruits, _ = drawn(Draws(1, range(1)), pairs=pairs, sigma=1e-9, autocorrelation=0.5)
    assert recruits[1] == pytest.approx(np.sqrt(400 * TYPICAL))


@pytest.mark.parametrize(
    ("kind", "covariates"), [("hockey_stick", 0), ("hockey_stick", 2), ("ricker", 1)]
)
def test_each_history_gets_the_fit_that_it_would_alone(kind, covariates):
    pairs = histories(8, covariates)
    together = fit_histories(kind, pairs)
    for replicate, own in enumerate(zip(pairs.spawners.T, pairs.recruits.T, strict=True)):
        alone = fit_curve(kind, Pairs(*own, pairs.covariates))
        assert together.residuals[:, [replicate]] == pytest.approx(alone.residuals, abs=0.01)
        assert together.sigma[replicate] == pytest.approx(alone.sigma[0], rel=1e-3)


def test_each_replicate_resamples_its_own_fitted_years():
    pairs = histories(5)
    first = Pairs(pairs.spawners[:, 0], pairs.recruits[:, 0], pairs.covariates, pairs.years)
    spec = Recruitment(kind="constant", years=(2010, 2018), deviations="resampled")
    recruiter = spec.condition(first).realise(Draws(1, range(5)), np.ones(1), range(200), pairs)
    future = recruiter.curve.a * recruiter.deviations
    for own, projected in zip(pairs.recruits[10:19].T, future.T, strict=True):
        assert np.unique(projected) == pytest.approx(np.sort(own))


def test_resampled_year_classes_are_the_fitted_ones_equally_often_and_independently():
    recruits = case("resampled_recruitment", replicates=2000, years=4).recruitment.values.squeeze()
    values, counts = np.unique(recruits.round(6), return_counts=True)
    expected, times = np.unique(RECRUITS, return_counts=True)
    assert values.tolist() == expected.tolist()
    assert counts / recruits.size == pytest.approx(times / 11, abs=0.012)
    assert abs(np.corrcoef(recruits[:, 1], recruits[:, 2])[0, 1]) < 0.06


def test_independent_years_are_warned_of_unless_the_study_states_the_autocorrelation():
    assert "risks will look smaller" in warnings_of(fish(deviations="resampled"))
    assert "autocorrelated" not in warnings_of(fish(deviations="resampled", autocorrelation=0))
    assert "autocorrelated" not in warnings_of(fish(deviations="resampled", years=[2015, 2020]))


def test_a_stated_autocorrelation_carries_over_in_rank_from_the_last_residual():
    recruits, _ = drawn(Draws(1, range(4000)), 20, deviations="smoothed", autocorrelation=0.7)
    in_rank = 6 / np.pi * np.arcsin(0.7 / 2)
    assert spearmanr(recruits[-2], recruits[-1])[0] == pytest.approx(in_rank, abs=0.03)
    assert np.median(recruits[0]) < 0.85 * np.median(recruits[-1])


def test_resampled_deviations_are_correlated_between_stocks():
    model = fish(deviations="resampled") | {"recruitment_correlation": 1.0}
    model["stocks"]["haddock"] = model["stocks"]["cod"]
    recruits = mse.run(study(model, {"p": at_f(0.3)}, 2, 30), jobs=1).recruitment
    assert recruits.std() > 100
    np.testing.assert_allclose(recruits.sel(stock="cod"), recruits.sel(stock="haddock"))


def test_smoothed_deviations_are_the_quantiles_of_the_kernel_density():
    residuals = np.log(histories(3).recruits)
    deviates = np.linspace(-4, 4, 33)[:, None] + np.zeros(3)
    quantiles = Smoothed(residuals).deviations(deviates)
    for own, found in zip(residuals.T, quantiles.T, strict=True):
        iqr = np.subtract(*np.percentile(own, [75, 25]))
        bandwidth = 0.9 * min(own.std(ddof=1), iqr / 1.34) / 21**0.2
        below = norm.cdf(found[:, None], own, bandwidth).mean(axis=1)
        assert norm.ppf(below) == pytest.approx(deviates[:, 0], abs=0.003)


@pytest.mark.parametrize("deviations", ["resampled", "smoothed"])
@pytest.mark.parametrize("centre", ["median", "mean"])
def test_a_noiseless_run_has_the_mean_of_the_deviations(deviations, centre):
    recruits, recruiter = drawn(Draws(1, range(20_000)), deviations=deviations, centre=centre)
    noiseless, _ = drawn(Medians(), deviations=deviations, centre=centre)
    assert noiseless == pytest.approx(recruits.mean(), rel=0.006)
    assert noiseless == pytest.approx((recruiter.curve.a * recruiter.mean_deviation).item())
    if centre == "mean" or deviations == "resampled":
        assert noiseless == pytest.approx(TYPICAL if centre == "mean" else RECRUITS.mean())


def test_a_bootstrap_resamples_its_own_sample_and_a_noiseless_run_has_none():
    recruits, _ = drawn(Draws(1, range(500)), 300, deviations="resampled", bootstrap=True)
    standard_error = np.log(RECRUITS).std() / np.sqrt(11)
    assert np.log(recruits).mean(axis=0).std() == pytest.approx(standard_error, rel=0.1)
    noiseless, _ = drawn(Medians(), deviations="resampled", bootstrap=True)
    assert noiseless == pytest.approx(RECRUITS.mean())


def test_an_assessed_stock_follows_the_covariate_of_the_year_of_recruitment():
    results = case("recruitment_covariate")
    assert results.recruitment.item() == pytest.approx(1000 * np.exp(-0.5), rel=1e-3)
    assert "not used" not in results.attrs["notes"]


def test_a_series_ends_at_its_last_value_and_so_do_the_reference_points():
    results = run(fish(covariates={"temperature": [0, 2, 1]}), at_f(0.3), years=4)
    expected = 1000 * np.exp(-0.5 * np.array([0, 2, 1, 1]))
    assert results.recruitment.values[0] == pytest.approx(expected, rel=1e-3)
    assert results.ssb0.item() == pytest.approx(expected[-1] / np.expm1(0.2), rel=1e-3)


def test_a_table_of_its_own_gives_a_lagged_covariate(tmp_path):
    table = pd.read_csv(STOCK)
    table.drop(columns="temperature").assign(remark=1).to_csv(tmp_path / "stock.csv", index=False)
    sea = table[table.age == 1][["year", "temperature"]].assign(year=lambda rows: rows.year - 1)
    sea.to_csv(tmp_path / "sea.csv", index=False)
    keys = {"covariates": {"temperature": [0, 1]}, "covariate_lag": 1}
    model = fish(tmp_path, covariate_table=tmp_path / "sea.csv", **keys)
    with pytest.raises(InputError, match="no temperature for 2020, which acts on the recruits of"):
        run(model, at_f(0.3))
    with (tmp_path / "sea.csv").open("a") as file:
        file.write("2020,3\n")
    for found in (model, fish(tmp_path, **keys)):
        results = run(found, at_f(0.3), years=3)
        expected = 1000 * np.exp(-0.5 * np.array([3, 0, 1]))
        assert results.recruitment.values[0] == pytest.approx(expected, rel=1e-3)
        assert "not used: stock.csv (column remark)." in results.attrs["notes"]


def test_a_covariate_that_never_changed_is_warned_of():
    assert "its fitted effect is arbitrary" in warnings_of(fish(covariates={"m": 0.3}))


def test_a_run_follows_the_covariate_of_its_year_of_spawning(tmp_path):
    warmth = np.sin(np.arange(14))
    runs = np.append([900, 900], 1000 * np.exp(0.3 * warmth[:-2]))
    runs[:5] = 5000  # an earlier regime
    table = {"year": range(2000, 2014), "spawners": 100, "catch": runs - 100, "warmth": warmth}
    pd.DataFrame(table).to_csv(tmp_path / "run.csv", index=False)

    def returns(future):
        curve = {"kind": "constant", "years": [2005, 2013], "covariates": {"warmth": future}}
        model = {"kind": "spawner_recruit", "cycle": 2, "data": tmp_path / "run.csv"}
        return run(model | {"recruitment": curve}, at_f(0.3), years=5).recruitment.values[0]

    assert returns(2) == pytest.approx(1000 * np.exp(0.6))
    assert returns([1, 2]) == pytest.approx(1000 * np.exp(0.3 * np.append(warmth[-2:], [1, 2, 2])))


def test_years_replace_those_of_a_key_run_s_own_fit(shared):
    folder = shared / "data/sms_northsea_2023/original"
    curve = {"kind": "constant", "years": [1975, 1985]}
    changes = {"operating_model.stocks.Cod.recruitment": curve}
    model = mse.load_study(shared / "studies/key_run.toml", changes).operating_model
    fitted = model.conditioned_stocks().recruitment["Cod"].fit.curve.a
    recruits = mse.inspect(folder).recruitment.sel(stock="Cod", year=slice(1975, 1985))
    assert fitted == pytest.approx(np.exp(np.log(recruits.values).mean()), rel=1e-4)
