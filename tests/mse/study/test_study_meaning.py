"""A study means what it says: nothing leaks into a variant, and nothing is lost unremarked."""

import pytest
from builders import NOISY, at_f, cod, study

import mse

FLEETS = {"trawl": {"catches": {"cod": 0.2}}, "seine": {"catches": {"cod": 0.2}}}
MIXED = cod({"kind": "multispecies", "fleets": FLEETS}, history=None)
RECRUITMENT = "stocks.cod.recruitment"
RICKER = {"kind": "ricker", "r0": 1000, "steepness": 0.7}


def warned(own):
    return "\n".join(own.warnings())


def test_a_sweep_of_tables_leaks_nothing_between_its_members():
    sweep = {"kind": "constant_effort", "sweep": {"effort": [{"trawl": 0.5}, {"seine": 0.5}]}}
    own = study(MIXED, {"cut": sweep}, years=2)
    effort = mse.run(own).effort.isel(year=0).squeeze()
    assert effort.values.tolist() == [[0.5, 1], [1, 0.5]]
    assert not own.warnings()


def with_options(data, options):
    return options.get("a", 0) + options.get("b", 0) + 0 * data.last_tac


def test_nor_does_one_of_a_function_s_arguments_or_of_banking():
    procedures = {
        "own": {"kind": with_options, "sweep": {"options": [{"a": 1}, {"b": 20}]}},
        "bank": at_f(0.1, sweep={"banking": [{"share": 0.2}, {"behaviour": "borrow"}]}),
    }
    own = study(cod(), procedures, years=1)
    assert mse.run(own).tac.values.ravel()[:2].tolist() == [1, 20]
    assert own.procedures["bank (banking=share 0.2)"].banking.behaviour == "steady"


def test_a_table_and_one_of_its_keys_can_be_swept_in_either_order():
    rules = [{"kind": "constant_rate"}, {"kind": "ices", "trigger": 900}]
    sweep = {"rule.rate": [0.1], "rule": rules}
    table = {"kind": "harvest_rule", "estimator": {"kind": "shortcut"}, "sweep": sweep}
    found = study(cod(), {"a": table}).procedures.values()
    assert [(own.rule.kind, own.rule.rate) for own in found] == [
        ("constant_rate", 0.1),
        ("ices", 0.1),
    ]


def test_a_swept_or_gridded_table_that_keeps_written_keys_says_so():
    table = {"kind": "constant_effort", "effort": {"seine": 0.8}}
    own = study(MIXED, {"cut": table | {"sweep": {"effort": [{"trawl": 0.5}]}}})
    assert [x.effort for x in own.procedures.values()] == [{"seine": 0.8, "trawl": 0.5}]
    assert "the sweep of cut gives only part of a table, and so keeps effort.seine" in warned(own)
    grid = {"error": {"key": "shortcut", "values": [{"cv": 0.1}]}}
    assert "keeps shortcut.bias" in warned(study(cod({"shortcut": {"bias": 0.2}}), grid=grid))


@pytest.mark.parametrize(
    "keys",
    [
        {"scenarios": {"other": {"set": {RECRUITMENT: RICKER}}}},
        {"scenarios": {"other": {"set": {"stocks": {"cod": {"recruitment": RICKER}}}}}},
        {"grid": {"curve": {"key": RECRUITMENT, "values": [RICKER]}}},
    ],
)
def test_a_table_that_is_replaced_names_the_keys_that_it_loses(keys):
    own = study(cod(recruitment=NOISY), {"f": at_f(0.1)}, years=1, **keys)
    lost = f"loses {RECRUITMENT}.sigma, {RECRUITMENT}.autocorrelation."
    assert lost in mse.run(own).warnings
    assert lost in mse.reference_points(own).warnings


def test_a_swept_table_names_them_too():
    table = {
        "kind": "harvest_rule",
        "estimator": {"kind": "survey", "catchability": 2},
        "rule": {"kind": "constant_rate", "rate": 0.1},
        "sweep": {"estimator": [{"kind": "survey", "years": 3}]},
    }
    assert "loses estimator.catchability" in warned(study(cod(), {"a": table}))


