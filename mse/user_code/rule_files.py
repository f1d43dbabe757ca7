"""A user's Python file, loaded with its own copy of each helper that it imports.

Python keeps one module of each name for the whole process. Two rules that each have a
`settings.py` would share the first one, and an edited helper would not be read again. So a
file's helpers, the folders that it adds to `sys.path`, and any working folder or variable of the
environment that it sets, are in place only while its code runs.
"""

import inspect
import sys
import threading
import traceback
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from mse.errors import InputError, suggest

from .opened_files import files_read
from .packages import digest_of, imported_names, is_installed, is_trusted, location
from .process_state import Surroundings, shared_settings, surroundings_kept

_LOCK = threading.RLock()
_LOADED = WeakValueDictionary[str, "RuleFile"]()
_RECEIVED = deque["RuleFile"](maxlen=1000)
"""The rule files that a worker was sent, which it keeps from one block to the next."""


class Helper(NamedTuple):
    """A user's module that a rule file imports. A folder without `__init__.py` has no source."""

    path: Path
    source: str
    is_package: bool


class RuleFile:
    """A user's Python file, loaded so that its helper modules are its alone.

    It carries its helpers' source too, so that workers run the code that was checked. It is also
    the finder and loader that Python's import system uses for them.
    """

    def __init__(
        self, path: Path, source: str, helpers: dict[str, Helper] | None = None, token: str = ""
    ) -> None:
        self.path, self.source, self.helpers = path, source, dict(helpers or {})
        self.modules: dict[str, ModuleType] = {}
        """The helpers that have been imported."""
        self.imports: set[str] = set()
        """The top-level names that it and its helpers import."""
        self._token, self._folders = token or uuid.uuid4().hex, [str(path.parent)]
        self._hidden: dict[str, ModuleType] = {}
        self._usual_path: list[str] | None = None
        self._names: set[str] = set()
        self._as_loaded: dict[str, dict[str, Any]] = {}
        self._thread = 0
        # A name of its own, since the file may well be called procedures.py.
        self.module = ModuleType(f"mse_user_{self._token}")
        self.module.__file__ = str(path)
        self.modules[self.module.__name__] = self.module
        self._surroundings = Surroundings()
        with _LOCK, files_read() as self.files_read, surroundings_kept() as changes:
            self._load()
        self._surroundings = changes[0]
        self.shared_settings = shared_settings(self.imports - self.helpers.keys())
        """Digests of the values in the packages that it imports, as it left them."""
        _LOADED[self._token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.path, self.source, self.helpers, self._token)

    def _load(self) -> None:
        try:
            with self.in_place():
                self._execute(self.module, self.path, self.source)
                self._find_later_imports()
        except SyntaxError as error:
            problem = f"this is not valid Python ({error.msg}). Correct it."
            file = Path(error.filename or self.path)
            raise InputError(problem, file=file, line=error.lineno) from None
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            problem = f"loading it raised {type(error).__name__}: {error}. Correct it."
            problem = " ".join([problem, *self.hidden_helpers()])
            raise InputError(problem, file=self.path, line=lines[-1] if lines else None) from None

    def _execute(self, module: ModuleType, path: Path, source: str) -> None:
        self.imports |= (names := imported_names(source))
        self._hide(names - {name.partition(".")[0] for name in self._names})
        exec(compile(source, path, "exec"), vars(module))

    def _find_later_imports(self) -> None:
        """Read the helpers that are imported only inside functions."""
        seen: set[str] = set()
        while waiting := sorted(self.imports - seen):
            seen.update(waiting)
            for top in filter(self._helper, waiting):
                folder = self.helpers[top].path.parent
                for file in sorted(folder.rglob("*.py")) if self.helpers[top].is_package else ():
                    parts = file.relative_to(folder).with_suffix("").parts
                    for depth in range(1, len(parts) + (parts[-1] != "__init__")):
                        parent = str(folder.joinpath(*parts[: depth - 1]))
                        self._helper(".".join([top, *parts[:depth]]), [parent])
            self.imports.update(
                *(imported_names(helper.source) for helper in self.helpers.values())
            )

    def hidden_helpers(self) -> Iterator[str]:
        """A warning for each file beside it that has the name of an installed module."""
        for name in sorted(self.imports):
            beside = _module_in(self.path.parent, name)
            if (
                name in self.helpers
                or not beside
                or beside.path == self.path
                or not beside.path.is_file()
            ):
                continue
            other = location(name)
            file = other / "__init__.py" if other and other.is_dir() else other
            if name in sys.builtin_module_names or (file and is_installed(str(file))):
                if file and file.is_file() and file.read_bytes() == beside.path.read_bytes():
                    continue
                yield (
                    f"{self.path.name} imports the installed module {name}, and not your own "
                    f"{beside.path.relative_to(self.path.parent)}. Rename yours if that is meant."
                )

    @contextmanager
    def in_place(self) -> Iterator[None]:
        """Make `import` give this file's helpers, for the length of a `with` block."""
        with _LOCK:
            if self._usual_path is not None:
                yield
                return
            self._usual_path, self._thread = list(sys.path), threading.get_ident()
            sys.path += [f"{folder}/" for folder in self._folders]
            self._hide({name for name in self.helpers if "." not in name})
            sys.modules.update(self.modules)
            self._names.update(self.modules)
            finders, sys.meta_path = sys.meta_path, [self, *sys.meta_path]
            usual_surroundings = self._surroundings.apply()
            try:
                yield
            finally:
                usual_surroundings.apply()
                finders[:] = [finder for finder in sys.meta_path if finder is not self]
                sys.meta_path, self._folders = finders, self._import_folders()
                sys.path[:], self._usual_path = self._usual_path, None
                self.modules = {n: sys.modules.pop(n) for n in self._names if n in sys.modules}
                sys.modules.update(self._hidden)
                self._hidden = {}

    def _import_folders(self) -> list[str]:
        """The file's folder, and those that its code added. Equal text elsewhere does not count."""
        usual = set(map(id, self._usual_path or ()))
        added = (str(Path(entry).absolute()) for entry in sys.path if id(entry) not in usual)
        return list(dict.fromkeys(added))

    def _hide(self, names: set[str]) -> None:
        """Set aside modules that were imported under names which a helper may have."""
        for top in names & sys.modules.keys():
            if top != "__main__" and not is_trusted(
                top, getattr(sys.modules[top], "__file__", None)
            ):
                for name in [
                    module for module in list(sys.modules) if module.partition(".")[0] == top
                ]:
                    self._hidden[name] = sys.modules.pop(name)

    def _helper(self, name: str, within: Sequence[str] | None = None) -> Helper | None:
        top, last = name.partition(".")[0], name.rpartition(".")[2]
        if name not in self.helpers:
            if name == top:
                helper = self._top_level(name)
            elif top in self.helpers:
                helper = next(filter(None, (_module_in(Path(p), last) for p in within or ())), None)
            else:
                helper = None
            if helper is None:
                return None
            self.helpers[name] = helper
        return self.helpers[name]

    def _top_level(self, name: str) -> Helper | None:
        """Find a helper in the file's folders, or else a loose file that nothing has imported."""
        if name in sys.modules or name in sys.stdlib_module_names:
            return None
        for folder in self._import_folders():
            helper = _module_in(Path(folder), name)
            if helper and helper.path.is_file() and helper.path != self.path:
                return helper if name in self.imports or not self._elsewhere(name) else None
        if name in self._hidden:
            return None
        if other := self._elsewhere(name):
            loose = other.suffix == ".py" and other.stem == name and not is_installed(str(other))
            return _module_in(other.parent, name) if loose else None
        return next(filter(None, (_module_in(Path(p), name) for p in self._import_folders())), None)

    def _elsewhere(self, name: str) -> Path | None:
        """Where Python would find a module without this file's folders."""
        for finder in sys.meta_path:
            path = self._usual_path if getattr(finder, "__name__", "") == "PathFinder" else None
            spec = None if isinstance(finder, RuleFile) else finder.find_spec(name, path)
            if spec and spec.origin:
                return Path(spec.origin)
        return None

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Find a helper for Python, which calls this at every import while the file is in place."""
        if threading.get_ident() != self._thread:
            return None
        helper = self._helper(name, path)
        if name.partition(".")[0] in self.helpers:
            self._names.add(name)
        if helper is None:
            return ModuleSpec(name, self) if name in self._hidden else None  # type: ignore[arg-type]
        spec = ModuleSpec(name, self, origin=str(helper.path))  # type: ignore[arg-type]
        spec.has_location = True
        spec.submodule_search_locations = [str(helper.path.parent)] if helper.is_package else None
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def get_data(self, path: str) -> bytes:
        """Read a file for pkgutil, with which a package of helpers may read its data."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> Any:
        """Let a package of helpers read its data through importlib.resources."""
        return SourceFileLoader(name, str(self.helpers[name].path)).get_resource_reader(name)

    def exec_module(self, module: ModuleType) -> None:
        """Run a helper's source for Python, or put back a module that was needlessly set aside."""
        if helper := self.helpers.get(module.__name__):
            self._execute(module, helper.path, helper.source)
            self._as_loaded[module.__name__] = dict(vars(module))
            return
        # It was set aside in vain.
        for name in [
            hidden for hidden in self._hidden if hidden.partition(".")[0] == module.__name__
        ]:
            sys.modules[name] = self._hidden.pop(name)

    def changed_elsewhere(self) -> Iterator[str]:
        """Name the helpers' settings that differ in a copy which this process imported itself."""
        for name, as_loaded in self._as_loaded.items():
            other = sys.modules.get(name)
            if other and vars(other).get("__file__") == as_loaded["__file__"]:
                for key, value in as_loaded.items():
                    if not key.startswith("_") and isinstance(value, str | int | float):
                        yield from [f"{name}.{key}"] * (
                            repr(getattr(other, key, value)) != repr(value)
                        )

    def digests(self) -> dict[str, str]:
        """Digest its source, its helpers' and the files that loading it read, by label."""
        texts = {f"the module {name}": helper.source for name, helper in self.helpers.items()}
        texts[f"the code in {self.path.name}"] = self.source
        return {label: digest_of(text.encode()) for label, text in texts.items()} | self.files_read


