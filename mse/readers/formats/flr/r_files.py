"""Reading the objects in an .rds or .RData file, without R."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.schema.nesting_limit import MOST_NESTING

from ...tables.text import LARGEST_FILE, check_size

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
_TOO_DEEP = (
    f"its lists are nested more than {MOST_NESTING} levels deep, or it holds hundreds of objects. "
    "Save the stock and its indices alone."
)


def objects_in(path: Path) -> dict[str, list[tuple[str, Any]]]:
    """Read an R data file, and flatten each saved object into a list of (name, item) pairs."""
    content = _parsed(path)
    is_workspace = isinstance(content, dict) and path.suffix.lower() != ".rds"
    saved = content if is_workspace else {path.stem: content}
    return {str(name): list(_objects(str(name), value, path)) for name, value in saved.items()}


def _objects(name: str, value: Any, path: Path, depth: int = 0) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | list):
        yield name, value
        return
    if depth == MOST_NESTING:
        raise InputError(_TOO_DEEP, file=path)
    for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
        called = str(key) if isinstance(key, str) else f"_{key}"
        yield from _objects(name * called.startswith("_") + called, item, path, depth + 1)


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
            _tell_names_apart(parsed.object)
            classes = {
                **rdata.conversion.DEFAULT_CLASS_MAP,
                "FLQuant": _with_units,
                "FLIndices": _named,
                "FLStocks": _named,
            }
            return rdata.conversion.convert(parsed, classes)
    except InputError:
        raise
    except RecursionError:
        raise InputError(_TOO_DEEP, file=path) from None
    except Exception:
        problem = (
            "it is damaged, or holds what cannot be read without R. Save the stock alone again."
        )
        raise InputError(problem, file=path) from None


def _with_units(quant: Any, attributes: Any) -> Any:
    return quant.assign_attrs(units=str(np.ravel(attributes.get("units", ""))[0]))


def _named(items: Any, _: Any) -> Any:
    return items


def _tell_names_apart(root: Any) -> None:
    """Add its place to each name in a list that is blank or repeated, or its item would be lost."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        inside = node.value if isinstance(node.value, list | tuple) else ()
        waiting += [child for child in (*inside, node.attributes) if hasattr(child, "info")]
        if node.info.type.name == "VEC" and (names := _attribute(node, b"names")):
            seen = set()
            for place, name in enumerate(names.value, 1):
                if not name.value or name.value in seen:
                    name.value = (name.value or b"") + b"_%d" % place
                seen.add(name.value)


def _attribute(node: Any, name: bytes) -> Any:
    pair = node.attributes
    while pair is not None and pair.tag is not None:
        if (pair.tag.referenced_object or pair.tag).value.value == name:
            return pair.value[0]
        pair = pair.value[1]
    return None
