"""A stock that is conditioned on a state-space fit: what each replicate draws, and what goes on."""

import numpy as np
import pytest
from builders import at_catch, at_f, cod, run, study
from simulated_assessments import WEIGHT, M, conditioned, simulate

import mse
from mse.schema.draws import Medians
from operating_models.age_structured.assessed.assessment_years import AssessedTable

pytestmark = pytest.mark.xdist_group("state_space_conditioning")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate().saved(tmp_path_factory.mktemp("simulated"))


def reading_everything(data):
    return np.full(data.replicates, 2000.0)


def simulated(model, replicates=1500, years=4):
    """A block's historical period, and its first projection years at an F of 0.4."""
    simulator = study(model).operating_model.condition()
    draws = mse.schema.Draws(1, range(replicates))
    past = simulator.simulate_past(draws, years, simulator.layout.sources)
    stock, fished = past.alone("cod"), []
    for _ in range(years):
        fished.append(stock.fish(np.array([0.4])))
        stock = fished[-1].next()
    drawn = {key.rpartition("conditioning.")[2]: values for key, values in draws.parameters.items()}
    return past, fished, drawn


@pytest.fixture(scope="module")
def results(files):
    return run(conditioned(files), reading_everything, years=4, replicates=1500)


def test_the_replicates_histories_fill_the_fit_s_intervals(results):
    for name in ("ssb", "fishing_mortality", "recruitment"):
        drawn = results[f"past_{name}"].quantile([0.5, 0.025, 0.975], "replicate").to_numpy()
        assert drawn == pytest.approx(results[f"assessed_{name}"].to_numpy()[:, :-1], rel=0.1)
    first_recruits = results.recruitment.isel(year=0).quantile([0.5, 0.025, 0.975])
    assert first_recruits.to_numpy() == pytest.approx(results.assessed_recruitment[:, -1], rel=0.1)
    assert abs(results.mohns_rho.sel(assessed_quantity="ssb")) < 0.15
    assert results.retrospective_ssb.count("assessed_year").to_numpy().tolist() == [
        29,
        28,
        27,
        26,
        25,
    ]


def test_procedures_see_the_real_data_in_every_replicate(results):
    stock = simulate()
    seen = results.past_catch_at_age.transpose("past_year", "age", "replicate")
    assert np.allclose(seen, stock.catch[:-1], rtol=1e-6)
    last = results.survey_index_at_age.sel(survey="spring", year=2020, age=[1, 2, 3, 4])
    assert last.to_numpy() == pytest.approx(stock.indices["spring"][-1].T.repeat(1500, 0), rel=1e-6)


def test_survival_goes_on_as_noisy_as_each_replicate_s_draw(files):
    _, years, drawn = simulated(conditioned(files))
    errors = np.log(years[2].alive_at(0)[1:4] / years[1].alive_at(1)[:3]) / np.exp(
        drawn["log_sd_N.1"]
    )
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.04)
    assert np.exp(np.median(drawn["log_sd_N.1"])) == pytest.approx(0.15, abs=0.05)
    steady = simulated(conditioned(files, survival_sigma=0), replicates=3)[1]
    assert steady[2].alive_at(0)[1:4] == pytest.approx(steady[1].alive_at(1)[:3])


def test_surveys_and_catches_go_on_with_each_replicate_s_catchability_and_errors(files):
    past, _, drawn = simulated(conditioned(files))
    sources = {(s.kind, s.name): s for s in past.observations}
    world = past.start()
    for _ in range(2):
        world.fish({"cod": np.full(1500, 2000.0)}, {})
    year = world._last_year["cod"]
    index = np.log(world.observe(sources["index_at_age", "autumn"]) / year.alive_at(0.7)[:3])
    catch = np.log(world.observe(sources["catch_at_age", "catch_at_age"]) / year.catch_at_age)
    for errors, key in (
        (index[0] - drawn["log_q.4"], 4),
        (index[2] - drawn["log_q.6"], 5),
        (catch[3], 1),
    ):
        scaled = errors / np.exp(drawn[f"log_sd_obs.{key}"])
        assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1), abs=0.07)


def test_a_stated_cv_takes_the_place_of_the_fit_s(files):
    model = conditioned(files, {"catch_at_age": {"cv": 0}})
    results = run(model, reading_everything, years=2, replicates=3)
    weight = results.catch_at_age.transpose(..., "age") @ results.age.copy(data=WEIGHT)
    assert weight.to_numpy() == pytest.approx(2000)


@pytest.mark.parametrize("first_age", [0, 1])
def test_the_year_after_the_last_catch_can_start_from_the_fit(tmp_path, first_age):
    folder = simulate(first_age=first_age).saved(tmp_path)
    model = conditioned(folder, conditioning={"method": "state_space", "start": "fit"})
    results = run(model, at_catch(0), years=2, replicates=1500)
    for name in ("ssb", "recruitment"):
        drawn = results[name].isel(year=0).quantile([0.5, 0.025, 0.975]).to_numpy()
        assert drawn == pytest.approx(results[f"assessed_{name}"][:, -1], rel=0.08)
    assert "starts from the fit's numbers, and its recruits are the fit's" in results.notes


