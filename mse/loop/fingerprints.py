"""Telling whether anything that a result depends on has changed."""

import hashlib
import re
import sys
import uuid
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle

from mse.readers.gathering import data_files
from mse.schema import Spec, siblings
from mse.study.functions import FileFunction

_OURS = ("mse", "operating_models", "procedures")


def fingerprint(*parts: Any) -> str:
    """A digest of some values, the files and code that they name, and the software itself."""
    digest = hashlib.sha256(_software())
    for text in _contents(parts):
        digest.update(hashlib.sha256(text).digest())
    return digest.hexdigest()[:24]


@cache
def _software() -> bytes:
    versions = " ".join(version(name) for name in ("fisheries-mse", "numpy", "scipy"))
    sources = (path for name in _OURS for path in sorted((siblings.FOLDER / name).rglob("*.py")))
    return hashlib.sha256(b"".join([versions.encode(), *map(Path.read_bytes, sources)])).digest()


def _contents(value: Any) -> Iterator[bytes]:
    if isinstance(value, Spec):
        yield type(value).__qualname__.encode()
        yield from _package_of(type(value).__module__)
        yield from _contents({key: own for key, own in value if key not in ("tune", "sweep")})
    elif isinstance(value, Mapping | list | tuple):
        yield b"["
        for part in value.items() if isinstance(value, Mapping) else value:
            yield from _contents(part)
        yield b"]"
    elif isinstance(value, Path):
        for path in data_files(value) if value.is_dir() else [value]:
            if path.is_file():
                yield from (path.name.encode(), path.read_bytes())
    elif isinstance(value, FileFunction):
        yield from (value.name.encode(), value.source.encode())
        yield from _imported(value.source, value.path.parent, {value.path})
    elif isinstance(value, str | int | float | None):
        yield repr(value).encode()
    else:
        yield from _package_of(getattr(value, "__module__", None) or "")
        try:
            yield cloudpickle.dumps(value)
        except Exception:  # what cannot be compared is taken to have changed
            yield uuid.uuid4().bytes


def _package_of(module: str) -> Iterator[bytes]:
    """The code of a third party's kind, or of a function that was imported."""
    package = module.partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None)
    if file and package not in _OURS:
        path = Path(file)
        yield from map(
            Path.read_bytes,
            sorted(path.parent.rglob("*.py")) if path.stem == "__init__" else [path],
        )


def _imported(source: str, folder: Path, seen: set[Path]) -> Iterator[bytes]:
    """The files and packages in a folder that some code imports, and those that they import."""
    lines = re.findall(r"^.*\bimport\b.*$", source, re.MULTILINE)
    for name in sorted(set(re.findall(r"\w+", " ".join(lines)))):
        for path in [*folder.glob(f"{name}.py"), *sorted(folder.glob(f"{name}/**/*.py"))]:
            if path not in seen:
                seen.add(path)
                yield path.read_bytes()
                yield from _imported(path.read_text("utf-8", "replace"), folder, seen)
