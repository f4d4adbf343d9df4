"""Symbolic analysis of the fronts: their rows, where each entry of the matrix lands, and where each front is stored.

A front is a square matrix by columns, of which the lower triangle counts. Its local indices come in three runs, each
padded to whole tiles: slots for short columns, the pivots, and the further rows. A short column takes the slot of its
depth in its subtree, which is free again once it is eliminated. Two more columns hold the right-hand side, and the
sum of the sizes of the terms that each diagonal entry has received.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pypsa_msep.solver.linalg.interface import Pattern, Rows
from pypsa_msep.solver.linalg.multifrontal.assembly_tree import AssemblyTree, Task
from pypsa_msep.solver.problem import Flags, Ints
from pypsa_msep.solver.runtime.jit import compiled, inlined, internal
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.runtime.tiles import TILE

MAX_SIDE = 2**16  # local indices take two bytes
_FREE = 2**32 - 1
FRONT = np.dtype(
    [
        (name, np.int64)
        for name in (
            "first",  # node
            "first_pivot",
            "pivots",
            "rows",
            "own_rows",  # These come first, and are not linked columns.
            "row_start",  # in `Fronts.row_node` and `Fronts.row_local`
            "pivot_local",  # where the pivots begin among the local indices
            "row_local",
            "side",
            "parent",
            "eldest",  # the first child in the same task, or -1
            "offset",  # where the matrix lies: on the task's stack, or among the kept roots of tasks
            "l_offset",  # where the pivots' columns lie in L
        )
    ]
)


class Fronts(NamedTuple):
    table: NDArray[np.void]
    children: Rows
    row_node: Ints
    row_local: Ints  # in the parent front
    first_row: Ints  # each node's first row of G
    node_local: Ints
    g_local: Ints
    e_local: Ints
    short_start: Ints  # where each node's entries begin in `short_local`
    short_local: Ints


class Storage(NamedTuple):
    """Numbers to be held."""

    short: int
    dense: int
    kept: int
    stack: int  # Each thread has a stack of this size.
    panel: int  # Each thread also has room for one front's columns of L, with their linked rows.
    side: int


def whole_tiles(count: Ints) -> Ints:
    return -(-count // TILE) * TILE


@compiled
def _stack_up(table: NDArray[np.void], is_root: Flags, level: Ints, used: Ints) -> None:
    """A front lives from when its eldest child is done until it is added to its parent.

    Parents and children lie on two different stacks. `used` is what live ancestors take of each.
    """
    for f in range(len(table) - 1, -1, -1):
        if not is_root[f]:
            parent = table[f].parent
            level[f], used[f, 0], used[f, 1] = 1 - level[parent], used[parent, 0], used[parent, 1]
            if table[parent].eldest != f and not is_root[parent]:
                used[f, level[parent]] += table[parent].side * (table[parent].side + 2)
            table[f].offset = used[f, level[f]]


def _lay_out(tree: AssemblyTree) -> tuple[NDArray[np.void], Storage]:
    """The storage of L is left for later, since it depends on the rows."""
    table = np.zeros(len(tree.parent), FRONT)
    pivots, rows = whole_tiles(tree.pivots), whole_tiles(tree.rows)
    table["pivots"], table["rows"], table["parent"] = tree.pivots, tree.rows, tree.parent
    table["first_pivot"] = np.cumsum(tree.shorts + tree.pivots) - tree.pivots
    table["first"] = table["first_pivot"] - tree.shorts
    table["row_start"] = np.cumsum(rows) - rows
    table["pivot_local"] = whole_tiles(tree.height)
    table["row_local"] = table["pivot_local"] + pivots
    table["side"] = side = table["row_local"] + rows
    if side.max() >= MAX_SIDE:
        raise MemoryError(f"A frontal matrix of {side.max():,} rows is too large.")
    panel, size = (tree.pivots * (pivots + rows)).max(), side * (side + 2)

    is_root = np.zeros(len(table), np.bool_)
    is_root[[task.last for wave in tree.waves for task in wave]] = True
    inner = np.flatnonzero(~is_root)
    parents, eldest = np.unique(tree.parent[inner], return_index=True)
    table["eldest"] = -1
    table["eldest"][parents] = inner[eldest]
    level = np.zeros(len(table), np.int64)
    _stack_up(table, is_root, level, np.zeros((len(table), 2), np.int64))
    ends = (table["offset"] + size) * ~is_root
    table["offset"] += level * ends[level == 0].max(initial=0)
    stack = (table["offset"] + size)[inner].max(initial=0)
    table["offset"][is_root] = np.cumsum(size[is_root]) - size[is_root]
    return table, Storage(*map(int, (tree.count.sum(), 0, size[is_root].sum(), stack, panel, side.max())))


@internal
def _sort(values: Ints, first: int, end: int) -> None:
    """Shell's sort, which is quick to compile and on a few sorted runs."""
    gap = end - first
    while gap > 1:
        gap = max(gap * 5 // 14, 1)
        for i in range(first + gap, end):
            value, at = values[i], i
            while at - gap >= first and values[at - gap] > value:
                values[at] = values[at - gap]
                at -= gap
            values[at] = value


@inlined
def _insert(column: Ints, first: int, nodes: Ints, begin: int, end: int, own: int) -> None:
    """Add `nodes[begin:end]`, but for its own node, to a sorted short column whose free places hold a larger number."""
    for q in range(begin, end):
        node, at = nodes[q], first
        if node != own:
            while column[at] < node:
                at += 1
            while node != _FREE and column[at] != node:
                column[at], node = node, column[at]
                at += 1


@inlined
def _collect(rows: Ints, end: int, nodes: Ints, begin: int, stop: int, beyond: int, local: Ints) -> int:
    """Append those of `nodes[begin:stop]` from `beyond` on that are new."""
    for q in range(begin, stop):
        if nodes[q] >= beyond and local[nodes[q]] < 0:
            local[nodes[q]], rows[end] = 0, nodes[q]
            end += 1
    return end


@compiled
def _analyse_task(fronts: Fronts, task: Task, g: Rows, e: Rows, linked: int, short_node: Ints, local: Ints) -> None:
    """`local` is work space of -1 for each node that is not yet eliminated."""
    table, children, row_node, row_local, first_row, node_local, g_local, e_local, short_start, short_local = fronts
    for f in range(task.first, task.last + 1):
        front = table[f]
        beyond = front.first_pivot + front.pivots
        for j in range(front.first, front.first_pivot):
            at, stop = short_start[j], short_start[j + 1]
            _insert(short_node, at, g.node, g.start[first_row[j]], g.start[first_row[j + 1]], j)
            _insert(short_node, at, e.node, e.start[j], e.start[j + 1], j)
            if at < stop and short_node[at] < front.first_pivot:
                _insert(short_node, short_start[short_node[at]], short_node, at + 1, stop, j)

        end = first = front.row_start
        is_last = f == len(table) - 1
        last_node = len(local) if is_last else beyond
        g_begin, g_end = g.start[first_row[front.first]], g.start[first_row[last_node]]
        if is_last:
            for j in range(beyond, last_node):
                row_node[end] = j
                end += 1
        else:
            for child in children.node[children.start[f] : children.start[f + 1]]:
                begin = table[child].row_start
                end = _collect(row_node, end, row_node, begin, begin + table[child].rows, beyond, local)
            end = _collect(row_node, end, g.node, g_begin, g_end, beyond, local)
            end = _collect(row_node, end, e.node, e.start[front.first], e.start[beyond], beyond, local)
            _sort(row_node, first, end)
        front.rows = end - first

        for q in range(first, end):
            local[row_node[q]] = front.row_local + q - first
            front.own_rows += row_node[q] < len(local) - linked
        for j in range(beyond - 1, front.first - 1, -1):
            if j >= front.first_pivot:
                local[j] = front.pivot_local + j - front.first_pivot
            elif short_start[j] < short_start[j + 1]:
                local[j] = min(local[short_node[short_start[j]]], front.pivot_local) - 1
            else:
                local[j] = front.pivot_local - 1
            node_local[j] = local[j]
        for q in range(g_begin, g_end):
            g_local[q] = local[g.node[q]]
        for q in range(e.start[front.first], e.start[beyond]):
            e_local[q] = local[e.node[q]]
        for q in range(short_start[front.first], short_start[front.first_pivot]):
            short_local[q] = local[short_node[q]]
        for child in children.node[children.start[f] : children.start[f + 1]]:
            begin, count = table[child].row_start, table[child].rows
            for q in range(begin, begin + count):
                row_local[q] = local[row_node[q]]
            for q in range(begin + count, begin + count + -count % TILE):
                row_local[q] = row_local[q - q % TILE]  # padding adds zeros, and must not look like a run
        for q in range(first, end):
            local[row_node[q]] = -1


def analyse_fronts(
    tree: AssemblyTree, pattern: Pattern, threads: Threads, check: Callable[[], None]
) -> tuple[Fronts, Storage]:
    """The pattern is in the tree's order."""
    (table, storage), g, e = _lay_out(tree), pattern.g, pattern.e
    nodes, sparse = len(e.start) - 1, len(tree.order)
    row_count = int(whole_tiles(tree.rows).sum())
    short_start = np.zeros(nodes + 1, np.int64)
    np.cumsum(tree.count, out=short_start[1 : sparse + 1])
    short_start[sparse:] = short_start[sparse]
    first_row = np.zeros(nodes + 1, np.uint32)
    np.cumsum(np.bincount(g.node[g.start[:-1]], minlength=nodes), out=first_row[1:])
    child_start = np.r_[0, np.cumsum(np.bincount(tree.parent[:-1], minlength=len(table)))]
    fronts = Fronts(
        table,
        Rows(child_start, np.argsort(tree.parent[:-1], kind="stable")),
        np.zeros(row_count, np.uint32),
        np.zeros(row_count, np.uint16),
        first_row,
        np.zeros(nodes, np.uint16),
        np.zeros(len(g.node), np.uint16),
        np.zeros(len(e.node), np.uint16),
        short_start,
        np.zeros(short_start[-1], np.uint16),
    )
    short_node, scratch = np.full(short_start[-1], _FREE, np.uint32), threading.local()

    def analyse(task: Task) -> None:
        check()
        if not hasattr(scratch, "local"):
            scratch.local = np.full(nodes, -1, np.int32)
        _analyse_task(fronts, task, g, e, pattern.linked, short_node, scratch.local)

    for wave in tree.waves:
        threads.map(analyse, wave)
    entries = table["pivots"] * (whole_tiles(table["pivots"]) + whole_tiles(table["own_rows"]))
    table["l_offset"] = np.cumsum(entries) - entries
    return fronts, storage._replace(dense=int(entries.sum()))
