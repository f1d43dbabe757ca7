"""What SAM makes of one simulated stock, under each of the options that are built.

The figures come from `sam.fit` of the R package stockassessment 0.12.0, on the files written here.
"""

import numpy as np
import pytest
from builders import assessed, study

from mse.estimation.state_space.diagnostics import estimates, retrospective
from mse.schema.draws import Medians
from operating_models.age_structured.assessed.assessment_years import AssessedTable
from operating_models.age_structured.assessed.state_space import remarks

FIRST_YEAR, LAST_YEAR, AGES = 1991, 2015, 5
SIMULATED = range(FIRST_YEAR - 10, LAST_YEAR + 4)
SPRING = {"years": (1996, 2016), "rows": (0, 3), "timing": 0.2}
AUTUMN = {"years": (2001, 2015), "rows": (1, 3), "timing": 0.8}
WITHOUT_AGES = {"years": (1998, 2016), "rows": None, "timing": 0.5}
NONE = "-1 -1 -1 -1 -1"
SETTINGS = {
    "maxAgePlusGroup": "1 0 0",
    "keyLogFsta": f"0 1 2 3 3 / {NONE} / {NONE}",
    "corFlag": "2",
    "keyLogFpar": f"{NONE} / 0 1 2 3 -1 / -1 4 5 5 -1",
    "keyVarF": f"0 0 0 0 0 / {NONE} / {NONE}",
    "keyVarLogN": "0 1 1 1 1",
    "keyVarObs": "0 0 0 0 0 / 1 1 1 1 -1 / -1 2 2 2 -1",
    "obsCorStruct": '"ID" "ID" "ID"',
    "keyCorObs": "NA NA NA NA / NA NA NA -1 / -1 NA NA -1",
    "stockRecruitmentModelCode": "0",
    "keyBiomassTreat": "-1 -1 -1",
}
"""A slash ends a row."""


def simulated(random, first_age, survival_sd):
    """The biology, N and F of a stock with Ricker recruitment, each with axes (year, age)."""
    shape = len(SIMULATED), AGES

    def varying(by_age, sd):
        return np.array(by_age) * np.exp(sd * random.standard_normal(shape))

    m, weight = varying([0.6, 0.35, 0.25, 0.2, 0.2], 0.1), varying([0.1, 0.5, 1.2, 2, 3.5], 0.1)
    maturity = np.minimum(varying([0.05 * (first_age > 0), 0.3, 0.7, 0.95, 2], 0.1), 1)
    steps = 0.12 * random.standard_normal((shape[0], 1)) + 0.1 * random.standard_normal(shape)
    cycle = 0.5 * np.sin(np.arange(shape[0]) / 4)[:, None]
    f = np.array([0.1, 0.3, 0.5, 0.6, 0.6]) * np.exp(steps.cumsum(axis=0) / 1.5 + cycle)
    f[:, -1] = f[:, -2]
    spawning = weight * maturity * np.exp(-0.2 * f - 0.3 * m)
    numbers = varying([10000, 5000, 2500, 1200, 900], 0.2)
    for year in range(max(first_age, 1), shape[0]):
        survivors = numbers[year - 1] * np.exp(-f[year - 1] - m[year - 1])
        survivors[-2] += survivors[-1]
        numbers[year, 1:] = survivors[:-1] * np.exp(survival_sd * random.standard_normal(AGES - 1))
        ssb = numbers[year - first_age] @ spawning[year - first_age]
        numbers[year, 0] = 4 * ssb * np.exp(-ssb / 7000 + 0.35 * random.standard_normal())
    return m, weight, maturity, numbers, f


def rows_of(values, first, last):
    return values[SIMULATED.index(first) : SIMULATED.index(last) + 1]


def as_text(values):
    return "\n".join(" ".join(f"{value:.5g}" for value in row) for row in values)


