"""A digest of any value that a user's code holds, which is the same in every process."""

import dataclasses
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .packages import digest_of, is_trusted

_DEEPEST = 50


def value_digest(value: Any, *, portable: bool = False, home: str = "") -> str:
    """Compute a digest of any value, with which to tell whether it has changed.

    `home` is a folder that may lie elsewhere on another machine, and is left out of paths. A
    `portable` digest also leaves out every other folder, and the last bits of numbers.
    """
    return digest_of("\0".join(_Tokeniser(portable, home).of(value, 0)).encode("utf-8", "replace"))


def is_data(value: Any, depth: int = 4) -> bool:
    """Whether a value is plain data: numbers and text, or lists, tables and dataclasses of them."""
    if isinstance(value, str | int | float | np.generic | np.ndarray | pd.DataFrame | None):
        return True
    is_container = isinstance(value, dict | list | tuple) or dataclasses.is_dataclass(type(value))
    return bool(is_container and depth) and all(
        is_data(part, depth - 1) for part in _parts(value) or ()
    )


def is_user_class(kind: type) -> bool:
    """Whether a class comes from outside Python, this package and the libraries it relies on."""
    module = str(getattr(kind, "__module__", ""))
    return not is_trusted(module, getattr(sys.modules.get(module), "__file__", None))


def attributes(value: Any) -> dict[str, Any] | None:
    """The attributes of an instance of a user's class or of a SimpleNamespace; otherwise None."""
    if not (isinstance(value, SimpleNamespace) or is_user_class(type(value))):
        return None
    slots = (name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ()))
    held = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    return held | dict(getattr(value, "__dict__", {}))


@dataclasses.dataclass(frozen=True)
class _Tokeniser:
    """Turns a value into the sequence of strings from which its digest is made."""

    portable: bool
    home: str
    seen: dict[int, Any] = dataclasses.field(default_factory=dict)

    def of(self, value: Any, depth: int) -> Iterator[str]:
        if isinstance(value, str | PurePath):
            yield self._text(str(value))
        elif isinstance(value, float):
            yield f"{value:.10g}" if self.portable else repr(float(value))
        elif isinstance(value, int | complex | bytes | range | np.generic | None):
            yield repr(value)
        elif isinstance(value, type | FunctionType | ModuleType):
            yield getattr(value, "__qualname__", value.__name__)  # its code is digested apart
        elif isinstance(value, np.ndarray) and value.dtype != object:
            rounded = value.astype("f4") if self.portable and value.dtype.kind == "f" else value
            yield f"{value.shape} {digest_of(np.ascontiguousarray(rounded).tobytes())}"
        elif id(value) not in self.seen and depth < _DEEPEST:
            if not isinstance(value, tuple | frozenset):  # whether equal ones are shared is chance
                self.seen[id(value)] = value
            yield type(value).__name__
            yield from self._inside(value, depth + 1)
            yield "end"

    def _text(self, text: str) -> str:
        if self.portable and os.path.isabs(text):  # noqa: PTH117
            return PurePath(text).name
        return text.removeprefix(self.home)

    def _inside(self, value: Any, depth: int) -> Iterator[str]:
        if isinstance(value, set | frozenset):
            yield from sorted(" ".join(self.of(member, depth)) for member in value)
            return
        try:
            if (parts := _parts(value)) is None:
                yield digest_of(pickle.dumps(value, protocol=4))
        except Exception:  # a lock, or a file that is open or was closed, which holds no setting
            return
        for part in parts or ():
            yield from self.of(part, depth)


def _parts(value: Any) -> list[Any] | None:
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_numpy(), *(axis.tolist() for axis in value.axes)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    held = attributes(value)
    return None if held is None else [held]
