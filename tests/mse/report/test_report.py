import pandas as pd
import pytest
from builders import SCHAEFER_RULE, at_catch, at_f, cod, downloaded, noisy_cod, study

import mse
from mse.analysis.scenario_selection import view
from mse.pages.tables import cell

HOSTILE = "</script><script>document.title='run'</script>"
PLOTS = [
    mse.plot_trade_off,
    mse.plot_trajectories,
    mse.plot_kobe,
    mse.plot_failures,
    mse.plot_estimation_error,
    mse.plot_tuning,
]


@pytest.fixture(scope="module")
def results():
    tune = {"parameter": "f", "between": [0.05, 0.5], "statistic": "risk1", "target": 0.1}
    rules = {"=1+1": at_f(0.2, tune=tune), HOSTILE: at_catch(5000), "model": SCHAEFER_RULE}
    grid = {
        "m": {"key": "stocks.cod.natural_mortality", "values": [0.15, 0.25], "weights": [3, 1]},
        "cv": {"key": "surveys.trawl.cv", "values": [0.1, 0.3]},
    }
    trials = {"<b>over": {"role": "robustness", "set": {"implementation.bias": 0.3}}}
    keys = {"replicates": 30, "title": HOSTILE, "grid": grid, "scenarios": trials}
    return mse.run(study(noisy_cod(), rules, **keys))


@pytest.mark.slow
@pytest.mark.parametrize("plot", PLOTS)
def test_each_chart_is_valid_says_how_to_read_it_and_saves(results, plot, tmp_path):
    chart = plot(results)
    assert chart.to_dict(validate=True)["title"]["subtitle"][-1].endswith(".")
    for suffix, start in ((".png", b"\x89PNG"), (".svg", b"<svg"), (".pdf", b"%PDF")):
        chart.save(tmp_path / f"chart{suffix}")
        assert (tmp_path / f"chart{suffix}").read_bytes().startswith(start)
    assert (">Tuning =1+1<" if plot is mse.plot_tuning else ">model<") in (
        tmp_path / "chart.svg"
    ).read_text(encoding="utf-8")


def test_trajectories_show_the_results_own_quantiles(results):
    spec = mse.plot_trajectories(results, "catch", scenario="<b>over").to_dict()
    frame = pd.DataFrame(next(iter(spec["datasets"].values())))
    shown = frame.query("procedure == 'model' and past == 0")[["q05", "median"]].to_numpy().T
    expected = (
        results.catch.sel(procedure="model", scenario="<b>over")
        .quantile([0.05, 0.5], "replicate")
        .squeeze()
    )
    assert shown == pytest.approx(expected.values, rel=1e-4)


def test_charts_of_the_reference_set_follow_its_weights(results):
    marked = results.assign(catch=results.catch * 0 + (results.level.sel(factor="m") == "0.25"))
    frame = pd.DataFrame(mse.plot_trajectories(marked, "catch").to_dict()["datasets"]["rows"])
    shown = frame.query("past == 0")[["median", "q95"]].drop_duplicates()
    assert shown.to_numpy().tolist() == [[0, 1]]
    assert view(marked, None).catch.mean() == pytest.approx(0.25)


def test_the_page_draws_every_chart_offline_and_text_stays_text(results, browse, tmp_path):
    mse.write_results(results, tmp_path)
    page = browse(tmp_path / "report.html")
    assert page.locator("svg.marks").count() == page.locator("figure").count() >= 9
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert HOSTILE in page.inner_text("[data-section=headline]")
    assert "'=1+1" in downloaded(page, "[data-section=headline]").index
    assert "'=1+1" in pd.read_csv(tmp_path / "performance.csv").procedure.tolist()
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.slow
def test_the_choosers_show_the_numbers_that_python_computes(results, browse, tmp_path):
    table = mse.write_results(results, tmp_path)
    page = browse(tmp_path / "report.html")
    expected = mse.decision_table(table, "mean_catch")["expected"]
    shown = downloaded(page, "[data-section=decisions]").loc["Expected value"]
    assert shown.to_numpy()[1:] == pytest.approx(expected.values)
    for chooser, label in {
        "scenario": "<b>over",
        "period": "long",
        "x": "risk1",
        "y": "final_ssb",
    }.items():
        page.select_option(f"#{chooser}", label)
    page.locator("input[type=checkbox]").nth(1).uncheck()
    page.wait_for_selector("body[data-busy='0']")
    own = table.sel(scenario="<b>over", period="long", stock="cod", procedure=["=1+1", "model"])
    shown, catch = downloaded(page, "[data-section=headline]"), own.sel(statistic="mean_catch")
    assert shown["Mean catch (t)"].to_numpy() == pytest.approx(catch.value.values)
    errors = shown["Mean catch (t): standard error"].to_numpy()
    assert errors == pytest.approx(catch.standard_error.values, rel=1e-3)
    assert cell("mean_catch", catch.value[1].item()).text in page.inner_text(
        "[data-section=headline]"
    )
    points = page.locator("[data-section=tradeOff] .mark-symbol path").evaluate_all(
        "all => all.map(({__data__: {datum: own}}) => [own.procedure, own.x, own.y, own.beaten])"
    )
    found = pd.DataFrame(points).set_index(0).loc[["=1+1", "model"]]
    wanted = own.value.sel(statistic=["risk1", "final_ssb"]).values
    assert len(points) == 2
    assert found[[1, 2]].to_numpy() == pytest.approx(wanted, rel=1e-5)
    assert found[3].tolist() == mse.dominated(own, gain="final_ssb", risk="risk1").values.tolist()
    assert HOSTILE[:9] not in page.inner_text("[data-section=trajectories]")


@pytest.mark.parametrize(
    "model",
    [
        cod(ages=[1, 1], maturity=1, plus_group=False),
        {"kind": "biomass_dynamic", "capacity": 9, "r": 1},
    ],
    ids=["no FMSY", "no recruits"],
)
def test_a_report_leaves_out_what_a_stock_does_not_have(model, tmp_path):
    mse.write_results(mse.run(study(model, {"closed": at_catch(0)}, years=1)), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("Kobe plot" in page) != ('"text":"Recruitment"' in page)


def test_one_failure_in_many_does_not_round_to_none():
    assert cell("failure_rate", 1e-5, 1e-5)[::5] == ("<0.1%", "fail")
    assert cell("mean_catch", 123456.0, 789.0)[:2] == ("123,500", "± 790")


def test_a_chart_in_a_section_that_the_template_lacks_is_not_lost_in_silence(tmp_path, monkeypatch):
    monkeypatch.setattr("mse.report.page._add_charts", lambda page, *_: page.add("new", {}))
    results = mse.run(mse.load_study("cod", {"replicates": 2, "years": 3}))
    with pytest.raises(LookupError, match="no section 'new'"):
        mse.write_report(results, tmp_path / "report.html")