def write_stock(
    folder,
    first_age=1,
    first_year=FIRST_YEAR,
    first_biology=None,
    last_biology=LAST_YEAR + 1,
    surveys=(SPRING, AUTUMN),
    survival_sd=0.15,
    gaps=0.0,
    seed=1,
    **settings,
):
    """Save the stock as Lowestoft files, with a model.cfg. `gaps` is the share that is missing."""
    random = np.random.RandomState(seed)  # whose numbers no release of NumPy changes
    m, weight, maturity, numbers, f = simulated(random, first_age, survival_sd)

    def observed(values, sd):
        errors = random.standard_normal(values.shape) + 0.7 * random.standard_normal(f[:, :1].shape)
        return np.where(random.random(values.shape) < gaps, -1, values * np.exp(sd * errors))

    catches = {"cn": observed(numbers * f / (f + m) * -np.expm1(-f - m), 0.15), "cw": weight}
    biology = {"sw": weight, "mo": maturity, "nm": m, "pf": 0.2 + 0 * m, "pm": 0.3 + 0 * m}
    last_age = first_age + AGES - 1
    for name, values in (catches | biology).items():
        first, last = first_biology or first_year, last_biology
        if name in catches:
            first, last = first_year, LAST_YEAR
        header = f"{name}\n1 2\n{first} {last}\n{first_age} {last_age}\n1\n"
        (folder / f"{name}.dat").write_text(f"{header}{as_text(rows_of(values, first, last))}\n")
    lines = ["Surveys", str(100 + len(surveys))]
    for name, survey in zip("AB", surveys, strict=True):
        (first, last), timing = survey["years"], survey["timing"]
        alive = survey.get("catchability", 0.1) * numbers * np.exp(-timing * (f + m))
        if survey["rows"]:
            youngest, oldest = survey["rows"]
            ages, seen = (
                f"{first_age + youngest} {first_age + oldest}",
                alive[:, youngest : oldest + 1],
            )
        else:
            ages, seen = "-1 -1", (alive * weight * maturity).sum(axis=1, keepdims=True)
        with_effort = np.insert(rows_of(observed(seen, 0.2), first, last), 0, 1, axis=1)
        lines += [name, f"{first} {last}", f"1 1 {timing} {timing}", ages, as_text(with_effort)]
    (folder / "survey.dat").write_text("\n".join(lines) + "\n")
    ages = {
        "minAge": first_age,
        "maxAge": last_age,
        "fbarRange": f"{first_age + 1} {first_age + 3}",
    }
    (folder / "model.cfg").write_text(
        "".join(
            f"${name}\n{values}\n\n".replace(" / ", "\n")
            for name, values in (ages | SETTINGS | settings).items()
        )
    )


def index_without_ages(code, **survey):
    return {
        "surveys": (SPRING, WITHOUT_AGES | survey),
        "keyLogFpar": f"{NONE} / 0 1 2 3 -1 / 4 -1 -1 -1 -1",
        "keyVarObs": "0 0 0 0 0 / 1 1 1 1 -1 / 2 -1 -1 -1 -1",
        "keyCorObs": "NA NA NA NA / NA NA NA -1 / -1 -1 -1 -1",
        "keyBiomassTreat": f"-1 -1 {code}",
    }


def scaled(years, keys):
    return {"noScaledYears": len(years.split()), "keyScaledYears": years, "keyParScaledYA": keys}


