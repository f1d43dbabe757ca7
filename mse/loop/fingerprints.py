"""Telling whether anything that a result depends on has changed."""

import hashlib
import inspect
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle

from mse.readers.gathering import files_behind
from mse.schema import Spec, siblings
from mse.study.functions import FileFunction

from .own_code import OURS, imported_code


def fingerprint(*parts: Any) -> str:
    """A digest of some values, the files and code that they name, and the software itself."""
    digest = hashlib.sha256(_software())
    for text in _contents(parts):
        digest.update(hashlib.sha256(text).digest())
    return digest.hexdigest()[:24]


@cache
def _software() -> bytes:
    versions = " ".join(version(name) for name in ("fisheries-mse", "numpy", "scipy"))
    sources = (path for name in OURS for path in sorted((siblings.FOLDER / name).rglob("*.py")))
    return hashlib.sha256(b"".join([versions.encode(), *map(Path.read_bytes, sources)])).digest()


def _contents(value: Any) -> Iterator[bytes]:
    if isinstance(value, Spec):
        yield type(value).__qualname__.encode()
        yield from _package_of(type(value).__module__)
        yield from _contents({key: own for key, own in value if key not in ("tune", "sweep")})
        yield from _contents(value.left_to_the_data())
        if isinstance(path := getattr(value, "assessment", None), Path):
            yield from _files(files_behind(path, (getattr(value, "files", None) or {}).values()))
    elif isinstance(value, Mapping | list | tuple):
        yield b"["
        for part in value.items() if isinstance(value, Mapping) else value:
            yield from _contents(part)
        yield b"]"
    elif isinstance(value, Path):
        yield from _files(files_behind(value))
    elif isinstance(value, FileFunction):
        yield from (*_code(value), imported_code().encode())
    elif isinstance(value, str | int | float | None):
        yield repr(value).encode()
    else:
        yield from _package_of(getattr(value, "__module__", None) or "")
        yield imported_code().encode()
        try:
            yield cloudpickle.dumps(value)
        except Exception:  # what cannot be compared is taken to have changed
            yield uuid.uuid4().bytes


def _files(paths: list[Path]) -> Iterator[bytes]:
    for path in paths:
        yield from (path.name.encode(), path.read_bytes())


def code_digest(value: Any) -> str:
    """Of the user's own code within a table. Any version and system gives the same."""
    return hashlib.sha256(b"".join(_code(value))).hexdigest()[:24]


def _code(value: Any) -> Iterator[bytes]:
    if isinstance(value, FileFunction):
        texts = value.name, value.source, *(text for _, text in value.neighbours)
        yield from map(str.encode, texts)
    elif isinstance(value, Spec | Mapping):
        for own in dict(value).values():
            yield from _code(own)
    elif inspect.isfunction(value):
        with suppress(OSError):  # one that was typed at a prompt has no source
            yield inspect.getsource(value).encode()


def _package_of(module: str) -> Iterator[bytes]:
    """The code of a third party's kind, or of a function that was imported."""
    package = module.partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None)
    if file and package not in OURS:
        path = Path(file)
        yield from map(
            Path.read_bytes,
            sorted(path.parent.rglob("*.py")) if path.stem == "__init__" else [path],
        )
