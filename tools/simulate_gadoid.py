"""Write the data files of scenarios/ices_evaluation: a made-up gadoid, in the Lowestoft format.

    python tools/simulate_gadoid.py

The simulation uses nothing from the package, so its true SSB is an independent check of the fit.
Numbers are in thousands, weights in kg and biomass in tonnes. Arrays have the axes (year, age).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

FOLDER = Path(__file__).resolve().parents[1] / "scenarios" / "ices_evaluation"
SEED = 1
YEARS = range(1991, 2027)
"""The last year has only its first-quarter survey, and the stock's weights and maturity."""
AGES = range(1, 7)
"""The last age is a plus group."""

NATURAL_MORTALITY = np.array([0.8, 0.5, 0.35, 0.3, 0.3, 0.3])
STOCK_WEIGHT = np.array([0.15, 0.6, 1.3, 2.0, 2.6, 3.3])
CATCH_WEIGHT = np.array([0.35, 0.9, 1.6, 2.3, 2.9, 3.5])
SELECTIVITY = np.array([0.15, 0.7, 1.1, 1.2, 1.2, 1.2])
TREND_IN_F = {1991: 0.45, 2001: 0.75, 2008: 0.75, 2017: 0.5, 2026: 0.5}
"""The mean F at ages 2 to 4: overfishing, and then a recovery plan."""
RECRUITS, BREAKPOINT = 150_000.0, 60_000.0
"""A hockey stick: the median recruits at any SSB above the breakpoint."""
RECRUITMENT_SD, SURVIVAL_SD = 0.5, 0.12
CATCH_SD = np.array([0.3, 0.12, 0.12, 0.12, 0.12, 0.12])


@dataclass(frozen=True)
class Survey:
    name: str
    years: range
    season: tuple[float, float]
    catchability: tuple[float, ...]
    """At each age that it sees, from the first."""
    sd: float


SURVEYS = (
    Survey("Q1", range(1991, 2027), (0.0, 0.25), (0.01, 0.03, 0.05, 0.06, 0.06), 0.3),
    Survey("Q3", range(2000, 2026), (0.5, 0.75), (0.03, 0.05, 0.05, 0.05), 0.35),
)


@dataclass(frozen=True)
class Stock:
    """The truth, which the files show only with error."""

    numbers: Array
    fishing_mortality: Array
    stock_weight: Array
    catch_weight: Array
    maturity: Array

    @property
    def ssb(self) -> Array:
        """The stock spawns on 1 January."""
        ssb: Array = (self.numbers * self.stock_weight * self.maturity).sum(axis=1)
        return ssb


def wandering(random: np.random.RandomState, sd: float, columns: int = 1) -> Array:
    """Deviations that last some years: x[y] = 0.7 x[y - 1] + e, with a stationary SD of `sd`."""
    values = random.normal(0, sd, (len(YEARS), columns))
    for row in range(1, len(YEARS)):
        values[row] = 0.7 * values[row - 1] + np.sqrt(1 - 0.7**2) * values[row]
    return values


def survivors(numbers: Array, f: Array) -> Array:
    """Next year's numbers at every age but the first."""
    left = numbers * np.exp(-f - NATURAL_MORTALITY)
    return np.append(left[:-2], left[-2] + left[-1])


