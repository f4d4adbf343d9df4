"""Arrays of `[entry, lane]`, and an LLVM vector type for numba that holds one entry of all lanes.

The width is part of an array's dtype, so one source compiles for each width, and LLVM maps it to the registers at
hand (AVX2, AVX-512, NEON). Numba's cache does not watch this file: touch the kernels' files after changing it.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from pypsa_msep.solver.problem import Floats

Lanes: TypeAlias = NDArray[np.void]
CACHE_LINE = 64


def zeros(length: int, width: int) -> Lanes:
    dtype = np.dtype([("lanes", np.float64, (width,))])
    raw = np.zeros(length * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + length * dtype.itemsize].view(dtype)


def table(array: Lanes) -> Floats:
    """The same memory as floats, `[entry, lane]`."""
    return array["lanes"]


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.DoubleType(), vector.width))


def _entry_type(array: Any) -> Vector:
    return Vector(array.dtype.size // 8)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    first = builder.bitcast(data, ir.DoubleType().as_pointer())
    vector = _entry_type(signature.args[0])
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    entry = builder.gep(first, [builder.mul(index, index.type(vector.width))])
    return builder.bitcast(entry, context.get_value_type(vector).as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    scalar = context.cast(builder, value, given, types.float64)
    result = ir.Constant(context.get_value_type(vector), ir.Undefined)
    for lane in range(vector.width):
        result = builder.insert_element(result, scalar, ir.IntType(32)(lane))
    return result


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _entry_type(array)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        vector = _broadcast(context, builder, args[2], value, _entry_type(array))
        builder.store(vector, _address(context, builder, signature, args), align=8)

    return types.void(array, index, value), emit


@intrinsic
def add_to(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(builder.fadd(builder.load(address, align=8), args[2], flags=["contract"]), address, align=8)

    return types.void(array, index, value), emit


@intrinsic
def zero_like(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _entry_type(array)(array), emit


@intrinsic
def where_positive(typing: Any, test: Any, value: Any) -> Any:
    """`value` where `test` is positive, else zero, even if `value` is NaN there."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.Constant(args[0].type, None)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[1], zero)

    return value(test, value), emit


def larger(a: Any, b: Any) -> Any:
    """The larger value in each lane."""
    return np.maximum(a, b)


def _define(function: Callable[..., Any], instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Give compiled code `function` for two vectors, or for a vector and a number."""

    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda a, b: next((given for given in (a, b) if isinstance(given, Vector)), None)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return instruction(builder, *(_broadcast(context, builder, *pair, signature.return_type) for pair in pairs))

    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pair)(emit)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(larger, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def size(typing: Any, value: Any) -> Any:
    """The absolute value in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        negated = builder.fneg(args[0])
        return builder.select(builder.fcmp_ordered(">", negated, args[0]), negated, args[0])

    return value(value), emit
