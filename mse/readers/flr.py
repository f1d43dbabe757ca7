"""FLR's FLStock, and any FLIndex beside it, from an .rds or .RData file. It needs no R."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mse.arrays import Array
from mse.errors import InputError

from . import roles
from .assembling import assemble
from .form import Assessment, Grid, RealSurvey
from .text import LARGEST_FILE, check_size

SUFFIXES = (".rds", ".rdata", ".rda")
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
_FURTHER = ("units (such as sexes)", "seasons", "areas", "iterations")


def read_flr(path: Path, ages: range | None, with_fit: bool) -> Assessment:
    objects = list(_objects(path.stem, _parsed(path)))
    stocks = {
        name: own for name, own in objects if hasattr(own, "stock.n") and hasattr(own, "harvest")
    }
    if len(stocks) != 1:
        found = (
            f"it holds {len(stocks)} FLStocks: {', '.join(stocks)}"
            if stocks
            else "it holds no FLStock"
        )
        raise InputError(f"{found}. Save one by itself, with saveRDS(stock, file).", file=path)
    (stock,) = stocks.values()
    grids = {}
    for slot, quant in vars(stock).items():
        role = f"total_{slot}" if slot in ("catch", "landings", "discards") else roles.exactly(slot)
        wanted = role and (with_fit or role not in ("numbers", "fishing_mortality"))
        if role and wanted and np.isfinite((grid := _grid(quant, slot, path)).values).any():
            grids[role] = grid
    if getattr(stock, "harvest").attrs.get("units") == "hr":  # noqa: B009
        raise InputError(
            "its harvest is a harvest rate, which is not represented. Give F.", file=path
        )
    surveys = {
        roles.as_key(name): _survey(own, name, path)
        for name, own in objects
        if hasattr(own, "index.q")
    }
    read, limits = assemble(path, grids, surveys, ages), _range(stock, path)
    span = [limits.get(end, np.nan) for end in ("minfbar", "maxfbar")]
    return replace(
        read,
        fbar_ages=(int(span[0]), int(span[1])) if all(age in read.ages for age in span) else None,
        plus_group=bool(np.isfinite(limits.get("plusgroup", np.nan))) or bool(ages),
    )


def _parsed(path: Path) -> Any:
    import rdata

    check_size(path)
    try:
        with path.open("rb") as file:
            opener = _PACKED.get(file.read(2), open)
        with opener(path, "rb") as file:
            content = file.read(LARGEST_FILE + 1)
        if len(content) > LARGEST_FILE:
            raise InputError(
                f"unpacked, it is over {LARGEST_FILE >> 20} MB. Save the stock alone.", file=path
            )
        with warnings.catch_warnings(action="ignore"):
            suffix = ".rda" if content.startswith(b"RD") else ".rds"
            parsed = rdata.parser.parse_data(content, extension=suffix)
            classes = {
                **rdata.conversion.DEFAULT_CLASS_MAP,
                "FLQuant": _with_units,
                "FLIndices": _named,
                "FLStocks": _named,
            }
            return rdata.conversion.convert(parsed, classes)
    except InputError:
        raise
    except Exception:
        problem = (
            "it is damaged, or holds what cannot be read without R. Save the stock alone again."
        )
        raise InputError(problem, file=path) from None


def _with_units(quant: Any, attributes: Any) -> Any:
    return quant.assign_attrs(units=str(np.ravel(attributes.get("units", ""))[0]))


def _named(items: Any, _: Any) -> Any:
    return items


def _objects(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list) and depth < 3:
        for key, own in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _objects(key if isinstance(key, str) else f"{name}_{key}", own, depth + 1)
    else:
        yield name, value


def _range(flr: Any, path: Path) -> dict[str, float]:
    """The ages of Fbar, the plus group, and when a survey is taken."""
    limits: Any = getattr(flr, "range", None)
    if not hasattr(limits, "dims"):
        raise InputError("its values have no names. Save the object again.", "slot range", path)
    return dict(limits.to_series())


def _survey(index: Any, name: str, path: Path) -> RealSurvey:
    grid, limits = _grid(index.index, name, path), _range(index, path)
    middle = sum(limits.get(end, np.nan) for end in ("startf", "endf")) / 2
    plus = grid.ages is not None and limits.get("plusgroup") == grid.ages[-1]
    return RealSurvey(replace(grid, plus_group=plus), float(middle) if np.isfinite(middle) else 0.5)


def _grid(quant: Any, slot: str, path: Path) -> Grid:
    place = f"slot {slot}"
    if getattr(quant, "ndim", 0) != 6:
        raise InputError("this is no FLQuant. Save the stock again.", place, path)
    for what, size in zip(_FURTHER, quant.shape[2:], strict=True):
        if size > 1:
            problem = f"it has {size} {what}, which cannot be represented."
            raise InputError(f"{problem} Merge them in R, with simplify() or iter().", place, path)
    ages, years = (_labels(quant[quant.dims[axis]].to_numpy()) for axis in (0, 1))
    if years is None or (ages is None and quant.shape[0] > 1):
        raise InputError("its ages and years must be whole numbers in a row.", place, path)
    values: Array = np.ma.filled(np.ma.asarray(quant.to_numpy(), float), np.nan)[:, :, 0, 0, 0, 0].T
    values = np.where(np.isfinite(values) & (values >= 0), values, np.nan)
    total = slot in ("catch", "landings", "discards")
    return Grid(values, years, None if total else ages, path, place)


def _labels(names: Any) -> range | None:
    numbers = [int(name) for name in map(str, names) if name.isascii() and name.isdecimal()]
    span = range(numbers[0], numbers[0] + len(names)) if numbers else None
    return span if span and numbers == list(span) else None
