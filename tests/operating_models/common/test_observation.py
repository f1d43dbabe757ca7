"""Observation and implementation error, and the calendar."""

import numpy as np
import pytest
from builders import at_catch, cod, noisy_cod, run, study

import mse
from mse.schema import Draws, Positive, Spec

STEADY = 400.0


def reads_all(data):
    return np.full(data.replicates, STEADY)


def surveyed(replicates=1, **survey):
    """The index and the true biomass, past and future, by replicate and year."""
    results = run(cod({"surveys": {"s": {"cv": 0} | survey}}), reads_all, replicates=replicates)
    results = results.isel(survey=0)
    return [np.hstack([results[f"past_{v}"], results[v]]) for v in ("survey_index", "biomass")]


def test_catchability_creep_and_hyperstability():
    index, biomass = surveyed(catchability=0.5, creep=0.02, power=0.5)
    expected = 0.5 * 1.02 ** np.arange(-24, 11) * np.sqrt(biomass * biomass[0, 0])
    np.testing.assert_allclose(index, expected)


def test_a_survey_s_error_has_its_cv_and_autocorrelation_and_no_bias():
    errors = np.divide(*surveyed(5000, cv=0.5, autocorrelation=0.6))
    assert [errors.mean(), errors.std()] == pytest.approx([1, 0.5], abs=0.01)
    assert np.corrcoef(np.log(errors[:, 24:26]).T)[0, 1] == pytest.approx(0.6, abs=0.03)


def test_gaps():
    index, _ = surveyed(first_year=-3, last_year=7, interval=2, missing_years=[3])
    assert np.arange(-24, 11)[np.isfinite(index[0])].tolist() == [-3, -1, 1, 5, 7]


def test_selectivity_timing_and_measure():
    surveys = {
        "spawners": {"cv": 0, "selectivity": "maturity", "timing": 0.5},
        "recruits": {"cv": 0, "selectivity": [1] + [0] * 11, "measure": "numbers"},
    }
    results = run(cod({"surveys": surveys}, spawning_time=0.5), reads_all)
    np.testing.assert_allclose(results.survey_index.sel(survey="spawners"), results.ssb)
    np.testing.assert_allclose(results.survey_index.sel(survey="recruits"), results.recruitment)


@pytest.mark.parametrize(
    ("table", "seen", "true"),
    [
        ("reported_catch", "reported_catch", "catch"),
        ("shortcut", "shortcut_ssb", "ssb"),
        ("implementation", "catch", "tac"),
    ],
)
def test_bias_and_cv(table, seen, true):
    results = run(cod({table: {"bias": -0.2, "cv": 0.1}}), reads_all, replicates=2000)
    errors = results[seen] / results[true]
    assert [errors.mean(), errors.std()] == pytest.approx([0.8, 0.08], abs=0.003)


def test_a_shortcut_s_error_carries_into_the_tac():
    rule = {"kind": "constant_rate", "rate": 0.2}
    procedure = {"kind": "harvest_rule", "estimator": {"kind": "shortcut"}, "rule": rule}
    exact, biased = (run(cod({"shortcut": {"bias": bias}}), procedure) for bias in (0, 0.3))
    np.testing.assert_allclose(exact.fishing_mortality, 0.2)
    assert biased.tac[0, 0] == pytest.approx(1.3 * exact.tac[0, 0])


def test_no_procedure_is_handed_data_later_than_its_lag_allows():
    handed = {}

    def spy(data):
        for source, series in data.series.items():
            assert not series.flags.writeable
            assert np.isnan(series.base[len(series) :]).all()  # not even behind the view
            handed[data.year, source.name] = data.first_data_year, series[:, 0].copy()
        return np.full(data.replicates, STEADY + data.year)

    lags = {"now": 0, "usual": 1, "slow": 3, "catch": 2, "ssb": 2}
    surveys = {name: {"cv": 0.3, "lag": lags[name]} for name in ("now", "usual", "slow")}
    model = noisy_cod(surveys=surveys, reported_catch={"lag": 2}, shortcut={"lag": 2})
    results = run(model, spy, replicates=2).isel(replicate=0)
    assert not results.procedure_failed.any()
    for name, lag in lags.items():
        variable = {"catch": "catch", "ssb": "ssb"}.get(name, "survey_index")
        own = results.sel(survey=name) if name in surveys else results
        whole = np.append(own[f"past_{variable}"], own[variable])
        for year in range(1, 11):
            first_year, series = handed[year, name]
            assert first_year + len(series) - 1 == year - lag
            np.testing.assert_array_equal(series, whole[: len(series)])


def test_only_what_a_procedure_reads_is_simulated():
    assert "survey_index" not in run(noisy_cod(), at_catch(1))


def test_a_draw_depends_on_seed_stream_year_and_replicate_alone():
    whole = Draws(1, range(4000)).normal("a", range(-3, 5))
    np.testing.assert_array_equal(Draws(1, range(7, 18)).normal("a", range(2, 4)), whole[5:7, 7:18])
    others = [
        Draws(seed, range(4000)).normal(name, range(1)) for seed, name in ((2, "a"), (1, "b"))
    ]
    rows = np.vstack([whole, *others, np.roll(whole[:1], 4)])
    np.testing.assert_allclose(np.cov(rows), np.eye(len(rows)), atol=0.08)


@pytest.mark.parametrize(
    ("table", "quartiles"),
    [
        ({"uniform": [1, 5]}, [2, 3, 4]),
        ({"normal": [10, 2]}, [8.651, 10, 11.349]),
        ({"lognormal": [3, 0.5]}, [2.141, 3, 4.203]),
        ({"choice": [1, 2, 7]}, [1, 2, 7]),
    ],
)
def test_distributions(table, quartiles):
    class Holder(Spec):
        value: Positive

    values = Draws(1, range(40_000)).number("x", Holder(value=table).value)
    assert np.quantile(values, [0.25, 0.5, 0.75]) == pytest.approx(quartiles, rel=0.015)


def test_a_normal_s_tail_is_cut_at_the_key_s_range():
    curve = {"kind": "beverton_holt", "r0": 1000, "steepness": {"normal": [0.9, 0.05]}}
    drawn = run(cod(recruitment=curve, history=None), at_catch(1), replicates=2000).drawn
    assert 0.99 < drawn.max() <= 1


def test_a_shortcut_without_a_lag_gives_back_its_own_errors():
    errors = {"bias": 1.5, "cv": 0.2, "autocorrelation": 0.5}
    rule = {"kind": "constant_rate", "rate": 0.1}
    procedure = {"kind": "harvest_rule", "estimator": {"kind": "shortcut"}, "rule": rule}
    own = study(noisy_cod(shortcut=errors | {"lag": 0}), {"a": procedure}, replicates=600)
    results = mse.run(own)
    assert mse.shortcut_errors(results).iloc[0].to_dict() == pytest.approx(errors, abs=0.04)
    assert "a misjudges the SSB twofold or more" in results.warnings