def test_keys_that_the_new_table_could_not_have_are_no_loss():
    changes = {
        RECRUITMENT: {"kind": "ricker", "a": 3, "b": 1e-4},
        "stocks.cod.maturity": {"length50": 40, "length95": 60},
        "stocks.cod.natural_mortality": {"uniform": [0.1, 0.3]},
    }
    model = cod(natural_mortality={"normal": [0.2, 0.01]})
    assert not study(model, scenarios={"a": {"set": changes}}).warnings()


def test_one_key_in_two_spellings_is_refused():
    twice = {"stocks.cod.blim": 1, "stocks": {"cod": {"blim": 2}}}
    with pytest.raises(mse.InputError, match="set twice"):
        study(cod(), scenarios={"a": {"set": twice}})
    grid = {
        "a": {"key": "stocks.cod.blim", "values": [1]},
        "b": {"key": 'stocks."cod".blim', "values": [2]},
    }
    with pytest.raises(mse.InputError, match="two factors have this key"):
        study(cod(), grid=grid)


FILE = """\
years = 30
replicates = 50
procedures.steady = { kind = "constant_f", f = 0.35 }

[operating_model]
kind = "age_structured"

[operating_model.stocks.cod]
ages = [1, 10]
natural_mortality = 0.2
weight = 1
maturity = { age50 = 3, age95 = 5 }
selectivity = { age50 = 3, age95 = 5 }
recruitment = { kind = "beverton_holt", r0 = 1000, steepness = 0.7, sigma = 0.7 }
"""


def loaded(folder, tables, overrides=None):
    (folder / "study.toml").write_text(FILE + tables)
    return mse.load_study(folder, overrides)


def test_an_unquoted_kind_means_what_a_quoted_one_does(tmp_path):
    own = loaded(
        tmp_path,
        """
[scenarios.quoted.set]
"stocks.cod.recruitment.kind" = "ricker"
"stocks.cod.recruitment.r0" = 900

[scenarios.unquoted.set]  # a.kind = "in a comment"
stocks.cod.recruitment.kind = "ricker"
stocks.cod.recruitment.r0 = 900

[scenarios.inline]
set = { stocks.cod.recruitment.kind = "ricker", "stocks.cod.recruitment.r0" = 900 }

[scenarios.half_quoted.set]
"stocks.cod".recruitment.kind = "ricker"
"stocks.cod".recruitment.r0 = 900
""",
    )
    curves = [truth.model.stocks["cod"].recruitment for truth in own.scenario_models()]
    assert {(x.kind, x.r0, x.steepness, x.sigma) for x in curves} == {("ricker", 900, 0.7, 0.7)}
    assert not own.warnings()
    risk = mse.performance(mse.run(own)).value.sel(statistic="risk3", period="all")
    assert risk.min() == risk.max() > 0


@pytest.mark.parametrize(
    "lines",
    [
        'stocks.cod.recruitment = { kind = "ricker", a = 3, b = 1e-3 }',
        'stocks.cod.recruitment.kind = "ricker"\nstocks.cod.recruitment.a = 3\n'
        "stocks.cod.recruitment.b = 1e-3",
    ],
)
def test_a_whole_table_still_replaces_the_old_one_with_a_warning(tmp_path, lines):
    own = loaded(tmp_path, f"[scenarios.a.set]\n{lines}")
    assert own.scenario_models()[0].model.stocks["cod"].recruitment.sigma is None
    assert f"{RECRUITMENT}.sigma" in warned(own)


GRID = '[grid.m]\nkey = "stocks.cod.natural_mortality"\nvalues = [0.1, 0.2]\n'
EVERY = "".join(f"[scenarios.s{n}]\nset.stocks.cod.natural_mortality = 0.{n}\n" for n in (1, 2))
SWEPT = '[procedures.swept]\nkind = "constant_f"\nsweep.f = [0.1, 0.2]\n'
TUNED = """[procedures.tuned]
kind = "constant_f"
tune = { parameter = "f", between = [0, 1], maximise = "mean_catch" }
"""


