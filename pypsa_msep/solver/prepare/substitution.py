"""Columns that an equality defines, replaced by the rest of that equality."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pypsa_msep.solver.linalg.csr import Compressed, RowWriter, row_lengths, sort_by_column, stack_rows
from pypsa_msep.solver.prepare.reduced import Reduced, Reduction
from pypsa_msep.solver.problem import Flags, Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled, internal
from pypsa_msep.solver.runtime.threads import Threads, chunks
from pypsa_msep.solver.settings import CANCELLED_ENTRY, SHORT_ROW


@compiled
def _count_uses(matrix: Compressed, lower: Floats, upper: Floats, uses: NDArray[np.float32]) -> None:
    for i in range(len(lower)):
        # Substituting into an inequality costs more: it has a row for each side, and each fills G'WG.
        sides = 1.0 if lower[i] == upper[i] else 1.5 * (lower[i] > -np.inf) + 1.5 * (upper[i] < np.inf)
        for q in range(matrix.start[i], matrix.start[i + 1]):
            uses[matrix.column[q]] += sides


@compiled
def _choose_pivots(
    matrix: Compressed, rows: Ints, uses: NDArray[np.float32], keep: Ints, threshold: float, state: Ints, pivot: Ints
) -> None:
    """For each equality in `rows`, an entry whose column is cheap to substitute and occurs in no other chosen row.

    A column's `state` becomes 1 if it is in a chosen row, and 2 if it is chosen.
    """
    start, column, value = matrix
    for k in range(len(rows)):
        first, end = start[rows[k]], start[rows[k] + 1]
        length, best = end - first, -1
        for q in range(first, end):
            j = column[q]
            if state[j] == 2:
                best = -1
                break
            if state[j] or keep[j] > (length == 1) or abs(value[q]) < threshold:
                continue
            sparser = (length - 1) * (uses[j] - 1) <= length + uses[j] or (length <= 3 and uses[j] <= 8)
            if sparser and (best < 0 or uses[j] < uses[column[best]]):
                best = q
        if best >= 0 and length <= 2 * SHORT_ROW:
            pivot[k] = best
            for q in range(first, end):
                state[column[q]] = 1
            state[column[best]] = 2


class _Definitions(NamedTuple):
    """Each substituted column is `constant + terms @ x`, where x holds the columns that stay."""

    place: Ints  # each column's place in x, or -1 less the number of its definition
    terms: Compressed
    constant: Floats


class _Replaced(NamedTuple):
    """The entries that substituted columns had in the rows that stay."""

    row: Ints
    definition: Ints
    value: Floats


@compiled
def _write_terms(matrix: Compressed, rows: Ints, factor: Floats, place: Ints, terms: Compressed) -> None:
    end = 0
    for i in range(len(rows)):
        for q in range(matrix.start[rows[i]], matrix.start[rows[i] + 1]):
            if place[matrix.column[q]] >= 0:
                terms.column[end], terms.value[end] = place[matrix.column[q]], matrix.value[q] * factor[i]
                end += 1
        terms.start[i + 1] = end


def _terms(
    matrix: sparse.csr_array, rows: Ints, factor: Floats, place: Ints, columns: int, threads: Threads
) -> sparse.csr_array:
    """Multiples of the pivots' rows, without the pivots and in the columns that stay."""

    def writer(at: slice) -> RowWriter:
        write = partial(_write_terms, Compressed.of(matrix), rows[at], factor[at], place)
        return RowWriter(len(rows[at]), int((row_lengths(matrix, rows[at]) - 1).sum()), write)

    return stack_rows(threads.map(writer, chunks(len(rows))), columns, threads)


@compiled
def _count_replaced(matrix: Compressed, rows: Ints, definitions: _Definitions) -> tuple[int, int]:
    """How many entries of these rows are replaced, and at most how many the rows have then."""
    (start, column, _), (place, terms, _) = matrix, definitions
    replaced = entries = 0
    for i in rows:
        for q in range(start[i], start[i + 1]):
            k = -1 - place[column[q]]
            replaced += k >= 0
            entries += terms.start[k + 1] - terms.start[k] if k >= 0 else 1
    return replaced, entries


@internal
def _sort_and_add_up(column: Ints, value: Floats) -> int:
    """Returns the entries that are left."""
    sort_by_column(column, value)
    left, total = 0, 0.0
    for q in range(len(column)):
        total += value[q]
        if q + 1 == len(column) or column[q + 1] != column[q]:
            column[left], value[left] = column[q], total
            left, total = left + (abs(total) >= CANCELLED_ENTRY), 0.0
    return left


