"""Finding the keys of a study that can have no effect, for want of another."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from mse.errors import dotted
from mse.schema import Spec


def idle_key_warnings(models: Iterable[Spec], procedures: Mapping[str, Spec]) -> Iterator[str]:
    """Warn of each key that was given but can have no effect.

    A key is let be if some scenario, or some member of its sweep, has a use for it.
    """
    families = defaultdict(list, {"operating_model": list(models)})
    for name, procedure in procedures.items():
        families[dotted("procedures", name.partition(" (")[0])].append(procedure)
    for key, members in families.items():
        first, *others = (list(_idle(member, key)) for member in members)
        yield from (warning for warning in first if all(warning in other for other in others))


def _idle(table: Any, key: str) -> Iterator[str]:
    if isinstance(table, Spec):
        for name, reason in table.idle_keys():
            path = (name,) if isinstance(name, str) else name
            yield f"{dotted(key, *path)} has no effect, because {reason}."
        table = dict(table)
    if isinstance(table, Mapping):
        for name, entry in table.items():
            yield from _idle(entry, dotted(key, name))
