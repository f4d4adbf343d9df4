"""A `Factorisation` of one KKT matrix whose Schur complement is sparse, as the master's is.

Most of the master's rows belong to one asset, so its matrix falls into many small parts, and the Schur complement joins
only the linked columns of one part.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from pypsa_msep.scratch import Scratch
from pypsa_msep.solver.linalg.csr import ones_at, scale_rows
from pypsa_msep.solver.linalg.interface import KKTMatrix, Pattern, Rows
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.simd import Lanes, table, zeros
from pypsa_msep.solver.runtime.threads import Threads


def _matrix(rows: Rows, values: Floats, nodes: int) -> sparse.csr_array:
    return sparse.csr_array((values, rows.node.astype(int), rows.start.astype(int)), (len(rows.start) - 1, nodes))


def _assemble(
    pattern: Pattern, g_values: Floats, e_values: Floats, ratios: Floats, diagonal: Floats
) -> sparse.csr_array:
    g, e = _matrix(pattern.g, g_values, len(diagonal)), _matrix(pattern.e, e_values, len(diagonal))
    return sparse.csr_array(g.T @ scale_rows(g, ratios) + e + e.T + sparse.diags_array(diagonal))


def _colour(touched: sparse.csc_array) -> Ints:
    """A colour for each column, so that columns of one colour share no row."""
    taken: list[set[int]] = [set() for _ in range(touched.shape[0])]
    colours = []
    for rows in np.split(touched.indices, touched.indptr[1:-1]):
        neighbours = set().union(*(taken[row] for row in rows))
        colours.append(next(colour for colour in range(len(neighbours) + 1) if colour not in neighbours))
        for row in rows:
            taken[row].add(colours[-1])
    return np.array(colours)


class SparseSchurSymbolic:
    """A `SymbolicFactorisation` of [A, B; B', C], where C belongs to the linked columns."""

    def __init__(self, pattern: Pattern) -> None:
        self.own = own = pattern.eliminated
        sizes = len(pattern.g.node), len(pattern.e.node), len(pattern.weight), len(pattern.is_column)
        matrix = _assemble(pattern, *(np.ones(size) for size in sizes))
        count, part = csgraph.connected_components(matrix[:own, :own]) if own else (0, np.zeros(0, int))
        in_part = ones_at(np.arange(own), part, (own, count))
        touched = in_part.T @ matrix[:own, own:]
        # Columns of B that touch different parts of A share one solve.
        colours = _colour(touched.tocsc())
        self.by_colour = ones_at(np.arange(pattern.linked), colours, (pattern.linked, colours.max() + 1))
        self.solved = (in_part @ touched).tocoo()  # the pattern of A^-1 B
        self.solved_colours = colours[self.solved.col]
        self.schur_pattern = sparse.csr_array(matrix[own:, own:] + touched.T @ touched)

    @property
    def entries(self) -> int:
        return self.solved.nnz

    @property
    def subtrees(self) -> list[range]:
        return []

    @property
    def numbers(self) -> int:
        return self.entries + self.schur_pattern.nnz

    @property
    def work_numbers(self) -> int:
        return 0

    @property
    def dense_work(self) -> float:
        return 0.0

    def width(self, alike: int, blocks: int, threads: int, workers: int) -> int:
        return 1

    def allocate(self, width: int, double_double: bool, threads: Threads, scratch: Scratch | None) -> SparseSchur:
        return SparseSchur(self, zeros(0, width, double_double))


class SparseSchur:
    """Works on the first lane, in plain doubles; pivoting stands in for a higher precision."""

    def __init__(self, symbolic: SparseSchurSymbolic, tail: Lanes) -> None:
        self._symbolic, self.tail = symbolic, tail

    def factor(self, kkt: KKTMatrix, rhs: Lanes) -> None:
        symbolic, own = self._symbolic, self._symbolic.own
        g, e, ratios = (table(values)[:, 0] for values in (kkt.g, kkt.e, kkt.ratios))
        matrix = _assemble(kkt.pattern, g, e, ratios, kkt.regularisation)
        self._b = matrix[:own, own:]
        try:
            self._solve = splu(matrix[:own, :own].tocsc()).solve if own else np.copy
        except RuntimeError:  # singular or not finite: the breakdown shows in the point
            self._solve = lambda rhs: np.full_like(rhs, np.nan)
        at = symbolic.solved
        values = self._solve((self._b @ symbolic.by_colour).toarray())[at.row, symbolic.solved_colours]
        self._solved = sparse.csr_array((values, (at.row, at.col)), at.shape)
        self._schur = sparse.csr_array(matrix[own:, own:] - self._b.T @ self._solved)
        self.forward(rhs)

    def schur_complement(self) -> list[sparse.csr_array]:
        return [self._schur]

    def forward(self, rhs: Lanes) -> None:
        own, linked = np.split(table(rhs)[:, 0], [self._symbolic.own])
        own = self._solve(own)
        _write(rhs, np.r_[own, linked - own @ self._b])

    def backward(self, rhs: Lanes) -> None:
        own, linked = np.split(table(rhs)[:, 0], [self._symbolic.own])
        _write(rhs, np.r_[own - self._solved @ linked, linked])


def _write(rhs: Lanes, values: Floats) -> None:
    rhs[:] = 0  # with the low parts, if there are any
    table(rhs)[:, 0] = values
