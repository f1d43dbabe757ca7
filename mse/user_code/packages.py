"""Telling a user's modules from installed ones, and what the files of either hold."""

import hashlib
import re
import site
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

from mse.schema import siblings

OURS = ("mse", "operating_models", "procedures")
RELIED_ON = ("numpy", "scipy", "pandas", "xarray", "pydantic")
"""Libraries that are known by their versions, and are never looked into."""

_MOST_FILES_OF_A_SMALL_PACKAGE = 100
_IMPORT = re.compile(
    r"(?:^|[;:])([ \t]*)(?:from[ \t]+(\w+)[\w.]*[ \t]+import\b|import[ \t]+([\w., \t]+))"
    r"""|(?:import_module|__import__)\(\s*f?["'](\w+)""",
    re.MULTILINE,
)


def digest_of(*parts: bytes) -> str:
    """Hash some bytes to a short digest. CRLF counts as LF, so a file is the same on any system."""
    digests = (hashlib.sha256(part.replace(b"\r\n", b"\n")).digest() for part in parts)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


def imported_names(source: str, *, only_unindented: bool = False) -> set[str]:
    """The top-level modules and packages that some code imports."""
    names = set()
    for indent, package, listing, by_text in _IMPORT.findall(source):
        if not (only_unindented and (indent or by_text)):
            names |= {package, by_text, *re.findall(r"(?:^|,)\s*(\w+)", listing)}
    return names - {""}


@cache
def is_installed(file: str) -> bool:
    """Whether it is part of Python, of this package, or of one that pip or conda put in place."""
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    libraries = {Path(folder).resolve() for folder in folders}
    path = Path(file).resolve()
    return _is_ours(file) or any(p in libraries or p.name == "site-packages" for p in path.parents)


@cache
def _is_ours(file: str) -> bool:
    return any(Path(file).resolve().is_relative_to(siblings.FOLDER.resolve() / n) for n in OURS)


def is_trusted(module: str, file: str | None) -> bool:
    """Whether a module is Python's, ours or RELIED_ON, so that no user's setting is in it."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top.removesuffix("_core") in RELIED_ON:
        return file is None or is_installed(file)
    return file is not None and _is_ours(file)


def location(name: str) -> Path | None:
    """The file of a top-level module, or the folder of a package, without importing it."""
    with suppress(ImportError, ValueError):
        if spec := find_spec(name):
            folders = list(spec.submodule_search_locations or ())
            place = folders[0] if folders else spec.origin if spec.has_location else None
            return Path(place) if place else None
    return None


def _files(place: Path, *suffixes: str) -> list[Path]:
    inside = sorted(place.rglob("*")) if place.is_dir() else [place]
    return [
        file
        for file in inside
        if file.name.endswith(suffixes)
        and not {"tests", ".venv"} & set(file.relative_to(place).parts)
    ]


class Packages:
    """Reads the files of modules and packages, each once, to tell whether they have changed."""

    def __init__(self) -> None:
        self._sources: dict[str, list[Path]] = {}
        self._read: dict[str, tuple[dict[str, str], set[str]]] = {}

    def is_small(self, name: str) -> bool:
        """Whether it is like a working group's own package, and not a general library."""
        return len(self._source_files(name)) <= _MOST_FILES_OF_A_SMALL_PACKAGE

    def _source_files(self, name: str) -> list[Path]:
        if name not in self._sources:
            place = location(name)
            is_untrusted = place and not is_trusted(name, str(place))
            self._sources[name] = _files(place, ".py") if place and is_untrusted else []
        return self._sources[name]

    def digests(self, names: Iterable[str]) -> dict[str, str]:
        """Digest the files of these top-level modules and of all that they import, by label."""
        by_label, waiting, seen = dict[str, str](), set(names), {"__main__"}
        while waiting := waiting - seen:
            seen.add(name := waiting.pop())
            if name not in self._read:
                self._read[name] = self._contents(name)
            by_label |= self._read[name][0]
            waiting |= self._read[name][1]
        return by_label

    def _contents(self, name: str) -> tuple[dict[str, str], set[str]]:
        place = location(name)
        if place is None or is_trusted(name, str(place)):
            return {}, set()
        texts = [file.read_bytes() for file in self._source_files(name) if file.is_file()]
        digests = {f"the module {name}": digest_of(*texts)}
        if binaries := _files(place, *EXTENSION_SUFFIXES, ".dll", ".dylib"):
            small = self.is_small(name)
            parts = (p.read_bytes() if small else str(p.stat().st_size).encode() for p in binaries)
            digests[f"the build of {name} for {sysconfig.get_platform()}"] = digest_of(*parts)
        # Within its functions, a general library imports much that it can do without.
        large = not self.is_small(name)
        code = b"\n".join(texts).decode("utf-8", "replace")
        return digests, imported_names(code, only_unindented=large)
