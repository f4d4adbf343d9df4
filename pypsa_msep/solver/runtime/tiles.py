"""Four consecutive entries of a `Lanes` array as one vector, in the array's precision.

Where `simd` spreads a vector over blocks, a tile spreads it over the rows of a dense matrix too. So the registers are
full even with a single block. Where a register is wider still, a span of two tiles fills it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils

from pypsa_msep.solver.runtime.simd import Vector, entry_type, intrinsic

TILE = 4


def _doubles_per_register() -> int:
    """Eight with AVX-512. Else four, as NEON makes up for its narrow registers with their number."""
    try:
        return 8 if binding.get_host_cpu_features().get("avx512f") else 4
    except RuntimeError:  # LLVM cannot tell on this system
        return 4


REGISTER = _doubles_per_register()
Length = Callable[[Any], int]  # in entries, given the type of an array


def pick(builder: Any, one: Any, other: Any, lanes: list[int]) -> Any:
    """These lanes of the two vectors laid end to end."""
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any, doubles: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(ir.DoubleType(), doubles).as_pointer())


def _of_tile(array: Any) -> int:
    return TILE


def _of_span(array: Any) -> int:
    return max(TILE, 8 * REGISTER // array.dtype.size)


def _vector_type(array: Any, rows: Length) -> Vector:
    entry = entry_type(array)
    return Vector(rows(array) * entry.width, entry.parts)


def _loader(rows: Length, is_repeated: bool = False) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        width, parts, count = entry_type(array).width, entry_type(array).parts, rows(array)
        entries = 1 if is_repeated else count

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            raw = builder.load(_address(context, builder, signature, args, entries * parts * width), align=8)
            places = [
                [(row % entries * parts + part) * width + lane for row in range(count) for lane in range(width)]
                for part in range(parts)
            ]
            return cgutils.pack_array(builder, [pick(builder, raw, raw, of_part) for of_part in places])

        return _vector_type(array, rows)(array, index), emit

    return intrinsic(load)


def _zeros(rows: Length) -> Any:
    def zero(typing: Any, array: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.get_constant_null(signature.return_type)

        return _vector_type(array, rows)(array), emit

    return intrinsic(zero)


load_tile, load_span = _loader(_of_tile), _loader(_of_span)
load_repeated, repeat_over_span = _loader(_of_tile, True), _loader(_of_span, True)  # one entry, in every row
zero_tile, zero_span = _zeros(_of_tile), _zeros(_of_span)


@intrinsic
def store_tile(typing: Any, array: Any, index: Any, tile: Any) -> Any:
    """Store a tile or a span."""
    width = entry_type(array).width
    count = tile.width // width
    rows = [(part * count + row) * width for row in range(count) for part in range(tile.parts)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        high, low = (builder.extract_value(args[2], part) for part in (0, tile.parts - 1))
        raw = pick(builder, high, low, [first + lane for first in rows for lane in range(width)])
        builder.store(raw, _address(context, builder, signature, args, tile.width * tile.parts), align=8)

    return types.void(array, index, tile), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for an entry's cache line, which is about to be written."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        number = ir.IntType(32)
        address = builder.bitcast(_address(context, builder, signature, args, 1), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(1), number(3), number(1)])

    return types.void(array, index), emit


def _constant(of_type: Callable[[Any], int]) -> Any:
    """A function of an array's type, so that the compiler drops the branches for other arrays."""

    def constant(typing: Any, array: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return context.get_constant(types.intp, of_type(array))

        return types.intp(array), emit

    return intrinsic(constant)


rows_per_span = _constant(_of_span)
doubles_per_entry = _constant(lambda array: array.dtype.size // 8)
registers_per_tile = _constant(lambda array: entry_type(array).parts * -(-TILE * entry_type(array).width // REGISTER))


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` as a signed integer, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        value = builder.load(builder.gep(data, [context.cast(builder, args[1], index, types.intp)]))
        return context.cast(builder, value, array.dtype, types.intp)

    return types.intp(array, index), emit