def _module_in(folder: Path, name: str) -> Helper | None:
    for path in (folder / name / "__init__.py", folder / f"{name}.py"):
        if path.is_file():
            return Helper(path, decode_source(path.read_bytes()), path.name == "__init__.py")
    plain = (folder / name).is_dir() and any((folder / name).glob("**/*.py"))
    return Helper(folder / name / "__init__.py", "", True) if plain else None


def _received(path: Path, source: str, helpers: dict[str, Helper], token: str) -> RuleFile:
    with _LOCK:
        if (known := _LOADED.get(token)) is None:
            _RECEIVED.append(known := RuleFile(path, source, helpers, token))
        return known


@dataclass(frozen=True)
class FileFunction:
    """A function in a user's file, which is called with that file's helpers in place."""

    file: RuleFile
    name: str

    def resolve(self) -> Callable[..., Any]:
        """Look the function up in its file, or raise InputError if it is not there."""
        names = vars(self.file.module)
        function: Callable[..., Any] | None = names.get(self.name)
        if not callable(function):
            defined = [name for name, value in names.items() if inspect.isfunction(value)]
            problem = f"{self.file.path.name} has no function '{self.name}'."
            raise InputError(f"{problem} {suggest(self.name, defined)}")
        return function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with self.file.in_place():
            return self.resolve()(*arguments, **keywords)

    def __repr__(self) -> str:
        return f"{self.file.path}:{self.name}"
