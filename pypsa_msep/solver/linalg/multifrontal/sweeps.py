"""One task's sweeps over its fronts: upwards to factor and to solve forward, and downwards to solve backward.

The matrix is [A, B; B', C], where C belongs to the linked columns. Their rows would be most of L, so only the factors
of A are kept. A solve then uses A twice, and takes B from the sparse matrices as it passes each front.
"""

# ruff: noqa: E741
from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.interface import KKTMatrix
from pypsa_msep.solver.linalg.multifrontal.assembly_tree import Task
from pypsa_msep.solver.linalg.multifrontal.dense import (
    Front,
    eliminate_pivots,
    keep_own_rows,
    rhs_offset,
    solve_backward,
    solve_forward,
    terms_offset,
)
from pypsa_msep.solver.linalg.multifrontal.fronts import Fronts
from pypsa_msep.solver.linalg.pivots import flushed, signed_pivot
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.jit import compiled, inlined, internal
from pypsa_msep.solver.runtime.simd import Lanes, add_to, like, load, size, store
from pypsa_msep.solver.runtime.tiles import TILE, item, load_tile, store_tile, zero_tile


class Factors(NamedTuple):
    short: Lanes  # the short columns of L
    dense: Lanes  # the pivots' columns
    pivot: Lanes
    kept: Lanes  # the fronts at the roots of tasks


class Workspace(NamedTuple):
    """One thread's."""

    stack: Lanes
    panel: Lanes
    vector: Lanes
    tiles: Lanes


# An upward sweep factors and solves with all rows, or solves with A, or adds the solution for -B x to an earlier one.
FACTOR, FORWARD, COUPLE = range(3)


@internal
def _clear(front: Front, matrix: Lanes, whole: bool) -> None:
    """The right-hand side, and all else too if `whole`."""
    side, zero = front.side, zero_tile(matrix)
    for column in range(0, side * whole, TILE):
        for at in range(front.offset + column * (side + 1), front.offset + (column + 1) * side, TILE):
            for c in range(TILE):
                store_tile(matrix, at + c * side, zero)
    for at in range(rhs_offset(front), rhs_offset(front) + side * (1 + whole), TILE):
        store_tile(matrix, at, zero)


@inlined
def _add_tile(target: Lanes, at: int, source: Lanes, start: int) -> None:
    store_tile(target, at, load_tile(target, at) + load_tile(source, start))


@internal
def _extend_add(child: Front, source: Lanes, parent: Front, target: Lanes, row_local: Ints, whole: bool) -> None:
    """Add a child's right-hand side to its parent's, and its update too if `whole`."""
    rows, side, origin = child.row_start, child.side, child.offset + child.row_local * (child.side + 1)
    for k in range(1 + whole):
        start, vector = rhs_offset(child) + k * side + child.row_local, rhs_offset(parent) + k * parent.side
        for i in range(child.rows if whole else child.own_rows):
            add_to(target, vector + item(row_local, rows + i), load(source, start + i))
    for j in range(0, child.rows * whole, TILE):
        a = parent.offset + parent.side * item(row_local, rows + j)
        b = parent.offset + parent.side * item(row_local, rows + j + 1)
        c = parent.offset + parent.side * item(row_local, rows + j + 2)
        d = parent.offset + parent.side * item(row_local, rows + j + 3)
        for i in range(j, child.rows, TILE):
            at, row = origin + j * side + i, item(row_local, rows + i)
            if item(row_local, rows + i + TILE - 1) - row == TILE - 1:
                _add_tile(target, a + row, source, at)
                _add_tile(target, b + row, source, at + side)
                _add_tile(target, c + row, source, at + 2 * side)
                _add_tile(target, d + row, source, at + 3 * side)
            else:
                for k in range(TILE):
                    row = item(row_local, rows + i + k)
                    add_to(target, a + row, load(source, at + k))
                    add_to(target, b + row, load(source, at + k + side))
                    add_to(target, c + row, load(source, at + k + 2 * side))
                    add_to(target, d + row, load(source, at + k + 3 * side))


@inlined
def _take_solved(matrix: Lanes, slot: int, rhs: Lanes, node: int, adds: bool) -> Any:
    """Finish a short column's entry of the forward solve, and free its slot."""
    received = load(matrix, slot)
    total = load(rhs, node) + received
    store(matrix, slot, 0.0)
    store(rhs, node, total)
    return received if adds else total


