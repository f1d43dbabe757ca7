"""Finding the class behind a table's `kind`. Built-in kinds are entry points like any other."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from mse.errors import InputError, suggest

from . import siblings
from .spec import Spec


@cache
def kinds(group: str) -> dict[str, EntryPoint]:
    """The installed kinds of `operating_models`, `procedures`, `estimators` or `rules`."""
    return {entry.name: entry for entry in sorted(entry_points(group=f"mse.{group}"))}


def load(entry: EntryPoint) -> type[Spec]:
    """The class that an entry point names."""
    module = entry.module
    if entry.dist and entry.dist.name == "fisheries-mse" and _hidden(module.partition(".")[0]):
        module = f"{siblings.__name__}.{module}"
    spec_class: type[Spec] = getattr(import_module(module), entry.attr)
    return spec_class


def _hidden(package: str) -> bool:
    """Whether importing one of our packages would fail, or find a user's module of that name."""
    module_spec = find_spec(package)
    ours = siblings.FOLDER / package / "__init__.py"
    return not (
        module_spec and module_spec.origin and Path(module_spec.origin).resolve() == ours.resolve()
    )


@dataclass(frozen=True)
class Plugin:
    """Marks a table whose `kind` chooses its class from a group of entry points."""

    group: str

    def parse(self, table: Any, base: type[Spec], info: ValidationInfo) -> Spec:
        """Build the class that a table's `kind` names. An instance of `base` is taken as it is."""
        if isinstance(table, base):
            return table
        known = kinds(self.group)
        if not isinstance(table, Mapping):
            raise InputError(f'give a table, such as {{ kind = "{next(iter(known))}" }}.')
        if "kind" not in table:
            raise InputError(f"this key is missing. {suggest('', known)}", "kind")
        kind = str(table["kind"])
        if kind not in known:
            raise InputError(f"unknown kind '{kind}'. {suggest(kind, known)}", "kind")
        return load(known[kind]).model_validate(table, context=info.context)

    def __get_pydantic_core_schema__(self, base: Any, _: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(
            lambda table, info: self.parse(table, base, info)
        )


def installed_kinds() -> dict[str, dict[str, str]]:
    """List the installed operating models, procedures, estimators and rules, with a line on each.

    The result is by group and then by name.
    """
    return {
        group: {
            name: (load(e).__doc__ or "").partition("\n")[0] for name, e in kinds(group).items()
        }
        for group in ("operating_models", "procedures", "estimators", "rules")
    }
