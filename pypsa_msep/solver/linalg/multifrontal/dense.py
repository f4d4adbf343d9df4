"""The dense part of a front: LDL' of its pivots, the update of its further rows, and the triangular solves.

A front's columns of L are stored in tiles of four rows, each tile pivot by pivot. That is the packing which a matrix
product needs, and the solves read it in one stream. Tiles on the diagonal hold zeros on and above it.
"""

# ruff: noqa: E741
from __future__ import annotations

from typing import Any

from pypsa_msep.solver.linalg.interface import KKTMatrix
from pypsa_msep.solver.linalg.multifrontal.products import (
    MAX_STRIP_ROWS,
    SPANS,
    Tiles,
    add_to_columns,
    add_to_strip,
    pack,
)
from pypsa_msep.solver.linalg.pivots import flushed, signed_pivot
from pypsa_msep.solver.runtime.jit import inlined, internal
from pypsa_msep.solver.runtime.simd import Lanes, load, size, store
from pypsa_msep.solver.runtime.tiles import (
    TILE,
    doubles_per_entry,
    load_repeated,
    load_tile,
    registers_per_tile,
    rows_per_span,
    store_tile,
    zero_tile,
)
from pypsa_msep.solver.settings import CACHE_BLOCK, STRIP

Front = Any  # a record of `fronts.FRONT`


@inlined
def _count_tiles(front: Front, rows: int) -> tuple[int, int]:
    """Count the tiles of the pivots, and those together with the tiles of so many further rows."""
    own = (front.row_local - front.pivot_local) // TILE
    return own, own + (rows + TILE - 1) // TILE


@inlined
def rhs_offset(front: Front) -> int:
    return front.offset + front.side * front.side


@inlined
def terms_offset(front: Front) -> int:
    return rhs_offset(front) + front.side


@inlined
def _tiles(front: Front, first: int, end: int, first_pivot: int, end_pivot: int) -> Tiles:
    stride = TILE * front.pivots
    return Tiles(first * stride + TILE * first_pivot, stride, end - first, end_pivot - first_pivot)


@inlined
def _corner(front: Front, row: int, column: int) -> int:
    """Where these tiles of rows and of columns meet in the matrix."""
    return front.offset + front.pivot_local * (front.side + 1) + TILE * (column * front.side + row)


@internal
def _update_columns(
    front: Front, column: int, top: int, end: int, depth: int, matrix: Lanes, l: Lanes, pivot: Lanes, work: Lanes
) -> None:
    """Take the first `depth` pivots' part off one tile of columns, in the tiles of rows from `top` to `end`."""
    pack(l, _tiles(front, column, column + 1, 0, depth), pivot, front.first_pivot, work)
    add_to_columns(matrix, _corner(front, top, column), front.side, l, _tiles(front, top, end, 0, depth), work)


@inlined
def _update_further_rows(front: Front, matrix: Lanes, l: Lanes, pivot: Lanes, work: Lanes) -> None:
    """Block of rows by block of rows. Where the registers allow, its part left of the diagonal goes as a strip."""
    count, (own, tiles) = front.pivots, _count_tiles(front, front.rows)
    in_strips = registers_per_tile(l) == 1
    if in_strips:
        height = SPANS * rows_per_span(l) // TILE
    else:
        height = max(CACHE_BLOCK // (TILE * count * doubles_per_entry(l)), 12)
    for end in range(tiles, own, -height):
        top = max(end - height, own)
        for column in range(top if in_strips else own, end):
            _update_columns(front, column, max(column, top), end, count, matrix, l, pivot, work)
        if in_strips and top > own:
            passes = (count + STRIP - 1) // STRIP
            for k in range(passes):
                first, stop = count * k // passes, count * (k + 1) // passes
                pack(l, _tiles(front, top, end, first, stop), pivot, front.first_pivot + first, work)
                left = _tiles(front, own, top, first, stop)
                add_to_strip(matrix, _corner(front, top, own), front.side, l, left, work)


def work_entries(side: int) -> int:
    """What `eliminate_pivots` and `solve_backward` need for fronts up to this side."""
    return max(TILE * side, MAX_STRIP_ROWS * STRIP)


@internal
def eliminate_pivots(front: Front, matrix: Lanes, kkt: KKTMatrix, l: Lanes, pivot: Lanes, work: Lanes) -> None:
    """Left-looking, four columns at a time, into the start of `l`. The further rows become the parent's update."""
    side, count, first, stride = front.side, front.pivots, front.first_pivot, TILE * front.pivots
    own, tiles = _count_tiles(front, front.rows)
    for t in range(own):
        corner, tile, done = _corner(front, t, t), t * stride, TILE * t
        terms = terms_offset(front) + front.pivot_local + done
        if t:
            _update_columns(front, t, t, tiles, done, matrix, l, pivot, work)
        width = min(TILE, count - done)
        for c in range(width):
            column, out = corner + c * side, tile + TILE * (done + c)
            node, rounding = first + done + c, kkt.rounding * load(matrix, terms + c)
            store(pivot, node, signed_pivot(load(matrix, column + c), kkt.regularisation[node], rounding))
            inverse = 1.0 / load_repeated(pivot, node)
            for i in range(tiles - t):
                entry = load_tile(matrix, column + TILE * i)
                value = flushed(entry * inverse)
                store_tile(matrix, terms + TILE * i, load_tile(matrix, terms + TILE * i) + size(value * entry))
                store_tile(l, out + i * stride, value)
                for later in range(c + 1, width):
                    at = corner + later * side + TILE * i
                    store_tile(matrix, at, load_tile(matrix, at) - value * load_repeated(matrix, column + later))
            for i in range(c + 1):
                store(l, out + i, 0.0)

    if count:
        _update_further_rows(front, matrix, l, pivot, work)


@internal
def keep_own_rows(front: Front, panel: Lanes, l: Lanes) -> None:
    """Copy the front's columns into L, but for the tiles that hold only linked rows."""
    for at in range(0, TILE * front.pivots * _count_tiles(front, front.own_rows)[1], TILE):
        store_tile(l, front.l_offset + at, load_tile(panel, at))


@internal
def solve_forward(front: Front, l: Lanes, offset: int, rows: int, vector: Lanes) -> None:
    """In the front's own right-hand side, with the columns at `offset` and so many of their further rows."""
    count, at, (own, tiles) = front.pivots, rhs_offset(front) + front.pivot_local, _count_tiles(front, rows)
    for t in range(tiles):
        tile, depth = offset + t * TILE * count, min(TILE * t, count)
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
    """Solve for the pivots, into `vector`, which holds the further rows by local index and else zeros."""
    count, first, at = front.pivots, front.first_pivot, front.pivot_local
    own, tiles = _count_tiles(front, front.own_rows)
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
            store(vector, at + p, solved)
        known = load_tile(vector, at + TILE * t)
        for p in range(0, TILE * depth, TILE):
            store_tile(sums, p, load_tile(sums, p) + load_tile(l, tile + p) * known)
