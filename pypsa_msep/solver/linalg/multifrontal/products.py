"""The inner kernels of a front's matrix products, which keep a block of sums in registers.

Eight to twelve registers of sums keep the multipliers busy, and more would not fit. `l` is in tiles, as `dense` stores
it, and the matrix is by columns.
"""

# ruff: noqa: E741
from __future__ import annotations

from typing import Any, NamedTuple

from pypsa_msep.solver.runtime.jit import inlined, internal
from pypsa_msep.solver.runtime.simd import Lanes
from pypsa_msep.solver.runtime.tiles import (
    REGISTER,
    TILE,
    load_repeated,
    load_span,
    load_tile,
    prefetch,
    registers_per_tile,
    repeat_over_span,
    rows_per_span,
    store_tile,
    zero_span,
    zero_tile,
)

SPANS = 3  # in a strip
MAX_STRIP_ROWS = SPANS * REGISTER


class Tiles(NamedTuple):
    """Some consecutive tiles of L, over `depth` consecutive pivots."""

    first: int  # where the first tile holds the first of these pivots
    stride: int
    number: int
    depth: int


@inlined
def pack(l: Lanes, tiles: Tiles, pivot: Lanes, first_pivot: int, packed: Lanes) -> None:
    """These rows of -LD, pivot by pivot."""
    for p in range(tiles.depth):
        times = 0.0 - load_repeated(pivot, first_pivot + p)
        for t in range(tiles.number):
            value = load_tile(l, tiles.first + t * tiles.stride + TILE * p) * times
            store_tile(packed, TILE * (p * tiles.number + t), value)


@inlined
def _add_columns(matrix: Lanes, at: int, side: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store_tile(matrix, at, load_tile(matrix, at) + a)
    store_tile(matrix, at + side, load_tile(matrix, at + side) + b)
    store_tile(matrix, at + 2 * side, load_tile(matrix, at + 2 * side) + c)
    store_tile(matrix, at + 3 * side, load_tile(matrix, at + 3 * side) + d)


@internal
def add_to_columns(matrix: Lanes, at: int, side: int, l: Lanes, tiles: Tiles, packed: Lanes) -> None:
    """Add to four columns of the matrix the product of these tiles with one packed tile.

    As the registers allow, that takes three tiles at once, or one, or half a tile's columns.
    """
    tile, stride, number, depth = tiles
    if registers_per_tile(l) > 2:
        for _ in range(number):
            for c in range(0, TILE, 2):
                a0, a1 = load_tile(matrix, at + c * side), load_tile(matrix, at + (c + 1) * side)
                for p in range(0, TILE * depth, TILE):
                    a = load_tile(l, tile + p)
                    a0, a1 = a0 + a * load_repeated(packed, p + c), a1 + a * load_repeated(packed, p + c + 1)
                store_tile(matrix, at + c * side, a0)
                store_tile(matrix, at + (c + 1) * side, a1)
            at, tile = at + TILE, tile + stride
        return
    triples = number // 3 if registers_per_tile(l) == 1 else 0
    for _ in range(triples):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = zero_tile(l)
        for p in range(0, TILE * depth, TILE):
            a, b, c = load_tile(l, tile + p), load_tile(l, tile + stride + p), load_tile(l, tile + 2 * stride + p)
            times = load_repeated(packed, p)
            a0, b0, c0 = a0 + a * times, b0 + b * times, c0 + c * times
            times = load_repeated(packed, p + 1)
            a1, b1, c1 = a1 + a * times, b1 + b * times, c1 + c * times
            times = load_repeated(packed, p + 2)
            a2, b2, c2 = a2 + a * times, b2 + b * times, c2 + c * times
            times = load_repeated(packed, p + 3)
            a3, b3, c3 = a3 + a * times, b3 + b * times, c3 + c * times
        _add_columns(matrix, at, side, a0, a1, a2, a3)
        _add_columns(matrix, at + TILE, side, b0, b1, b2, b3)
        _add_columns(matrix, at + 2 * TILE, side, c0, c1, c2, c3)
        at, tile = at + 3 * TILE, tile + 3 * stride
    for _ in range(number - 3 * triples):
        a0 = a1 = a2 = a3 = zero_tile(l)
        for p in range(0, TILE * depth, TILE):
            a = load_tile(l, tile + p)
            a0, a1 = a0 + a * load_repeated(packed, p), a1 + a * load_repeated(packed, p + 1)
            a2, a3 = a2 + a * load_repeated(packed, p + 2), a3 + a * load_repeated(packed, p + 3)
        _add_columns(matrix, at, side, a0, a1, a2, a3)
        at, tile = at + TILE, tile + stride


@inlined
def _add_spans(matrix: Lanes, at: int, span: int, a: Any, b: Any, c: Any) -> None:
    store_tile(matrix, at, load_span(matrix, at) + a)
    store_tile(matrix, at + span, load_span(matrix, at + span) + b)
    store_tile(matrix, at + 2 * span, load_span(matrix, at + 2 * span) + c)


@internal
def add_to_strip(matrix: Lanes, at: int, side: int, l: Lanes, tiles: Tiles, packed: Lanes) -> None:
    """Add to a strip of the matrix's rows the product of those rows, packed, with these tiles.

    The strip stays in the first-level cache, and each number of L that streams past is used in all its rows.
    """
    (tile, stride, number, depth), span = tiles, rows_per_span(l)
    for _ in range(number):
        for column in range(TILE):  # the processor does not foresee so long a stride
            for k in range(SPANS + 1):
                prefetch(matrix, at + column * side + min(k * span, SPANS * span - 1))
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = zero_span(l)
        for p in range(depth):
            row, column = SPANS * span * p, tile + TILE * p
            a, b, c = load_span(packed, row), load_span(packed, row + span), load_span(packed, row + 2 * span)
            times = repeat_over_span(l, column)
            a0, b0, c0 = a0 + a * times, b0 + b * times, c0 + c * times
            times = repeat_over_span(l, column + 1)
            a1, b1, c1 = a1 + a * times, b1 + b * times, c1 + c * times
            times = repeat_over_span(l, column + 2)
            a2, b2, c2 = a2 + a * times, b2 + b * times, c2 + c * times
            times = repeat_over_span(l, column + 3)
            a3, b3, c3 = a3 + a * times, b3 + b * times, c3 + c * times
        _add_spans(matrix, at, span, a0, b0, c0)
        _add_spans(matrix, at + side, span, a1, b1, c1)
        _add_spans(matrix, at + 2 * side, span, a2, b2, c2)
        _add_spans(matrix, at + 3 * side, span, a3, b3, c3)
        at, tile = at + TILE * side, tile + stride
