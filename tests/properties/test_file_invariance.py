"""Seeded searches: the order, the names and the units in a file never change what is read."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import r_objects as r
from formats import COLUMNS, long, stacked, survey_file, truth, wide
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mse.readers.any_format import read_assessment
from mse.readers.tables.numbers import column_name
from mse.readers.tables.yearly_series import read_series

STOCK = truth()
LONG, INDEX = long(STOCK), wide(STOCK["numbers"] / 10)
WORDS = ["survey", "fleet", "value", "data", "name", "type", "series", "mean", "Total", "harvest"]
WORDS += ["index", "N", "m", "mat", "SSB", "low", "units", "stock", "weight"]
NAMES = st.sampled_from([*WORDS, "IBTS.Q1", "north sea", "Île", "Ôle", "北", "南", "4X"])
PAIRS = st.lists(NAMES, min_size=2, max_size=2, unique=True)
SEEDS = st.integers(0, 2**31)


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def read(files, reader=read_assessment, name=""):
    """Each file is a table, a text, or a function that writes it."""
    with tempfile.TemporaryDirectory() as folder:
        for file, content in files.items():
            if callable(content):
                content(Path(folder, file))
            else:
                text = content if isinstance(content, str) else content.to_csv(index=False)
                Path(folder, file).write_text(text, "utf-8")
        return reader(Path(folder, name))


def check(own, numbers=1.0, weight=1.0):
    for name in COLUMNS.values():
        scale = numbers if "numbers" in name else weight if "weight" in name else 1
        np.testing.assert_allclose(own[name], scale * STOCK[name], rtol=1e-9, err_msg=name)


def shuffled(table, seed):
    return table.sample(frac=1, random_state=seed).sample(frac=1, random_state=seed, axis=1)


SURVEYS = {
    "wide": INDEX.rename(columns={"6+": "+gp"}).reset_index(),
    "ages down": INDEX.T.rename_axis(index="age", columns=None).reset_index(),
    "long": INDEX.rename_axis(columns="age").stack().rename("survey").reset_index(),
}


@seeded(25)
@given(
    st.sampled_from([LONG, stacked(STOCK).assign(name="Cod")]), st.sampled_from([*SURVEYS]), SEEDS
)
def test_the_order_of_rows_and_columns(stock, shape, seed):
    own = read({"cod.csv": shuffled(stock, seed), "survey.csv": shuffled(SURVEYS[shape], seed)})
    check(own)
    np.testing.assert_allclose(own.surveys["survey"].grid.values, INDEX.values)
    assert own.surveys["survey"].grid.plus_group
    assert not own.warnings


def two_surveys(form, names):
    """The second is twice the first."""
    parts = list(zip(names, (STOCK["survey"], 2 * STOCK["survey"]), strict=True))
    if form == "FLR":
        indices = r.named(*((name, r.index(values)) for name, values in parts))
        return {"cod.RData": lambda path: r.save_rdata(path, cod=r.stock(), tuning=indices)}
    if form == "Lowestoft":
        texts = [survey_file(values).replace("Trawl Q3", name) for name, values in parts]
        return {"cod.csv": LONG, "a.dat": texts[0], "b.dat": texts[1]}
    rows = LONG.query("age < 5")[["year", "age"]]
    table = pd.concat([rows.assign(**{form: name, "data": x.ravel()}) for name, x in parts])
    return {"cod.csv": LONG, "surveys.csv": table}


@seeded(35)
@given(st.sampled_from(["FLR", "Lowestoft", "survey", "fleet", "name"]), PAIRS)
def test_the_names_of_an_assessment_s_surveys(form, names):
    own = read(two_surveys(form, names))
    check(own)
    values = [survey.grid.values for survey in own.surveys.values()]
    np.testing.assert_allclose(values, [STOCK["survey"], 2 * STOCK["survey"]])


@seeded(120)
@example("down", ["survey", "value"], 0)
@given(st.sampled_from(["down", "across", "stacked"]), PAIRS, SEEDS)
def test_the_names_and_order_of_yearly_series(shape, names, seed):
    series = {"catch": [5, 6, 7, 8], names[0]: [2, 2, 3, 3], names[1]: [1.5, 2.5, 3.5, 4.5]}
    table = pd.DataFrame(series, pd.Index(range(2001, 2005), name="year"))
    if shape == "across":
        table = table.T.sample(frac=1, random_state=seed).rename_axis("series").reset_index()
    elif shape == "stacked":
        table = shuffled(table.rename_axis(columns="name").stack().reset_index(name="value"), seed)
    else:
        table = shuffled(table.reset_index(), seed)
    own = read({"a.csv": table}, read_series, "a.csv")
    assert {name: own.amounts(name).tolist() for name in own.names} == {
        column_name(name): values for name, values in series.items()
    }


NUMBERS = st.sampled_from([("1", 1e3), ("1000", 1.0), ("thousands", 1.0), ("10^6", 1e-3)])
WEIGHTS = st.sampled_from([("g", 1e3), ("kg", 1.0), ("tonnes", 1e-3)])


@seeded(25)
@given(st.sampled_from(["FLR", "stacked"]), NUMBERS, NUMBERS, WEIGHTS, WEIGHTS)
def test_the_stated_units_of_each_quantity(form, stock_n, catch_n, stock_wt, catch_wt):
    units = {"stock.n": stock_n, "catch.n": catch_n, "stock.wt": stock_wt, "catch.wt": catch_wt}
    if form == "FLR":
        slots = {s: r.quant(STOCK[r.SLOTS[s]] * k, units=name) for s, (name, k) in units.items()}
        files = {"cod.rds": lambda path: r.save_rds(path, r.stock(**slots))}
    else:
        table = stacked(STOCK)
        names, factors = zip(*(units.get(slot, ("", 1.0)) for slot in table.slot), strict=True)
        files = {"cod.csv": table.assign(data=table.data * list(factors), units=names)}
    own = read(files)
    check(own, stock_n[1], stock_wt[1])
    assert not own.warnings


@seeded(15)
@given(*[st.sampled_from([1e-12, 1e-3, 1.0, 1e6])] * 3)
def test_the_scale_of_numbers_weights_and_indices(numbers, weight, index):
    scales = {c: numbers if c[-2:] == "_n" else weight if c[-3:] == "_wt" else 1 for c in COLUMNS}
    files = {"cod.csv": LONG.assign(**{name: LONG[name] * k for name, k in scales.items()})}
    files |= {f"survey_{k}.csv": (INDEX * k * index).reset_index() for k in (1, 2)}
    own = read(files)
    check(own, numbers, weight)
    assert own.surveys["survey_2"].grid.values / index == pytest.approx(2 * INDEX.values)
    assert not own.warnings
