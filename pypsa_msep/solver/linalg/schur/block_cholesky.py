"""Cholesky factorisation of a few overlapping dense blocks plus a sparse matrix.

Columns are eliminated in groups, in the order of the last block that holds each. As in the frontal method, a group
passes one dense update on to the next. Of the later rows that are reached, that update has only a skeleton, from which
the others follow.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from pypsa_msep.solver.linalg.schur.skeleton import Components, interpolate_rows
from pypsa_msep.solver.problem import Flags, Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.settings import ROUNDING, STRIP


class _Group(NamedTuple):
    columns: slice
    below: Ints  # the later rows that it or an earlier group reaches
    by_block: Flags  # those of them that a dense block reaches


class _Front(NamedTuple):
    """Its rows are a group's columns and then a skeleton."""

    panel: Floats  # the group's columns of L
    from_previous: sparse.csr_array  # each row, as a sum of the previous front's skeleton rows


@compiled
def _add_block(panel: Floats, rows: Ints, columns: Ints, block: Floats, factor: float) -> None:
    """`panel[rows x columns] += factor * block`, without the rows and columns that are negative."""
    for i in range(len(rows)):
        if rows[i] >= 0:
            target, source = panel[rows[i]], block[i]
            for j in range(len(columns)):
                if columns[j] >= 0:
                    target[columns[j]] += factor * source[j]


def _cholesky(matrix: Floats, diagonal: Floats) -> Floats:
    """Rounding can leave the matrix indefinite, which a small share of its first `diagonal` mends. Else NaN."""
    for shift in np.geomspace(ROUNDING, 1.0, 8, endpoint=False):
        shifted = matrix.copy()
        np.fill_diagonal(shifted, matrix.diagonal() + shift * diagonal)
        upper, failed = linalg.lapack.dpotrf(shifted.T, overwrite_a=True)  # the transpose is in LAPACK's layout
        if not failed:
            return upper.T
    return np.full_like(matrix, np.nan)


def _divide(rows: Floats, lower: Floats, threads: Threads) -> None:
    """`rows @ inverse(lower).T` in place. Products of narrow strips release the GIL, which SciPy's solve does not."""
    strips = [slice(first, first + 64) for first in range(0, len(lower), 64)]
    inverses = [linalg.lapack.dtrtri(lower[strip, strip], lower=True)[0] for strip in strips]

    def divide(part: Floats) -> None:
        for strip, inverse in zip(strips, inverses, strict=True):
            part[:, strip] = (part[:, strip] - part[:, : strip.start] @ lower[strip, : strip.start].T) @ inverse.T

    # The parts do not depend on the threads, and so neither does the rounding.
    threads.map(divide, [rows[strip] for strip in _strips(len(rows))])


def _strips(size: int) -> list[slice]:
    return [slice(first, min(first + STRIP, size)) for first in range(0, size, STRIP)]


def _extend(update: Floats, rows: sparse.csr_array, columns: sparse.csr_array) -> Floats:
    """`rows @ update @ columns.T`, of a symmetric update."""
    return rows @ (columns @ update).T


