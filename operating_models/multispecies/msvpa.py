"""Assessed stocks that eat each other get a past in which the model's predators ate them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from mse.arrays import Array
from mse.errors import InputError
from mse.estimation.vpa import Population, msvpa
from mse.schema.draws import Medians

from ..age_structured.assessed.table import AssessedTable
from .predators import Predator, diets


def with_predation(
    tables: Mapping[str, AssessedTable], predators: Mapping[str, Predator], on_mean_numbers: bool
) -> dict[str, AssessedTable]:
    """In yearly steps, at median parameters. Years before all stocks' data have the first M2."""
    draws, years = Medians(), min(len(table.read.years) for table in tables.values())
    stated = {name: table.given(draws.within("stocks", name)) for name, table in tables.items()}
    ages = {name: at_age for name, (at_age, _) in stated.items()}

    def weights(row: int) -> dict[str, Array]:
        own = {n: given.get("weight") for n, (_, given) in stated.items()}
        return {
            n: (tables[n].columns["weight"][row] if x is None else x)[None] for n, x in own.items()
        }

    def longer(name: str, eaten: Array) -> Array:
        return eaten[np.maximum(np.arange(-len(tables[name].read.years), 0) + years, 0)]

    def solved(name: str, eaten: Array) -> tuple[Population, Array]:
        m = tables[name].mortality(stated[name][1], draws) + longer(name, eaten)
        numbers, f = tables[name].population(m)[0]
        return Population(numbers[-years:], f[-years:]), m[-years:]

    found = msvpa(
        [partial(solved, name) for name in tables],
        [len(own.ages) for own in ages.values()],
        [diets(predators, weights(row), ages, draws)[0] for row in range(-years, 0)],
        on_mean_numbers,
    )
    if found is None:
        problem = (
            "no past gives both these catches and this predation. Lower the rations or "
            "raise other_food."
        )
        raise InputError(problem, "predators")
    pairs = zip(tables.items(), found, strict=True)
    return {name: replace(table, predation=longer(name, own)) for (name, table), own in pairs}
