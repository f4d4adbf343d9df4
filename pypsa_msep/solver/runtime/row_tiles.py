"""Vectors of four numbers from consecutive rows of a plain `Lanes` array: four rows of one lane, two of two, or one.

So a pass over the rows fills the registers however few the blocks are. `left` is the number of rows that remain from
`index` on. Where they do not fill a tile, the last one is repeated, since the next may belong to another thread.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pypsa_msep.solver.runtime.simd import Vector, intrinsic
from pypsa_msep.solver.runtime.tiles import TILE, pick

_DOUBLE = ir.DoubleType()


def _width(array: Any) -> int:
    return array.dtype.size // 8 if isinstance(array.dtype, types.Record) else 1


def _access(
    context: Any, builder: Any, array: Any, values: Any, rows: int, whole: Callable[[Any], Any], single: Any
) -> None:
    """Emit `whole` on a pointer to the tile, or else `single` on the index and address of each of its numbers."""
    (data, index, left), width = values, _width(array)
    first = builder.gep(context.make_array(array)(context, builder, data).data, [index])
    fits = builder.icmp_signed(">=", left, left.type(rows)) if rows > 1 else cgutils.true_bit
    with builder.if_else(fits, likely=True) as (then, otherwise):
        with then:
            whole(builder.bitcast(first, ir.VectorType(_DOUBLE, rows * width).as_pointer()))
        with otherwise:
            for row in range(rows):
                is_left = builder.icmp_signed(">", left, left.type(row))
                entry = builder.gep(first, [builder.select(is_left, left.type(row), builder.sub(left, left.type(1)))])
                for lane in range(width):
                    address = builder.gep(builder.bitcast(entry, _DOUBLE.as_pointer()), [left.type(lane)])
                    single(left.type(row * width + lane), address)


@intrinsic
def rows_per_tile(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, TILE // _width(lanes))

    return types.intp(lanes), emit


@intrinsic
def load_rows(typing: Any, lanes: Any, array: Any, index: Any, left: Any) -> Any:
    """A tile laid out as those of `lanes` are. An array of floats gives each row's number to all lanes."""
    rows = TILE // _width(lanes)
    count = rows * _width(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        slot = cgutils.alloca_once(builder, ir.VectorType(_DOUBLE, count))

        def whole(address: Any) -> None:
            builder.store(builder.load(address, align=8), slot)

        def single(place: Any, address: Any) -> None:
            builder.store(builder.insert_element(builder.load(slot), builder.load(address), place), slot)

        _access(context, builder, array, args[1:], rows, whole, single)
        raw = builder.load(slot)
        return cgutils.pack_array(builder, [pick(builder, raw, raw, [k * count // TILE for k in range(TILE)])])

    return Vector(TILE, 1)(lanes, array, types.intp, types.intp), emit


@intrinsic
def store_rows(typing: Any, array: Any, index: Any, left: Any, tile: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = builder.extract_value(args[3], 0)

        def whole(address: Any) -> None:
            builder.store(value, address, align=8)

        def single(place: Any, address: Any) -> None:
            builder.store(builder.extract_element(value, place), address)

        _access(context, builder, array, args[:3], TILE // _width(array), whole, single)

    return types.void(array, types.intp, types.intp, tile), emit


@intrinsic
def once(typing: Any, lanes: Any, left: Any, tile: Any) -> Any:
    """The tile with zeros for its repeated rows, so that it can go into a sum."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.extract_value(args[2], 0)
        row = ir.Constant(ir.VectorType(args[1].type, TILE), [k // _width(lanes) for k in range(TILE)])
        first = builder.insert_element(row, args[1], args[1].type(0))
        is_left = builder.icmp_signed("<", row, pick(builder, first, first, [0] * TILE))
        return cgutils.pack_array(builder, [builder.select(is_left, value, ir.Constant(value.type, None))])

    return tile(lanes, types.intp, tile), emit
