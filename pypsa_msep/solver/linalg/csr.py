"""Small operations on the rows of a sparse matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled, internal
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads, chunks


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

    def rows(self, at: slice) -> Compressed:
        """A view of these rows."""
        return self._replace(start=self.start[at.start : at.stop + 1])

    def matrix(self, shape: tuple[int, int]) -> sparse.csr_array:
        """The first rows as a SciPy matrix of this shape."""
        end = self.start[shape[0]]
        return sparse.csr_array((self.value[:end], self.column[:end], self.start[: shape[0] + 1]), shape)


class RowWriter(NamedTuple):
    """A function that fills an empty matrix with so many rows, and with at most so many entries."""

    rows: int
    entries: int
    write: Callable[[Compressed], None]

    @classmethod
    def of(cls, matrix: sparse.csr_array, rows: Ints, write: Callable[[Compressed], None]) -> RowWriter:
        """With room for these rows of the matrix."""
        return cls(len(rows), int(row_lengths(matrix, rows).sum()), write)


def stack_rows(writers: Sequence[RowWriter], columns: int, threads: Threads) -> sparse.csr_array:
    """The matrix of all their rows. They write side by side into its arrays, and the room that they leave is closed."""
    first_row, first_entry = np.cumsum([(0, 0), *((writer.rows, writer.entries) for writer in writers)], axis=0).T
    whole = Compressed.empty(first_row[-1], first_entry[-1])

    def write(k: int) -> None:
        start, room = np.zeros(writers[k].rows + 1, np.int32), slice(first_entry[k], first_entry[k + 1])
        writers[k].write(Compressed(start, whole.column[room], whole.value[room]))
        whole.start[first_row[k] + 1 : first_row[k + 1] + 1] = start[1:]

    threads.map(write, range(len(writers)))
    for k in range(len(writers)):
        begin, ends = whole.start[first_row[k]], whole.start[first_row[k] + 1 : first_row[k + 1] + 1]
        if len(ends) and begin < first_entry[k]:
            for entries in (whole.column, whole.value):
                entries[begin : begin + ends[-1]] = entries[first_entry[k] : first_entry[k] + ends[-1]]
        ends += begin
    return whole.matrix((int(first_row[-1]), columns))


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


def copies_of_rows(matrix: sparse.csr_array, rows: Ints, factor: Floats, threads: Threads) -> list[RowWriter]:
    """They write `scale_rows(matrix[rows], factor)`."""
    source, rows = Compressed.of(matrix), rows.astype(np.int32, copy=False)

    def writer(at: slice) -> RowWriter:
        return RowWriter.of(matrix, rows[at], partial(_take_rows, source, rows[at], factor[at]))

    return threads.map(writer, chunks(len(rows)))


def take_rows(matrix: sparse.csr_array, rows: Ints, factor: Floats, threads: Threads = ONE_THREAD) -> sparse.csr_array:
    return stack_rows(copies_of_rows(matrix, rows, factor, threads), matrix.shape[1], threads)


@internal
def sort_by_column(column: Ints, value: Floats) -> None:
    """One row's entries, by Shell sort, since most rows are short and a few have thousands of entries."""
    gap = len(column)
    while gap > 1:
        gap = max(gap // 3, 1)
        for q in range(gap, len(column)):
            j, entry, at = column[q], value[q], q
            while at >= gap and column[at - gap] > j:
                column[at], value[at], at = column[at - gap], value[at - gap], at - gap
            column[at], value[at] = j, entry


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
