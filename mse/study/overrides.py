"""Applying values that are given beside a study's file, as with `--set`."""

from collections.abc import Iterator, Mapping
from typing import Any

from mse.errors import dotted
from mse.schema.nesting_limit import check_nesting, check_text_nesting

from .dotted_keys import KeyPath, as_table, path_of, set_at, starts_with, value_at
from .study import Study
from .variants import dropped_keys, lost_warning


def override(
    table: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[list[KeyPath], list[str]]:
    """Apply overrides by dotted key to a study's table, in place.

    Returns their paths, and a warning of any settings that they remove.
    """
    check_nesting(overrides)
    written, paths = as_table(table), []
    for key, value in overrides.items():
        check_text_nesting(key)
        paths.append(path_of(key, table))
        set_at(table, paths[-1], value)
    warnings = [
        warning
        for path in paths
        # A new model or a new procedure is not expected to keep anything of the old one.
        if len(path) > {"operating_model": 1, "procedures": 2}.get(path[0], len(path))
        for warning in lost_warning(
            f"the value given for {dotted(*path)}", list(dropped_keys(written, table, path))
        )
    ]
    return paths, warnings


def overruled(paths: list[KeyPath], table: dict[str, Any], study: Study) -> Iterator[str]:
    """Warn of each overridden key that the study then varies itself."""
    for path in paths:
        if path[0] == "operating_model":
            varied = dict(_varied_in_every_scenario(study))
            inner_path = path[1:]
        elif path[0] == "procedures" and len(path) > 2:
            varied = dict(_swept_or_tuned(as_table(value_at(table, path[:2]))))
            inner_path = path[2:]
        else:
            continue
        for by in {by for key, by in varied.items() if starts_with(inner_path, key)}:
            yield (
                f"the value given for {dotted(*path)} may have no effect, because {by} that key "
                "too. Change it there."
            )


def _varied_in_every_scenario(study: Study) -> Iterator[tuple[KeyPath, str]]:
    model = study.operating_model
    for name, factor in study.grid.items():
        yield path_of(factor.key, model), f"the grid's factor {name} sets"
    if len(study.scenarios) == len(study.scenario_models()):
        by_scenario = [set(_leaves(scenario.set, model)) for scenario in study.scenarios.values()]
        yield from ((path, "every scenario sets") for path in set.intersection(*by_scenario))


def _leaves(changes: Mapping[str, Any], model: Any) -> Iterator[KeyPath]:
    for key, value in changes.items():
        path = path_of(key, model)
        if isinstance(value, Mapping) and len(path) == 1 and "kind" not in value:
            yield from ((*path, *rest) for rest in _leaves(value, value_at(model, path)))
        else:
            yield path


def _swept_or_tuned(procedure: Any) -> Iterator[tuple[KeyPath, str]]:
    tuned = value_at(procedure, ("tune", "parameters")) or [
        value_at(procedure, ("tune", "parameter"))
    ]
    for keys, by in (
        (value_at(procedure, ("sweep",)), "its sweep sets"),
        (tuned, "its tuning sets"),
    ):
        yield from ((path_of(key, procedure), by) for key in keys or () if key)
