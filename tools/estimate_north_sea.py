"""Write scenarios/north_sea/study.toml from the North Sea SMS key run and Collie's table 2.

    python tools/estimate_north_sea.py ../shared

The key run's twelve stocks and four quarters become the paper's ten stocks in two half-years.
Nothing is fitted to the paper's results.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from mse.arrays import Array, ratio
from mse.dynamics.predation import lognormal_preference
from mse.estimation.stock_recruit import Pairs, fit_curve
from mse.readers.formats.sms.key_run import KeyRun, read_key_run
from operating_models.multispecies.key_run_years import checked_predation, one_year

TARGET = Path(__file__).resolve().parents[1] / "scenarios" / "north_sea" / "study.toml"
MARK = "# ---- Written by tools/estimate_north_sea.py from here on. ----"
STOCKS = {
    "cod": (["Cod"], "COD"),
    "haddock": (["Haddock"], "HAD"),
    "whiting": (["Whiting"], "WHG"),
    "saithe": (["Saithe"], "POK"),
    "plaice": (["Plaice"], "PLE"),
    "sole": (["Sole"], "SOL"),
    "herring": (["Herring"], "HER"),
    "mackerel": (["Mackerel"], "MAC"),
    "sandeel": (["N.sandeel", "S.sandeel"], "SAN"),
    "norway_pout": (["Nor.pout"], "NOP"),
}
"""The key run's stocks that make up each, and its FAO code."""
PREDATORS = ("cod", "haddock", "whiting", "saithe", "mackerel")
YEARS = range(1986, 1996)
"""The decade up to the paper's status quo. Recruitment is fitted to all years up to its end."""


@dataclass
class Merged:
    """The key run's quantities by the paper's stocks, with axes (year, quarter, age)."""

    run: KeyRun

    def __post_init__(self) -> None:
        self.predation = checked_predation(self.run)
        self.species = {species.name: species for species in self.run.stocks}
        self.rows = [self.run.years.index(year) for year in YEARS]
        self.eaten = [self._partial_m2(row) for row in self.rows]
        mackerel = self.species["Mackerel"]
        biomass = (mackerel["numbers"] * mackerel["weight"])[self.rows]
        self.inside = np.average(mackerel["share_inside"][self.rows], weights=biomass)

    def _partial_m2(self, row: int) -> dict[str, dict[str, Array]]:
        """By predator and prey, with axes (quarter, age)."""
        year = one_year(self.run, self.predation, row)
        web, numbers = year.model(), year.stacked("numbers")
        found = {name: np.zeros(numbers.shape[:2]) for name in self.species}
        for quarter, diet in enumerate(web.diets):
            parts = diet.suitability[..., 0] * diet.feeding(numbers[quarter])[0]
            for name, classes in zip(self.species, web.rows, strict=True):
                own = (diet.predators >= classes.start) & (diet.predators < classes.stop)
                found[name][quarter, diet.prey] = parts[: len(own)][own].sum(axis=0)
        pairs = list(zip(self.species, web.rows, strict=True))
        return {name: {prey: m2[:, own] for prey, own in pairs} for name, m2 in found.items()}

    def numbers(self, stock: str) -> Array:
        """In all years. Of mackerel, only the share that is in the North Sea."""
        total: Array = np.sum([self.species[part]["numbers"] for part in STOCKS[stock][0]], axis=0)
        return total * (self.inside if stock == "mackerel" else 1)

    def pooled(self, stock: str, by_part: Any) -> Array:
        """A quantity in YEARS, weighted by the numbers in each of the stock's parts."""
        parts = [self.species[part] for part in STOCKS[stock][0]]
        numbers = np.array([part["numbers"][self.rows] for part in parts])
        return ratio((numbers * [by_part(part) for part in parts]).sum(axis=0), numbers.sum(axis=0))

    def mean(self, stock: str, name: str) -> Array:
        mean: Array = self.pooled(stock, lambda part: part[name][self.rows]).mean(axis=0)
        return mean

    def m2(self, predator: str, prey: str) -> Array:
        (name,) = STOCKS[predator][0]
        return self.pooled(prey, lambda part: [year[name][part.name] for year in self.eaten])

    def weight(self, stock: str) -> Array:
        """At the start of the year; of age 0, at recruitment."""
        weight = self.mean(stock, "weight")
        return np.append(weight[2, 0], weight[0, 1:])


def listed(values: Any) -> str:
    return "[" + ", ".join(f"{value:.3g}" for value in values) + "]"


def recruitment(data: Merged, stock: str) -> str:
    """Ricker curves, and a constant for mackerel, as in the paper.

    Where the years up to 1995 show no density dependence at all, the later ones are used too.
    """
    ssb = np.sum([data.species[part].ssb for part in STOCKS[stock][0]], axis=0)
    recruits = data.numbers(stock)[:, data.run.recruitment_season, 0]
    kind = "constant" if stock == "mackerel" else "ricker"
    for known in (data.run.years.index(YEARS[-1]) + 1, len(ssb)):
        fit = fit_curve(kind, Pairs(ssb[:known], recruits[:known], np.zeros((known, 0))))
        if not fit.at_bound[0]:
            break
    shape = f"a = {fit.curve.a[0]:.4g}" + f", b = {fit.curve.b[0]:.4g}" * (kind == "ricker")
    return f'{{ kind = "{kind}", {shape}, sigma = {fit.sigma[0]:.2f}, centre = "median" }}'


