"""One small assessment, written in each format that is read."""

import numpy as np
import pandas as pd

YEARS, AGES = range(2001, 2021), range(1, 7)
M = np.array([0.4, 0.3, 0.2, 0.2, 0.2, 0.2])
SELECTIVITY = np.array([0.1, 0.5, 0.9, 1, 1, 1])
CATCHABILITY = np.array([0.01, 0.03, 0.02, 0.02])


def truth(seed=1, plus_group=True):
    """A separable fishery without noise. Arrays have the axes (year, age)."""
    generator = np.random.default_rng(seed)
    f = generator.uniform(0.25, 0.7, (len(YEARS), 1)) * SELECTIVITY
    numbers = [1000 * np.exp(-0.6 * np.arange(6))]
    for own in f[:-1]:
        left = numbers[-1] * np.exp(-own - M)
        numbers.append(
            [1000 * generator.lognormal(0, 0.5), *left[:4], left[4] + plus_group * left[5]]
        )
    numbers, each = np.array(numbers), np.ones((len(YEARS), 1))
    return {
        "numbers": numbers,
        "fishing_mortality": f,
        "catch_numbers": numbers * f / (f + M) * (1 - np.exp(-f - M)),
        "natural_mortality": each * M,
        "weight": each * [0.1, 0.4, 1, 1.6, 2.2, 3],
        "catch_weight": each * [0.2, 0.6, 1.2, 1.8, 2.4, 3.1],
        "maturity": each * [0, 0.3, 0.9, 1, 1, 1],
        "survey": (numbers * np.exp(-0.5 * (f + M)))[:, :4] * CATCHABILITY,
    }


def rows(values):
    return "".join(" ".join(f"{x:.12g}" for x in row) + "\n" for row in np.atleast_2d(values))


def lowestoft(values, title="Cod", code=2, form=1):
    return f"{title}\n1 {code}\n2001 2020\n1 6\n{form}\n{rows(values)}"


def survey_file(index):
    return "Surveys\n101\nTrawl Q3\n2001 2020\n1 1 0.4 0.6\n1 4\n" + rows(
        np.c_[[2] * 20, 2 * index]
    )


LOWESTOFT = {
    "cn.dat": "catch_numbers",
    "cw.dat": "catch_weight",
    "sw.dat": "weight",
    "nm.dat": "natural_mortality",
    "mo.dat": "maturity",
    "n.txt": "numbers",
    "f.txt": "fishing_mortality",
}
TAF = {
    "data/catage.csv": "catch_numbers",
    "data/wcatch.csv": "catch_weight",
    "data/wstock.csv": "weight",
    "data/natmort.csv": "natural_mortality",
    "data/maturity.csv": "maturity",
    "output/natage.csv": "numbers",
    "output/fatage.csv": "fishing_mortality",
}


def wide(values):
    table = pd.DataFrame(values, pd.Index(YEARS, name="Year"), [*map(str, AGES[:-1]), "6+"])
    return table.map(lambda x: float(f"{x:.12g}"))


def write(folder, stock=None, fit=True, names=LOWESTOFT):
    stock = stock or truth()
    for name, quantity in names.items():
        if fit or quantity not in ("numbers", "fishing_mortality"):
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            own = stock[quantity]
            path.write_text(wide(own).to_csv() if name.endswith("csv") else lowestoft(own))
    (folder / "survey.dat").write_text(survey_file(stock["survey"]))
    return folder


COLUMNS = {
    "stock_n": "numbers",
    "harvest": "fishing_mortality",
    "catch_n": "catch_numbers",
    "catch_wt": "catch_weight",
    "stock_wt": "weight",
    "m": "natural_mortality",
    "mat": "maturity",
}


def long(stock):
    """A row for each year and age."""
    rows = pd.MultiIndex.from_product([YEARS, AGES], names=["year", "age"])
    return pd.DataFrame({c: stock[name].ravel() for c, name in COLUMNS.items()}, rows).reset_index()


def stacked(stock):
    """A row for each value, as R's as.data.frame gives an FLStock."""
    table = long(stock).rename(columns=lambda name: name.replace("_", "."))
    return table.melt(["year", "age"], var_name="slot", value_name="data")
