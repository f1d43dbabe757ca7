"""List every public name, argument, flag and study key, one a line.

python tools/offered.py
"""

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import typer
from study_keys import sections

from mse.cli.commands import app
from mse.schema import Spec

PACKAGES = ("mse", "mse.contracts", "mse.schema", "operating_models", "procedures")


def arguments(name: str, function: Any) -> Iterator[str]:
    """Those that can be given by position are listed with it."""
    for place, own in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({own.name}{f' at {place}' * (own.kind is own.POSITIONAL_OR_KEYWORD)})"


def names() -> Iterator[str]:
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            yield (full := f"{package.__name__}.{name}")
            own = getattr(package, name)
            if inspect.isfunction(own) or (inspect.isclass(own) and not issubclass(own, Spec)):
                yield from arguments(full, own)
            if inspect.isclass(own) and own.__module__.startswith("mse.contracts"):
                members = (key for key in vars(own) if not key.startswith(("_", "model_")))
                yield from (f"{full}.{key}" for key in members)


def flags() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        yield from (
            f"mse {name} {flag}".strip()
            for flag in ["", *(f for own in command.params for f in own.opts if f.startswith("-"))]
        )


def keys() -> Iterator[str]:
    for heading, table, _ in sections():
        yield from (f"[{heading.replace('`', '')}] {key}" for key in table.model_fields)


def offered() -> list[str]:
    return list(dict.fromkeys([*names(), *flags(), *keys()]))


if __name__ == "__main__":
    print(*offered(), sep="\n")
