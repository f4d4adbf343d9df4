"""Small operations on the rows of a sparse matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.problem import Floats, Ints


class Compressed(NamedTuple):
    """A matrix by rows, as compiled functions take it. One type of index lets each compile once."""

    start: Ints
    column: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> Compressed:
        return cls(matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data)

    @classmethod
    def empty(cls, rows: int, entries: int) -> Compressed:
        """Room for at most so many."""
        return cls(np.zeros(rows + 1, np.int32), np.empty(entries, np.int32), np.empty(entries))

    def matrix(self, shape: tuple[int, int]) -> sparse.csr_array:
        """Of the first rows."""
        end = self.start[shape[0]]
        return sparse.csr_array((self.value[:end], self.column[:end], self.start[: shape[0] + 1]), shape)


def unit_rows(columns: Ints, n: int) -> sparse.csr_array:
    """One row for each of `columns`, with a 1 there."""
    start = np.arange(len(columns) + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(len(columns)), columns.astype(np.int32), start), shape=(len(columns), n))


def row_lengths(matrix: sparse.csr_array, rows: Ints) -> Ints:
    return matrix.indptr[rows + 1] - matrix.indptr[rows]


def by_row(operation: np.ufunc, values: np.ndarray, matrix: sparse.csr_array) -> np.ndarray:
    """Reduce one value per entry to one per row. No row may be empty."""
    return operation.reduceat(values, matrix.indptr[:-1]) if len(values) else values


def scale_rows(matrix: sparse.csr_array, factor: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


@compiled
def _take_rows(matrix: Compressed, rows: Ints, factor: Floats, taken: Compressed) -> None:
    end = 0
    for i in range(len(rows)):
        for q in range(matrix.start[rows[i]], matrix.start[rows[i] + 1]):
            taken.column[end], taken.value[end] = matrix.column[q], matrix.value[q] * factor[i]
            end += 1
        taken.start[i + 1] = end


def take_rows(matrix: sparse.csr_array, rows: Ints, factor: Floats) -> sparse.csr_array:
    """`scale_rows(matrix[rows], factor)` in one pass."""
    taken = Compressed.empty(len(rows), int(row_lengths(matrix, rows).sum()))
    _take_rows(Compressed.of(matrix), rows.astype(np.int64, copy=False), factor, taken)
    return taken.matrix((len(rows), matrix.shape[1]))


def ones_at(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """A pattern with these entries."""
    return sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)), shape)


def inverse(permutation: Ints) -> Ints:
    undone = np.empty(len(permutation), np.int32)
    undone[permutation] = np.arange(len(permutation), dtype=np.int32)
    return undone


def stable_order(keys: Ints, bound: int) -> Ints:
    """`np.argsort(keys, kind="stable")` for keys below `bound`, in linear time: a transposition is a counting sort."""
    start = np.arange(len(keys) + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(len(keys), np.bool_), keys, start), (len(keys), bound)).tocsc().indices
