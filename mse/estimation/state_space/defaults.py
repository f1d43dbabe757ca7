"""The configuration that is assumed where a working group has given none."""

from collections.abc import Sequence
from dataclasses import replace

from .configuration import NO_KEY, Configuration, Keys, Series

DESCRIPTION = (
    "Recruitment is a random walk. Each age has its own F, but the last two share one, and the "
    "steps of F are correlated between ages as rho^distance. Recruitment and survival each have a "
    "variance. In F, the catch and each survey, the first age has one variance and the others "
    "share one. Each age of a survey has its own catchability, but the last two share one if they "
    "are the stock's last. Errors are independent between ages, and no catch is scaled."
)
_SPARE_KEYS = 1000
"""Far enough apart that no two series' keys meet, until they are numbered again."""


def _first_apart(count: int) -> Keys:
    """The youngest fish are the least well sampled. Two ages are too few to tell them apart."""
    return (0, *[int(count > 2)] * (count - 1))


def _last_two_alike(count: int) -> Keys:
    return tuple(min(place, max(count - 2, 0)) for place in range(count))


def survey_at_age(name: str, rows: range, ages: int, timing: float, plus_group: bool) -> Series:
    """A survey of some of a stock's `ages`, with the default keys."""
    to_the_last_age = rows.stop == ages and len(rows) > 2
    catchability = _last_two_alike(len(rows)) if to_the_last_age else tuple(range(len(rows)))
    variance = _first_apart(len(rows))
    return Series(name, "numbers", variance, catchability, rows.start, timing, plus_group)


def survey_without_ages(
    name: str, timing: float, selectivity: tuple[float, ...] | None = None, by_weight: bool = True
) -> Series:
    """An index of a sum over ages, by default of the mature biomass."""
    return Series(
        name, "total", (0,), (0,), 0, timing, selectivity=selectivity, by_weight=by_weight
    )


def default_configuration(ages: range, plus_group: bool, unfished_ages: int = 0) -> Configuration:
    """The default model of a stock, as yet without surveys. Its youngest ages may be unfished."""
    fished = len(ages) - unfished_ages
    f_states = _last_two_alike(fished)
    return Configuration(
        ages,
        plus_group,
        (NO_KEY,) * unfished_ages + f_states,
        _first_apart(f_states[-1] + 1),
        "ar1",
        (0, *[1] * (len(ages) - 1)),
        "random_walk",
        (Series("catch", "catch", _first_apart(fished), first_row=unfished_ages),),
        guesses_unseen_cohorts=True,
    )


def apart_from_others(surveys: Sequence[Series]) -> list[Series]:
    """Move the default keys of some surveys, so that they share no parameter with any series."""
    return [
        replace(
            survey,
            variance=tuple(key + place * _SPARE_KEYS for key in survey.variance),
            catchability=tuple(key + place * _SPARE_KEYS for key in survey.catchability),
        )
        for place, survey in enumerate(surveys, 1)
    ]
