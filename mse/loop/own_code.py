"""The user's own code that this process has imported, as it stands on disk and in memory."""

import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

from mse.schema import siblings
from mse.study.functions import MODULE_PREFIX

OURS = ("mse", "operating_models", "procedures")


def imported_code() -> str:
    """A digest of every module that is neither installed nor ours.

    A module that was edited after it was imported gives neither its old digest nor its new one.
    """
    digest = hashlib.sha256()
    for name, module in sorted(sys.modules.copy().items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if isinstance(file, str) and not name.startswith(("__", MODULE_PREFIX)) and _own(file):
            for part in (
                Path(file).read_bytes() if Path(file).is_file() else b"",
                *_loaded(module),
            ):
                digest.update(part)
    return digest.hexdigest()


@cache
def _own(file: str) -> bool:
    return file.endswith(".py") and not _libraries().intersection(Path(file).resolve().parents)


@cache
def _libraries() -> set[Path]:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return {Path(own).resolve() for own in (*folders, *(f"{siblings.FOLDER}/{n}" for n in OURS))}


def _loaded(holder: ModuleType | type) -> Iterator[bytes]:
    """Its constants, functions and classes."""
    home = getattr(holder, "__module__", holder.__name__)
    for name, value in list(vars(holder).items()):
        if isinstance(value, FunctionType):
            yield from _compiled(value.__code__)
            yield repr([own for own in value.__defaults__ or () if _plain(own)]).encode()
        elif isinstance(value, type) and isinstance(holder, ModuleType):
            yield from _loaded(value) if value.__module__ == home else ()
        elif _plain(value) and not name.startswith("__"):
            yield f"{name}={value!r}".encode()


def _plain(value: object) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_plain, value.items() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | None)


def _compiled(code: CodeType) -> Iterator[bytes]:
    yield code.co_code + repr(code.co_names).encode()
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _compiled(constant)
        elif _plain(constant):
            yield repr(constant).encode()
