"""Whatever nests is refused clearly past the limit, and taken up to it."""

from pathlib import Path

import pytest
from builders import at_f, cod, study

import mse

DEEP = 100_000
POOL = """years = 2
replicates = 2
operating_model = { kind = "biomass_dynamic", capacity = 10, msy = 1 }
"""


@pytest.mark.parametrize(
    "line",
    [
        "x = " + "[" * DEEP + "]" * DEEP,
        "x = " + "[" * DEEP,
        "x = " + "{ a = " * DEEP + "1" + "}" * DEEP,
        "a." * DEEP + "a = 1",
        "[" + '"a".' * DEEP + "a]",
    ],
    ids=["lists", "unclosed", "tables", "dotted key", "heading"],
)
def test_a_study_file_is_refused_with_its_line(command, line):
    Path("study.toml").write_text(POOL + line)
    done = command("check", "study.toml")
    assert done.returncode == 2
    assert "study.toml, line 4: its tables and lists are nested more than 50 deep" in done.stderr


@pytest.mark.parametrize(
    "lines",
    [
        f"[scenarios.a.set.{'a.' * 40}a]\nb = {'[' * 40}{']' * 40}",
        "x = " + ("{ " + "a." * 44 + "a = ") * 45 + "1" + "}" * 45,
    ],
    ids=["side by side", "in turn"],
)
def test_keys_and_brackets_count_together(command, lines):
    Path("study.toml").write_text(POOL + lines)
    assert "nested more than 50 deep" in command("check", "study.toml").stderr


@pytest.mark.parametrize("setting", ["x=" + "[" * DEEP, "a." * DEEP + "a=1"], ids=["value", "key"])
def test_a_setting_is_refused(command, setting):
    done = command("check", "cod", "--set", setting)
    assert (done.returncode, "nested more than 50 deep" in done.stderr) == (2, True)


def test_a_table_that_holds_itself_is_refused():
    table = {"kind": "by_stock"}
    table["stocks"] = {"cod": table}
    with pytest.raises(mse.InputError, match="procedures: its tables and lists are nested"):
        study(cod(), {"a": table})
    with pytest.raises(mse.InputError, match="nested more than 50 deep"):
        mse.load_study("cod", {"procedures.a": table})


def test_saved_results_are_refused(command):
    results = mse.run(study(cod(), {"a": at_f(0.1)}, years=2))
    results.assign_attrs(study="[" * DEEP).to_netcdf("deep.nc", engine="h5netcdf")
    done = command("report", "deep.nc")
    assert (done.returncode, "nested more than 100 deep" in done.stderr) == (2, True)


def test_a_rule_s_file_is_refused(command):
    Path("rule.py").write_text("x = " + "[" * DEEP + "]" * DEEP)
    Path("study.toml").write_text(POOL + 'procedures.a.kind = "rule.py:rule"')
    done = command("check", "study.toml")
    assert (done.returncode, "too many nested" in done.stderr) == (2, True)


def test_brackets_in_text_and_nesting_within_the_limit_are_taken(command):
    Path("rule.py").write_text("def rule(data, table):\n    return data.last_tac\n")
    text = f'title = "{"[" * 99}"  # {"{." * 99}\n' + POOL
    text += f'procedures.a = {{ kind = "rule.py:rule", table = {"[" * 48}{"]" * 48} }}'
    Path("study.toml").write_text(text)
    assert command("run", "study.toml", "--no-report", "--out", "out").returncode == 0
    assert mse.load_results("out").title == "[" * 99
