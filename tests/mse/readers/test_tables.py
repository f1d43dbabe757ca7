"""A file as people really save it gives the same result as a clean one."""

import numpy as np
import pytest
from builders import assessed, assessment_table, at_f, run, study

import mse
from mse import InputError
from mse.readers.any_format import read_assessment
from mse.readers.tables.yearly_series import read_series

TABLE = assessment_table(years=4)
CLEAN = TABLE.to_csv(index=False)
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows": ("Cabillaud, année 2004\n\n" + CLEAN).replace("\n", "\r\n").encode("cp1252"),
    "semicolons": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "tabs": TABLE.to_csv(index=False, sep="\t"),
    "spaces": TABLE.to_string(index=False),
    "title": "Numbers by year, age\n" + CLEAN,
    "shuffled": TABLE.sample(frac=1, random_state=1).iloc[:, ::-1].to_csv(index=False),
    "from R": TABLE.rename(columns=lambda c: c.replace("_", ".").title()).to_csv(quoting=2),
    "plus group": TABLE.assign(age=TABLE.age.replace(5, "5+")).to_csv(index=False),
    "blank rows": CLEAN.replace("\n2002,1,", "\n,,,,\n\n2002,1,") + "\n\n",
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_variants(tmp_path, content):
    path = tmp_path / "stock.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    read = read_assessment(path)
    assert (read.years, read.ages) == (range(2001, 2005), range(1, 6))
    for name, column in (("numbers", "stock_n"), ("discards_weight", "discards_wt")):
        np.testing.assert_array_equal(read.quantities[name].ravel(), TABLE[column])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TABLE.drop(7), "line 8: there is no row for year 2002, age 3"),
        (TABLE[TABLE.year != 2003], "no row for year 2003, age 1"),
        (TABLE.iloc[[0, *range(20)]], "line 3: year 2001, age 1 is also on line 2"),
        (TABLE.assign(m=TABLE.m.mask(TABLE.index == 2)), "line 4, column m: the value is missing"),
        (TABLE.assign(harvest=TABLE.harvest.mask(TABLE.index == 7)), "line 9, column harvest: the"),
        (TABLE.assign(mat=TABLE.mat * 100), "line 3, column mat: 30 is out of range"),
        (TABLE.assign(harvest=-0.2), "line 2, column harvest: -0.2 is out of range"),
        (TABLE.assign(m="0.2x"), "line 2, column m: '0.2x' is not a number"),
        (
            TABLE.rename(columns={"stock_n": "numbrs", "landings_n": "ln1", "discards_n": "dn1"}),
            r"no fit.*not used: stock.csv \(column numbrs",
        ),
        (TABLE.drop(columns="landings_wt"), "landings_numbers but no landings_weight"),
        (TABLE.assign(F=1), "two columns stand for 'harvest'"),
        (TABLE.drop(columns="year"), "no header was found"),
        (TABLE[:0], "no rows"),
    ],
)
def test_faults_are_named(tmp_path, content, words):
    content.to_csv(tmp_path / "stock.csv", index=False)
    with pytest.raises(InputError, match=words):
        mse.reference_points(study(assessed(tmp_path / "stock.csv")))


def test_a_blank_oldest_age_can_be_left_out_as_the_message_says(tmp_path):
    path = tmp_path / "stock.csv"
    TABLE.assign(mat=TABLE.mat.mask(TABLE.age == 5)).to_csv(path, index=False)
    vpa = {"method": "vpa", "terminal_f": 0.3}
    with pytest.raises(InputError, match=r"line 6, column mat: .*with ages = \[1, 4\]"):
        mse.reference_points(study(assessed(path, conditioning=vpa)))
    assert run(assessed(path, conditioning=vpa, ages=[1, 4]), at_f(0.2)).past_ssb.min() > 0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,catch\n1,1.234\n2,NA\n3,-1\n", [1.234, np.nan, np.nan]),
        ('year,catch\n1,"1,234.5"\n2,"2,000"\n', [1234.5, 2000]),
        ("year;catch\n1;1.234,5\n2;2.000\n3;1 200\n", [1234.5, 2000, 1200]),
        ("year;catch\n1;1,234\n2;0,5\n", [1.234, 0.5]),
    ],
)
def test_numbers(tmp_path, text, expected):
    (tmp_path / "data.csv").write_text(text)
    np.testing.assert_array_equal(
        read_series(tmp_path / "data.csv").amounts("catch", gaps=True), expected
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year;catch\n1;1.234\n", "line 2, column catch: '1.234' could be a decimal or"),
        ("year,catch\n1,5\n3,5\n", "line 3: there is no row for 2"),
        ("year,catch\n1,5\n2,5,5\n", "line 3: this row has 3 cells"),
    ],
)
def test_doubtful_series_are_refused(tmp_path, text, words):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_series(tmp_path / "data.csv").amounts("catch")