@compiled
def _replace(
    matrix: Compressed, rows: Ints, definitions: _Definitions, result: Compressed, moved: Floats, replaced: _Replaced
) -> None:
    """Write these rows into `result`, in the columns that stay. Their constants go into `moved`."""
    (start, column, value), (place, terms, constant) = matrix, definitions
    end = count = 0
    for i in range(len(rows)):
        begin, is_tidy = end, True
        for q in range(start[rows[i]], start[rows[i] + 1]):
            k = -1 - place[column[q]]
            is_tidy &= k < 0 and abs(value[q]) >= CANCELLED_ENTRY
            if k < 0:
                result.column[end], result.value[end] = place[column[q]], value[q]
                end += 1
                continue
            replaced.row[count], replaced.definition[count], replaced.value[count] = i, k, value[q]
            count += 1
            moved[i] += value[q] * constant[k]
            for p in range(terms.start[k], terms.start[k + 1]):
                result.column[end], result.value[end] = terms.column[p], value[q] * terms.value[p]
                end += 1
        if not is_tidy:
            end = begin + _sort_and_add_up(result.column[begin:end], result.value[begin:end])
        result.start[i + 1] = end


def _replace_in_rows(now: Reduced, rows: Ints, definitions: _Definitions, columns: int, threads: Threads) -> _Replaced:
    """Leave only these rows, written in the columns that stay."""
    matrix, runs = Compressed.of(now.matrix), chunks(len(rows))
    counts = threads.map(lambda at: _count_replaced(matrix, rows[at], definitions), runs)
    first = np.cumsum([0, *(count for count, _ in counts)])
    replaced = _Replaced(np.empty(first[-1], np.int32), np.empty(first[-1], np.int32), np.empty(first[-1]))
    lower, upper = np.empty(len(rows)), np.empty(len(rows))

    def write(k: int, result: Compressed) -> None:
        at, entries = runs[k], slice(first[k], first[k + 1])
        own = _Replaced(replaced.row[entries], replaced.definition[entries], replaced.value[entries])
        moved = np.zeros(len(rows[at]))
        _replace(matrix, rows[at], definitions, result, moved, own)
        own.row[:] += at.start
        lower[at], upper[at] = now.lower[rows[at]] - moved, now.upper[rows[at]] - moved

    writers = [RowWriter(len(rows[at]), counts[k][1], partial(write, k)) for k, at in enumerate(runs)]
    now.matrix, now.lower, now.upper = stack_rows(writers, columns, threads), lower, upper
    now.dropped = np.zeros(len(rows), bool)
    return replaced


def _pivots(now: Reduced, keep: Ints, threshold: float, threads: Threads) -> tuple[Ints, Ints]:
    """The equalities that will each define a column, and that column's entry in each."""
    matrix, uses = Compressed.of(now.matrix), np.zeros(len(keep), np.float32)

    def equalities_by_length() -> Ints:
        rows = np.flatnonzero(now.lower == now.upper)
        return rows[np.argsort(row_lengths(now.matrix, rows), kind="stable")]

    rows, _ = threads.both(equalities_by_length, partial(_count_uses, matrix, now.lower, now.upper, uses))
    pivot = np.full(len(rows), -1)
    _choose_pivots(matrix, rows, uses, keep, threshold, np.zeros(len(keep), np.int8), pivot)
    return rows[pivot >= 0], pivot[pivot >= 0]


def substitute(now: Reduced, linked: Flags, prefer_low: Flags, threshold: float, threads: Threads) -> bool:
    """Returns whether any column went."""
    matrix, n = now.matrix, len(now.cost)
    rows, pivot = _pivots(now, np.where(linked, np.int8(2), prefer_low), threshold, threads)
    if not len(rows):
        return False
    gone, inverse = matrix.indices[pivot], 1 / matrix.data[pivot]
    stays, others = np.ones(n, bool), ~now.dropped
    stays[gone], others[rows] = False, False
    kept, rest = threads.map(np.flatnonzero, [stays, others])
    place = np.cumsum(stays, dtype=np.int32) - 1
    place[gone] = -1 - np.arange(len(gone))
    terms, constant = _terms(matrix, rows, -inverse, place, len(kept), threads), now.lower[rows] * inverse
    replaced = _replace_in_rows(now, rest, _Definitions(place, Compressed.of(terms), constant), len(kept), threads)
    gone_cost = now.cost[gone]
    gone_entries = sparse.coo_array((replaced.value, (replaced.definition, replaced.row)), (len(gone), len(rest)))
    now.offset += float(gone_cost @ constant)
    now.cost, now.columns = now.cost[kept] + gone_cost @ terms, now.columns[kept]
    now.steps.append(_Substitution(stays, gone, terms, constant, others, rows, gone_cost, gone_entries, inverse))
    return True


@dataclass
class _Substitution(Reduction):
    stays: Flags  # by column
    gone: Ints
    terms: sparse.csr_array
    constant: Floats
    others: Flags  # by row: whether it stays
    rows: Ints  # These define the columns that are gone.
    gone_cost: Floats
    gone_entries: sparse.coo_array
    inverse: Floats

    def restore_primal(self, x: Floats) -> Floats:
        full = np.empty(len(self.stays))
        full[self.stays], full[self.gone] = x, self.terms @ x + self.constant
        return full

    def restore_prices(self, y: Floats) -> Floats:
        full = np.zeros(len(self.others))
        full[self.others], full[self.rows] = y, (self.gone_cost - self.gone_entries @ y) * self.inverse
        return full

    def reduce_prices(self, y: Floats) -> Floats:
        return y[self.others]
