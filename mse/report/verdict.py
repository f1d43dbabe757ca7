"""Which procedures meet the objectives, and what each gives up, in words and as a table."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.analysis.decisions import FAIL, PASS, TOO_CLOSE, stated_objectives
from mse.analysis.statistics import STATISTICS
from mse.contracts.sweep_and_tune import Objective
from mse.pages.tables import Cell, Figures, Grid, by_procedure, cell, figure

_ORDER = {PASS: 0, TOO_CLOSE: 1, FAIL: 2}
_MARKS = {PASS: "pass", TOO_CLOSE: "close", FAIL: "fail"}


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    *others, last = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else names
    return f"{', '.join(others)} and {last}" if others else last


def in_words(objective: Objective, figures: Figures) -> str:
    known = STATISTICS.get(objective.statistic)
    limits = [
        f"{key.replace('_', ' ')} "
        + (f"{100 * value:g}%" if known and known.unit == "share" else f"{value:,g}")
        for key in objective.given("at_least", "at_most")
        for value in [getattr(objective, key)]
    ]
    whose = f" of {objective.stock}" if objective.stock else " of every stock"
    return (
        f"{figures.heading(objective.statistic)}{whose * (len(figures.stocks) > 1)} "
        f"{' and '.join(limits)}, {figures.years(objective.period or figures.table.main_period)}"
    )


def _worst(rows: pd.DataFrame, *by: str) -> pd.DataFrame:
    """The row with the worst verdict in each group."""
    ranks = rows["verdict"].map(_ORDER) + rows["replicates_needed"].fillna(0).clip(upper=1e9) / 1e10
    return rows.loc[ranks.groupby([rows[name] for name in by], sort=False).idxmax()]


def overall(figures: Figures, scenario: str) -> pd.DataFrame:
    """Each procedure's worst verdict."""
    rows = figures.verdicts[figures.verdicts["scenario"] == scenario]
    return _worst(rows, "procedure").set_index("procedure")


def conclusions(figures: Figures) -> Iterator[str]:
    """On the reference set."""
    scenario, objectives = figures.scenarios[0], stated_objectives(figures.table.attrs)
    found = overall(figures, scenario)
    passed, close, failed = (found.index[found["verdict"] == own].tolist() for own in _ORDER)
    aims = "; ".join(in_words(own, figures) for own in objectives.values())
    what = "the objective" if len(objectives) == 1 else "every objective"
    yield f"{'Objective' if len(objectives) == 1 else 'Objectives'}: {aims}."
    if passed:
        yield f"{listed(passed)} {'meets' if len(passed) == 1 else 'meet'} {what}."
    else:
        yield f"No procedure {'surely ' * bool(close)}meets {what}."
        if len(failed) > 1 and not close:
            yield f"{_nearest(figures, scenario)} comes nearest."
    if len(passed) > 1:
        catch = dict(zip(figures.procedures, _total_catch(figures, scenario), strict=True))
        best = max(passed, key=catch.__getitem__)
        amount = f"{figure(catch[best], 4)} {figures.table.attrs['biomass_units']} a year"
        yield f"Of these, {best} gives the highest mean catch, {amount}."
    if close:
        needed = found.loc[close, "replicates_needed"].max()
        yield f"For {listed(close)} it is too close to call{_settled_by(needed)}."
    if failed and (passed or close):
        yield f"{listed(failed)} {'fails' if len(failed) == 1 else 'fail'}."
    trials = {trial: overall(figures, trial)["verdict"] for trial in figures.trials[:20]}
    for name in passed[:4]:
        if lost := [trial for trial, tried in trials.items() if tried[name] == FAIL]:
            yield f"Of the robustness trials, {name} fails {listed(lost)}."


def _nearest(figures: Figures, scenario: str) -> str:
    """The procedure whose breaches, as shares of their limits, sum to the least."""
    rows = figures.verdicts[figures.verdicts["scenario"] == scenario].set_index("procedure")
    breaches = [
        own.breach(rows["value"][rows["objective"] == name])
        for name, own in stated_objectives(figures.table.attrs).items()
    ]
    return str(pd.concat(breaches).groupby(level=0, sort=False).sum().idxmin())


def _settled_by(needed: float) -> str:
    if needed > 1e6:
        return ""
    step = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
    return f": about {math.ceil(needed / step) * step:,} replicates would settle it"


def _total_catch(figures: Figures, scenario: str) -> list[float]:
    period = figures.table.main_period
    parts = [figures.at(scenario, stock, period, "mean_catch")[0] for stock in figures.stocks]
    return list(np.sum(parts, axis=0))


def _judged(statistic: str, row: Any, several: bool) -> Cell:
    own = cell(statistic, row.value, row.standard_error)
    detail = f"{row.stock}: " * several + f"{own.text} {own.doubt}".strip()
    if row.verdict == TOO_CLOSE:
        detail += _settled_by(row.replicates_needed).replace(": about", "; about")
    return own._replace(text=row.verdict, doubt=detail, mark=_MARKS[row.verdict])


def objectives_grid(figures: Figures, scenario: str) -> Grid:
    """Each objective's verdict, on the stock that does worst by it; and what is given up."""
    objectives, columns = stated_objectives(figures.table.attrs), []
    rows = figures.verdicts[figures.verdicts["scenario"] == scenario]
    for name, objective in objectives.items():
        own = rows[rows["objective"] == name]
        own = own.iloc[np.argsort(objective.margin(own["value"].to_numpy()), kind="stable")]
        worst = _worst(own, "procedure").set_index("procedure").loc[figures.procedures]
        several = own["stock"].nunique() > 1
        columns.append([_judged(objective.statistic, row, several) for row in worst.itertuples()])
    headings = [f"{name}: {in_words(own, figures)}" for name, own in objectives.items()]
    catch = _total_catch(figures, scenario)
    leader = figures.procedures[int(np.argmax(catch))]
    lost = [1 - own / max(catch) if max(catch) else 0.0 for own in catch]
    columns.append([Cell(f"{own:.0%}", "", float(own)) for own in lost])
    return by_procedure(
        figures.procedures, [*headings, f"Catch given up, against {leader}"], columns
    )


def marked(figures: Figures, scenario: str) -> list[Cell]:
    found = overall(figures, scenario)["verdict"]
    return [Cell(found[name], mark=_MARKS[found[name]]) for name in figures.procedures]
