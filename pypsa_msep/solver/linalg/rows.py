"""Small operations on the rows of a sparse matrix."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pypsa_msep.solver.problem import Floats, Ints


def unit_rows(columns: Ints, n: int) -> sparse.csr_array:
    """One row for each of `columns`, with a 1 there."""
    start = np.arange(len(columns) + 1, dtype=np.int32)
    return sparse.csr_array((np.ones(len(columns)), columns.astype(np.int32), start), shape=(len(columns), n))


def by_row(operation: np.ufunc, values: np.ndarray, matrix: sparse.csr_array) -> np.ndarray:
    """Reduce one value per entry to one per row. No row may be empty."""
    return operation.reduceat(values, matrix.indptr[:-1]) if len(values) else values


def scale_rows(matrix: sparse.csr_array, factor: Floats) -> sparse.csr_array:
    data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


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
