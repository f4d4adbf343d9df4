"""LDL' of the KKT matrices of a batch, one per lane, entry by entry and without pivoting.

The dense nodes and the linked columns form the tail, a small dense matrix.
"""

# ruff: noqa: E741
from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from pypsa_msep.scratch import Scratch
from pypsa_msep.solver import settings
from pypsa_msep.solver.linalg.interface import KKTMatrix, Rows
from pypsa_msep.solver.linalg.pivots import flushed, signed_pivot
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled, inlined
from pypsa_msep.solver.runtime.simd import Lanes, add_to, like, load, size, store, table, zeros
from pypsa_msep.solver.runtime.threads import Threads

Index: TypeAlias = int | np.int64
Four: TypeAlias = tuple[Index, Index, Index, Index]


class Visits(NamedTuple):
    """For each sparse node, the entries of another matrix that lie on it, and the row or column that owns each."""

    start: Ints
    entry: Ints
    owner: Ints


class LaneSymbolic(NamedTuple):
    """A `SymbolicFactorisation`: the pattern of L, and the ways into it and into G."""

    columns: Rows
    visits: Visits
    g_visits: Visits
    side: int  # the side of the tail
    linked: int
    long: int | None  # the length from which columns are taken four at once; None where few are that long

    @property
    def entries(self) -> int:
        return len(self.columns.node)

    @property
    def subtrees(self) -> list[range]:
        return []

    @property
    def numbers(self) -> int:
        return self.entries + 3 * len(self.columns.start) + self.side**2

    @property
    def work_numbers(self) -> int:
        return 0

    @property
    def dense_work(self) -> float:
        return 0.0

    def width(self, alike: int, blocks: int, threads: int, workers: int) -> int:
        return lane_width(self.entries, blocks, threads)

    def allocate(self, width: int, double_double: bool, threads: Threads, scratch: Scratch | None) -> LaneLDL:
        return LaneLDL(self, width, double_double, scratch)


class Factors(NamedTuple):
    l: Lanes
    pivot: Lanes
    tail: Lanes
    work: Lanes  # by node; zero between calls
    terms: Lanes  # by node: the sum of the sizes of what its pivot has received; zero between calls


class LaneLDL:
    """A `Factorisation`."""

    def __init__(self, symbolic: LaneSymbolic, width: int, double_double: bool, scratch: Scratch | None) -> None:
        eliminated = len(symbolic.columns.start) - 1
        lengths = symbolic.entries, eliminated, symbolic.side**2, *[eliminated + symbolic.linked] * 2
        self._symbolic = symbolic
        self._factors = Factors(*(zeros(length, width, double_double, scratch) for length in lengths))

    @property
    def tail(self) -> Lanes:
        return self._factors.tail

    def factor(self, kkt: KKTMatrix, rhs: Lanes) -> None:
        symbolic = self._symbolic
        factor(symbolic.columns, symbolic.visits, symbolic.g_visits, kkt, self._factors, rhs, symbolic.long)

    def schur_complement(self) -> list[Floats]:
        side, tail = self._symbolic.side, table(self.tail).T
        dense = side - self._symbolic.linked
        upper = tail.reshape(len(tail), side, side)[:, dense:, dense:]
        return list(upper + np.triu(upper, 1).transpose(0, 2, 1))

    def forward(self, rhs: Lanes) -> None:
        forward(self._symbolic.columns, self._factors.l, rhs)

    def backward(self, rhs: Lanes) -> None:
        backward(self._symbolic.columns, self._factors.l, self._factors.pivot, rhs)


@inlined
def _are_nested(l: Rows, columns: Four) -> bool:
    """Whether each column is the first row of the one before, and so has all its other rows."""
    a, b, c, d = columns
    return l.node[l.start[a]] == b and l.node[l.start[b]] == c and l.node[l.start[c]] == d


@inlined
def _subtract_one(l: Rows, l_value: Lanes, pivot: Lanes, a: Index, length: Index, target: Lanes, base: int) -> None:
    """Take what the last `length` entries of column `a` give to the first of their rows off that row's column."""
    at = l.start[a + 1] - length
    times = 0.0 - load(l_value, at) * load(pivot, a)
    for q in range(at, at + length):
        add_to(target, base + l.node[np.uint64(q)], times * load(l_value, q))


@inlined
def _subtract_four(
    l: Rows, l_value: Lanes, pivot: Lanes, columns: Four, length: Index, target: Lanes, base: int
) -> None:
    """Do as `_subtract_one` does for four columns whose last rows are the same, with a quarter of the writes."""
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
    l: Rows, l_visits: Visits, g_visits: Visits, kkt: KKTMatrix, factors: Factors, rhs: Lanes, long: int | None
) -> None:
    """Assemble, factor and solve forward in one sweep. `tail` arrives holding its part of G'WG.

    Sparse columns look left, which keeps writes local. The tail is updated as each column ends, since looking left
    from a dense column would read all of L again.

    Columns of `long` entries or more are taken four at once. Their work outweighs reading them again, so their part
    of the tail waits until the end. With None, numba compiles none of that.
    """
    pattern, g_value, e_value, ratios, regularisation, rounding = kkt
    l_value, pivot, tail, work, terms = factors
    g, e, sparse = pattern.g, pattern.e, len(l_visits.start) - 1
    side = len(regularisation) - sparse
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

        d = signed_pivot(load(work, j), regularisation[j], rounding * load(terms, j))
        store(work, j, 0.0)
        store(terms, j, 0.0)
        store(pivot, j, d)
        inverse = 1.0 / d
        solved = 0.0 - load(rhs, j)
        first = l.start[j]
        for q in range(first, l.start[j + 1]):
            row = l.node[q]
            value = flushed(load(work, row) * inverse)
            add_to(terms, row, size(value * load(work, row)))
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
    for j in range(len(pivot), len(terms)):
        add_to(tail, (j - sparse) * (side + 1), rounding * load(terms, j))
        store(terms, j, 0.0)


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


def lane_width(entries: int, blocks: int, threads: int) -> int:
    """The lanes of a batch, for so many blocks with so many entries of L each."""
    is_large = entries >= settings.MIN_ENTRIES_PER_THREAD
    return settings.LANES // 2 if is_large and 2 * blocks <= settings.LANES * threads else settings.LANES
