"""Remembering the latest fits, since many scenarios and procedures start from the same data."""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from .configuration import Configuration, Data

_Found = TypeVar("_Found")


class _ByContent:
    """Data that are equal to any others with the same numbers."""

    def __init__(self, data: Data) -> None:
        digest = hashlib.sha256(repr((data.years, [a.shape for a in data.arrays])).encode())
        for values in data.arrays:
            digest.update(values.astype(float).tobytes())
        self.data, self._digest = data, digest.digest()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByContent) and self._digest == other._digest


def remembered(function: Callable[..., _Found]) -> Callable[..., _Found]:
    """Wrap a function of a configuration and data. Its callers must not change what it gives."""

    @lru_cache(maxsize=6)
    def by_content(configuration: Configuration, content: _ByContent, *more: Any) -> _Found:
        return function(configuration, content.data, *more)

    def wrapped(configuration: Configuration, data: Data, *more: Any) -> _Found:
        return by_content(configuration, _ByContent(data), *more)

    return wrapped
