"""Cholesky factorisation of a few overlapping dense blocks plus a sparse matrix.

Columns are eliminated in groups, in the order of the last block that holds each. A group's columns of L are one dense
panel, which has only the rows that the sparse matrix and the fill reach.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.linalg.threads import Threads
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.settings import CHOLESKY_SHIFTS, MIN_PANEL_COLUMNS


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
    for shift in CHOLESKY_SHIFTS:
        factor, failed = linalg.lapack.dpotrf(matrix + np.diag(shift * diagonal), lower=True)
        if not failed:
            return factor
    return np.full_like(matrix, np.nan)


def _divide(rows: Floats, lower: Floats, threads: Threads) -> None:
    """`rows @ inverse(lower).T` in place. Products of narrow strips release the GIL, which SciPy's solve does not."""
    strips = [slice(first, first + 64) for first in range(0, len(lower), 64)]
    inverses = [linalg.lapack.dtrtri(lower[strip, strip], lower=True)[0] for strip in strips]

    def divide(part: Floats) -> None:
        for strip, inverse in zip(strips, inverses, strict=True):
            part[:, strip] = (part[:, strip] - part[:, : strip.start] @ lower[strip, : strip.start].T) @ inverse.T

    threads.map(divide, np.array_split(rows, max(threads.count, len(rows) // 512)))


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
            if end - edges[-1] >= MIN_PANEL_COLUMNS or (end == size and end > edges[-1]):
                edges.append(end)
        self._groups = [slice(*ends) for ends in pairwise(edges)]
        self._group_of = np.repeat(np.arange(len(self._groups)), np.diff(edges))
        self._blocks = [self._position[columns] for columns in blocks]
        self._rows = self._panel_rows(pattern.tocoo())
        self._row_in_panel = np.full((len(self._groups), size), -1)
        for row_in_panel, rows in zip(self._row_in_panel, self._rows, strict=True):
            row_in_panel[rows] = np.arange(len(rows))
        widths = np.diff(edges)
        self._panels = [np.zeros((len(rows), width)) for rows, width in zip(self._rows, widths, strict=True)]

    def _panel_rows(self, pattern: sparse.coo_array) -> list[Ints]:
        """The symbolic factorisation."""
        reached = np.zeros((len(self._groups), len(self._order)), bool)
        reached[self._group_of[self._position[pattern.col]], self._position[pattern.row]] = True
        for columns in self._blocks:
            reached[np.ix_(np.unique(self._group_of[columns]), columns)] = True
        panel_rows = []
        for number, group in enumerate(self._groups):
            below = group.stop + np.flatnonzero(reached[number, group.stop :])
            if len(below):
                reached[self._group_of[below[0]], below] = True
            panel_rows.append(np.r_[np.arange(group.start, group.stop), below])
        return panel_rows

    @property
    def work(self) -> float:
        """The multiplications of one factorisation."""
        return sum((rows**3 - (rows - width) ** 3) / 6 for rows, width in (panel.shape for panel in self._panels))

    def factor(self, blocks: Sequence[tuple[Floats, float]], matrix: sparse.csr_array) -> None:
        """Each block comes with a factor, and may have spare rows and columns at its end."""
        entries = matrix.tocoo()
        numbers = range(len(self._groups))
        at = self._position[entries.row], self._position[entries.col]
        diagonals = self._threads.map(partial(self._assemble, blocks, *at, entries.data), numbers)
        for number, panel, diagonal in zip(numbers, self._panels, diagonals, strict=True):
            width = panel.shape[1]
            panel[:width] = _cholesky(panel[:width], diagonal)
            below = self._rows[number][width:]
            if len(below):
                _divide(panel[width:], panel[:width], self._threads)
                targets = np.unique(self._group_of[below]).tolist()
                self._threads.map(partial(self._update, below, panel[width:]), targets)

    def _assemble(
        self, blocks: Iterable[tuple[Floats, float]], rows: Ints, columns: Ints, values: Floats, number: int
    ) -> Floats:
        """Fill a panel, and return its diagonal."""
        panel, group, row_in_panel = self._panels[number], self._groups[number], self._row_in_panel[number]
        panel[:] = 0.0
        own = (self._group_of[columns] == number) & (rows >= group.start)
        panel[row_in_panel[rows[own]], columns[own] - group.start] = values[own]
        for held, (block, factor) in zip(self._blocks, blocks, strict=True):
            if (in_group := self._group_of[held] == number).any():
                in_panel = np.where(in_group, held - group.start, -1)
                _add_block(panel, row_in_panel[held], in_panel, np.ascontiguousarray(block), factor)
        return np.abs(panel.diagonal())

    def _update(self, rows: Ints, factor: Floats, target: int) -> None:
        """Take an eliminated panel's part off a later one."""
        group = self._groups[target]
        first, end = np.searchsorted(rows, [group.start, group.stop])
        own, columns = factor[first:end], rows[first:end] - group.start
        _add_block(self._panels[target], columns, columns, own @ own.T, -1.0)
        _add_block(self._panels[target], self._row_in_panel[target, rows[end:]], columns, factor[end:] @ own.T, -1.0)

    def solve(self, rhs: Floats) -> Floats:
        x = rhs[self._order]
        steps = list(zip(self._groups, self._rows, self._panels, strict=True))
        for group, rows, panel in steps:
            width = panel.shape[1]
            x[group] = _solve_triangular(panel[:width], x[group])
            x[rows[width:]] -= panel[width:] @ x[group]
        for group, rows, panel in reversed(steps):
            width = panel.shape[1]
            x[group] = _solve_triangular(panel[:width], x[group] - x[rows[width:]] @ panel[width:], transposed=True)
        return x[self._position]


def _solve_triangular(lower: Floats, rhs: Floats, transposed: bool = False) -> Floats:
    return linalg.solve_triangular(lower, rhs, trans=int(transposed), lower=True, check_finite=False)
