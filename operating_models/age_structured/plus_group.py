"""Warning of a plus group that starts while its fish are still growing or maturing.

By the field's convention, every fish in a plus group has the weight and maturity of one age. That
matters when many fish live past that age, as they do in the lightly fished stock behind SSB0.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace

import numpy as np

from mse.arrays import Array, ratio
from mse.dynamics.biology import Biology
from mse.dynamics.cohort_model import CohortModel
from mse.readers.assessment_data import MOST_AGES, Assessment, nearest_known, reindexed
from mse.schema.draws import Medians
from mse.schema.schedules import AtAge

from .life_history import AgeStructuredStock

_MATTERS, _HARMLESS = 0.1, 0.01
_FURTHER_AGES = 150
_MEASURES = ("unfished SSB per recruit", "yield per recruit at F = 0.2")
_F = np.array([0.0, 0.2])


def plus_group_warnings(
    stock: AgeStructuredStock,
    ages: range,
    recent: Mapping[str, Array] = {},
    older: Mapping[str, Array] = {},
) -> Iterator[str]:
    """`recent` has an assessment's schedules, by (age, 1), and `older` those that it folded."""
    if not stock.plus_group:
        return
    at_age = AtAge.growing(ages, stock.weight, Medians(), min(_FURTHER_AGES, MOST_AGES - ages[-1]))
    given, most = stock.schedules(at_age, Medians()), len(at_age.column)

    def biology(from_files: Mapping[str, Array]) -> Biology:
        rows = np.arange(most)
        padded = {key: own[np.minimum(rows, len(own) - 1)] for key, own in from_files.items()}
        return stock.biology(padded | given, ages)

    whole = biology({**recent, **older})
    right = _per_recruit(whole, most)
    errors = ratio(_per_recruit(biology(recent), len(ages)), right, 1.0) - 1
    if abs(errors[worst := np.abs(errors).argmax()]) >= _MATTERS:
        enough = next(
            count
            for count in range(len(ages), most + 1)
            if np.allclose(_per_recruit(whole, count), right, rtol=_HARMLESS, atol=0)
        )
        yield _warning(ages, _MEASURES[worst], errors[worst], ages[0] + enough - 1, stock)


def _warning(ages: range, what: str, error: float, better: int, stock: AgeStructuredStock) -> str:
    fix = f"Raise the last of `ages` to {better}."
    if stock.assessment:
        fix = "Try a scenario with a heavier last age, or with `conditioning` on more `ages`."
    return (
        f"the plus group starts at age {ages[-1]}, and all its fish keep one weight, maturity and "
        f"selectivity, though older ones differ. So {what} is {abs(error):.0%} too "
        f"{'low' if error < 0 else 'high'}, and SSB0 and FMSY are off too. {fix}"
    )


def _per_recruit(biology: Biology, count: int) -> Array:
    """The two _MEASURES, if the plus group starts at the last of `count` ages."""
    schedules = {own.name: getattr(biology, own.name) for own in fields(biology)}
    cut = {key: own[:count] for key, own in schedules.items() if isinstance(own, np.ndarray)}
    model = CohortModel.annual(replace(biology, **cut))  # type: ignore[arg-type]
    ssb, landings = model.per_recruit(_F)
    return np.array([ssb[0], landings[1]])


def older_ages(read: Assessment, recent: Mapping[str, Array]) -> dict[str, Array]:
    """Those recent schedules that the files have for ages past the last, with those ages."""
    longer = {}
    for key in ("weight", "maturity"):
        grid = read.origins.get(key)
        if key in recent and grid and grid.ages and read.ages[-1] in grid.ages[:-1]:
            values = reindexed(grid.values, grid.years, read.years)[
                :, grid.ages.index(read.ages[-1]) :
            ]
            if (values > 0).any():
                older = nearest_known(np.where(values > 0, values, np.nan))[-3:].mean(axis=0)
                longer[key] = np.concatenate([recent[key][:-1], older[:, None]])
    return longer
