"""The moment-based and delay-difference operating models, against cohort-by-cohort arithmetic."""

import numpy as np
import pandas as pd
import pytest
from builders import COD, NOISY, at_catch, at_f, cod, points, run, study

import mse
from mse.arrays import mapped
from mse.dynamics import moments
from mse.dynamics.biology import Biology
from mse.estimation.moments.maps import AgeStructuredCounterpart, MomentMaps
from operating_models.common.implementation_error import Implementation
from operating_models.moment_based.year import made_possible

K, M = 0.15, 0.2
APPETITE = {"rate": 3e-5, "log_ratio_mean": 4.7, "log_ratio_sd": 1.7}


def moment_cod(model=None, **stock):
    return cod({"kind": "moment_based"} | (model or {}), **stock)


def lengths(ages):
    return 1 - np.exp(-K * (np.asarray(ages)[:, None] + 0.5))


@pytest.fixture(scope="module")
def maps():
    """Every size is selected, so no map is an approximation."""
    length = lengths(np.arange(1, 61))
    weight, one, never = length**3, 1 + 0 * length, np.zeros((1, 1))
    biology = Biology(M * one, weight, one, one, weight, weight, never, never, True)
    return MomentMaps(
        AgeStructuredCounterpart.simulate(biology, length), np.array([K]), np.zeros(1)
    )


def test_the_recurrence_equals_cohorts_with_a_mid_year_catch(maps):
    generator = np.random.default_rng(1)
    powers = lengths(np.arange(1, 101)) ** np.arange(5)
    numbers, psi = np.zeros(100), np.zeros((5, 1))
    selective = np.zeros((5, 1))
    fished = np.zeros(100)
    for _ in range(80):
        recruits, f = generator.lognormal(), generator.uniform(0, 0.8)
        catch = numbers * np.exp(-M / 2) * (1 - np.exp(-f))
        numbers = np.append(recruits, (numbers * np.exp(-M) - catch * np.exp(-M / 2))[:-1])
        psi = maps.survivors(psi, maps.pulse(np.array([f]))) + maps.recruit * recruits
        np.testing.assert_allclose(psi[:, 0], numbers @ powers, rtol=1e-10)

        catch = fished * generator.uniform(0, 0.5, 100)  # any selection, given its moments X
        left = selective * np.exp(-M) - (catch @ powers)[:, None] * np.exp(-M / 2)
        fished = np.append(recruits, (fished * np.exp(-M) - catch * np.exp(-M / 2))[:-1])
        selective = mapped(moments.growth_matrix(maps.k), left) + maps.recruit * recruits
        np.testing.assert_allclose(selective[:, 0], fished @ powers, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        moment_cod(),
        moment_cod(ages=[0, 12], spawning_time=0.3, fbar_ages=[3, 6], retention=0.8),
        moment_cod(ages=[3, 12], natural_mortality={"at_linf": 0.15}),
        moment_cod({"predation": {"cod": {"cod": APPETITE}}}, spawning_time=0.3),
    ],
    ids=["plain", "age 0", "size-dependent M", "cannibal"],
)
def test_the_closed_form_steady_state_equals_a_long_projection(model):
    found = points(model)
    rules = {"closed": at_f(0), "fmsy": at_f(found["fmsy"])}
    last = mse.run(study(model, rules, years=400)).isel(year=-1).squeeze()
    assert last.ssb.values == pytest.approx([found["ssb0"], found["ssb_msy"]], rel=1e-8)
    assert last.landings[1] == pytest.approx(found["msy"], rel=1e-8)


def test_equation_17():
    length = np.arange(20.0, 121, 10)
    maturity = 1 / (1 + np.exp(0.1 * (50 - length)))
    counterpart = AgeStructuredCounterpart(
        None, length[:, None] / 120, np.eye(11)[..., None], None
    )  # one fish a state
    cubes = counterpart.length**3
    row = counterpart.fit(maturity[:, None] * cubes, scale=cubes)[:, 0] * 120.0 ** np.arange(
        3, -2, -1
    )
    digits = (1, 1, 2, 4, 6)
    printed = [round(value, places) for value, places in zip(row, digits, strict=True)]
    assert printed == [-59410.1, 7638.0, -338.61, 5.7125, -0.020114]


