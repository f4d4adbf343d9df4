"""LDL' of the quasi-definite Newton matrix [G'WG + rho I, E'; E, -delta I], in lanes and without pivoting.

Nodes come in three runs: `sparse` ones in a fill-reducing order, dense ones, and the linked columns. The last two form
the tail, a small dense matrix. The linked columns are never eliminated: what is left of the tail is their Schur
complement.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.barrier.lanes import Lanes, add_to, like, load, size, store, where_positive
from pypsa_msep.solver.jit import compiled
from pypsa_msep.solver.problem import Floats, Ints

NEGLIGIBLE = 1e-100  # fill decays along the year; subnormal numbers would slow most processors


class Rows(NamedTuple):
    """Compressed rows or columns."""

    start: Ints
    node: Ints


class Visits(NamedTuple):
    """For each sparse node, the entries of another matrix that lie on it, and the row or column that owns each."""

    start: Ints
    entry: Ints
    owner: Ints


@compiled
def trace_fill(
    start: Ints, node: Ints, eliminated: int, sparse: int, cursor: Ints, rows: Ints, visits: Visits, most: float
) -> None:
    """Walk each row's subtree of the elimination tree. Counts into `cursor`, up to a total of `most`.

    Where `rows` has room, it also lists L's entries.
    """
    n, record, total = len(start) - 1, len(rows) > 0, 0
    parent = np.empty(n, np.int64)
    mark = np.empty(n, np.int64)
    seen = 0
    for i in range(n):
        parent[i] = i
        mark[i] = i
        for q in range(start[i], start[i + 1]):
            j = np.int64(node[q])
            while j < eliminated and mark[j] != i:
                mark[j] = i
                if record:
                    rows[cursor[j]] = i
                    if i < sparse:
                        visits.entry[seen] = cursor[j]
                        visits.owner[seen] = j
                        seen += 1
                cursor[j] += 1
                total += 1
                if parent[j] == j:
                    parent[j] = i
                j = parent[j]
        if record and i < sparse:
            visits.start[i + 1] = seen
        if total > most:
            return


@compiled
def factor(
    l: Rows,  # noqa: E741
    l_visits: Visits,
    g: Rows,
    g_visits: Visits,
    e: Rows,
    shift: Floats,
    g_value: Lanes,
    e_value: Lanes,
    ratios: Lanes,
    l_value: Lanes,
    pivot: Lanes,
    tail: Lanes,
    work: Lanes,
    rhs: Lanes,
) -> None:
    """Assemble, factor and solve forward in one sweep. `tail` arrives holding its part of G'WG; `work` stays zero.

    Sparse columns look left, which keeps writes local. The tail is updated as each column ends, since looking left
    from a dense column would read all of L again.
    """
    sparse = len(l_visits.start) - 1
    side = len(shift) - sparse
    for j in range(len(pivot)):
        if j < sparse:
            for v in range(g_visits.start[j], g_visits.start[j + 1]):
                i, at = g_visits.owner[v], g_visits.entry[v]
                times = like(work, load(g_value, at)) * load(ratios, i)
                for q in range(at, g.start[i + 1]):
                    add_to(work, g.node[q], times * load(g_value, q))
            for v in range(l_visits.start[j], l_visits.start[j + 1]):
                i, at = l_visits.owner[v], l_visits.entry[v]
                times = 0.0 - load(l_value, at) * load(pivot, i)
                for q in range(at, l.start[i + 1]):
                    add_to(work, l.node[q], times * load(l_value, q))
        else:
            for k in range(j - sparse, side):
                store(work, sparse + k, load(tail, (j - sparse) * side + k))
        for q in range(e.start[j], e.start[j + 1]):
            add_to(work, e.node[q], load(e_value, q))

        # The pivot's sign is known; rounding alone can flip it.
        d = (size(load(work, j)) + abs(shift[j])) * (1.0 if shift[j] > 0 else -1.0)
        store(work, j, 0.0)
        store(pivot, j, d)
        inverse = 1.0 / d
        solved = 0.0 - load(rhs, j)
        first = l.start[j]
        for q in range(first, l.start[j + 1]):
            row = l.node[q]
            value = load(work, row) * inverse
            value = where_positive(size(value) - NEGLIGIBLE, value)
            store(work, row, 0.0)
            store(l_value, q, value)
            add_to(rhs, row, value * solved)
            if row < sparse:
                first = q + np.uint32(1)
        for q in range(first, l.start[j + 1]):
            times = 0.0 - load(l_value, q) * d
            base = (l.node[q] - sparse) * side - sparse
            for r in range(q, l.start[j + 1]):
                add_to(tail, base + l.node[r], times * load(l_value, r))


@compiled
def forward(l: Rows, l_value: Lanes, rhs: Lanes) -> None:  # noqa: E741
    for j in range(len(l.start) - 1):
        solved = 0.0 - load(rhs, j)
        for q in range(l.start[j], l.start[j + 1]):
            add_to(rhs, l.node[q], load(l_value, q) * solved)


@compiled
def backward(l: Rows, l_value: Lanes, pivot: Lanes, rhs: Lanes) -> None:  # noqa: E741
    """Finish the solve, once the linked columns' entries of `rhs` hold their solution."""
    for j in range(len(pivot) - 1, -1, -1):
        total = like(rhs, 0.0)
        # Farthest first: the nearest entry was only just solved.
        for q in range(np.int64(l.start[j + 1]) - 1, np.int64(l.start[j]) - 1, -1):
            total = total + load(l_value, q) * load(rhs, l.node[np.uint64(q)])
        store(rhs, j, load(rhs, j) / load(pivot, j) - total)
