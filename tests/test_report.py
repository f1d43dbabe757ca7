import os
import re
import subprocess

import pandas as pd
import pytest
from builders import SCHAEFER_RULE, at_catch, at_f, cod, noisy_cod, study

import mse
from mse.report.tables import cell

HOSTILE = "</script><script>document.title='run'</script>"
PLOTS = [mse.plot_trade_off, mse.plot_trajectories, mse.plot_kobe, mse.plot_failures]


@pytest.fixture(scope="module")
def results():
    rules = {"=1+1": at_f(0.2), HOSTILE: at_catch(5000), "model": SCHAEFER_RULE}
    return mse.run(study(noisy_cod(), rules, replicates=30, title=HOSTILE))


@pytest.mark.parametrize("plot", PLOTS)
def test_each_chart_is_valid_says_how_to_read_it_and_saves(results, plot, tmp_path):
    chart = plot(results)
    assert chart.to_dict(validate=True)["title"]["subtitle"][-1].endswith(".")
    for suffix, start in ((".png", b"\x89PNG"), (".svg", b"<svg"), (".pdf", b"%PDF")):
        chart.save(tmp_path / f"chart{suffix}")
        assert (tmp_path / f"chart{suffix}").read_bytes().startswith(start)
    assert ">model<" in (tmp_path / "chart.svg").read_text(encoding="utf-8")


def test_trajectories_show_the_results_own_quantiles(results):
    spec = mse.plot_trajectories(results, "catch").to_dict()
    frame = pd.DataFrame(next(iter(spec["datasets"].values())))
    shown = frame.query("procedure == 'model' and not past")[["q05", "median"]].to_numpy().T
    expected = results.catch.sel(procedure="model").quantile([0.05, 0.5], "replicate").squeeze()
    assert shown == pytest.approx(expected.values, rel=1e-4)


def test_the_page_draws_every_chart_offline_and_text_stays_text(results, chromium, tmp_path):
    mse.save(results, tmp_path)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [
        f"--user-data-dir={tmp_path / 'browser'}",
        "--virtual-time-budget=10000",
        "--dump-dom",
    ]
    address = (tmp_path / "report.html").as_uri()
    page = subprocess.run(
        [chromium, *flags, address], capture_output=True, timeout=90
    ).stdout.decode()
    page = re.sub(r"<script.*?</script>", "", page, flags=re.DOTALL)
    assert page.count('class="marks"') == page.count("<figure") >= 10
    assert "<title>&lt;/script&gt;&lt;script&gt;" in page
    assert not re.search(r'(src|href)="http', page)
    assert "'=1+1" in pd.read_csv(tmp_path / "performance.csv").procedure.tolist()


@pytest.mark.parametrize(
    "model",
    [
        cod(ages=[1, 1], maturity=1, plus_group=False),
        {"kind": "biomass_dynamic", "capacity": 9, "r": 1},
    ],
    ids=["no FMSY", "no recruits"],
)
def test_a_report_leaves_out_what_a_stock_does_not_have(model, tmp_path):
    mse.save(mse.run(study(model, {"closed": at_catch(0)}, years=1)), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("Kobe plot" in page) != ('"text": "Recruitment"' in page)


def test_one_failure_in_many_does_not_round_to_none():
    assert cell("failure_rate", 1e-5, 1e-5) == ("<0.1%", "", True)
    assert cell("mean_catch", 123456.0, 789.0) == ("123,500", "± 790", False)
