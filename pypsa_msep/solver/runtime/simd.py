"""Arrays of `[entry, lane]`, and an LLVM vector type for numba that holds one entry of all lanes.

The width is part of an array's dtype, so one source compiles for each width, and LLVM maps it to the registers at
hand (AVX2, AVX-512, NEON). So is the precision: a double-double array has a low part beside each value, and arithmetic
that involves one is double-double.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from pypsa_msep.scratch import Scratch
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.runtime import double_double

Lanes: TypeAlias = NDArray[np.void]
CACHE_LINE = 64
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic  # numba's own types keep the typing context


def zeros(length: int, width: int, is_double_double: bool = False, scratch: Scratch | None = None) -> Lanes:
    dtype = np.dtype([(part, np.float64, (width,)) for part in ("lanes", "low")[: 1 + is_double_double]])
    size = length * dtype.itemsize + CACHE_LINE
    raw = scratch.zeros(size) if scratch else np.zeros(size, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + length * dtype.itemsize].view(dtype)


def aligned(array: Lanes) -> Lanes:
    """The array itself, or a copy if it has been through a pickle that moved it off its cache lines."""
    if array.ctypes.data % CACHE_LINE == 0 and array.flags.writeable:
        return array
    copy = zeros(len(array), table(array).shape[1])
    table(copy)[:] = table(array)
    return copy


def table(array: Lanes) -> Floats:
    """View the array as floats, `[entry, lane]`."""
    return array["lanes"]


class Vector(types.Type):
    def __init__(self, width: int, parts: int) -> None:
        self.width, self.parts = width, parts
        super().__init__(name=f"Vector{width}x{parts}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.ArrayType(_part_type(vector), vector.parts))


def _part_type(vector: Vector) -> Any:
    return ir.VectorType(ir.DoubleType(), vector.width)


def entry_type(array: Any) -> Vector:
    parts = len(array.dtype.fields)
    return Vector(array.dtype.size // 8 // parts, parts)


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Return the address of each part of `args[0][args[1]]`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    # LLVM unrolls no loop that holds assembly, even none. The kernels' loops are short, and unrolled they mispredict.
    nothing = ir.InlineAsm(ir.FunctionType(index.type, [index.type]), "", "=r,0")
    entry = builder.gep(data, [builder.call(nothing, [index], attrs=("readnone", "nounwind"))])
    vector = entry_type(signature.args[0])
    first = builder.bitcast(entry, _part_type(vector).as_pointer())
    return [builder.gep(first, [ir.IntType(32)(part)]) for part in range(vector.parts)]


def _parts(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> list[Any]:
    """A number or vector as the parts of a `wanted` vector."""
    zero = ir.Constant(_part_type(wanted), None)
    if isinstance(given, Vector):
        return [builder.extract_value(value, part) if part < given.parts else zero for part in range(wanted.parts)]
    scalar, high = context.cast(builder, value, given, types.float64), zero
    for lane in range(wanted.width):
        high = builder.insert_element(high, scalar, ir.IntType(32)(lane))
    return [high, zero][: wanted.parts]


def _select(builder: Any, left: Any, right: Any, a: Any, b: Any) -> list[Any]:
    """`a` where `left` is above `right`, else `b`."""
    above = builder.fcmp_ordered(">", left, right)
    return [builder.select(above, *pair) for pair in zip(a, b, strict=True)]


def _arithmetic(name: str, precise: Callable[..., Any]) -> Callable[[Any, Any, Any], Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return precise(builder, a, b) if len(a) == 2 else [getattr(builder, name)(a[0], b[0], flags=["contract"])]

    return emit


_add = _arithmetic("fadd", double_double.add)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args)
        return cgutils.pack_array(builder, [builder.load(address, align=8) for address in addresses])

    return entry_type(array)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        parts = _parts(context, builder, args[2], value, entry_type(array))
        for part, address in zip(parts, _addresses(context, builder, signature, args), strict=True):
            builder.store(part, address, align=8)

    return types.void(array, index, value), emit


@intrinsic
def add_to(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        addresses = _addresses(context, builder, signature, args)
        before = [builder.load(address, align=8) for address in addresses]
        after = _add(builder, before, _parts(context, builder, args[2], value, entry_type(array)))
        for part, address in zip(after, addresses, strict=True):
            builder.store(part, address, align=8)

    return types.void(array, index, value), emit


@intrinsic
def like(typing: Any, array: Any, value: Any) -> Any:
    """A number or vector in the precision of the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, _parts(context, builder, args[1], value, signature.return_type))

    return entry_type(array)(array, value), emit


def larger(a: Any, b: Any) -> Any:
    """The larger value in each lane."""
    return np.maximum(a, b)


def where_positive(test: Any, value: Any) -> Any:
    """`value` where `test` is positive, else zero, even if `value` is NaN there."""
    return np.where(test > 0, value, 0.0)


def _where_positive(builder: Any, test: Any, value: Any) -> Any:
    zero = ir.Constant(test[0].type, None)
    return _select(builder, test[0], zero, value, [zero] * len(value))


def _define(function: Callable[..., Any], instruction: Callable[[Any, Any, Any], Any]) -> None:
    """Give compiled code `function` for two vectors, or for a vector and a number, in the higher precision."""

    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda a, b: max((v for v in (a, b) if isinstance(v, Vector)), key=lambda v: v.parts, default=None)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (
            _parts(context, builder, *pair, signature.return_type) for pair in zip(args, signature.args, strict=True)
        )
        return cgutils.pack_array(builder, instruction(builder, *operands))

    for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *pair)(emit)


_define(operator.add, _add)
_define(operator.sub, _arithmetic("fsub", double_double.subtract))
_define(operator.mul, _arithmetic("fmul", double_double.multiply))
_define(operator.truediv, _arithmetic("fdiv", double_double.divide))
_define(larger, lambda builder, a, b: _select(builder, a[0], b[0], a, b))
_define(where_positive, _where_positive)


@intrinsic
def size(typing: Any, value: Any) -> Any:
    """The absolute value in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = _parts(context, builder, args[0], value, value)
        negated = [builder.fneg(part) for part in parts]
        return cgutils.pack_array(builder, _select(builder, negated[0], parts[0], negated, parts))

    return value(value), emit
