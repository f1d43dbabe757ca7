"""Teaches numba a number that holds one value for each of several replicates.

The processor works on all its lanes in one instruction. Compiled code can then be written as if for
one replicate, with `a[i, j] * b[j]`, and a replicate's result does not depend on its lane.

numba notices a change only in the file of the function that it has cached. After changing this one,
delete the `__pycache__` beside it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import make_array, populate_array

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)
"""Lets a product and a sum be one instruction. Nothing is reordered, and NaN stays NaN."""


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _define(function: Callable[..., Any], arguments: int, build: Callable[..., Any]) -> None:
    """Let compiled code apply a function to lanes. `build` writes its LLVM instructions."""

    def typer(_: Any) -> Callable[..., Any]:
        def result(*given: Any) -> Any:
            return _LANES if all(kind == _LANES for kind in given) else None

        return (lambda a: result(a), lambda a, b: result(a, b))[arguments - 1]

    type_callable(function)(typer)
    lower_builtin(function, *[_LANES] * arguments)(
        lambda context, builder, signature, values: build(builder, *values)
    )


def square_root(value: Any) -> Any:
    """The square root in each lane, which is NaN for a negative value. For compiled code only."""
    raise TypeError("it can be called only from compiled code")


def _build_square_root(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
    return builder.call(root, [value])


for _operation in (operator.add, operator.iadd):
    _define(_operation, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
for _operation in (operator.sub, operator.isub):
    _define(_operation, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
for _operation in (operator.mul, operator.imul):
    _define(_operation, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_define(square_root, 1, _build_square_root)


@intrinsic
def in_every_lane(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            vector = builder.insert_element(vector, values[0], ir.IntType(32)(lane))
        return vector

    return _LANES(types.float64), build


@intrinsic
def where_known(_: Any, probe: Any, value: Any, otherwise: Any) -> Any:
    """`value` in the lanes in which `probe` is not NaN, and `otherwise` in the rest."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("ord", values[0], values[0]), *values[1:])

    return _LANES(_LANES, _LANES, _LANES), build


class _Unchecked(types.Array):  # type: ignore[misc]
    """An array whose indices never count from its end, which spares a test at every use."""

    def __init__(self, dtype: Any, dimensions: int) -> None:
        name = f"unchecked({dtype}, {dimensions}d)"
        super().__init__(dtype, dimensions, "C", name=name, aligned=False)


register_model(_Unchecked)(models.ArrayModel)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, index = signature.args[:2]
    places = cgutils.unpack_tuple(builder, values[1]) if kind.ndim > 1 else [values[1]]
    assert all(one.bitwidth == 64 for one in (index if kind.ndim > 1 else [index]))
    array = make_array(kind)(context, builder, values[0])
    return cgutils.get_item_pointer(context, builder, kind, array, places, wraparound=False)


for _index in (types.Integer, types.BaseTuple):
    lower_builtin(operator.getitem, _Unchecked, _index)(
        lambda context, builder, *call: builder.load(_address(context, builder, *call), align=8)
    )

    @lower_builtin(operator.setitem, _Unchecked, _index, types.Any)
    def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()


@intrinsic
def unchecked(_: Any, array: Any) -> Any:
    """View a C-ordered array of places as one that takes no negative index."""
    return _Unchecked(array.dtype, array.ndim)(array), lambda *call: call[-1][0]


@intrinsic
def as_lanes(_: Any, array: Any) -> Any:
    """View a C-ordered array of floats as one of lanes, with a last axis `LANES` times shorter."""
    viewed = _Unchecked(_LANES, array.ndim)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = make_array(array)(context, builder, values[0])
        *shape, last = cgutils.unpack_tuple(builder, floats.shape)
        size = last.type(8 * LANES)
        view = populate_array(
            make_array(viewed)(context, builder),
            data=builder.bitcast(floats.data, _VECTOR.as_pointer()),
            shape=[*shape, builder.udiv(last, last.type(LANES))],
            strides=[*cgutils.unpack_tuple(builder, floats.strides)[:-1], size],
            itemsize=size,
            meminfo=None,
        )
        return view._getvalue()

    return viewed(array), build
