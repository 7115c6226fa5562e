"""Eight numbers that compiled code treats as one, so that eight small problems are solved by the same instructions.

numba vectorises long loops, but will not keep a running sum of eight numbers in registers. These few operations
hand LLVM its own vector type, which it maps to whatever the processor has. Arrays must be contiguous, positions
count from the start of the flattened array, and nothing checks bounds.

They earn their place: a whole fit of 2,000 sites takes 1.8 times as long with plain numba loops instead.

numba does not notice a change here when it reads its cache: delete `__pycache__` after editing this file.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_operation: Callable[..., Callable[..., Any]] = intrinsic
"""Callers leave out an intrinsic's first argument, which a type checker cannot know."""


class _Lanes(types.Type):
    pass


_LANES = _Lanes("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, position: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [position])


def _pack(builder: Any, numbers: list[Any]) -> Any:
    vector = _VECTOR(ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), vectors)


@_operation
def load(_: Any, array: Any, position: Any) -> Any:
    """array[position : position + LANES]"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _LANES(array, types.intp), emit


@_operation
def store(_: Any, array: Any, position: Any, lanes: Any) -> Any:
    """array[position : position + LANES] = lanes"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, *values[:2])
        builder.store(values[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return types.void(array, types.intp, lanes), emit


@_operation
def gather(_: Any, array: Any, index: Any, position: Any, step: Any) -> Any:
    """array[index[position :: step][:LANES]], for an index of unsigned 32-bit integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, wide = _address(context, builder, index, *values[1:3]), values[3].type
        steps = [builder.mul(values[3], wide(lane)) for lane in range(LANES)]
        places = [builder.zext(builder.load(builder.gep(first, [offset])), wide) for offset in steps]
        return _pack(builder, [builder.load(_address(context, builder, array, values[0], at)) for at in places])

    return _LANES(array, index, types.intp, types.intp), emit


@_operation
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, values: _pack(builder, [values[0]] * LANES)


@_operation
def times(_: Any, a: Any, b: Any) -> Any:
    """a * b"""
    return _LANES(a, b), lambda context, builder, signature, values: builder.fmul(*values)


@_operation
def less_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total - a * b"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fmuladd", builder.fneg(values[1]), values[2], values[0])

    return _LANES(total, a, b), emit


@_operation
def inverse_root(_: Any, a: Any) -> Any:
    """1 / sqrt(a)"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fdiv(_VECTOR([1.0] * LANES), _call(builder, "sqrt", values[0]))

    return _LANES(a), emit
