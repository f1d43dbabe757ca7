"""Choosing a sweep's best member, and saying so."""

import numpy as np
import pandas as pd
import pytest
from builders import at_f, noisy_cod, study

import mse
from mse.analysis.sweeps import sweeps_of
from mse.cli.terminal import headline
from mse.pages.tables import Figures
from mse.report.verdict import conclusions

SAFE = {"safe": {"statistic": "risk3", "period": "long", "at_most": 0.05}}


@pytest.fixture(scope="module")
def grid():
    rules = {"a": at_f(0.1, sweep={"f": {"from": 0.01, "to": 0.3, "step": 0.01}}), "b": at_f(1)}
    table = mse.performance(mse.run(study(noisy_cod(), rules, 3, 2, objectives=SAFE)))
    return table.assign_attrs(replicates=1000)


def with_risks(table, risks):
    """The long-term catch rises with F, and every risk has an error of 0.007."""
    table = table.copy(deep=True)
    risk, catch = ({"statistic": name, "period": "long"} for name in ("risk3", "median_catch"))
    table.value.loc[risk] = np.reshape(risks, (-1, 1))
    table.standard_error.loc[risk] = 0.007
    table.value.loc[{"statistic": "median_catch"}] = -np.arange(31).reshape(-1, 1, 1)
    table.value.loc[catch] = 100 + np.arange(31).reshape(-1, 1)
    return table


RISING = np.arange(1, 32) / 200


def test_the_estimate_decides_and_the_best_clear_member_is_named_too(grid):
    table = with_risks(grid, RISING)
    assert mse.best_of_sweeps(table).loc["a"].to_dict() == {
        "period": "long",
        "procedure": "a (f=0.1)",
        "median_catch": 109,
        "verdict": "too close to call",
        "clear": "a (f=0.07)",
        "clear_median_catch": 106,
    }
    said = " ".join(conclusions(Figures(table)))
    assert "7 of the 31 procedures meet the objective." in said
    assert "a (f=0.1) has the highest median catch" in said
    assert "109.0 t a year in year 3" in said
    assert "too close to call. The best that clearly meets the objective is a (f=0.07)" in said


def test_every_objective_counts(grid):
    capped = SAFE | {"cap": {"statistic": "median_catch", "period": "long", "at_most": 103}}
    assert mse.best_of_sweeps(with_risks(grid, RISING), capped).procedure["a"] == "a (f=0.04)"


@pytest.mark.parametrize(
    ("risk", "best", "words"),
    [
        (0.051, None, "no member's estimates meet"),
        (np.nan, None, "no member's estimates meet"),
        (0.049, "a (f=0.3)", "none clearly meets"),
        (0.01, "a (f=0.3)", "129.0 t a year"),
    ],
)
def test_sweeps_that_all_pass_or_all_fail(grid, risk, best, words):
    table = with_risks(grid, [risk] * 31)
    found = mse.best_of_sweeps(table).procedure["a"]
    assert found == best if best else pd.isna(found)
    assert words in " ".join(conclusions(Figures(table)))


def test_members_are_known_by_their_names(grid):
    names = ["x (y=1) (f=1)", "x (y=1) (f=2)", "x (old)", "x (new)", "z (f=1)"]
    assert sweeps_of(names) == {"x (y=1)": names[:2]}
    assert mse.best_of_sweeps(grid.sel(procedure=["b"])).empty


def test_the_terminal_prints_only_the_best_of_many(grid, capsys):
    headline(with_risks(grid, RISING))
    printed = capsys.readouterr().out
    rows = [line.split("  ")[0] for line in printed.splitlines() if line.startswith(("a (", "b "))]
    assert rows == [*(f"a (f={f / 100})" for f in range(10, 1, -1)), "b"] * 2
    assert "The other 21 procedures are in performance.csv" in printed
