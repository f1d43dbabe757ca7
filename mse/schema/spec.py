"""The base of every table in a study: one frozen class is both the Python API and the schema."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    model_serializer,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from mse.errors import InputError, suggest

from .validation_errors import explained

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Explaining(ModelMetaclass):
    """A table that is built in Python raises the same errors as one that is read from a file."""

    def __call__(cls, *arguments: Any, **keys: Any) -> Any:
        with explained():
            return super().__call__(*arguments, **keys)


class Spec(BaseModel, metaclass=_Explaining):
    """A table of a study file. An unknown key is an error that suggests the nearest one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        for key, value in table.items():
            field = cls.model_fields.get(key)
            if field is None:
                if cls.model_config["extra"] == "forbid":
                    raise InputError(f"unknown key. {suggest(str(key), cls.model_fields)}", key)
            elif isinstance(value, bool) and bool not in (
                field.annotation,
                *get_args(field.annotation),
            ):
                # pydantic would take true for the number 1.
                raise InputError("this key does not take true or false. Give its value.", key)
        return table

    def left_to_the_data(self) -> list[str]:
        """List the keys whose defaults give way to what this table's data files say."""
        return []

    def idle_keys(self) -> Iterable[tuple[str | tuple[str, ...], str]]:
        """The keys that were given but can have no effect, each with the reason, for a warning."""
        return ()

    @model_serializer(mode="wrap")
    def _dump_without_data_defaults(self, dump: SerializerFunctionWrapHandler) -> Any:
        left = self.left_to_the_data()
        return {key: value for key, value in dump(self).items() if key not in left}

    def given(self, *keys: str) -> list[str]:
        """List which of `keys` have a value other than None."""
        return [key for key in keys if getattr(self, key) is not None]

    def require_one(self, *keys: str) -> None:
        """Refuse the table unless exactly one of `keys` has a value."""
        given = self.given(*keys)
        if len(given) != 1:
            found = f"it has {' and '.join(given)}" if given else "it has none"
            raise InputError(f"give exactly one of {', '.join(keys)}; {found}.")

    def require_all(self, *keys: str, reason: str) -> None:
        """Refuse the table if any of `keys` lacks a value."""
        for key in keys:
            if getattr(self, key) is None:
                raise InputError(f"this key is missing. {reason}", key)

    def refuse_any(self, *keys: str, reason: str) -> None:
        """Refuse the table if any of `keys` has a value, which would otherwise be ignored."""
        for key in self.given(*keys):
            raise InputError(f"this key has no effect here. {reason}", key)


@dataclass(frozen=True)
class Parsed:
    """Marks a key that takes several forms, which `parse` tells apart.

    A plain union would report one mistake once for every form.
    """

    parse: Callable[[Any, ValidationInfo], Any]
    forms: str = ""
    """What the key takes, in words, for the manual."""
    tables: tuple[type[Spec], ...] = ()
    """The tables among those forms."""

    def __get_pydantic_core_schema__(self, _: Any, __: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(self.parse)


def find_file(path: Path, info: ValidationInfo) -> Path:
    """Resolve the path of a file that a study names, and refuse a folder."""
    full = find_path(path, info)
    if full.is_dir():
        raise InputError(f"'{path}' is a folder. Name the file in it.")
    return full


def find_folder(path: Path, info: ValidationInfo) -> Path:
    """Resolve the path of a folder that a study names, itself or by a file in it."""
    full = find_path(path, info)
    return full if full.is_dir() else full.parent


def find_path(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path relative to the study's folder, and refuse one that does not exist."""
    folder = Path((info.context or {}).get("folder", "."))
    full = (folder / path.expanduser()).resolve()
    if not full.exists():
        raise InputError(
            f"'{path}' does not exist (looked for {full}). "
            "Correct the path, which is relative to the study file."
        )
    return full


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise InputError(f"the first is above the last. Write [{span[1]}, {span[0]}].")
    return span


DataFile = Annotated[Path, AfterValidator(find_file)]
DataPath = Annotated[Path, AfterValidator(find_path)]
DataFolder = Annotated[Path, AfterValidator(find_folder)]
MOST_YEARS = 5000
Year = Annotated[int, Field(ge=-10_000, le=10_000)]
"""A calendar year."""
Years = Annotated[int, Field(ge=1, le=MOST_YEARS)]
"""A length of time, in years."""
Span = Annotated[tuple[Year, Year], AfterValidator(_in_order)]
"""A first and a last age or year, both included."""
