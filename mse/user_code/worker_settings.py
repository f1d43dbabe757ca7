"""Giving a worker the values that a user's modules have here, which may not be their files'."""

import pickle
from collections import defaultdict
from contextlib import suppress
from functools import reduce
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import cloudpickle

from .dependencies import Dependencies
from .value_digests import value_digest

_LARGEST_SENT = 20 * 2**20


class PackedSetting(NamedTuple):
    """One variable of a user's module, ready to be sent to a worker."""

    path: tuple[str, ...]
    digest: str
    pickled: bytes | None
    """None if it cannot be sent, as an open file or a loaded library cannot."""


def packed(dependencies: Dependencies) -> dict[str, list[PackedSetting]]:
    """Pack the settings that user code reads, by module, for sending to workers."""
    by_module = defaultdict(list)
    for value, module, path, home in dependencies.settings.values():
        if module:
            by_module[module].append(PackedSetting(path, _digest(value, home), _pickled(value)))
    return dict(by_module)


def _digest(value: Any, home: str) -> str:
    origin = value.__module__ if isinstance(value, FunctionType) else ""
    return value_digest([value, origin], home=home)


def _pickled(value: Any) -> bytes | None:
    with suppress(Exception):
        if len(content := cloudpickle.dumps(value)) <= _LARGEST_SENT:
            return bytes(content)
    return None


def adopt(settings: dict[str, list[PackedSetting]]) -> None:
    """On a worker, take on each of the main process's settings that differs here.

    A module is left alone unless all of its settings that differ can be changed.
    """
    for name, module_settings in settings.items():
        with suppress(Exception):  # the check that follows finds whatever then matters
            module = import_module(name)
            home = str(Path(str(module.__file__)).parent)
            changes = []
            for (*parents, last), digest, pickled in module_settings:
                holder = reduce(getattr, parents, module)
                if _digest(getattr(holder, last, None), home) != digest:
                    changes.append((holder, last, pickle.loads(pickled or b"")))
            for change in changes:
                _change(*change)


def _change(holder: Any, name: str, value: Any) -> None:
    """A table or a list is refilled, since a function's default argument may be the same one."""
    old = getattr(holder, name, None)
    if type(old) is type(value) is dict:
        old.clear()
        old.update(value)
    elif type(old) is type(value) is list:
        old[:] = value
    else:
        setattr(holder, name, value)
