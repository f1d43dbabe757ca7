"""Reading the objects in an .rds or .RData file, without R."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.schema.nesting_limit import MOST_NESTING

from .tables.text import LARGEST_FILE, check_size

SUFFIXES = (".rds", ".rdata", ".rda")
Saved = dict[str, list[tuple[str, Any]]]
"""Each object of an R file by its name, flattened into a list of (name, item) pairs."""

_STRUCTURAL = (b"dim", b"names", b"levels", b"class", b"row.names", b"tsp", b"units")
"""The attributes that are plain vectors to R, whatever attributes they have themselves."""
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
_TOO_DEEP = (
    f"its lists are nested more than {MOST_NESTING} levels deep, or it holds hundreds of objects. "
    "Save the stock and its indices alone."
)


def objects_in(path: Path) -> Saved:
    """Read an R data file, and flatten each saved object into a list of (name, item) pairs."""
    content = _converted(path)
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


def unpacked(path: Path) -> bytes:
    """Read the bytes of an R data file, however it is compressed."""
    check_size(path)
    with _faults_reported(path):
        with path.open("rb") as file:
            opener = _PACKED.get(file.read(2), open)
        with opener(path, "rb") as file:
            content: bytes = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise InputError(
            f"unpacked, it is over {LARGEST_FILE >> 20} MB. Save the stock alone.", file=path
        )
    return content


def parsed(path: Path) -> Any:
    """Read an R data file as rdata's tree of R's own objects, with nothing converted."""
    import rdata

    content = unpacked(path)
    with _faults_reported(path):
        suffix = ".rda" if content.startswith(b"RD") else ".rds"
        return rdata.parser.parse_data(content, extension=suffix)


def tagged(pair: Any) -> dict[bytes, Any]:
    """Give the items of an R pairlist by name: an object's attributes, or a workspace's objects."""
    items = {}
    while pair is not None and pair.tag is not None:
        items[(pair.tag.referenced_object or pair.tag).value.value] = pair.value[0]
        pair = pair.value[1]
    return items


def _converted(path: Path) -> Any:
    import rdata

    tree = parsed(path)
    with _faults_reported(path):
        for node in _nodes(tree.object):
            _make_structure_plain(node)
            _tell_names_apart(node)
        classes = {
            **rdata.conversion.DEFAULT_CLASS_MAP,
            "FLQuant": _with_units,
            "FLIndices": _named,
            "FLStocks": _named,
        }
        return rdata.conversion.convert(tree, classes)


@contextmanager
def _faults_reported(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong in reading an R file into an error that names the file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except RecursionError:
        raise InputError(_TOO_DEEP, file=path) from None
    except Exception:
        problem = (
            "it is damaged, or holds what cannot be read without R. Save the stock, its indices or "
            "its configuration again, with nothing else."
        )
        raise InputError(problem, file=path) from None


def _with_units(quant: Any, attributes: Any) -> Any:
    return quant.assign_attrs(units=str(np.ravel(attributes.get("units", ""))[0]))


def _named(items: Any, _: Any) -> Any:
    return items


def _nodes(root: Any) -> Iterator[Any]:
    """Yield every object in a parsed file, with those in attributes and in environments."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        yield node
        inside = node.value if isinstance(node.value, list | tuple) else ()
        if node.info.type.name == "ENV":
            inside = (node.value.enclosure, node.value.frame, node.value.hash_table)
        children = (*inside, node.attributes, node.tag)
        waiting += [child for child in children if hasattr(child, "info")]


def _make_structure_plain(node: Any) -> None:
    """Drop the attributes of attributes such as `dim`, which R ignores and rdata cannot convert."""
    for name, attribute in tagged(node.attributes).items():
        if name in _STRUCTURAL and attribute.info.type.name in ("INT", "REAL", "STR"):
            attribute.attributes = None
        elif name == b"dimnames" and attribute.info.type.name == "VEC":
            for labels in attribute.value:
                labels.attributes = None


def _tell_names_apart(node: Any) -> None:
    """Add its place to each name in a list that is blank or repeated, or its item would be lost."""
    if node.info.type.name == "VEC" and (names := tagged(node.attributes).get(b"names")):
        seen = set()
        for place, name in enumerate(names.value, 1):
            if not name.value or name.value in seen:
                name.value = (name.value or b"") + b"_%d" % place
            seen.add(name.value)