def stock_table(data: Merged, stock: str, limits: Any, price: float) -> Iterator[str]:
    first = data.species[STOCKS[stock][0][0]]
    mortality = data.mean(stock, "natural_mortality")
    if first.prey:  # birds, mammals and other fish become a constant part of M
        modelled = sum(data.m2(predator, stock).mean(axis=0) for predator in PREDATORS)
        whole = data.mean(stock, "residual_mortality") + data.mean(stock, "predation_mortality")
        mortality = whole - modelled
    f, weight = data.mean(stock, "fishing_mortality"), data.weight(stock)
    caught = ratio((f * data.mean(stock, "catch_weight")).sum(axis=0), f.sum(axis=0))
    yield f"\n[operating_model.stocks.{stock}]"
    yield f"ages = [0, {first.ages[-1]}]\nfbar_ages = {list(first.fbar_ages or ())}"
    yield from ["plus_group = false"] * (not first.plus_group)
    yield f"natural_mortality = {listed(mortality.sum(axis=0))}"
    yield f"weight = {listed(weight)}"
    yield f"landings_weight = {listed(np.where(caught > 0, caught, weight))}"
    yield f"maturity = {listed(data.mean(stock, 'maturity')[0])}"
    # With that decade's fishery for juveniles, herring could not bear the paper's F of 0.83.
    pattern = first["fishing_mortality"][-10:].sum(axis=(0, 1)) if stock == "herring" else f.sum(0)
    yield f"selectivity = {listed(pattern / pattern.max())}"
    yield f"recruitment = {recruitment(data, stock)}\nrecruitment_season = 2"
    yield f"bpa = {limits.bpa_kt * 1000:.0f}\nblim = {limits.bpa_kt * 1000 / 1.4:.0f}"
    yield f"fpa = {limits.fpa}\nprice = {price / 1000:.2g}"


def predator_table(data: Merged, predator: str) -> Iterator[str]:
    """Least squares on the root of the key run's partial M2, by year, half-year and prey age."""

    def halves(stock: str) -> Array:
        weight = data.weight(stock)
        return np.array(
            [weight, np.append(weight[0], np.sqrt(weight * np.append(weight[1:], weight[-1]))[1:])]
        )

    (name,) = STOCKS[predator][0]
    eaten = {
        s: m2
        for s in STOCKS
        if data.species[STOCKS[s][0][0]].prey and (m2 := data.m2(predator, s)).any()
    }
    target = np.concatenate([m2[:, ::2] + m2[:, 1::2] for m2 in eaten.values()], axis=-1)
    prey = np.concatenate([data.numbers(s)[data.rows, ::2] for s in eaten], axis=-1)
    sizes, counts = (
        np.concatenate([halves(s) for s in eaten], axis=-1),
        [m.shape[-1] for m in eaten.values()],
    )
    inside = 1 / data.inside if predator == "mackerel" else 1
    ration = (data.mean(predator, "ration") * data.mean(predator, "share_inside")).sum(
        axis=0
    ) * inside
    ration[0] *= 2  # age 0 is there for half of the year
    demand = data.numbers(predator)[data.rows, ::2] * ration / 2
    other = data.predation.other_food[[s.name for s in data.run.species].index(name)]

    def misfit(x: Array) -> Array:
        liking = lognormal_preference(
            halves(predator)[..., None], sizes[:, None], x[0], np.exp(x[1])
        )
        suitability = liking * np.repeat(np.exp(x[2:]), counts)
        food = np.einsum("hji,yhi->yhj", suitability, prey * sizes) + other
        m2 = np.einsum("hji,yhj->yhi", suitability, demand / food)
        errors: Array = (np.sqrt(m2) - np.sqrt(target))[prey > 0]
        return errors

    fit = least_squares(
        misfit, np.array([5, 0.3] + [0] * len(eaten)), bounds=([0, -1] + [-9] * len(eaten), 9)
    )
    explained = 1 - 2 * fit.cost / (np.sqrt(target[prey > 0]).var() * (prey > 0).sum())
    pairs = ", ".join(f"{s} = {np.exp(x):.3g}" for s, x in zip(eaten, fit.x[2:], strict=True))
    yield f"\n[operating_model.predators.{predator}]  # R squared {explained:.2f}, on root M2"
    yield f"vulnerability = {{ {pairs} }}\nration = {listed(ration)}\nother_food = {other:.0f}"
    yield f"log_ratio_mean = {fit.x[0]:.2f}\nlog_ratio_sd = {np.exp(fit.x[1]):.2f}"


def tables(shared: Path) -> Iterator[str]:
    data = Merged(read_key_run(shared / "data/sms_northsea_2023/original"))
    limits = pd.read_csv(shared / "published/north_sea_limits.csv", index_col="stock")
    partial_f = pd.read_csv(shared / "published/north_sea_partial_f.csv", index_col="fleet")
    sales = pd.read_csv(shared / "data/northsea_fleets/landings_value_by_gear.csv")
    sums = sales.groupby("species")[["value", "landings_with_value"]].sum()
    prices = sums["value"] / sums["landings_with_value"]
    yield "\n[operating_model.fleets]"
    for fleet, row in partial_f.iterrows():
        yield f"{fleet}.catches = {{ {', '.join(f'{s} = {f}' for s, f in row[row > 0].items())} }}"
    for stock, (_, code) in STOCKS.items():
        yield from stock_table(data, stock, limits.loc[stock], prices[code])
    for predator in PREDATORS:
        yield from predator_table(data, predator)


if __name__ == "__main__":
    written = TARGET.read_text(encoding="utf-8").partition(MARK)[0]
    TARGET.write_text("\n".join([written + MARK, *tables(Path(sys.argv[1])), ""]), encoding="utf-8")
