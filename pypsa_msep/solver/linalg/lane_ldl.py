"""LDL' of the quasi-definite Newton matrix [G'WG + rho I, E'; E, -delta I], in lanes and without pivoting.

Nodes come in three runs: `sparse` ones in a fill-reducing order, dense ones, and the linked columns. The last two form
the tail, a small dense matrix. The linked columns are never eliminated: what is left of the tail is their Schur
complement.
"""

# ruff: noqa: E741
from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from pypsa_msep.solver.linalg.jit import compiled, inlined
from pypsa_msep.solver.linalg.simd import Lanes, add_to, like, load, size, store, where_positive
from pypsa_msep.solver.problem import Floats, Ints

NEGLIGIBLE = 1e-100  # fill decays along the year; subnormal numbers would slow most processors

Four: TypeAlias = tuple[int, int, int, int]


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


@inlined
def _are_nested(l: Rows, columns: Four) -> bool:
    """Whether each column is the first row of the one before, and so has all its other rows."""
    a, b, c, d = columns
    return l.node[l.start[a]] == b and l.node[l.start[b]] == c and l.node[l.start[c]] == d


@inlined
def _subtract_one(l: Rows, l_value: Lanes, pivot: Lanes, a: int, length: int, target: Lanes, base: int) -> None:
    """Take what the last `length` entries of column `a` give to the first of their rows off that row's column."""
    at = l.start[a + 1] - length
    times = 0.0 - load(l_value, at) * load(pivot, a)
    for q in range(at, at + length):
        add_to(target, base + l.node[np.uint64(q)], times * load(l_value, q))


@inlined
def _subtract_four(l: Rows, l_value: Lanes, pivot: Lanes, columns: Four, length: int, target: Lanes, base: int) -> None:
    """The same for four columns whose last rows are the same, with a quarter of the writes."""
    i, j, k, m = columns
    a, b, c, d = l.start[i + 1] - length, l.start[j + 1] - length, l.start[k + 1] - length, l.start[m + 1] - length
    of_a, of_b = 0.0 - load(l_value, a) * load(pivot, i), load(l_value, b) * load(pivot, j)
    of_c, of_d = load(l_value, c) * load(pivot, k), load(l_value, d) * load(pivot, m)
    for q in range(length):
        total = of_a * load(l_value, a + q) - of_b * load(l_value, b + q)
        total = total - of_c * load(l_value, c + q) - of_d * load(l_value, d + q)
        add_to(target, base + l.node[np.uint64(a + q)], total)


@compiled
def _look_left_in_fours(l: Rows, visits: Visits, l_value: Lanes, pivot: Lanes, work: Lanes, j: int) -> None:
    owner, entry = visits.owner, visits.entry
    v, end = np.int64(visits.start[j]), np.int64(visits.start[j + 1])
    while v < end:
        length = np.int64(l.start[owner[v] + 1] - entry[v])
        if v + 3 < end and l.start[owner[v + 3] + 1] - entry[v + 3] == length:
            columns = np.int64(owner[v]), np.int64(owner[v + 1]), np.int64(owner[v + 2]), np.int64(owner[v + 3])
            if _are_nested(l, columns):
                _subtract_four(l, l_value, pivot, columns, length, work, 0)
                v += 4
                continue
        _subtract_one(l, l_value, pivot, np.int64(owner[v]), length, work, 0)
        v += 1


@inlined
def _entries_in_tail(l: Rows, j: int, sparse: int) -> int:
    q = np.int64(l.start[j + 1])
    while q > l.start[j] and l.node[q - 1] >= sparse:
        q -= 1
    return l.start[j + 1] - q


@compiled
def _update_tail_in_fours(
    l: Rows, l_value: Lanes, pivot: Lanes, tail: Lanes, sparse: int, side: int, long: int
) -> None:
    """By the sparse columns that have a long part in it."""
    j = 0
    while j < sparse:
        count = _entries_in_tail(l, j, sparse)
        four = count >= long and j + 3 < sparse and _are_nested(l, (j, j + 1, j + 2, j + 3))
        four = four and _entries_in_tail(l, j + 3, sparse) == count
        for length in range(count if count >= long else 0, 0, -1):
            base = (l.node[l.start[j + 1] - length] - sparse) * side - sparse
            if four:
                _subtract_four(l, l_value, pivot, (j, j + 1, j + 2, j + 3), length, tail, base)
            else:
                _subtract_one(l, l_value, pivot, j, length, tail, base)
        j += 4 if four else 1


@compiled
def factor(
    l: Rows,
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
    long: int | None,
) -> None:
    """Assemble, factor and solve forward in one sweep. `tail` arrives holding its part of G'WG; `work` stays zero.

    Sparse columns look left, which keeps writes local. The tail is updated as each column ends, since looking left
    from a dense column would read all of L again.

    Columns of `long` entries or more are taken four at once. Their work outweighs reading them again, so their part
    of the tail waits until the end. With None, numba compiles none of that.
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
            if long is not None and l.start[j + 1] - l.start[j] >= long:
                _look_left_in_fours(l, l_visits, l_value, pivot, work, j)
            else:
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
        if long is None or j >= sparse or l.start[j + 1] - first < long:
            for q in range(first, l.start[j + 1]):
                times = 0.0 - load(l_value, q) * d
                base = (l.node[q] - sparse) * side - sparse
                for r in range(q, l.start[j + 1]):
                    add_to(tail, base + l.node[r], times * load(l_value, r))
        if long is not None and j == sparse - 1:
            _update_tail_in_fours(l, l_value, pivot, tail, sparse, side, long)


@compiled
def forward(l: Rows, l_value: Lanes, rhs: Lanes) -> None:
    for j in range(len(l.start) - 1):
        solved = 0.0 - load(rhs, j)
        for q in range(l.start[j], l.start[j + 1]):
            add_to(rhs, l.node[q], load(l_value, q) * solved)


@compiled
def backward(l: Rows, l_value: Lanes, pivot: Lanes, rhs: Lanes) -> None:
    """Finish the solve, once the linked columns' entries of `rhs` hold their solution."""
    for j in range(len(pivot) - 1, -1, -1):
        total = like(rhs, 0.0)
        # Farthest first: the nearest entry was only just solved.
        for q in range(np.int64(l.start[j + 1]) - 1, np.int64(l.start[j]) - 1, -1):
            total = total + load(l_value, q) * load(rhs, l.node[np.uint64(q)])
        store(rhs, j, load(rhs, j) / load(pivot, j) - total)
