"""What loading a user's file does to the whole process, which every other rule would meet too."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from .packages import Packages, is_trusted
from .value_digests import is_data, value_digest

_ASSIGNED = re.compile(r"^(\w+)\.(\w+)(?:\[.*\])?[ \t]*=[^=]", re.MULTILINE)


class Surroundings(NamedTuple):
    """The working folder and the variables of the environment that a file set for itself."""

    folder: Path | None = None
    variables: tuple[tuple[str, str | None], ...] = ()

    def apply(self) -> "Surroundings":
        """Put this folder and these variables in force, and return those that they replaced."""
        variables = tuple((name, os.environ.get(name)) for name, _ in self.variables)
        replaced = Surroundings(self.folder and Path.cwd(), variables)
        if self.folder:
            os.chdir(self.folder)
        for name, value in self.variables:
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        return replaced


@contextmanager
def surroundings_kept() -> Iterator[list[Surroundings]]:
    """Undo any change that a `with` block makes to the working folder or the environment.

    The list that it gives then holds what the change was.
    """
    folder, variables, changes = Path.cwd(), dict(os.environ), list[Surroundings]()
    try:
        yield changes
    finally:
        names = {name for name, _ in variables.items() ^ os.environ.items()}
        earlier = tuple((name, variables.get(name)) for name in sorted(names))
        changes.append(Surroundings(None if folder == Path.cwd() else folder, earlier).apply())


def shared_settings(imports: Iterable[str]) -> dict[str, str]:
    """Digest each public value in the small packages among `imports`, which all rules share."""
    packages = Packages()
    tops = {name for name in imports if not is_trusted(name, None) and packages.is_small(name)}
    return {
        f"{name}.{key}": value_digest(value)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in tops and not is_trusted(name, vars(module).get("__file__"))
        for key, value in vars(module).items()
        if not key.startswith("_") and is_data(value)
    }


def assigned_settings(source: str) -> set[str]:
    """Name the settings that some code assigns as it is loaded, as in `package.TAC = 50`."""
    return set(map(".".join, _ASSIGNED.findall(source)))
