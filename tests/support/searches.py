"""What the seeded searches over studies share."""

import copy

from hypothesis import HealthCheck, settings


def seeded(examples):
    quiet = list(HealthCheck)
    return settings(
        max_examples=examples, derandomize=True, deadline=None, suppress_health_check=quiet
    )


def changed(table, changes):
    table = copy.deepcopy(table)
    for (*parents, last), value in changes:
        own = table
        for key in parents:
            own = own[key]
        own[last] = value
    return table
