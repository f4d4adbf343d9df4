"""The dense part of a front: LDL' of its pivots, the update of its further rows, and the triangular solves.

A front's columns of L are stored in tiles of four rows, each tile pivot by pivot. That is the packing which a matrix
product needs, and the solves read it in one stream. Tiles on the diagonal hold zeros on and above it.
"""

# ruff: noqa: E741
from __future__ import annotations

from typing import Any

from pypsa_msep.solver.linalg.jit import inlined, internal
from pypsa_msep.solver.linalg.simd import Lanes, load, size, store, where_positive
from pypsa_msep.solver.linalg.tiles import TILE, doubles_per_entry, load_repeated, load_tile, store_tile, zero_tile
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.settings import CACHE_BLOCK, NEGLIGIBLE_FILL

Front = Any  # a record of `fronts.FRONT`


@inlined
def signed_pivot(diagonal: Any, regularisation: float) -> Any:
    """The pivot's sign is known; rounding alone can flip it."""
    return (size(diagonal) + abs(regularisation)) * (1.0 if regularisation > 0 else -1.0)


@inlined
def flushed(value: Any) -> Any:
    return where_positive(size(value) - NEGLIGIBLE_FILL, value)


@inlined
def _add_columns(matrix: Lanes, at: int, side: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store_tile(matrix, at, load_tile(matrix, at) + a)
    store_tile(matrix, at + side, load_tile(matrix, at + side) + b)
    store_tile(matrix, at + 2 * side, load_tile(matrix, at + 2 * side) + c)
    store_tile(matrix, at + 3 * side, load_tile(matrix, at + 3 * side) + d)


@internal
def _add_product(
    matrix: Lanes, at: int, side: int, l: Lanes, tile: int, stride: int, tiles: int, depth: int, scaled: Lanes
) -> None:
    """Add to four columns of the matrix the product of some tiles of L with `scaled`, over `depth` pivots.

    Eight to twelve registers of sums keep the multipliers busy, and more would not fit. That is three tiles at once
    for one stage, one tile for two, and half a tile's columns for four.
    """
    if doubles_per_entry(l) > 2:
        for _ in range(tiles):
            for c in range(0, TILE, 2):
                a0, a1 = load_tile(matrix, at + c * side), load_tile(matrix, at + (c + 1) * side)
                for p in range(0, TILE * depth, TILE):
                    a = load_tile(l, tile + p)
                    a0, a1 = a0 + a * load_repeated(scaled, p + c), a1 + a * load_repeated(scaled, p + c + 1)
                store_tile(matrix, at + c * side, a0)
                store_tile(matrix, at + (c + 1) * side, a1)
            at, tile = at + TILE, tile + stride
        return
    triples = tiles // 3 if doubles_per_entry(l) == 1 else 0
    for _ in range(triples):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = zero_tile(l)
        for p in range(0, TILE * depth, TILE):
            a, b, c = load_tile(l, tile + p), load_tile(l, tile + stride + p), load_tile(l, tile + 2 * stride + p)
            times = load_repeated(scaled, p)
            a0, b0, c0 = a0 + a * times, b0 + b * times, c0 + c * times
            times = load_repeated(scaled, p + 1)
            a1, b1, c1 = a1 + a * times, b1 + b * times, c1 + c * times
            times = load_repeated(scaled, p + 2)
            a2, b2, c2 = a2 + a * times, b2 + b * times, c2 + c * times
            times = load_repeated(scaled, p + 3)
            a3, b3, c3 = a3 + a * times, b3 + b * times, c3 + c * times
        _add_columns(matrix, at, side, a0, a1, a2, a3)
        _add_columns(matrix, at + TILE, side, b0, b1, b2, b3)
        _add_columns(matrix, at + 2 * TILE, side, c0, c1, c2, c3)
        at, tile = at + 3 * TILE, tile + 3 * stride
    for _ in range(tiles - 3 * triples):
        a0 = a1 = a2 = a3 = zero_tile(l)
        for p in range(0, TILE * depth, TILE):
            a = load_tile(l, tile + p)
            a0, a1 = a0 + a * load_repeated(scaled, p), a1 + a * load_repeated(scaled, p + 1)
            a2, a3 = a2 + a * load_repeated(scaled, p + 2), a3 + a * load_repeated(scaled, p + 3)
        _add_columns(matrix, at, side, a0, a1, a2, a3)
        at, tile = at + TILE, tile + stride


@inlined
def _scale(l: Lanes, tile: int, pivot: Lanes, first: int, depth: int, scaled: Lanes) -> None:
    """One tile of -LD."""
    for p in range(depth):
        store_tile(scaled, TILE * p, load_tile(l, tile + TILE * p) * (0.0 - load_repeated(pivot, first + p)))


@inlined
def _count_tiles(front: Front) -> tuple[int, int]:
    """Of the pivots, and of all rows."""
    own = (front.row_local - front.pivot_local) // TILE
    return own, own + (front.rows + TILE - 1) // TILE


@internal
def eliminate_pivots(front: Front, matrix: Lanes, regularisation: Floats, l: Lanes, pivot: Lanes, work: Lanes) -> None:
    """Left-looking, four columns at a time. What is left in the further rows is the update for the parent."""
    side, count, first, stride = front.side, front.pivots, front.first_pivot, TILE * front.pivots
    origin, (own, tiles) = front.offset + front.pivot_local * (side + 1), _count_tiles(front)
    for t in range(own):
        corner, tile, done = origin + TILE * t * (side + 1), front.l_offset + t * stride, TILE * t
        if t:
            _scale(l, tile, pivot, first, done, work)
            _add_product(matrix, corner, side, l, tile, stride, tiles - t, done, work)
        width = min(TILE, count - done)
        for c in range(width):
            column, out = corner + c * side, tile + TILE * (done + c)
            store(pivot, first + done + c, signed_pivot(load(matrix, column + c), regularisation[first + done + c]))
            inverse = 1.0 / load_repeated(pivot, first + done + c)
            for i in range(tiles - t):
                value = flushed(load_tile(matrix, column + TILE * i) * inverse)
                store_tile(l, out + i * stride, value)
                for later in range(c + 1, width):
                    at = corner + later * side + TILE * i
                    store_tile(matrix, at, load_tile(matrix, at) - value * load_repeated(matrix, column + later))
            for i in range(c + 1):
                store(l, out + i, 0.0)

    if count:
        step = 3 * max(CACHE_BLOCK // (3 * stride * doubles_per_entry(l)), 4)
        for end in range(tiles, own, -step):
            for t in range(own, end):
                top = max(t, end - step)
                _scale(l, front.l_offset + t * stride, pivot, first, count, work)
                at = origin + TILE * (t * side + top)
                _add_product(matrix, at, side, l, front.l_offset + top * stride, stride, end - top, count, work)


@internal
def solve_forward(front: Front, l: Lanes, vector: Lanes, at: int) -> None:
    """In the front's own right-hand side, whose pivots begin at `at`."""
    count, (own, tiles) = front.pivots, _count_tiles(front)
    for t in range(tiles):
        tile, depth = front.l_offset + t * TILE * count, min(TILE * t, count)
        even, odd = load_tile(vector, at + TILE * t), zero_tile(l)
        for p in range(depth):
            even, odd = odd - load_tile(l, tile + TILE * p) * load_repeated(vector, at + p), even
        total = even + odd
        store_tile(vector, at + TILE * t, total)
        for p in range(depth, min(depth + TILE - 1, count) if t < own else depth):
            total = total - load_tile(l, tile + TILE * p) * load_repeated(vector, at + p)
            store_tile(vector, at + TILE * t, total)


@internal
def solve_backward(front: Front, l: Lanes, pivot: Lanes, rhs: Lanes, vector: Lanes, sums: Lanes) -> None:
    """Solve for the pivots, in `rhs` and in `vector`, which holds the further rows by local index and else zeros."""
    count, first, at, (own, tiles) = front.pivots, front.first_pivot, front.pivot_local, _count_tiles(front)
    for p in range(count):
        store_tile(sums, TILE * p, zero_tile(l))
    for step in range(tiles):
        t = own + step if own + step < tiles else tiles - 1 - step
        tile, depth = front.l_offset + t * TILE * count, min(TILE * t, count)
        for p in range(min(depth + TILE, count) - 1, depth - 1, -1):
            own_tile = load_tile(l, tile + TILE * p) * load_tile(vector, at + TILE * t)
            store_tile(sums, TILE * p, load_tile(sums, TILE * p) + own_tile)
            total = (load(sums, TILE * p) + load(sums, TILE * p + 1)) + (
                load(sums, TILE * p + 2) + load(sums, TILE * p + 3)
            )
            solved = load(rhs, first + p) / load(pivot, first + p) - total
            store(rhs, first + p, solved)
            store(vector, at + p, solved)
        known = load_tile(vector, at + TILE * t)
        for p in range(0, TILE * depth, TILE):
            store_tile(sums, p, load_tile(sums, p) + load_tile(l, tile + p) * known)
