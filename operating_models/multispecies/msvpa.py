"""Multispecies VPA, which gives assessed stocks a history in which the predators ate them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from mse.arrays import Array
from mse.errors import InputError, dotted
from mse.estimation.vpa import Population, msvpa
from mse.schema.draws import Medians

from ..age_structured.assessed.assessment_years import AssessedTable
from .predators import Predator, diets


def with_predation(
    tables: Mapping[str, AssessedTable], predators: Mapping[str, Predator], on_mean_numbers: bool
) -> dict[str, AssessedTable]:
    """Add to each stock's table the historical M2 that the predators and the catches imply.

    It is solved in yearly steps, at median parameters. Years before all the stocks have data take
    the M2 of the first year in which they do.
    """
    for name in (name for name, table in tables.items() if table.state_space):
        problem = 'a state-space fit under predation is not built. Use method = "catch_at_age".'
        raise InputError(problem, dotted("stocks", name, "conditioning"))
    draws, years = Medians(), min(len(table.assessment.years) for table in tables.values())
    stated = {
        name: table.stated_schedules(draws.within("stocks", name)) for name, table in tables.items()
    }
    ages = {name: at_age for name, (at_age, _) in stated.items()}

    def weights(row: int) -> dict[str, Array]:
        in_study = {n: schedules.get("weight") for n, (_, schedules) in stated.items()}
        return {
            n: (tables[n].columns["weight"][row] if weight is None else weight)[None]
            for n, weight in in_study.items()
        }

    def in_all_years(name: str, eaten: Array) -> Array:
        return eaten[np.maximum(np.arange(-len(tables[name].assessment.years), 0) + years, 0)]

    def solved(name: str, eaten: Array) -> tuple[Population, Array]:
        m = tables[name].mortality(stated[name][1], draws) + in_all_years(name, eaten)
        numbers, f = tables[name].population(m)[0]
        return Population(numbers[-years:], f[-years:]), m[-years:]

    mortalities = msvpa(
        [partial(solved, name) for name in tables],
        [len(at_age.ages) for at_age in ages.values()],
        [diets(predators, weights(row), ages, draws)[0] for row in range(-years, 0)],
        on_mean_numbers,
    )
    if mortalities is None:
        problem = (
            "no historical numbers at age give both these catches and this predation. Lower the "
            "rations or raise other_food."
        )
        raise InputError(problem, "predators")
    pairs = zip(tables.items(), mortalities, strict=True)
    return {
        name: replace(table, predation=in_all_years(name, eaten)) for (name, table), eaten in pairs
    }
