"""Variables that take a new value at each import, such as a scratch folder or a starting time.

They are no settings. A worker must keep its own, and a later run is not expected to have the same.
"""

import ast
from collections.abc import Iterator
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path

_NEW_EACH_TIME = frozenset(
    {"mkdtemp", "mkstemp", "mktemp", "TemporaryDirectory", "NamedTemporaryFile", "token_hex"}
    | {"getpid", "current_process", "gethostname", "uuid1", "uuid4"}
    | {"time", "time_ns", "perf_counter", "monotonic", "strftime", "now", "utcnow"}
)


def per_process_variables(file: str) -> frozenset[str]:
    """Those of a module and of its classes, with any that are worked out from them."""
    try:
        return _in_source(Path(file).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return frozenset()


@lru_cache(maxsize=256)
def _in_source(source: bytes) -> frozenset[str]:
    found: set[str] = set()
    for targets, value in _assignments(ast.parse(decode_source(source))):
        called = (own.func for own in ast.walk(value) if isinstance(own, ast.Call))
        functions = {getattr(own, "attr", None) or getattr(own, "id", None) for own in called}
        if functions & _NEW_EACH_TIME or _names(value, ast.Load) & found:
            found.update(*(_names(target, ast.Store) for target in targets))
    return frozenset(found)


def _assignments(node: ast.AST) -> Iterator[tuple[list[ast.expr], ast.expr]]:
    for own in ast.iter_child_nodes(node):
        if isinstance(own, ast.Assign):
            yield own.targets, own.value
        elif isinstance(own, ast.AnnAssign) and own.value:
            yield [own.target], own.value
        elif not isinstance(own, ast.FunctionDef | ast.expr):
            yield from _assignments(own)


def _names(node: ast.AST, use: type[ast.expr_context]) -> set[str]:
    return {own.id for own in ast.walk(node) if isinstance(own, ast.Name) and type(own.ctx) is use}
