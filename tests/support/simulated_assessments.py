"""Data simulated from the state-space model by plain loops, in memory or as Lowestoft files."""

from typing import NamedTuple

import numpy as np

from mse.estimation.state_space import defaults
from mse.estimation.state_space.configuration import Data, Schedules

M, WEIGHT, MATURITY = 0.2, np.array([0.2, 0.7, 1.6, 2.8, 4.5]), np.array([0, 0.3, 0.8, 1, 1])
SURVEYS = {"spring": (0.2, 4), "autumn": (0.7, 3)}
"""Each survey's timing, and how many of the five ages it sees."""
LAST_YEAR = 2020


class Simulated(NamedTuple):
    """Arrays have the axes (year, age, replicate). Only the spring survey has the last year."""

    years: range
    ages: range
    numbers: np.ndarray
    f: np.ndarray
    catch: np.ndarray
    indices: dict

    @property
    def ssb(self):
        return (self.numbers * (WEIGHT * MATURITY)[:, None]).sum(axis=1)

    @property
    def configuration(self):
        model = defaults.default_configuration(self.ages, plus_group=True)
        surveys = [
            defaults.survey_at_age(name, range(ages), 5, timing, False)
            for name, (timing, ages) in SURVEYS.items()
        ]
        return model.with_series([*model.series, *defaults.apart_from_others(surveys)])

    @property
    def data(self):
        every = np.ones((len(self.years), 5, 1))
        biology = (M, WEIGHT[:, None], MATURITY[:, None], 0, 0)
        schedules = Schedules(*(values * every for values in biology))
        return Data.of(self.years, [self.catch, *self.indices.values()], schedules)

    def saved(self, folder, growth=0.0):
        """Write the first replicate's files. Weights rise by the share `growth` each year."""
        folder.mkdir(parents=True, exist_ok=True)
        first, count = self.years[0], len(self.years) - 1
        weights = WEIGHT * (1 + growth) ** np.arange(1 - count, 1)[:, None]
        tables = {"cn": self.catch[:-1, :, 0], "cw": weights, "sw": weights}
        tables |= {"mo": np.tile(MATURITY, (count, 1)), "nm": np.full((count, 5), M)}
        for name, values in tables.items():
            head = f"Simulated\n1 2\n{first} {LAST_YEAR - 1}\n{self.ages[0]} {self.ages[-1]}\n1\n"
            (folder / f"{name}.dat").write_text(head + _rows(values))
        text = f"Simulated\n{100 + len(SURVEYS)}\n"
        for name, (timing, ages) in SURVEYS.items():
            index = self.indices[name][: count + (name == "spring"), :, 0]
            text += f"{name}\n{first} {first + len(index) - 1}\n1 1 {timing} {timing}\n"
            text += f"{self.ages[0]} {self.ages[ages - 1]}\n"
            text += _rows(np.column_stack([np.ones(len(index)), index]))
        (folder / "survey.dat").write_text(text)
        return folder


def _rows(values):
    return "".join(" ".join(f"{value:.8g}" for value in row) + "\n" for row in values)


def simulate(years=30, replicates=1, seed=1, first_age=1):
    """A stock whose recruits and F are random walks, with noisy survival, catch and surveys."""
    generator = np.random.default_rng(seed)

    def noise(sds):
        return np.exp(np.reshape(sds, (-1, 1)) * generator.normal(size=(len(sds), replicates)))

    numbers, f = np.zeros((2, years, 5, replicates))
    numbers[0] = np.array([[9000], [6000], [3500], [1700], [1500]])
    f[0] = np.array([[0.1], [0.3], [0.45], [0.45], [0.45]])
    root = 0.12 * np.linalg.cholesky(0.8 ** np.abs(np.arange(4)[:, None] - np.arange(4)))
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-f[year - 1] - M)
        expected = np.array([numbers[year - 1, 0], *alive[:3], alive[3] + alive[4]])
        numbers[year] = expected * noise([0.35, 0.15, 0.15, 0.15, 0.15])
        steps = root @ generator.normal(size=(4, replicates))
        f[year] = f[year - 1] * np.exp(steps[[0, 1, 2, 3, 3]])
    z = f + M
    catch = numbers * f / z * (1 - np.exp(-z))
    catch *= [noise([0.4, 0.15, 0.15, 0.15, 0.15]) for _ in range(years)]
    indices = {
        name: (0.01 * numbers * np.exp(-timing * z))[:, :ages]
        * [noise([0.4, 0.25, 0.25, 0.25][:ages]) for _ in range(years)]
        for name, (timing, ages) in SURVEYS.items()
    }
    catch[-1] = indices["autumn"][-1] = np.nan
    calendar = range(LAST_YEAR + 1 - years, LAST_YEAR + 1)
    return Simulated(calendar, range(first_age, first_age + 5), numbers, f, catch, indices)


def conditioned(folder, model=None, **stock):
    """An operating model on such files, with ICES's calendar."""
    table = {
        "assessment": folder,
        "conditioning": {"method": "state_space"},
        "fbar_ages": [2, 4],
        "recruitment": {"kind": "constant"},
        "blim": 1000,
    }
    return {
        "kind": "age_structured",
        "stocks": {"cod": table | stock},
        "reported_catch": {"lag": 2},
        "catch_at_age": {},
        "surveys": {"spring": {}, "autumn": {"lag": 2}},
    } | (model or {})