@internal
def _assemble(
    front: Front, end: int, fronts: Fronts, kkt: KKTMatrix, factors: Factors, matrix: Lanes, rhs: Lanes
) -> None:
    """Add the matrix's entries in the nodes up to `end`. Eliminate each short column as soon as it is complete."""
    side, origin, vector, first_pivot = front.side, front.offset, rhs_offset(front), front.first_pivot
    terms = terms_offset(front)
    g_start, e_start, g_local, short_local = (
        kkt.pattern.g.start,
        kkt.pattern.e.start,
        fronts.g_local,
        fronts.short_local,
    )
    for j in range(front.first, end):
        own = item(fronts.node_local, j)
        column, diagonal = origin + side * own, like(matrix, 0.0)
        for i in range(item(fronts.first_row, j), item(fronts.first_row, j + 1)):
            first, stop, ratio = item(g_start, i), item(g_start, i + 1), like(matrix, load(kkt.ratios, i))
            if stop == first + 1 and j < first_pivot:  # a bound, as most rows are
                diagonal = diagonal + ratio * load(kkt.g, first) * load(kkt.g, first)
                continue
            for p in range(first, stop):
                times, target = ratio * load(kkt.g, p), origin + side * item(g_local, p)
                for q in range(p, stop):
                    add_to(matrix, target + item(g_local, q), times * load(kkt.g, q))
        for q in range(item(e_start, j), item(e_start, j + 1)):
            add_to(matrix, column + item(fronts.e_local, q), load(kkt.e, q))
        if j < first_pivot:
            rounding = kkt.rounding * load(matrix, terms + own)
            pivot = signed_pivot(diagonal + load(matrix, column + own), kkt.regularisation[np.uint64(j)], rounding)
            store(matrix, column + own, 0.0)
            store(matrix, terms + own, 0.0)
            store(factors.pivot, j, pivot)
            inverse, stop = 1.0 / pivot, item(fronts.short_start, j + 1)
            solved = _take_solved(matrix, vector + own, rhs, j, False)
            for p in range(stop - 1, item(fronts.short_start, j) - 1, -1):
                row = item(short_local, p)
                entry, target = load(matrix, column + row), origin + side * row
                value = flushed(entry * inverse)
                store(matrix, column + row, 0.0)
                store(factors.short, p, value)
                add_to(matrix, terms + row, size(value * entry))
                store(matrix, vector + row, load(matrix, vector + row) - value * solved)
                store(matrix, target + row, load(matrix, target + row) - value * entry)
                for q in range(p + 1, stop):
                    at = target + item(short_local, q)
                    store(matrix, at, load(matrix, at) - entry * load(factors.short, q))


@inlined
def _couple(j: int, fronts: Fronts, kkt: KKTMatrix, rhs: Lanes, matrix: Lanes, vector: int) -> None:
    """Take the part of B x that begins at this node off the front's right-hand side. A row's linked nodes are last."""
    g, e, linked = kkt.pattern.g, kkt.pattern.e, len(rhs) - kkt.pattern.linked
    for i in range(item(fronts.first_row, j), item(fronts.first_row, j + 1)):
        own, total = item(g.start, i + 1), like(matrix, 0.0)
        if item(g.node, own - 1) >= linked:
            while item(g.node, own - 1) >= linked:
                own -= 1
                total = total - load(kkt.g, own) * load(rhs, item(g.node, own))
            total = total * load(kkt.ratios, i)
            for p in range(item(g.start, i), own):
                add_to(matrix, vector + item(fronts.g_local, p), total * load(kkt.g, p))
    q = item(e.start, j + 1) - 1
    while q >= item(e.start, j) and item(e.node, q) >= linked:
        add_to(matrix, vector + item(fronts.node_local, j), 0.0 - load(kkt.e, q) * load(rhs, item(e.node, q)))
        q -= 1


@inlined
def _couple_transposed(j: int, fronts: Fronts, kkt: KKTMatrix, vector: Lanes, out: Lanes) -> None:
    """Take the part of B't that begins at this node off `out`. The front's `vector` holds t."""
    g, e, linked = kkt.pattern.g, kkt.pattern.e, len(kkt.regularisation) - kkt.pattern.linked
    for i in range(item(fronts.first_row, j), item(fronts.first_row, j + 1)):
        p, stop, total = item(g.start, i), item(g.start, i + 1), like(vector, 0.0)
        if item(g.node, stop - 1) >= linked:
            while item(g.node, p) < linked:
                total = total - load(kkt.g, p) * load(vector, item(fronts.g_local, p))
                p += 1
            total = total * load(kkt.ratios, i)
            for q in range(p, stop):
                add_to(out, item(g.node, q) - linked, total * load(kkt.g, q))
    q = item(e.start, j + 1) - 1
    while q >= item(e.start, j) and item(e.node, q) >= linked:
        add_to(out, item(e.node, q) - linked, 0.0 - load(kkt.e, q) * load(vector, item(fronts.node_local, j)))
        q -= 1


