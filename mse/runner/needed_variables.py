"""Which of a projection's series a run needs, when its study keeps only some."""

from mse.study.study import Study

_READ_BY_STATISTICS = frozenset(
    {"ssb", "catch", "landings", "shortfall", "fishing_mortality", "tac", "procedure_failed"}
)

Variables = frozenset[str] | None
"""The names of some yearly variables. None stands for all of them."""


def needed_variables(study: Study) -> Variables:
    """The yearly variables that the results keep or a statistic reads. A user's may read any."""
    if study.keep is None or study.statistics:
        return None
    return _READ_BY_STATISTICS.union(study.keep)


def includes(variables: Variables, name: str) -> bool:
    return variables is None or name in variables
