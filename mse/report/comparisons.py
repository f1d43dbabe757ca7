"""The report's tables across scenarios, pairs and fleets."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from mse.analysis.decisions import decision_table, factor_importance, stated_objectives
from mse.analysis.statistics import STATISTICS
from mse.pages.tables import Cell, Figures, Grid, Row, by_procedure, cell, shaded

from .verdict import marked

_COMPARED = ("mean_catch", "catch_variability", "risk3")
_MOST_HYPOTHESES, _MOST_TRIALS = 27, 20


class Comparisons:
    def __init__(self, figures: Figures) -> None:
        self._figures, self._table = figures, figures.table
        aims = [own.statistic for own in stated_objectives(self._table.attrs).values()]
        self._main = list(dict.fromkeys(["mean_catch", *aims]))[:4]
        self._beside = figures.scenarios[: 1 + min(len(figures.trials), _MOST_TRIALS)]

    def robustness(self, stock: str, period: str) -> Iterator[Grid]:
        """The trials beside the reference set."""
        figures = self._figures
        if figures.trials:
            yield self._verdicts
            for name in self._main:
                columns = [shaded(name, *figures.at(s, stock, period, name)) for s in self._beside]
                yield by_procedure(figures.procedures, self._beside, columns, figures.heading(name))

    @cached_property
    def _verdicts(self) -> Grid:
        columns = [marked(self._figures, scenario) for scenario in self._beside]
        return by_procedure(self._figures.procedures, self._beside, columns, "All the objectives")

    def decisions(self, stock: str, period: str) -> Iterator[Grid]:
        """The hypotheses of the reference set."""
        for name in self._main if (self._table["weight"] > 0).sum() > 1 else ():
            found = decision_table(self._table, name, period=period, stock=stock)
            rows = [
                Row(str(scenario), [Cell(f"{weight:.1%}", "", weight), *shaded(name, values)])
                for scenario, weight, values in zip(
                    *(found[key].to_numpy().tolist() for key in ("scenario", "weight")),
                    found["value"].to_numpy(),
                    strict=True,
                )
            ]
            rows = rows if len(rows) <= _MOST_HYPOTHESES else []
            regret = 1 if name in STATISTICS and STATISTICS[name].lower_is_better else -1
            for key, label, sign in (
                ("expected", "Expected value", 1),
                ("worst", "Worst case", 1),
                ("expected_regret", "Expected regret", regret),
                ("greatest_regret", "Greatest regret", regret),
            ):
                rows.append(
                    Row(label, [Cell(""), *shaded(name, found[key].to_numpy(), None, sign)])
                )
            headings = ["Weight", *self._figures.procedures]
            yield Grid("Hypothesis", headings, rows, self._figures.heading(name))

    @cached_property
    def _importance(self) -> xr.DataArray:
        return factor_importance(self._table.sel(statistic=self._main))

    def factors(self, stock: str, period: str) -> Iterator[Grid]:
        """The share of the spread over the grid that each factor explains."""
        for name in self._main * (self._table.sizes.get("factor", 0) > 1):
            shares = self._importance.sel(stock=stock, period=period, statistic=name).to_numpy()
            factors = self._table["factor"].to_numpy().tolist()
            shares = np.vstack([shares, np.maximum(1 - shares.sum(axis=0), 0)])
            columns = [
                [
                    Cell("no spread")
                    if np.isnan(x)
                    else Cell(f"{x:.0%}", "", x, None, round(9 * x))
                    for x in own
                ]
                for own in shares.tolist()
            ]
            headings, caption = [*factors, "Their interactions"], self._figures.heading(name)
            yield by_procedure(self._figures.procedures, headings, columns, caption)


def differences(
    paired: Figures, names: list[str], scenario: str, stock: str, period: str
) -> Iterator[Grid]:
    columns = [paired.at(scenario, stock, period, name).T.tolist() for name in _COMPARED]
    rows = [
        Row(
            pair,
            [
                cell(name, x, error, signed=True)
                for name, (x, error) in zip(_COMPARED, row, strict=True)
            ],
            procedures=next(
                (a, pair[len(a) + 6 :]) for a in names if pair.startswith(f"{a} less ")
            ),
        )
        for pair, row in zip(paired.procedures, zip(*columns, strict=True), strict=True)
    ]
    if rows:
        yield Grid("Pair", list(map(paired.heading, _COMPARED)), rows)


def by_fleet(fleets: Figures, scenario: str, period: str) -> Iterator[Grid]:
    """A table for each procedure, without the statistics that are nil throughout."""
    values = {
        name: np.array([fleets.at(scenario, fleet, period, name) for fleet in fleets.stocks])
        for name in fleets.statistics
    }
    values = {name: own for name, own in values.items() if own[:, 0].any()}
    for place, procedure in enumerate(fleets.procedures):
        rows = [
            Row(
                fleet, [cell(n, *own[row, :, place]) for n, own in values.items()], "", (procedure,)
            )
            for row, fleet in enumerate(fleets.stocks)
        ]
        yield Grid("Fleet", list(map(fleets.heading, values)), rows, procedure)
