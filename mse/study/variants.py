"""Changing some keys of a table, as scenarios and sweeps do, and noting any that are lost."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

from mse.errors import InputError, dotted, suggest
from mse.schema import Spec
from mse.schema.distributions import Distribution

from .dotted_keys import KeyPath, as_table, path_of, set_at, starts_with, value_at

SpecT = TypeVar("SpecT", bound=Spec)


class Variant(NamedTuple, Generic[SpecT]):
    """A table with some keys changed, and the settings that it lost or kept without saying so."""

    spec: SpecT
    lost: list[KeyPath]
    """Keys that went with a table that was replaced, though the new one could have had them."""
    inherited: list[KeyPath]
    """Keys that a table keeps from the one that it changes, because it does not name them."""


def variant(
    spec: Spec,
    changes: Mapping[str, Any],
    validate: Callable[[dict[str, Any]], SpecT],
    stand_ins: Collection[KeyPath] = (),
) -> Variant[SpecT]:
    """Apply changes by dotted key to a copy of a table, and validate the result.

    `stand_ins` are keys whose values the user never wrote, so nothing is kept from them.
    """
    written = as_table(spec)
    for path in stand_ins:
        (value_at(written, path[:-1]) or {}).pop(path[-1], None)
    requested = [(path_of(key, written), value) for key, value in changes.items()]
    pairs = [pair for change in requested for pair in _unfolded(written, *change)]
    table = _with_values(spec, as_table(written), pairs)
    changed = validate(table)
    dropped = [key for path, _ in pairs for key in dropped_keys(written, table, path)]
    unnamed = [
        (*path, *key)
        for path, new in requested
        for key in dropped_keys(value_at(written, path), new, ())
    ]
    inherited = [
        key
        for key in unnamed
        if key not in dropped and not any(starts_with(path, key) for path, _ in pairs)
    ]

    def have_effect(keys: list[KeyPath]) -> bool:
        restored = as_table(table)
        for key in keys:
            set_at(restored, key, value_at(written, key))
        try:
            return _as_text(validate(restored)) != _as_text(changed)
        except InputError:
            return False

    lost = dropped if dropped and any(map(have_effect, [dropped, *([k] for k in dropped)])) else []
    return Variant(changed, lost, inherited)


def _as_text(spec: Spec) -> str:
    return spec.model_dump_json(fallback=repr)


def _with_values(
    spec: Spec, table: dict[str, Any], pairs: list[tuple[KeyPath, Any]]
) -> dict[str, Any]:
    """Set each key path to its value in `table`.

    A misspelt name must not start a new survey or stock.
    """
    paths = [path for path, _ in pairs]
    # A whole table goes in first, so that it does not undo a change to one of its keys.
    for path, value in sorted(pairs, key=lambda pair: len(pair[0])):
        if paths.count(path) > 1:
            raise InputError("this key is set twice, in two spellings. Keep one.", dotted(*path))
        for depth, part in enumerate(path[:-1]):
            known, current = value_at(spec, path[:depth]), value_at(table, path[:depth]) or {}
            if isinstance(known, Mapping) and known and part not in current:
                fix = f"{suggest(part, current)} To add one, set it as a whole table."
                raise InputError(f"there is no '{part}' here. {fix}", dotted(*path))
        set_at(table, path, value)
    return table


def _unfolded(
    table: Mapping[str, Any], path: KeyPath, value: Any, top: bool = True
) -> Iterator[tuple[KeyPath, Any]]:
    """Split a partial table into a change for each of its keys.

    TOML reads an unquoted a.b = 1 as a = { b = 1 }, which must not drop the other keys of a.
    """
    is_partial = _is_table(value) and value and not _names_a_kind(value)
    if is_partial and (not top or len(path) == 1) and _is_table(value_at(table, path)):
        for name, entry in value.items():
            yield from _unfolded(table, (*path, name), entry, False)
    else:
        yield path, value


def _names_a_kind(table: Mapping[str, Any]) -> bool:
    """Whether a table has a `kind`, and so is whole. A `kind` that is a table is a stock's name."""
    return isinstance(table.get("kind"), str) or callable(table.get("kind"))


def _is_table(value: Any) -> bool:
    """Whether a value is a table of keys. A distribution is written as one, but is one number."""
    return isinstance(value, Mapping) and not any(
        isinstance(value.get(key), list | tuple) for key in Distribution.model_fields
    )


def dropped_keys(before: Any, after: Any, path: KeyPath) -> Iterator[KeyPath]:
    """The keys at or under `path` that a table had, and that the table in its place lacks."""
    old, new = value_at(before, path), value_at(after, path)
    if _is_table(old) and _is_table(new):
        for name, value in old.items():
            if name in new:
                yield from dropped_keys(before, after, (*path, name))
            elif value is not None and name != "kind":
                yield (*path, name)


def listed(paths: list[KeyPath]) -> str:
    """Write key paths as dotted keys with commas between, for a message."""
    return ", ".join(dotted(*path) for path in paths)


def lost_warning(who: str, lost: list[KeyPath]) -> list[str]:
    """Warn that replacing a whole table lost some settings. The list is empty if none were."""
    return [
        f"{who} replaces a whole table, and so loses {listed(lost)}. To keep a setting, write it "
        "in the new table too, or change single keys."
    ] * bool(lost)


def inherited_warning(who: str, inherited: list[KeyPath]) -> list[str]:
    """Warn that a value of a sweep or grid keeps settings that it does not name, if it does."""
    return [
        f"{who} gives only part of a table, and so keeps {listed(inherited)} as written outside "
        "it. To be sure of what is run, give every key in each of its values."
    ] * bool(inherited)
