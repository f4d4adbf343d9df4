"""Four consecutive entries of a `Lanes` array as one vector, in the array's precision.

Where `simd` spreads a vector over stages, a tile spreads it over the rows of a dense matrix too. So the registers are
full even with a single stage.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pypsa_msep.solver.linalg.simd import Vector, entry_type, intrinsic

TILE = 4


def pick(builder: Any, one: Any, other: Any, lanes: list[int]) -> Any:
    """These lanes of the two vectors laid end to end."""
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any, doubles: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [index]), ir.VectorType(ir.DoubleType(), doubles).as_pointer())


def _tile_type(array: Any) -> Vector:
    entry = entry_type(array)
    return Vector(TILE * entry.width, entry.parts)


def _loader(entries: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        width, parts = entry_type(array).width, entry_type(array).parts

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            raw = builder.load(_address(context, builder, signature, args, entries * parts * width), align=8)
            places = [
                [(row % entries * parts + part) * width + lane for row in range(TILE) for lane in range(width)]
                for part in range(parts)
            ]
            return cgutils.pack_array(builder, [pick(builder, raw, raw, of_part) for of_part in places])

        return _tile_type(array)(array, index), emit

    return intrinsic(load)


load_tile = _loader(TILE)
load_repeated = _loader(1)  # one entry, in every row


@intrinsic
def store_tile(typing: Any, array: Any, index: Any, tile: Any) -> Any:
    width = tile.width // TILE
    rows = [(part * TILE + row) * width for row in range(TILE) for part in range(tile.parts)]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        high, low = (builder.extract_value(args[2], part) for part in (0, tile.parts - 1))
        raw = pick(builder, high, low, [first + lane for first in rows for lane in range(width)])
        builder.store(raw, _address(context, builder, signature, args, tile.width * tile.parts), align=8)

    return types.void(array, index, tile), emit


@intrinsic
def zero_tile(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant_null(signature.return_type)

    return _tile_type(array)(array), emit


@intrinsic
def doubles_per_entry(typing: Any, array: Any) -> Any:
    """A constant, so that the compiler drops the branches for other arrays."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, array.dtype.size // 8)

    return types.intp(array), emit


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` as a signed integer, without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        value = builder.load(builder.gep(data, [context.cast(builder, args[1], index, types.intp)]))
        return context.cast(builder, value, array.dtype, types.intp)

    return types.intp(array, index), emit


@intrinsic
def count_bits(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return word(word), emit
