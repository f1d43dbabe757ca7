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
    """Name the variables of a module and its classes that take a new value at each import.

    Any that are worked out from those count too.
    """
    try:
        return _in_source(Path(file).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return frozenset()


@lru_cache(maxsize=256)
def _in_source(source: bytes) -> frozenset[str]:
    variables: set[str] = set()
    for targets, value in _assignments(ast.parse(decode_source(source))):
        called = (node.func for node in ast.walk(value) if isinstance(node, ast.Call))
        functions = {getattr(node, "attr", None) or getattr(node, "id", None) for node in called}
        if functions & _NEW_EACH_TIME or _names(value, ast.Load) & variables:
            variables.update(*(_names(target, ast.Store) for target in targets))
    return frozenset(variables)


def _assignments(node: ast.AST) -> Iterator[tuple[list[ast.expr], ast.expr]]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Assign):
            yield child.targets, child.value
        elif isinstance(child, ast.AnnAssign) and child.value:
            yield [child.target], child.value
        elif not isinstance(child, ast.FunctionDef | ast.expr):
            yield from _assignments(child)


def _names(node: ast.AST, use: type[ast.expr_context]) -> set[str]:
    return {
        inner.id
        for inner in ast.walk(node)
        if isinstance(inner, ast.Name) and type(inner.ctx) is use
    }
