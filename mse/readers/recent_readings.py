"""Remembering the last few assessments that were read, since a sweep reads one many times."""

import hashlib
import threading
from collections.abc import Callable, Collection, Hashable
from copy import deepcopy
from pathlib import Path

from .assessment_data import Assessment
from .folders.contents import input_files, too_deep
from .tables.text import LARGEST_FILE

MOST_REMEMBERED = 8
_readings: dict[Hashable, Assessment] = {}
"""The readings by all that they depend on, with the one that was last used at the end."""
_lock = threading.Lock()


def remembered(
    read: Callable[[], Assessment], path: Path, named: Collection[str], options: str
) -> Assessment:
    """Call `read`, unless the same files were lately read with the same `options`.

    `named` are the files that were named for roles. Every caller gets a copy of its own. The files
    are opened each time, so whatever watches which files some code reads still sees them.
    """
    if (state := _state_of(path, named)) is None:
        return read()
    key = state, options
    with _lock:
        assessment = _readings.pop(key, None)
    if assessment is None:
        assessment = read()
        if _state_of(path, named) != state:  # a file changed while it was being read
            return assessment
    with _lock:
        _readings[key] = assessment
        while len(_readings) > MOST_REMEMBERED:
            del _readings[next(iter(_readings))]
    return deepcopy(assessment)


def _state_of(path: Path, named: Collection[str]) -> Hashable | None:
    """Sum up the names and contents of an assessment's files, or give None if one is unreadable."""
    try:
        files = input_files(path, named)
        digests = tuple((str(file), _digest(file)) for file in files)
    except OSError:
        return None
    deeper = tuple(too_deep(path)) if path.is_dir() else ()
    return str(path), path.resolve(), digests, deeper


def _digest(path: Path) -> bytes:
    if path.stat().st_size > LARGEST_FILE:  # no reader takes its contents
        return b""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