CORRELATED = {
    "obsCorStruct": '"AR" "AR" "ID"',
    "keyCorObs": "0 0 1 1 / 2 2 2 -1 / -1 NA NA -1",
}
UNFISHED = {"keyLogFsta": f"-1 0 1 2 2 / {NONE} / {NONE}"}
CASES = {
    "usual": {},
    "independent F": {"corFlag": 0},
    "equally correlated F": {"corFlag": 1},
    **{
        f"{curve} from age {age}": {"stockRecruitmentModelCode": code, "first_age": age}
        for code, curve in ((1, "Ricker"), (2, "Beverton-Holt"))
        for age in (0, 1, 2, 3)
    },
    "index of SSB": index_without_ages(0),
    "index of biomass": index_without_ages(5),
    "index of numbers": index_without_ages(6),
    "survey plus group": {"maxAgePlusGroup": "1 1 0"},
    "no plus group": {"maxAgePlusGroup": "0 0 0"},
    "plus group in a survey alone": {"maxAgePlusGroup": "0 0 1"},
    "unfished first age": UNFISHED,
    "absolute index": {
        "surveys": (SPRING, AUTUMN | {"catchability": 1}),
        "keyLogFpar": f"{NONE} / 0 1 2 3 -1 / -1 4 -1 5 -1",
    },
    "correlated errors": CORRELATED,
    "correlated errors with gaps": CORRELATED | {"gaps": 0.1},
    "multipliers by age": scaled("2003 2004 2008", "0 0 1 1 1 / 0 0 1 1 1 / -1 2 2 2 -1"),
    "variances of coupled F": {
        "keyLogFsta": f"0 1 1 2 2 / {NONE} / {NONE}",
        "keyVarF": f"0 1 1 2 2 / {NONE} / {NONE}",
    },
    "two variances for one F": {
        "keyLogFsta": f"0 1 1 2 2 / {NONE} / {NONE}",
        "keyVarF": f"0 0 1 1 0 / {NONE} / {NONE}",
        "corFlag": 0,
    },
    "F keys out of order": {
        "keyLogFsta": f"2 0 1 0 3 / {NONE} / {NONE}",
        "keyVarF": f"0 1 1 1 1 / {NONE} / {NONE}",
    },
    "survey before the catch": {
        "surveys": (SPRING | {"years": (1987, 2016), "rows": (0, 4)}, AUTUMN),
        "first_biology": 1987,
        "maxAgePlusGroup": "1 1 0",
        "keyLogFpar": f"{NONE} / 0 1 2 3 3 / -1 4 5 5 -1",
        "keyVarObs": "0 0 0 0 0 / 1 1 1 1 1 / -1 2 2 2 -1",
    },
    "survey two years on": {
        "surveys": (SPRING | {"years": (1996, 2017)}, AUTUMN),
        "last_biology": 2017,
    },
    "biology stops with the catch": {
        "surveys": (SPRING | {"years": (1996, 2015)}, AUTUMN),
        "last_biology": 2015,
    },
    "biology runs on": {"last_biology": 2018},
    "survey that has ended": {"surveys": (SPRING, AUTUMN | {"years": (2001, 2013)})},
    "variance that goes to 0": {"seed": 4, "survival_sd": 0.02, "stockRecruitmentModelCode": 1},
    "Beverton-Holt without a slope": {
        "seed": 14,
        "first_age": 2,
        "survival_sd": 0.1,
        "stockRecruitmentModelCode": 2,
        "corFlag": 1,
    },
    "short series": {
        "first_year": 2008,
        "surveys": (SPRING | {"years": (2008, 2016)}, AUTUMN | {"years": (2009, 2015)}),
    },
}
SAM = {
    "usual": (78.881727, 2016, 2442.5, 0.1227),
    "independent F": (109.916774, 2016, 2315.7, 0.1225),
    "equally correlated F": (78.272795, 2016, 2440.7, 0.1224),
    "Ricker from age 0": (66.365098, 2016, 1857.7, 0.1217),
    "Ricker from age 1": (66.824299, 2016, 2421.2, 0.1215),
    "Ricker from age 2": (69.877585, 2016, 2319.7, 0.1201),
    "Ricker from age 3": (68.571771, 2016, 1910.0, 0.1291),
    "Beverton-Holt from age 0": (64.805829, 2016, 1896.3, 0.1235),
    "Beverton-Holt from age 1": (68.198978, 2016, 2443.9, 0.1223),
    "Beverton-Holt from age 2": (71.232328, 2016, 2335.4, 0.1204),
    "Beverton-Holt from age 3": (69.588118, 2016, 1926.9, 0.1293),
    "index of SSB": (84.487671, 2016, 2559.3, 0.1322),
    "index of biomass": (90.082496, 2016, 2399.2, 0.1395),
    "index of numbers": (102.473202, 2016, 2392.4, 0.1482),
    "survey plus group": (97.298812, 2016, 2538.4, 0.1375),
    "no plus group": (119.037381, 2016, 3001.9, 0.1492),
    "plus group in a survey alone": (136.286545, 2016, 2947.7, 0.1405),
    "unfished first age": (75.121850, 2016, 2423.7, 0.1243),
    "absolute index": (79.386996, 2016, 2360.8, 0.1202),
    "correlated errors": (77.502334, 2016, 2435.4, 0.1324),
    "correlated errors with gaps": (79.513326, 2016, 2478.8, 0.1354),
    "multipliers by age": (78.614757, 2016, 2460.3, 0.1236),
    "variances of coupled F": (125.943736, 2016, 2290.4, 0.1361),
    "two variances for one F": (139.533693, 2016, 2200.6, 0.1347),
    "F keys out of order": (144.327627, 2016, 11209.6, 0.4030),
    "survey before the catch": (88.166837, 2016, 2808.6, 0.1079),
    "survey two years on": (79.589472, 2017, 3044.2, 0.1586),
    "biology stops with the catch": (77.402683, 2015, 1817.6, 0.0704),
    "biology runs on": (78.881727, 2016, 2442.5, 0.1227),
    "survey that has ended": (79.871790, 2016, 2453.7, 0.1459),
    "variance that goes to 0": (39.010098, 2016, 3737.7, 0.1110),
    "Beverton-Holt without a slope": (37.390010, 2016, 4857.6, 0.1401),
    "short series": (22.133244, 2016, 2203.7, 0.1189),
}
"""The negative log likelihood, the last year, its SSB, and the standard error of its ln SSB."""
QUICK = {"usual", "index of biomass", "survey two years on", "variance that goes to 0"}
FLAT = {"Beverton-Holt without a slope", "short series"}
"""These have no maximum, only a limit that each optimiser stops somewhere short of."""


