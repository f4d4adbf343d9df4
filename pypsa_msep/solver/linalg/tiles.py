"""Four consecutive entries of a single-lane array as one vector, in the array's precision.

Where `simd` spreads a vector over stages, these spread it over the rows of one stage's dense matrix.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pypsa_msep.solver.linalg.simd import Vector, intrinsic

TILE = 4


def pick(builder: Any, one: Any, other: Any, lanes: list[int]) -> Any:
    """These lanes of the two vectors laid end to end."""
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any, doubles: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(ir.DoubleType(), doubles).as_pointer())


def _loader(entries: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        parts = len(array.dtype.fields)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            raw = builder.load(_address(context, builder, signature, args, entries * parts), align=8)
            lanes = [[lane % entries * parts + part for lane in range(TILE)] for part in range(parts)]
            return cgutils.pack_array(builder, [pick(builder, raw, raw, of_part) for of_part in lanes])

        return Vector(TILE, parts)(array, index), emit

    return intrinsic(load)


load_tile = _loader(TILE)
load_repeated = _loader(1)  # one entry, in every lane


@intrinsic
def store_tile(typing: Any, array: Any, index: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        high, low = (builder.extract_value(args[2], part) for part in (0, tile.parts - 1))
        raw = pick(builder, high, low, [part * TILE + lane for lane in range(TILE) for part in range(tile.parts)])
        builder.store(raw, _address(context, builder, signature, args, TILE * tile.parts), align=8)

    return types.void(array, index, tile), emit


@intrinsic
def zero_tile(typing: Any, array: Any) -> Any:
    tile = Vector(TILE, len(array.dtype.fields))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant_null(tile)

    return tile(array), emit


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` as a signed integer, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        value = builder.load(builder.gep(data, [context.cast(builder, args[1], index, types.intp)]))
        return context.cast(builder, value, array.dtype, types.intp)

    return types.intp(array, index), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for an entry's cache line. The index may be out of bounds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, args, 1), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        hints = [cgutils.int32_t(hint) for hint in (0, 2, 1)]  # to be read, into the second-level cache, as data
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *hints])

    return types.void(array, index), emit


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return word(word), emit