def simulate(seed: int = SEED) -> Stock:
    # RandomState's streams are the same in every release of numpy, and Generator's need not be.
    random = np.random.RandomState([seed, 0])
    growth = np.exp(wandering(random, 0.06) + wandering(random, 0.03, len(AGES)))
    weight, catch_weight = (STOCK_WEIGHT * growth).round(3), (CATCH_WEIGHT * growth).round(3)
    age_at_maturity = 2.7 + wandering(random, 0.15)
    maturity = (1 / (1 + np.exp(-2.2 * (np.array(AGES) - age_at_maturity)))).round(2)
    maturity[:, 0] = 0

    trend = np.interp(YEARS, list(TREND_IN_F), list(TREND_IN_F.values()))[:, None]
    f = trend * SELECTIVITY * np.exp(wandering(random, 0.1) + wandering(random, 0.1, len(AGES)))
    f[:, -1] = f[:, -2]

    numbers = np.full(f.shape, RECRUITS)
    for _ in range(50):  # to the equilibrium under the first year's F
        numbers[0, 1:] = survivors(numbers[0], f[0])
    noise = np.exp(random.normal(0, [RECRUITMENT_SD] + [SURVIVAL_SD] * (len(AGES) - 1), f.shape))
    numbers[0] *= noise[0]
    for row in range(1, len(YEARS)):
        ssb = (numbers[row - 1] * weight[row - 1] * maturity[row - 1]).sum()
        numbers[row, 0] = RECRUITS * min(1, ssb / BREAKPOINT)
        numbers[row, 1:] = survivors(numbers[row - 1], f[row - 1])
        numbers[row] *= noise[row]
    return Stock(numbers, f, weight, catch_weight, maturity)


def rows(values: Iterable[Iterable[float]], decimals: int) -> list[str]:
    return [" ".join(f"{value:9.{decimals}f}" for value in row) for row in values]


def table(title: str, type_code: int, values: Array, decimals: int) -> list[str]:
    """A Lowestoft file of years and ages, or with one row for every year."""
    last_year, layout = (YEARS[len(values) - 1], 1) if values.ndim == 2 else (YEARS[-1], 2)
    return [
        f"SIMULATED gadoid: {title}",
        f"1 {type_code}",
        f"{YEARS[0]} {last_year}",
        f"{AGES[0]} {AGES[-1]}",
        str(layout),
        *rows(np.atleast_2d(values), decimals),
    ]


def survey_lines(survey: Survey, stock: Stock, random: np.random.RandomState) -> list[str]:
    """One survey's part of the Lowestoft file. Each row begins with an effort of 1."""
    z, ages = stock.fishing_mortality + NATURAL_MORTALITY, len(survey.catchability)
    present = stock.numbers * np.exp(-np.mean(survey.season) * z)
    index = present[[YEARS.index(year) for year in survey.years], :ages] * survey.catchability
    index *= np.exp(random.normal(0, survey.sd, index.shape))
    return [
        survey.name,
        f"{survey.years[0]} {survey.years[-1]}",
        f"1 1 {survey.season[0]} {survey.season[1]}",
        f"{AGES[0]} {AGES[ages - 1]}",
        *(f"1 {row}" for row in rows(index, 2)),
    ]


def files(seed: int = SEED) -> dict[str, str]:
    """The text of each file, by its name."""
    stock, random = simulate(seed), np.random.RandomState([seed, 1])
    f, z = stock.fishing_mortality, stock.fishing_mortality + NATURAL_MORTALITY
    catch = (stock.numbers * f / z * (1 - np.exp(-z)))[:-1]
    catch *= np.exp(random.normal(0, CATCH_SD, catch.shape))
    surveys = [line for survey in SURVEYS for line in survey_lines(survey, stock, random)]
    never = np.zeros(len(AGES))
    lines = {
        "cn.dat": table("catch numbers (thousands)", 2, catch, 1),
        "cw.dat": table("catch weights (kg)", 3, stock.catch_weight[:-1], 3),
        "sw.dat": table("stock weights (kg)", 4, stock.stock_weight, 3),
        "nm.dat": table("natural mortality", 5, NATURAL_MORTALITY, 2),
        "mo.dat": table("proportion mature", 6, stock.maturity, 2),
        "pf.dat": table("proportion of F before spawning", 7, never, 0),
        "pm.dat": table("proportion of M before spawning", 8, never, 0),
        "survey.dat": ["SIMULATED gadoid: trawl surveys", str(100 + len(SURVEYS)), *surveys],
    }
    return {name: "\n".join(own) + "\n" for name, own in lines.items()}


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