def table_1(highest_f):
    """Slopes of age-based biomass on that from two moments and from five, fed the same catches."""
    generator = np.random.default_rng(2)
    length = lengths(np.arange(3, 21))
    weight, powers = length[:, 0] ** 3, (length ** np.arange(5)).T
    rho, alpha = np.polyfit(weight[:-1], weight[1:], 1)
    selectivity = 1 / (1 + np.exp(5 - np.arange(3, 21)))[:, None]
    numbers = np.exp(-(M + highest_f / 2 * selectivity[:, 0]).cumsum())[:, None] * np.ones(100)
    five, two, rows = powers @ numbers, (powers @ numbers)[[0, 3]], []
    for _ in range(100):
        recruits, f = generator.uniform(0, 2, 100), generator.uniform(0, highest_f, 100)
        catch = numbers * np.exp(-M / 2) * (1 - np.exp(-f * selectivity))
        left = five * np.exp(-M) - powers @ catch * np.exp(-M / 2)
        five = mapped(moments.growth_matrix(np.array([K])), left) + powers[:, :1] * recruits
        left = two * np.exp(-M) - (powers @ catch)[[0, 3]] * np.exp(-M / 2)
        two = np.array([[1, 0], [alpha, rho]]) @ left + powers[[0, 3], :1] * recruits
        numbers = np.vstack([recruits, (numbers * np.exp(-M) - catch * np.exp(-M / 2))[:-1]])
        rows.append([weight @ numbers, two[1], five[3]])
    true, *fitted = np.moveaxis(rows, 1, 0)
    return [((true * own).sum(0) / (own**2).sum(0)).mean() for own in fitted]


def test_table_1_five_moments_track_biomass_better_than_two():
    two, five = np.array([table_1(f) for f in (0.1, 0.2, 0.4, 0.8)]).T
    assert (np.abs(five - 1) < np.abs(two - 1)).all()
    assert (np.diff(five) > 0).all()  # the fewer fish outlive the table's last age, the better
    assert five == pytest.approx([0.91, 0.94, 0.99, 1.03], abs=0.06)


def closed_loop_errors(name, **changes):
    """The moment model's SSB against the age model's, under one closed loop's catches."""
    loaded = mse.load_study(name, {"replicates": 200, "scenarios": {}} | changes)
    model = loaded.operating_model.model_copy(update={"implementation": Implementation()})
    rule = {"first": next(iter(loaded.procedures.values()))}
    ages = mse.run(study(model, rule, 30, 200)).squeeze()

    def same_catches(data):
        if data.replicates < 200:  # the trial before the run
            return 0 * data.last_tac
        return ages.catch.sel(year=data.year).values

    truth = {"moments": {"set": {"kind": "moment_based"}}}
    fitted = mse.run(study(model, {"same": same_catches}, 30, 200, scenarios=truth)).squeeze()
    return np.quantile(abs(fitted.ssb / ages.ssb - 1), [0.5, 0.95])


@pytest.mark.parametrize(("name", "most"), [("cod", 0.01), ("bluefin", 0.05)])
def test_ssb_follows_the_age_structured_model_in_the_closed_loop(name, most):
    assert closed_loop_errors(name)[0] < most


def test_predation_follows_an_age_structured_calculation():
    sprat = COD | {
        "weight": {"linf": 35, "k": 0.4, "t0": -0.5, "a": 1e-5},
        "maturity": {"age50": 2, "age95": 3},
        "recruitment": {"kind": "constant", "r0": 1e5},
        "history": {"years": 1, "f": 0},
    }
    model = moment_cod(history=None, recruitment={"kind": "constant", "r0": 1000})
    model["stocks"]["sprat"] = sprat
    model["predation"] = {"cod": {"cod": APPETITE, "sprat": APPETITE}}
    ssb = mse.run(study(model, {"f": at_f(0.3)}, years=30)).ssb.squeeze().values

    age = np.arange(1, 81)
    weight = 1e-5 * np.array([110 * lengths(age)[:, 0], 35 * (1 - np.exp(-0.4 * (age + 0.5)))]) ** 3
    mature = weight / (1 + 19.0 ** np.array([(4 - age) / 3, 2 - age]))
    eaten = 3e-5 * weight[0] * np.exp(-((np.log(weight[0] / weight[..., None]) - 4.7) ** 2) / 5.78)
    numbers, expected = np.zeros((2, 80)), []
    for f in [0] * 300 + [0.3] * 30:
        expected.append((numbers * mature).sum(axis=1))
        left = numbers * np.exp(-M - eaten @ numbers[0] - f / (1 + 19.0 ** ((3 - age) / 2)))
        numbers = np.hstack([[[1000], [1e5]], left[:, :-1]])
    assert (eaten @ (1000 * np.exp(-M * (age - 1))))[:, 0].min() > 0.15  # it matters
    np.testing.assert_allclose(ssb, expected[300:], rtol=0.02)


def test_stocks_that_eat_each_other_share_one_past():
    model = moment_cod(history={"years": 12, "f": 0.2})
    model["stocks"]["hake"] = model["stocks"]["cod"]
    model["predation"] = {"cod": {"hake": APPETITE}, "hake": {"cod": APPETITE}}
    long = mse.run(study(model, {"f": at_f(0.2)}, years=1)).squeeze("scenario")
    for stock in model["stocks"].values():
        stock["history"] = {"years": 4, "f": 0.2}
    short = mse.run(study(model, {"f": at_f(0.2)}, years=9))
    np.testing.assert_allclose(long.ssb.squeeze(), short.ssb.isel(year=-1).squeeze(), rtol=1e-7)


