"""The report's tables across scenarios, pairs and fleets."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from mse.analysis.decisions import decision_table, factor_importance, stated_objectives
from mse.analysis.statistics import built_in
from mse.pages.tables import Cell, Figures, Grid, Row, by_procedure, cell, shaded

from .verdict import marked

_COMPARED = ("mean_catch", "catch_variability", "risk3")
_MOST_HYPOTHESES, _MOST_TRIALS = 27, 20


class Comparisons:
    """The report's tables that compare procedures across scenarios."""

    def __init__(self, figures: Figures) -> None:
        self._figures, self._table = figures, figures.table
        objective_statistics = [
            objective.statistic for objective in stated_objectives(self._table.attrs).values()
        ]
        self._main = list(dict.fromkeys(["mean_catch", *objective_statistics]))[:4]
        self._beside = figures.scenarios[: 1 + min(len(figures.trials), _MOST_TRIALS)]

    def robustness(self, stock: str, period: str) -> Iterator[Grid]:
        """Tabulate the robustness trials beside the reference set."""
        figures = self._figures
        if figures.trials:
            yield self._verdicts
            for name in self._main:
                columns = [
                    shaded(figures.style(name), *figures.at(scenario, stock, period, name))
                    for scenario in self._beside
                ]
                yield by_procedure(figures.procedures, self._beside, columns, figures.heading(name))

    @cached_property
    def _verdicts(self) -> Grid:
        columns = [marked(self._figures, scenario) for scenario in self._beside]
        return by_procedure(self._figures.procedures, self._beside, columns, "All the objectives")

    def decisions(self, stock: str, period: str) -> Iterator[Grid]:
        """Tabulate the main statistics under each hypothesis, with their worst case and regret."""
        for name in self._main if (self._table["weight"] > 0).sum() > 1 else ():
            decision = decision_table(self._table, name, period=period, stock=stock)
            style, statistic = self._figures.style(name), built_in(name, self._table.attrs)
            rows = [
                Row(str(scenario), [Cell(f"{weight:.1%}", "", weight), *shaded(style, values)])
                for scenario, weight, values in zip(
                    *(decision[key].to_numpy().tolist() for key in ("scenario", "weight")),
                    decision["value"].to_numpy(),
                    strict=True,
                )
            ]
            rows = rows if len(rows) <= _MOST_HYPOTHESES else []
            regret = 1 if statistic and statistic.lower_is_better else -1
            for key, label, sign in (
                ("expected", "Expected value", 1),
                ("worst", "Worst case", 1),
                ("expected_regret", "Expected regret", regret),
                ("greatest_regret", "Greatest regret", regret),
            ):
                rows.append(
                    Row(label, [Cell(""), *shaded(style, decision[key].to_numpy(), None, sign)])
                )
            headings = ["Weight", *self._figures.procedures]
            yield Grid("Hypothesis", headings, rows, self._figures.heading(name))

    @cached_property
    def _importance(self) -> xr.DataArray:
        return factor_importance(self._table.sel(statistic=self._main))

    def factors(self, stock: str, period: str) -> Iterator[Grid]:
        """Tabulate the share of the variance over the grid that each factor explains."""
        for name in self._main * (self._table.sizes.get("factor", 0) > 1):
            shares = self._importance.sel(stock=stock, period=period, statistic=name).to_numpy()
            factors = self._table["factor"].to_numpy().tolist()
            shares = np.vstack([shares, np.maximum(1 - shares.sum(axis=0), 0)])
            columns = [
                [
                    Cell("no spread")
                    if np.isnan(share)
                    else Cell(f"{share:.0%}", "", share, None, round(9 * share))
                    for share in factor_shares
                ]
                for factor_shares in shares.tolist()
            ]
            headings, caption = [*factors, "Their interactions"], self._figures.heading(name)
            yield by_procedure(self._figures.procedures, headings, columns, caption)


def differences(
    paired: Figures, names: list[str], scenario: str, stock: str, period: str
) -> Iterator[Grid]:
    """Tabulate the paired differences between procedures in catch, its variability and risk."""
    columns = [paired.at(scenario, stock, period, name).T.tolist() for name in _COMPARED]
    rows = [
        Row(
            pair,
            [
                cell(name, value, error, signed=True)
                for name, (value, error) in zip(_COMPARED, row, strict=True)
            ],
            procedures=next(
                (first, pair[len(first) + 6 :])
                for first in names
                if pair.startswith(f"{first} less ")
            ),
        )
        for pair, row in zip(paired.procedures, zip(*columns, strict=True), strict=True)
    ]
    if rows:
        yield Grid("Pair", list(map(paired.heading, _COMPARED)), rows)


def by_fleet(fleets: Figures, scenario: str, period: str) -> Iterator[Grid]:
    """Tabulate each procedure's statistics by fleet, without those that are 0 throughout."""
    values = {
        name: np.array([fleets.at(scenario, fleet, period, name) for fleet in fleets.stocks])
        for name in fleets.statistics
    }
    values = {name: array for name, array in values.items() if array[:, 0].any()}
    for place, procedure in enumerate(fleets.procedures):
        rows = [
            Row(
                fleet,
                [cell(name, *array[row, :, place]) for name, array in values.items()],
                "",
                (procedure,),
            )
            for row, fleet in enumerate(fleets.stocks)
        ]
        yield Grid("Fleet", list(map(fleets.heading, values)), rows, procedure)