class BlockCholesky:
    """`blocks` has the columns of each dense block, and `pattern` every entry that the sparse matrix may have."""

    def __init__(self, blocks: Sequence[Ints], pattern: sparse.csr_array, threads: Threads) -> None:
        size, self._threads = pattern.shape[0], threads
        last_block = np.zeros(size, int)
        for number, columns in enumerate(blocks):
            last_block[columns] = number
        self._order = np.argsort(last_block, kind="stable")
        self._position = np.argsort(self._order)
        edges = [0]
        for end in np.cumsum(np.bincount(last_block)).tolist():
            if end - edges[-1] >= STRIP or (end == size and end > edges[-1]):
                edges.append(end)
        self._blocks = [self._position[columns] for columns in blocks]
        pattern = self._in_order(pattern)
        self._groups, self._components = self._analyse(edges, pattern), Components.of(pattern)
        self._fronts: list[_Front] = []

    def _in_order(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return matrix[self._order][:, self._order]

    def _analyse(self, edges: list[int], pattern: sparse.csr_array) -> list[_Group]:
        """The symbolic factorisation."""
        by_block, by_pattern = np.zeros((2, len(self._order)), bool)
        groups = []
        for first, end in pairwise(edges):
            by_pattern[pattern[first:end].indices] = True
            for columns in self._blocks:
                by_block[columns] |= (columns < end).any()
            below = end + np.flatnonzero((by_block | by_pattern)[end:])
            groups.append(_Group(slice(first, end), below, by_block[below]))
        return groups

    @property
    def work(self) -> float:
        """The multiplications of one factorisation, at most."""
        sides = ((len(group.below), group.columns.stop - group.columns.start) for group in self._groups)
        return sum(((below + width) ** 3 - below**3) / 6 for below, width in sides)

    @property
    def entries(self) -> int:
        """The entries of the present factor."""
        return sum(front.panel.size for front in self._fronts)

    def factor(self, blocks: Sequence[tuple[Floats, float]], matrix: sparse.csr_array) -> None:
        """Each block comes with a factor, and may have spare rows and columns at its end."""
        matrix = self._in_order(matrix)
        diagonal = matrix.diagonal()
        for columns, (block, factor) in zip(self._blocks, blocks, strict=True):
            diagonal[columns] += factor * block.diagonal()[: len(columns)]
        diagonal = np.abs(diagonal)

        self._fronts = []
        update, previous = np.zeros((0, 0)), sparse.csr_array((len(diagonal), 0))
        for own, below, by_block in self._groups:
            skeleton, weights = interpolate_rows(matrix, np.sqrt(diagonal), self._components, own.stop, below, by_block)
            rows, width = np.r_[own, skeleton], own.stop - own.start
            front = _Front(np.empty((len(rows), width)), previous[rows])
            self._assemble(front, rows, update, blocks, matrix[:, own][rows].tocoo())
            front.panel[:width] = _cholesky(front.panel[:width], diagonal[own])
            _divide(front.panel[width:], front.panel[:width], self._threads)
            update, previous = self._next_update(front, update), weights
            self._fronts.append(front)

    def _assemble(
        self,
        front: _Front,
        rows: Ints,
        update: Floats,
        blocks: Sequence[tuple[Floats, float]],
        entries: sparse.coo_array,
    ) -> None:
        """Fill the panel with the previous update, the sparse entries and the blocks."""
        panel, from_previous = front
        in_front = np.full(len(self._order), -1)
        in_front[rows] = np.arange(len(rows))

        def fill(strip: slice) -> None:
            panel[:, strip] = _extend(update, from_previous, from_previous[strip])
            for held, (block, factor) in zip(self._blocks, blocks, strict=True):
                at = in_front[held]
                if (in_strip := (at >= strip.start) & (at < strip.stop)).any():
                    _add_block(panel, at, np.where(in_strip, at, -1), block, factor)

        self._threads.map(fill, _strips(panel.shape[1]))
        panel[entries.row, entries.col] += entries.data

    def _next_update(self, front: _Front, update: Floats) -> Floats:
        """What this group and all earlier ones add to the rows and columns of its skeleton."""
        width = front.panel.shape[1]
        factor, from_previous = front.panel[width:], front.from_previous[width:]
        new = np.empty((len(factor), len(factor)))

        def fill(strip: slice) -> None:
            rest = slice(strip.start, None)
            part = _extend(update, from_previous[rest], from_previous[strip])
            part -= factor[rest] @ factor[strip].T
            new[strip, rest], new[rest, strip] = part.T, part

        self._threads.map(fill, _strips(len(new)))
        return new

    def solve(self, rhs: Floats) -> Floats:
        x, on_skeleton = rhs[self._order], np.zeros(0)
        steps = [(group.columns, *front) for group, front in zip(self._groups, self._fronts, strict=True)]
        for own, panel, from_previous in steps:
            width, earlier = panel.shape[1], from_previous @ on_skeleton
            x[own] = _solve_triangular(panel[:width], x[own] + earlier[:width])
            on_skeleton = earlier[width:] - panel[width:] @ x[own]
        for own, panel, from_previous in reversed(steps):
            width = panel.shape[1]
            x[own] = _solve_triangular(panel[:width], x[own] - on_skeleton @ panel[width:], transposed=True)
            on_skeleton = np.r_[x[own], on_skeleton] @ from_previous
        return x[self._position]


def _solve_triangular(lower: Floats, rhs: Floats, transposed: bool = False) -> Floats:
    return linalg.solve_triangular(lower, rhs, trans=int(transposed), lower=True, check_finite=False)