@pytest.mark.parametrize(
    ("tables", "key", "value", "words"),
    [
        (GRID, "operating_model.stocks.cod.natural_mortality", 0.3, "the grid's factor m sets"),
        (EVERY, "operating_model.stocks.cod.natural_mortality", 0.3, "every scenario sets"),
        (SWEPT, "procedures.swept.f", 0.3, "its sweep sets"),
        (TUNED, "procedures.tuned.f", 0.3, "its tuning sets"),
        (
            "",
            f"operating_model.{RECRUITMENT}",
            RICKER,
            f"loses operating_model.{RECRUITMENT}.sigma",
        ),
        (GRID, "operating_model.stocks.cod.weight", 2, None),
        (SWEPT, "procedures", {"other": at_f(0.1)}, None),
    ],
)
def test_an_override_that_is_undone_or_that_undoes_others_is_warned_of(
    tmp_path, tables, key, value, words
):
    warnings = warned(loaded(tmp_path, tables, {key: value}))
    assert words in warnings if words else not warnings


ICES = {
    "kind": "harvest_rule",
    "estimator": {"kind": "shortcut"},
    "rule": {"kind": "ices", "rate": 0.2, "trigger": 900},
}
LIFTED = {"lift_below_trigger": True, "max_change": 0.2}
POOL = {"kind": "biomass_dynamic", "capacity": 1000, "msy": 100}


@pytest.mark.parametrize(
    ("model", "procedure", "key"),
    [
        (cod(recruitment=RICKER | {"autocorrelation": 0.5}), ICES, "recruitment.autocorrelation"),
        (cod({"shortcut": {"autocorrelation": 0.5}}), ICES, "shortcut.autocorrelation"),
        (POOL | {"autocorrelation": 0.5}, ICES, "operating_model.autocorrelation"),
        (cod(discards_weight=1), ICES, "cod.discards_weight"),
        (MIXED | {"predation": {"switching": 1}}, ICES, "operating_model.predation"),
        (POOL, ICES | {"rule": ICES["rule"] | {"blim": 500}}, "procedures.a.rule.blim"),
        (POOL, ICES | {"lift_below_trigger": True}, "a.lift_below_trigger"),
        (POOL, ICES | LIFTED | {"rule": {"kind": "constant_rate", "rate": 1}}, "below_trigger"),
        (POOL, LIFTED | {"kind": "index_slope"}, "a.lift_below_trigger"),
        (POOL, at_f(1, max_change=1, max_increase=1, max_decrease=1), "a.max_change"),
        (
            POOL,
            {"kind": "index_target", "target": 1, "catch": 1, "reference_years": [0, 0]},
            "a.reference_years",
        ),
    ],
)
def test_a_key_that_can_have_no_effect_is_warned_of(model, procedure, key):
    (warning,) = study(model, {"a": procedure}).warnings()
    assert f"{key} has no effect" in warning


def test_a_key_that_some_scenario_or_member_uses_is_not():
    model = cod(recruitment=RICKER | {"autocorrelation": 0.5})
    scenarios = {"calm": {}, "noisy": {"set": {f"{RECRUITMENT}.sigma": 0.4}}}
    swept = ICES | LIFTED | {"sweep": {"max_change": [None, 0.2]}}
    assert not study(model, {"a": swept}, scenarios=scenarios).warnings()


def test_scenarios_whose_f_means_different_things_are_warned_of():
    scenarios = {"apical": {}, "mean": {"set": {"stocks.cod.fbar_ages": [2, 5]}}}
    (warning,) = mse.check(study(cod(), {"f": at_f(0.1)}, scenarios=scenarios)).warnings
    assert "apical F in some scenarios and mean F at ages 2-5 in others" in warning
