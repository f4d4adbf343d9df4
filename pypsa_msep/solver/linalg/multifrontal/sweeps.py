"""One task's sweeps over its fronts: upwards to factor and to solve forward, and downwards to solve backward."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.interface import KKTMatrix
from pypsa_msep.solver.linalg.multifrontal.assembly_tree import Task
from pypsa_msep.solver.linalg.multifrontal.dense import (
    Front,
    eliminate_pivots,
    flushed,
    signed_pivot,
    solve_backward,
    solve_forward,
)
from pypsa_msep.solver.linalg.multifrontal.fronts import Fronts
from pypsa_msep.solver.problem import Ints
from pypsa_msep.solver.runtime.jit import compiled, inlined, internal
from pypsa_msep.solver.runtime.simd import Lanes, add_to, like, load, store
from pypsa_msep.solver.runtime.tiles import TILE, item, load_tile, store_tile, zero_tile


class Factors(NamedTuple):
    short: Lanes  # the short columns of L
    dense: Lanes  # the pivots' columns
    pivot: Lanes
    kept: Lanes  # the fronts at the roots of tasks


class Workspace(NamedTuple):
    """One thread's."""

    stack: Lanes
    vector: Lanes
    tiles: Lanes


@inlined
def _rhs_offset(front: Front) -> int:
    return front.offset + front.side * front.side


@internal
def _clear(front: Front, matrix: Lanes, whole: bool) -> None:
    """The right-hand side, and the lower triangle too if `whole`."""
    side, zero = front.side, zero_tile(matrix)
    for column in range(0, side * whole, TILE):
        for at in range(front.offset + column * (side + 1), front.offset + (column + 1) * side, TILE):
            for c in range(TILE):
                store_tile(matrix, at + c * side, zero)
    for at in range(_rhs_offset(front), _rhs_offset(front) + side, TILE):
        store_tile(matrix, at, zero)


@inlined
def _add_tile(target: Lanes, at: int, source: Lanes, start: int) -> None:
    store_tile(target, at, load_tile(target, at) + load_tile(source, start))


@internal
def _extend_add(child: Front, source: Lanes, parent: Front, target: Lanes, row_local: Ints, whole: bool) -> None:
    """Add a child's right-hand side to its parent's, and its update too if `whole`."""
    rows, side, origin = child.row_start, child.side, child.offset + child.row_local * (child.side + 1)
    for i in range(child.rows):
        value = load(source, _rhs_offset(child) + child.row_local + i)
        add_to(target, _rhs_offset(parent) + item(row_local, rows + i), value)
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
def _take_solved(matrix: Lanes, slot: int, rhs: Lanes, node: int) -> Any:
    """Finish a short column's entry of the forward solve, and free its slot."""
    solved = load(rhs, node) + load(matrix, slot)
    store(matrix, slot, 0.0)
    store(rhs, node, solved)
    return solved


@internal
def _assemble(
    front: Front, end: int, fronts: Fronts, kkt: KKTMatrix, factors: Factors, matrix: Lanes, rhs: Lanes
) -> None:
    """Add the matrix's entries in the nodes up to `end`. Eliminate each short column as soon as it is complete."""
    side, origin, vector, first_pivot = front.side, front.offset, _rhs_offset(front), front.first_pivot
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
            pivot = signed_pivot(diagonal + load(matrix, column + own), kkt.regularisation[np.uint64(j)])
            store(matrix, column + own, 0.0)
            store(factors.pivot, j, pivot)
            inverse, stop, solved = (
                1.0 / pivot,
                item(fronts.short_start, j + 1),
                _take_solved(matrix, vector + own, rhs, j),
            )
            for p in range(stop - 1, item(fronts.short_start, j) - 1, -1):
                row = item(short_local, p)
                entry, target = load(matrix, column + row), origin + side * row
                value = flushed(entry * inverse)
                store(matrix, column + row, 0.0)
                store(factors.short, p, value)
                store(matrix, vector + row, load(matrix, vector + row) - value * solved)
                store(matrix, target + row, load(matrix, target + row) - value * entry)
                for q in range(p + 1, stop):
                    at = target + item(short_local, q)
                    store(matrix, at, load(matrix, at) - entry * load(factors.short, q))