def test_by_default_it_starts_from_the_survivors_and_says_if_the_survey_found_fewer(tmp_path):
    stock = simulate()
    stock.indices["spring"][-1, 1:] *= 0.4
    past, (first, *_), _ = simulated(
        model := conditioned(stock.saved(tmp_path), survival_sigma=0), 3
    )
    assert first.alive_at(0)[1:4] == pytest.approx(past.start()._last_year["cod"].alive_at(1)[:3])
    assert "the survey of 2020 in the starting numbers" in run(model, at_f(0.1), years=1).omissions


def test_a_drawn_m_moves_each_history_as_a_fit_under_that_m_does(files):
    def history(m, drawn_m):
        stock = study(conditioned(files, natural_mortality=m)).operating_model.stocks["cod"]
        by_replicate = np.ones((29, 5, 1)) * drawn_m
        return AssessedTable.of(stock).state_space.drawn(by_replicate, {}, Medians()).ssb

    exact = np.hstack([history(m, [m]) for m in (M, 2 * M)])
    assert history(M, [M, 2 * M]) == pytest.approx(exact, rel=0.02)
    assert (exact[:, 1] > 1.2 * exact[:, 0]).all()
    results = run(
        conditioned(files, natural_mortality={"uniform": [M, 2 * M]}), at_f(0.1), replicates=60
    )
    drawn_m = results.drawn.sel(parameter="stocks.cod.natural_mortality")
    assert np.corrcoef(drawn_m, np.log(results.past_recruitment).mean("past_year"))[0, 1] > 0.6


def test_replicates_do_not_depend_on_their_block(files):
    whole, cut = (
        run(conditioned(files), reading_everything, years=3, replicates=6, block_size=size)
        for size in (6, 4)
    )
    for name in ("ssb", "past_ssb", "survey_index_at_age"):
        assert cut[name].to_numpy() == pytest.approx(whole[name].to_numpy(), rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        ({"starting_cv": 0.2}, "starting_cv: .* draws its start from the fit already"),
        ({"conditioning": {"method": "state_space", "bootstrap": True}}, "bootstrap: .*no effect"),
        ({"conditioning": {"method": "state_space", "terminal_f": 1}}, "terminal_f: .*no effect"),
        ({"conditioning": {"start": "fit"}}, "start: .*no effect"),
        ({"conditioning": {}}, "catch_at_age.cv: .*cod has no state_space fit"),
    ],
)
def test_keys_that_do_not_suit_the_method_are_refused(files, stock, message):
    with pytest.raises(mse.InputError, match=message):
        run(conditioned(files, **stock), at_f(0.1))


def test_too_short_a_series_is_refused(tmp_path):
    with pytest.raises(mse.InputError, match=r"cod\.conditioning: it needs 8 years"):
        run(conditioned(simulate(years=7).saved(tmp_path)), at_f(0.1))


def test_a_simulated_stock_must_state_the_error_of_its_catch_at_age():
    with pytest.raises(mse.InputError, match=r"catch_at_age\.cv: this key is missing"):
        run(cod({"catch_at_age": {}}), at_f(0.1))


def test_a_draft_of_such_files_is_a_state_space_study_that_runs(files, tmp_path):
    drafted = mse.load_study(mse.new_study(tmp_path / "new", files), {"years": 3, "replicates": 4})
    (stock,) = drafted.operating_model.stocks.values()
    assert (stock.conditioning.method, stock.future) == ("state_space", "resampled")
    assert drafted.procedures["ices_assessed"].estimator.kind == "state_space"
    lags = {name: survey.lag for name, survey in drafted.operating_model.surveys.items()}
    assert (lags, drafted.operating_model.reported_catch.lag) == ({"spring": 1, "autumn": 2}, 2)
    assert not mse.run(drafted, jobs=1).procedure_failed.any()


@pytest.mark.parametrize(
    ("key", "drawn", "fixed"),
    [
        ("spawning_time", {"uniform": [0, 0.9]}, lambda value: value),
        (
            "maturity",
            {"age50": {"uniform": [1.5, 4]}, "age95": 4.5},
            lambda value: {"age50": value, "age95": 4.5},
        ),
    ],
)
def test_a_replicate_s_recruitment_curve_is_fitted_to_its_own_ssb(files, key, drawn, fixed):
    def first_replicate(value):
        model = conditioned(files, recruitment={"kind": "hockey_stick"}, **{key: value})
        return run(model, at_f(0.4), years=4, replicates=2).isel(replicate=0)

    uncertain = first_replicate(drawn)
    (name,) = (name for name in uncertain.parameter.to_numpy() if key in name)
    known = first_replicate(fixed(uncertain.drawn.sel(parameter=name).item()))
    assert uncertain.recruitment.to_numpy() == pytest.approx(known.recruitment.to_numpy(), rel=1e-4)
    assert uncertain.fmsy.item() == pytest.approx(known.fmsy.item(), rel=1e-4)


def test_a_drawn_m_moves_the_history_of_a_replicate_that_is_alone_in_its_block(files):
    model = conditioned(files, natural_mortality_multiplier={"uniform": [0.5, 1.5]})
    together, alone = (run(model, at_f(0.4), years=1, replicates=2, block_size=n) for n in (2, 1))
    assert alone.past_ssb.to_numpy() == pytest.approx(together.past_ssb.to_numpy(), rel=1e-6)