def model_of(folder, **stock):
    return assessed(folder, conditioning={"method": "state_space"}, **stock)


def fitted(folder):
    table = AssessedTable.of(study(model_of(folder)).operating_model.stocks["cod"])
    return table.state_space, table.assessment.rows(table.assessment.fbar_ages)


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=() if case in QUICK else pytest.mark.slow) for case in CASES]
)
def test_a_cold_start_finds_the_fit_of_sam(tmp_path, case):
    write_stock(tmp_path, **CASES[case])
    stock, f_rows = fitted(tmp_path)
    likelihood, last_year, ssb, error = SAM[case]
    values, errors = estimates(stock.fit, f_rows)
    tolerance = 1e-3 if case in FLAT else 1e-4
    assert stock.fit.negative_log_likelihood == pytest.approx(likelihood, abs=tolerance)
    assert stock.inputs.years[-1] == last_year
    assert values[0, -1] == pytest.approx(ssb, rel=1e-3)
    assert errors[0, -1] == pytest.approx(error, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "rho"),
    [
        ("usual", [0.06114, 0.02368, -0.00813]),
        ("survey that has ended", [0.15153, 0.00006, 0.00806]),
    ],
)
def test_mohns_rho_is_that_of_sam(tmp_path, case, rho):
    write_stock(tmp_path, **CASES[case])
    stock, f_rows = fitted(tmp_path)
    assert retrospective(stock.fit, f_rows).mohns_rho == pytest.approx(rho, abs=2e-4)


@pytest.mark.parametrize("case", ["survey before the catch", "survey two years on"])
def test_a_fit_that_is_longer_than_the_catch_gives_each_year_its_own_numbers(tmp_path, case):
    write_stock(tmp_path, **CASES[case])
    stock, f_rows = fitted(tmp_path)
    drawn = stock.drawn(stock.inputs.schedules["natural_mortality"], {}, Medians())
    ssb = dict(zip(stock.inputs.years, estimates(stock.fit, f_rows)[0][0], strict=True))
    assert drawn.ssb[:, 0] == pytest.approx([ssb[year] for year in range(1991, 2017)])
    assert len(drawn.population.numbers) == len(drawn.ssb)


@pytest.mark.slow
def test_numbers_that_nothing_settles_have_a_prior_and_a_note(tmp_path):
    """No survey sees the plus group before the first catch, so the states have no mode."""
    write_stock(tmp_path, surveys=(SPRING | {"years": (1987, 2016)}, AUTUMN), first_biology=1987)
    stock, f_rows = fitted(tmp_path)
    assert any(
        "numbers at age of 1987, so they have a weak prior" in n for n in remarks.notes(stock)
    )
    assert estimates(stock.fit, f_rows)[0][0, -1] == pytest.approx(2511.9, rel=0.01)


def test_a_catch_that_has_no_f_is_said_to_be_unused(tmp_path):
    write_stock(tmp_path, **UNFISHED)
    note = "not used in the fit: the catch at age 1, which keyLogFsta gives no F."
    assert note in fitted(tmp_path)[0].inputs.set_up.notes