@inlined
def _forward_short(front: Front, fronts: Fronts, factors: Factors, matrix: Lanes, rhs: Lanes) -> None:
    vector = _rhs_offset(front)
    for j in range(front.first, front.first_pivot):
        solved = _take_solved(matrix, vector + item(fronts.node_local, j), rhs, j)
        for q in range(item(fronts.short_start, j), item(fronts.short_start, j + 1)):
            at = vector + item(fronts.short_local, q)
            store(matrix, at, load(matrix, at) - load(factors.short, q) * solved)


@inlined
def _forward_pivots(front: Front, factors: Factors, matrix: Lanes, rhs: Lanes) -> None:
    at = _rhs_offset(front) + front.pivot_local
    for p in range(front.pivots):
        add_to(matrix, at + p, load(rhs, front.first_pivot + p))
    solve_forward(front, factors.dense, matrix, at)
    for p in range(front.pivots):
        store(rhs, front.first_pivot + p, load(matrix, at + p))


@compiled
def sweep_up(
    task: Task, fronts: Fronts, kkt: KKTMatrix, factors: Factors, work: Workspace, rhs: Lanes, factor: bool
) -> None:
    """Solve forward, and with `factor` first factor each front, so that its columns are read from the cache."""
    table, children = fronts.table, fronts.children
    for f in range(task.first, task.last + 1):
        front, is_last = table[f], f == len(table) - 1
        matrix = factors.kept if f == task.last else work.stack
        if front.eldest < 0:
            _clear(front, matrix, factor)
        for q in range(children.start[f], children.start[f + 1]):
            if children.node[q] < task.first:
                _extend_add(table[children.node[q]], factors.kept, front, matrix, fronts.row_local, factor)
        if factor:
            _assemble(
                front, len(rhs) if is_last else front.first_pivot + front.pivots, fronts, kkt, factors, matrix, rhs
            )
            eliminate_pivots(front, matrix, kkt.regularisation, factors.dense, factors.pivot, work.tiles)
        else:
            _forward_short(front, fronts, factors, matrix, rhs)
        _forward_pivots(front, factors, matrix, rhs)
        if f != task.last:
            parent, target = table[front.parent], factors.kept if front.parent == task.last else work.stack
            if parent.eldest == f:
                _clear(parent, target, factor)
            _extend_add(front, matrix, parent, target, fronts.row_local, factor)
        elif is_last:
            for i in range(front.rows):
                add_to(rhs, len(rhs) - front.rows + i, load(matrix, _rhs_offset(front) + front.row_local + i))


@compiled
def sweep_down(task: Task, fronts: Fronts, factors: Factors, work: Workspace, rhs: Lanes) -> None:
    vector = work.vector
    for f in range(task.last, task.first - 1, -1):
        front = fronts.table[f]
        for at in range(front.pivot_local, front.side, TILE):
            store_tile(vector, at, zero_tile(vector))
        for i in range(front.rows):
            store(vector, front.row_local + i, load(rhs, item(fronts.row_node, front.row_start + i)))
        solve_backward(front, factors.dense, factors.pivot, rhs, vector, work.tiles)
        for j in range(front.first_pivot - 1, front.first - 1, -1):
            solved = load(rhs, j) / load(factors.pivot, j)
            for q in range(item(fronts.short_start, j + 1) - 1, item(fronts.short_start, j) - 1, -1):
                solved = solved - load(factors.short, q) * load(vector, item(fronts.short_local, q))
            store(rhs, j, solved)
            store(vector, item(fronts.node_local, j), solved)