@internal
def _forward_short(
    front: Front, fronts: Fronts, kkt: KKTMatrix, factors: Factors, matrix: Lanes, rhs: Lanes, couples: bool
) -> None:
    vector = rhs_offset(front)
    for j in range(front.first, front.first_pivot + front.pivots * couples):
        if couples:
            _couple(j, fronts, kkt, rhs, matrix, vector)
        if j < front.first_pivot:
            solved = _take_solved(matrix, vector + item(fronts.node_local, j), rhs, j, couples)
            for q in range(item(fronts.short_start, j), item(fronts.short_start, j + 1)):
                at = vector + item(fronts.short_local, q)
                store(matrix, at, load(matrix, at) - load(factors.short, q) * solved)


@inlined
def _forward_pivots(front: Front, factors: Factors, work: Workspace, matrix: Lanes, rhs: Lanes, kind: int) -> None:
    at = rhs_offset(front) + front.pivot_local
    for p in range(front.pivots * (kind != COUPLE)):
        add_to(matrix, at + p, load(rhs, front.first_pivot + p))
        store(rhs, front.first_pivot + p, 0.0)
    l, offset, rows = (work.panel, 0, front.rows) if kind == FACTOR else (factors.dense, front.l_offset, front.own_rows)
    solve_forward(front, l, offset, rows, matrix)
    for p in range(front.pivots):
        add_to(rhs, front.first_pivot + p, load(matrix, at + p))


@compiled
def sweep_up(
    task: Task, fronts: Fronts, kkt: KKTMatrix, factors: Factors, work: Workspace, rhs: Lanes, kind: int
) -> None:
    """Solve forward. A sweep that factors does so front by front, and so reads the columns from the cache."""
    table, children, factor = fronts.table, fronts.children, kind == FACTOR
    for f in range(task.first, task.last + 1):
        front, is_last = table[f], f == len(table) - 1
        matrix = factors.kept if f == task.last else work.stack
        if front.eldest < 0:
            _clear(front, matrix, factor)
        for q in range(children.start[f], children.start[f + 1]):
            if children.node[q] < task.first:
                _extend_add(table[children.node[q]], factors.kept, front, matrix, fronts.row_local, factor)
        if factor:
            end = len(rhs) if is_last else front.first_pivot + front.pivots
            _assemble(front, end, fronts, kkt, factors, matrix, rhs)
            eliminate_pivots(front, matrix, kkt, work.panel, factors.pivot, work.tiles)
            keep_own_rows(front, work.panel, factors.dense)
        else:
            _forward_short(front, fronts, kkt, factors, matrix, rhs, kind == COUPLE)
        _forward_pivots(front, factors, work, matrix, rhs, kind)
        if f != task.last:
            parent, target = table[front.parent], factors.kept if front.parent == task.last else work.stack
            if parent.eldest == f:
                _clear(parent, target, factor)
            _extend_add(front, matrix, parent, target, fronts.row_local, factor)
        elif is_last and factor:
            for i in range(front.row_local, front.row_local + front.rows):
                add_to(rhs, len(rhs) - front.rows + i - front.row_local, load(matrix, rhs_offset(front) + i))
                add_to(
                    matrix, front.offset + i * (front.side + 1), kkt.rounding * load(matrix, terms_offset(front) + i)
                )


@compiled
def sweep_down(
    task: Task, fronts: Fronts, kkt: KKTMatrix, factors: Factors, work: Workspace, rhs: Lanes, out: Lanes, linked: Lanes
) -> None:
    """Solve backward with A, from `rhs` into `out`. If `linked` has room, it gets the task's part of -B' `out`."""
    vector, couples = work.vector, len(linked) > 0
    for k in range(len(linked)):
        store(linked, k, 0.0)
    for f in range(task.last, task.first - 1, -1):
        front = fronts.table[f]
        for at in range(front.pivot_local, front.side, TILE):
            store_tile(vector, at, zero_tile(vector))
        for i in range(front.own_rows):
            store(vector, front.row_local + i, load(out, item(fronts.row_node, front.row_start + i)))
        solve_backward(front, factors.dense, factors.pivot, rhs, vector, work.tiles)
        for j in range(front.first_pivot + front.pivots - 1, front.first - 1, -1):
            if j >= front.first_pivot:
                store(out, j, load(vector, item(fronts.node_local, j)))
            else:
                solved = load(rhs, j) / load(factors.pivot, j)
                for q in range(item(fronts.short_start, j + 1) - 1, item(fronts.short_start, j) - 1, -1):
                    solved = solved - load(factors.short, q) * load(vector, item(fronts.short_local, q))
                store(out, j, solved)
                store(vector, item(fronts.node_local, j), solved)
            if couples:
                _couple_transposed(j, fronts, kkt, vector, linked)


@compiled
def add_up(parts: Lanes, total: Lanes) -> None:
    """Add each run of `parts` that is as long as `total` to it."""
    for k in range(len(parts)):
        add_to(total, k % len(total), load(parts, k))
