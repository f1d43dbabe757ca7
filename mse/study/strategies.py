"""A study's candidates: what kind each is, and the families that sweeps make of them."""

from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Annotated, Any

from pydantic import TypeAdapter, ValidationInfo

from mse.contracts.procedure import Strategy
from mse.errors import InputError, under_key
from mse.schema import Spec
from mse.schema.explaining import explained
from mse.schema.plugins import Plugin
from mse.schema.spec import Parsed

from .functions import OwnProcedure, names_a_function
from .keys import as_table, in_words, path_of, set_at, value_at, with_keys

MOST_PROCEDURES = 1000


def _parse_strategy(table: Any, info: ValidationInfo) -> Spec:
    if names_a_function(table):
        table = {"kind": table}
    if isinstance(table, Mapping):
        table = _with_varied_keys(table)
        if names_a_function(table.get("kind")):
            return OwnProcedure.model_validate(table, context=info.context)
    return Plugin("procedures").parse(table, Strategy, info)


def _with_varied_keys(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """A key that is swept or tuned need not be given as well."""
    sweep, tune = as_table(table.get("sweep")), as_table(table.get("tune"))
    lists = dict(sweep) if isinstance(sweep, dict) else {}
    if isinstance(tune, dict):
        ranges = tune.get("parameters") or {tune.get("parameter"): tune.get("between")}
        lists |= ranges if isinstance(ranges, dict) else {}
    filled: dict[str, Any] = as_table(table) if lists else dict(table)
    for key, values in lists.items():
        if (
            isinstance(key, str)
            and isinstance(values, list | tuple)
            and values
            and value_at(filled, path_of(key, filled)) is None
        ):
            set_at(filled, path_of(key, filled), values[-1])
    return filled


AnyStrategy = Annotated[
    Strategy, Parsed(_parse_strategy, "one of the [procedures](#procedures), or your own function")
]
_STRATEGY: TypeAdapter[Strategy] = TypeAdapter(AnyStrategy)


def varied(strategy: Strategy, changes: Mapping[str, Any], context: Any = None) -> Strategy:
    """A strategy with new values for some dotted keys. `context` has the study's folder."""
    with explained():
        return _STRATEGY.validate_python(with_keys(strategy, changes), context=context)


def family(name: str, strategy: Strategy, context: Any) -> Iterator[tuple[str, Strategy]]:
    """A member for each combination of swept values, or else the strategy itself."""
    if not strategy.sweep:
        yield name, strategy
        return
    if prod(map(len, strategy.sweep.values())) > MOST_PROCEDURES:
        raise InputError(f"it makes over {MOST_PROCEDURES} procedures. Shorten the lists.", "sweep")
    for values in product(*strategy.sweep.values()):
        changes = dict(zip(strategy.sweep, values, strict=True))
        label = ", ".join(
            f"{path_of(key, strategy)[-1]}={in_words(x)}" for key, x in changes.items()
        )
        with under_key("sweep"):
            yield f"{name} ({label})", varied(strategy, changes | {"sweep": None}, context)


def takes_whole_numbers(strategy: Strategy, key: str) -> bool:
    """An argument of a user's function does only if it is annotated as an int."""
    path = path_of(key, strategy)
    holder, last = value_at(strategy, path[:-1]), path[-1]
    if isinstance(holder, OwnProcedure) and last not in OwnProcedure.model_fields:
        parameter = holder.signature.parameters.get(last)
        return parameter is not None and parameter.annotation in (int, "int")
    return type(value_at(strategy, path)) is int
