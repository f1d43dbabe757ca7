"""Any ordinary name works for a stock, a fleet, a survey, a scenario or a procedure."""

import pytest
from builders import COD, at_f, study

import mse
from mse.study.dotted_keys import path_of, quoted

NAMES = ["cod.27.47d20", "North Sea cod", "torsk på Færøerne", "St. Pierre's (3Ps)", "タラ", "kind"]


def model_of(name):
    return {"kind": "age_structured", "stocks": {name: COD}}


@pytest.mark.parametrize("name", [*NAMES, 'a "b" \\ c'])
def test_a_quoted_key_gives_back_its_path(name):
    assert path_of(quoted(("stocks", name, "ages"))) == ("stocks", name, "ages")


@pytest.mark.parametrize("name", NAMES)
def test_a_scenario_reaches_a_stock_however_its_key_is_written(name):
    ways = {
        "bare": {f"stocks.{name}.natural_mortality": 0.3},
        "quoted": {f'stocks."{name}".natural_mortality': 0.3},
        "nested": {"stocks": {name: {"natural_mortality": 0.3}}},
    }
    own = study(model_of(name), scenarios={way: {"set": keys} for way, keys in ways.items()})
    stocks = [truth.model.stocks[name] for truth in own.scenario_models()]
    assert [(stock.natural_mortality, stock.ages) for stock in stocks] == [(0.3, (1, 12))] * 3


@pytest.mark.parametrize("name", NAMES)
def test_a_sweep_and_a_tuning_reach_a_stock_s_procedure(name):
    tune = {"parameter": f"stocks.{name}.f", "between": [0.01, 0.2]}
    procedures = {
        "swept": {"sweep": {f"stocks.{name}.f": [0.1, 0.2]}},
        "tuned": {"tune": tune | {"statistic": "f_over_fmsy", "target": 0.5}},
    }
    by_stock = {"kind": "by_stock", "stocks": {name: at_f(0.15)}}
    results = mse.run(study(model_of(name), {k: by_stock | x for k, x in procedures.items()}, 2))
    assert results.procedure.values.tolist() == ["swept (f=0.1)", "swept (f=0.2)", "tuned"]
    found = results.fishing_mortality.isel(year=0).values.ravel()
    assert found == pytest.approx([0.1, 0.2, results.fmsy.item() / 2], rel=1e-4)


def test_a_setting_reaches_a_stock_with_dots(tmp_path):
    text = """years = 1
[operating_model]
kind = "delay_difference"
[operating_model.stocks."cod.27.47d20"]
recruitment_age = 2
natural_mortality = 0.2
recruit_weight = 1
asymptotic_weight = 9
rho = 0.8
recruitment = { kind = "constant", r0 = 5 }
"""
    (tmp_path / "study.toml").write_text(text)
    own = mse.load_study(tmp_path, {"operating_model.stocks.cod.27.47d20.rho": 0.5})
    assert {name: x.rho for name, x in own.operating_model.stocks.items()} == {"cod.27.47d20": 0.5}


@pytest.mark.parametrize("name", ["cod", *NAMES])
def test_advice_reads_the_files_that_the_stock_names(tmp_path, name):
    files = {
        "natage": (1000, 741, 1050),
        "fatage": (0.1, 0.3, 0.35),
        "natmor": (0.2, 0.2, 0.2),
        "matprop": (0, 0.5, 1),
        "wstock": (0.5, 1.2, 2.6),
        "wcatch": (0.5, 1.2, 2.6),
        "catage": (70, 140, 230),
        "revised": (86, 175, 283),
    }
    for file, row in files.items():
        rows = "".join(f"{year},{row[0]},{row[1]},{row[2]}\n" for year in range(2015, 2025))
        (tmp_path / f"{file}.csv").write_text("year,1,2,3\n" + rows)
    stock = {
        "assessment": tmp_path,
        "files": {"catch_numbers": "revised.csv"},
        "recruitment": {"kind": "constant", "r0": 1000},
    }
    own = study({"kind": "age_structured", "stocks": {name: stock}}, {"p": lambda d: d.catch[-1]})
    assert mse.advise(own, "p", tmp_path).tac == pytest.approx(86 * 0.5 + 175 * 1.2 + 283 * 2.6)
