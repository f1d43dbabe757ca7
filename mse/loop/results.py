"""Laying the blocks' arrays out as one labelled dataset."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.analysis.variables import FORMAT, describe_variable
from mse.contracts.slots import Label

from .block import BlockResult, word_cautions
from .plan import Plan

_TIME = {"scenario": "past_year", "procedure": "year", "fit_procedure": "fit_year"}
"""The dimensions that come before the replicate, and the years that go with the last of them."""


class _Piece(NamedTuple):
    labels: dict[str, Label]
    replicates: range
    values: NDArray[Any]


def assemble(plan: Plan, blocks: Sequence[BlockResult]) -> xr.Dataset:
    """The results. The blocks are emptied on the way, so that no array is held twice for long."""
    study, layout = plan.study, plan.layout
    pieces = _take_pieces(blocks)
    longest_past = max(n for s in plan.scenarios for n in s.simulator.layout.past_years.values())
    coords: dict[str, Any] = {
        "scenario": [scenario.name for scenario in plan.scenarios],
        "procedure": list(study.procedures),
        "replicate": np.arange(1, study.replicates + 1),
        "year": layout.first_year + np.arange(study.years),
        "past_year": layout.first_year + np.arange(-longest_past, 0),
        "fit_year": layout.first_year + np.arange(-longest_past, study.years),
        "stock": list(layout.stocks),
        "period": list(plan.periods),
    }
    if layout.fleets:
        coords["fleet"] = list(layout.fleets)
    for piece in (piece for group in pieces.values() for piece in group):
        for dimension, label in piece.labels.items():
            if label is not None and label not in coords.setdefault(dimension, []):
                coords[dimension].append(label)
    variables = {}
    for name in list(pieces):
        variables[name] = _variable(pieces.pop(name), coords)
    first_years, last_years = zip(*plan.periods.values(), strict=True)
    coords |= {
        "period_start": ("period", list(first_years)),
        "period_end": ("period", list(last_years)),
        "f_meaning": ("stock", [layout.f_meaning[stock] for stock in layout.stocks]),
    }
    if "fit_procedure" not in coords:
        del coords["fit_year"]
    results = xr.Dataset(variables, coords).assign(_descriptions(plan))
    for key, variable in results.data_vars.items():
        variable.attrs = describe_variable(str(key), dict(layout.units))
    results = results.assign_coords(weight=("scenario", [s.weight for s in plan.scenarios]))
    results.attrs = {
        "title": study.title,
        "format": FORMAT,
        "package_version": version("fisheries-mse"),
        "seed": study.seed,
        "study": study.model_dump_json(exclude_none=True, fallback=repr),
        "notes": "\n".join(plan.notes),
        "warnings": "\n".join(_warnings(plan, blocks, results)),
    }
    return results


def _descriptions(plan: Plan) -> xr.Dataset:
    described = [s.simulator.describe().expand_dims(scenario=[s.name]) for s in plan.scenarios]
    if not any(described):
        return xr.Dataset()
    joined = xr.concat([d for d in described if d], "scenario", join="outer", coords="minimal")
    return joined.reindex(scenario=[s.name for s in plan.scenarios], stock=list(plan.layout.stocks))


def _take_pieces(blocks: Sequence[BlockResult]) -> dict[str, list[_Piece]]:
    pieces = defaultdict(list)
    for block in blocks:
        groups = [({"procedure": name}, series) for name, series in block.projections.items()]
        for labels, series in [*groups, ({}, block.shared)]:
            for slot, values in series.items():
                if slot.variable.startswith("fit_"):  # few procedures have one, and it is long
                    own = {"fit_procedure": labels["procedure"]}
                else:
                    own = labels
                where = {"scenario": block.scenario, **own, **dict(slot.labels)}
                pieces[slot.variable].append(_Piece(where, block.replicates, values))
            series.clear()
    return pieces


def _variable(pieces: list[_Piece], coords: dict[str, Any]) -> xr.Variable:
    """Filled with the replicate last, as the blocks have it, and shown in the contract's order."""
    first = pieces[0]
    outer = [name for name in first.labels if name in _TIME]
    inner = [name for name in first.labels if name not in _TIME]
    time = [] if first.values.ndim == 1 else [_TIME[outer[-1]]]
    dimensions = [*outer, *inner, *time, "replicate"]
    blank = False if first.values.dtype == bool else np.nan
    whole = np.full([len(coords[dimension]) for dimension in dimensions], blank)
    for labels, replicates, values in pieces:
        place = [slice(None) if x is None else coords[d].index(x) for d, x in labels.items()]
        values = np.moveaxis(values, 0, -2) if time else values
        years = [slice(-values.shape[-2], None)] if time else []  # a shorter past starts later
        whole[(*place, *years, slice(replicates.start, replicates.stop))] = values
    return xr.Variable(dimensions, whole).transpose(*outer, "replicate", *time, *inner)


def _warnings(plan: Plan, blocks: Sequence[BlockResult], results: xr.Dataset) -> Iterator[str]:
    for place, scenario in enumerate(plan.scenarios):
        own = [block for block in blocks if block.scenario == scenario.name]
        prefix = f"{scenario.name}: " if len(plan.scenarios) > 1 else ""
        cautions: Counter[str] = sum((block.cautions for block in own), Counter())
        yield from (prefix + line for line in word_cautions(cautions, plan.study.replicates))
        for number, name in enumerate(plan.study.procedures):
            for reason, count in sum((block.failures[name] for block in own), Counter()).items():
                yield f"{prefix}{name} kept its last TAC in {count:,} decision(s): {reason}."
            if "impossible_moments" in results and (
                count := results["impossible_moments"].to_numpy()[place, number].sum()
            ):
                yield (
                    f"{prefix}under {name}, the moments became impossible and were repaired in "
                    f"{count:,} replicate-year(s). The moment model is out of its range there."
                )
            if scenario.reads[name] and not results["tac"].to_numpy()[place, number].any():
                yield (
                    f"{prefix}{name} never opens the fishery. If it scales the last TAC and the "
                    "past ends without a catch, start it with agreed_tac."
                )
