"""Users' own functions, whether they live in a file or a notebook."""

import hashlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, PlainSerializer, ValidationInfo, model_validator

from mse.contracts import Advice, Observations, Procedure, Source
from mse.errors import InputError, suggest
from mse.readers.text import read_text
from mse.schema.spec import Parsed, find_file

from .one_replicate import is_per_replicate

MODULE_PREFIX = "mse_user_"
Neighbours = tuple[tuple[Path, str], ...]


@dataclass(frozen=True)
class FileFunction:
    """A function in a user's file. It carries the source, so workers run what was checked."""

    path: Path
    name: str
    source: str
    neighbours: Neighbours

    def resolve(self) -> Callable[..., Any]:
        module = _execute(self.path, self.source, self.neighbours)
        function: Callable[..., Any] | None = getattr(module, self.name, None)
        if not callable(function):
            defined = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            problem = f"{self.path.name} has no function '{self.name}'."
            raise InputError(f"{problem} {suggest(self.name, defined)}")
        return function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.resolve()(*arguments, **keywords)


@cache
def _execute(path: Path, source: str, neighbours: Neighbours) -> ModuleType:
    files = {str(file) for file, _ in neighbours}
    for name, loaded in sys.modules.copy().items() if files else ():
        if (
            type(loaded) is ModuleType
            and vars(loaded).get("__file__") in files
            and name != "__main__"
        ):
            del sys.modules[name]  # it may have been edited since
    # A name of its own, since the file may well be called procedures.py.
    module = ModuleType(MODULE_PREFIX + hashlib.sha256(f"{path}{source}".encode()).hexdigest()[:16])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import its neighbours
    try:
        exec(compile(source, path, "exec"), vars(module))
    except SyntaxError as error:
        problem = f"this is not valid Python ({error.msg}). Correct it."
        raise InputError(problem, file=path, line=error.lineno) from None
    except Exception as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        problem = f"loading it raised {type(error).__name__}: {error}. Correct it."
        raise InputError(problem, file=path, line=frames[-1].lineno if frames else None) from None
    return module


def _imported(source: str, folder: Path, seen: set[Path]) -> Iterator[tuple[Path, str]]:
    """The files and packages in a folder that some code imports, and those that they import."""
    lines = re.findall(r"^.*\bimport\b.*$", source, re.MULTILINE)
    for name in sorted(set(re.findall(r"\w+", " ".join(lines)))):
        for path in [*folder.glob(f"{name}.py"), *sorted(folder.glob(f"{name}/**/*.py"))]:
            if path not in seen:
                seen.add(path)
                yield path, (text := path.read_text("utf-8", "replace"))
                yield from _imported(text, folder, seen)


def names_a_function(value: object) -> bool:
    return callable(value) or (isinstance(value, str) and (".py" in value or ":" in value))


def _parse_function(value: Any, info: ValidationInfo) -> Any:
    if callable(value):
        return value
    file, _, name = str(value).rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"'{value}' names no function. Write it as \"my_file.py:my_function\".")
    path = find_file(Path(file), info)
    source = read_text(path)
    function = FileFunction(path, name, source, tuple(_imported(source, path.parent, {path})))
    function.resolve()
    return function


def _describe(function: Callable[..., Any]) -> str:
    if isinstance(function, FileFunction):
        return f"{function.path}:{function.name}"
    return str(getattr(function, "__qualname__", type(function).__name__))


UserFunction = Annotated[
    Callable[..., Any],
    Parsed(_parse_function, "a function"),
    PlainSerializer(_describe, when_used="json"),
]


class OwnProcedure(Procedure):
    """A plain function from Observations to TACs. Further keys are passed on as its arguments."""

    model_config = ConfigDict(extra="allow")

    kind: UserFunction
    """The function, or "file.py:function"."""

    @model_validator(mode="after")
    def _check_arguments(self) -> Self:
        signature = self.signature
        names = list(signature.parameters)[1:]
        for key in self.model_fields_set.intersection(names, Procedure.model_fields):
            problem = "the framework applies this key itself. Rename the function's argument."
            raise InputError(problem, key)
        if all(p.kind is not p.VAR_KEYWORD for p in signature.parameters.values()):
            for key in self._arguments.keys() - names:
                raise InputError(
                    f"unknown key. {suggest(key, [*names, *Procedure.model_fields])}", key
                )
        try:
            signature.bind(None, **self._arguments)
        except TypeError as error:
            problem = f"the function must take the data first, then this table's keys: {error}."
            raise InputError(problem) from None
        return self

    @property
    def _function(self) -> Callable[..., Any]:
        return self.kind.resolve() if isinstance(self.kind, FileFunction) else self.kind

    @property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self._function)

    @property
    def batched(self) -> bool:
        return not is_per_replicate(self._function)

    @property
    def _arguments(self) -> dict[str, Any]:
        return self.model_extra or {}

    @property
    def microseconds(self) -> float:
        return 5.0

    def reads(self, sources: Sequence[Source]) -> Sequence[Source]:
        return sources

    def advise(self, data: Observations) -> Advice:
        advice = self.kind(data, **self._arguments)
        if advice is None:
            raise TypeError("the function returned None, not a TAC for each replicate")
        if isinstance(advice, Advice):
            return advice
        return Advice(tac=np.ma.filled(np.ma.asarray(advice, dtype=float), np.nan))