def test_impossible_moments_are_found_and_repaired(maps):
    sound = maps.steady(np.array([0.1]))[:, 0]
    wrong = [-sound, sound * [1, 1, 0.5, 1, 1], sound * [1, 1, 1, 1, 0.8], 1.2 ** np.arange(5)]
    psi = np.array([sound, 0 * sound, 0.5 ** np.arange(5), *wrong]).T
    repaired, flagged = made_possible(psi, maps)
    assert flagged.tolist() == [False] * 3 + [True] * 4
    assert moments.is_possible(repaired).all()
    assert (repaired[:, :3] == psi[:, :3]).all()


def test_a_model_driven_out_of_its_range_says_so_and_stays_positive(tmp_path):
    gillnet = {"peak": 6, "rise": 0.5, "fall": 0.5}
    model = moment_cod(selectivity=gillnet, history=None, recruitment=NOISY | {"sigma": 1})
    results = mse.run(study(model, {"hard": at_f(3)}, years=40, replicates=10))
    count = results.impossible_moments.sum().item()
    assert count > 0
    assert f"impossible in {count} replicate-year(s)" in results.attrs["warnings"]
    assert all((results[name] >= 0).all() for name in ("ssb", "biomass", "catch"))
    assert "Moments impossible" in mse.plot_failures(results).to_json()


def test_three_points_have_the_moments(maps):
    psi = maps.steady(np.array([0.0, 0.3]))
    length, numbers = moments.three_points(psi)
    np.testing.assert_allclose((moments.powers(length) * numbers).sum(axis=1), psi)


@pytest.mark.parametrize("kind", ["age_structured", "moment_based"])
def test_sampled_lengths_have_the_mean_and_spread_of_a_real_sample(kind):
    model = cod({"kind": kind, "length_samples": {"size": 50}}, ages=[1, 60], history=None)
    sampled = run(
        model, lambda data: 0 * data.last_tac + 1, years=1, replicates=4000
    ).length_moments
    age = np.arange(1, 61)
    length, caught = 110 * lengths(age)[:, 0], np.exp(-M * age) / (1 + 19.0 ** ((3 - age) / 2))
    means = np.array([np.average(length**power, weights=caught) for power in range(1, 5)])
    np.testing.assert_allclose(sampled.mean("replicate")[0], means, rtol=0.02)
    spread = np.sqrt((means[1] - means[0] ** 2) / 50)
    assert sampled.sel(power=1).std() == pytest.approx(spread, rel=0.06)


@pytest.mark.parametrize("age", [1, 3])
def test_the_delay_difference_model_equals_its_age_structured_twin(age):
    shared = {"natural_mortality": 0.3, "recruitment": NOISY, "history": COD["history"]}
    growth = {"recruitment_age": age, "recruit_weight": 0.5, "asymptotic_weight": 6, "rho": 0.8}
    weight = (6 - 5.5 * 0.8 ** np.arange(100)).tolist()
    surveys = {"surveys": {"trawl": {"cv": 0.2, "timing": 0.4, "measure": "numbers"}}}
    models = [
        {"kind": "delay_difference", "stocks": {"cod": shared | growth}} | surveys,
        cod(surveys, ages=[age, age + 99], weight=weight, maturity=1, selectivity=1, **shared),
    ]
    delay, counterpart = (run(model, {"kind": "index_slope"}, replicates=5) for model in models)
    for name in ("ssb", "catch", "recruitment", "fishing_mortality", "survey_index", "msy"):
        np.testing.assert_allclose(delay[name], counterpart[name], rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (moment_cod(weight=1), "weight: moments need a growth curve"),
        (moment_cod(plus_group=False), "no oldest age"),
        (moment_cod(maturity={"length50": 500, "length95": 600}), "no fish grows this long"),
        (moment_cod(weight=COD["weight"] | {"k": 5}), "still growing"),
        (moment_cod({"predation": {"cod": {"cood": APPETITE}}}), "Did you mean 'cod'"),
        (cod({"length_samples": {"size": 9}}, weight=1), "length_samples: lengths need a growth"),
    ],
)
def test_what_moments_cannot_do_is_refused(model, words):
    with pytest.raises(ValueError, match=words):
        mse.check(study(model, {"closed": at_catch(0)}))


def test_the_contours_pass_through_the_stock_s_own_steady_states():
    results = mse.run(study(moment_cod(), {"closed": at_catch(0)}, years=1))
    own = results.isel(steady_gear=0).squeeze()
    assert own.steady_landings.max() == pytest.approx(own.msy.item(), rel=0.01)
    spec = mse.plot_steady_states(results).to_dict()
    lines = pd.DataFrame(spec["datasets"]["rows"]).query("line >= 0")
    assert lines.groupby("panel").line.nunique().min() >= 6
