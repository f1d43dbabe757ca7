"""List every public name, argument, flag, study key and result, one a line.

python tools/offered.py
"""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import typer
from study_keys import sections, takes

from mse.amoeba.effort_response import EffortResponse
from mse.analysis.fleet_statistics import FLEET_STATISTICS
from mse.analysis.statistics import STATISTICS
from mse.cli.commands import app
from mse.results.variables import PREFIXES, VARIABLES
from mse.runner.plan import Plan
from mse.runner.size import Size
from mse.schema import Draws, Spec

PACKAGES = ("mse", "mse.contracts", "mse.schema", "operating_models", "procedures")
HANDED: dict[str, tuple[type, str]] = {
    "draws": (Draws, "replicates noiseless number normal uniform within"),
    "check": (Plan, "size notes warnings"),
    "size": (Size, "replicate_years seconds memory_bytes disk_bytes"),
    "explore_effort": (EffortResponse, "project predict surface_errors reference_efforts"),
}
"""What users are handed and do not make, and which of its members are public."""
FORMER_HEADINGS = {
    "AgeStructuredStock": "WebStock",
    "FleetCatch": "Catch",
    "PredationRate": "Appetite",
}
"""What the list of format 1 calls some tables. No study ever names them."""
INTERNAL = re.compile(r"\b(Observations.transformed|Slot.prefixed|Estimate.outlook|Past.alone)\b")


def arguments(name: str, function: Any) -> Iterator[str]:
    """Those that can be given by position are listed with it."""
    for place, own in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({own.name}{f' at {place}' * (own.kind is own.POSITIONAL_OR_KEYWORD)})"


def members(name: str, kind: type) -> Iterator[str]:
    for key in {**vars(kind), **inspect.get_annotations(kind)}:
        if not key.startswith(("_", "model_")):
            yield f"{name}.{key}"
            if inspect.isfunction(method := getattr(kind, key, None)):
                yield from arguments(f"{name}.{key}", method)


def names() -> Iterator[str]:
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            yield (full := f"{package.__name__}.{name}")
            own = getattr(package, name)
            made = inspect.isclass(own) and not issubclass(own, Spec | Draws)
            if inspect.isfunction(own) or made:
                yield from arguments(full, own)
            if inspect.isclass(own) and own.__module__.startswith("mse.contracts"):
                yield from members(full, own)
    for name, (kind, public) in HANDED.items():
        yield from (
            own for own in members(name, kind) if re.split(r"[.(]", own)[1] in public.split()
        )


def results() -> Iterator[str]:
    yield from (f"statistic {name}" for name in STATISTICS)
    yield from (f"statistic by fleet {name}" for name in FLEET_STATISTICS)
    yield from (f"variable {name}" for name in (*VARIABLES, *PREFIXES))


def flags() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        yield from (
            f"mse {name} {flag}".strip()
            for flag in ["", *(f for own in command.params for f in own.opts if f.startswith("-"))]
        )


def keys() -> Iterator[str]:
    tables = [(heading, table) for heading, table, _ in sections()]
    former = [(FORMER_HEADINGS[name], table) for name, table in tables if name in FORMER_HEADINGS]
    for heading, table in tables + former:
        for key, field in table.model_fields.items():
            yield (full := f"[{heading.replace('`', '')}] {key}")
            choices = re.findall(r'`(".*?")`', takes(field.annotation, field.metadata, []))
            yield from (f"{full} = {choice}" for choice in choices)


def offered() -> list[str]:
    everything = dict.fromkeys([*names(), *flags(), *keys(), *results()])
    return [own for own in everything if not INTERNAL.search(own)]


if __name__ == "__main__":
    print(*offered(), sep="\n")
