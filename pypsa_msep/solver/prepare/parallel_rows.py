"""Rows that are multiples of each other, merged into one."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.csr import Compressed
from pypsa_msep.solver.prepare.reduced import Contradiction, Reduced, Reduction
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled, inlined
from pypsa_msep.solver.runtime.threads import Threads, chunks
from pypsa_msep.solver.settings import CONFLICTING_SIDES, EQUAL_SIDES, MAX_CHAIN

_SAMPLED_ROWS = 1000


class _Origins(NamedTuple):
    """By row: what it was multiplied by, and the rows that its sides came from, or -1 if it is dropped."""

    factor: Floats
    lower_from: Ints
    upper_from: Ints


class _Table(NamedTuple):
    """A hash table of the merged rows that begin in a run of columns, with chaining.

    The key is the first column, so the search stays in the cache.
    """

    first_column: int
    bound: Ints  # by column: the row that has no other entry
    beginning: Ints  # by column: how many longer rows begin there. Too many are spread by their projection instead
    latest: Ints  # by key
    earlier: Ints  # by item: the one before it with the same key
    row: Ints  # by item
    projections: Floats  # by item

    @classmethod
    def empty(cls, rows: int, first_column: int, bound: Ints) -> _Table:
        latest = np.full(max(len(bound), rows // MAX_CHAIN, 1), -1, np.int32)
        earlier, row = np.empty((2, rows), np.int32)
        return cls(first_column, bound, np.zeros(len(bound), np.int32), latest, earlier, row, np.empty((rows, 2)))


@inlined
def _first_column(start: Ints, column: Ints, i: int) -> int:
    """Empty rows go with column 0."""
    return column[start[i]] if start[i] < start[i + 1] else 0


@compiled
def _merge(matrix: Compressed, lower: Floats, upper: Floats, probes: Floats, table: _Table, origins: _Origins) -> bool:
    """Merge the rows that begin in the table's columns. Returns False for a contradiction.

    A factor makes a row's largest entry 1 in size and its first positive. Rows are multiples of each other when two
    random projections then agree.
    """
    start, column, value = matrix
    first_column, bound, beginning, latest, earlier, row, projections = table
    factor, lower_from, upper_from = origins
    for i in range(len(factor)):
        j = _first_column(start, column, i) - first_column
        if 0 <= j < len(bound) and start[i + 1] - start[i] > 1:
            beginning[j] += 1
    items = 0
    for i in range(len(factor)):
        j = _first_column(start, column, i) - first_column
        if not 0 <= j < len(bound):
            continue
        begin, end, low, high = start[i], start[i + 1], lower[i], upper[i]
        factor[i], lower[i], upper[i], lower_from[i], upper_from[i] = 1.0, -np.inf, np.inf, -1, -1
        if begin == end and (low > CONFLICTING_SIDES or high < -CONFLICTING_SIDES):
            return False
        if begin == end or (low == -np.inf and high == np.inf):
            continue
        if end - begin == 1:
            factor[i], bound[j] = 1 / value[begin], i if bound[j] < 0 else bound[j]
            kept = bound[j]
        else:
            largest = first = second = 0.0
            for q in range(begin, end):
                largest = max(largest, abs(value[q]))
                first += value[q] * probes[column[q], 0]
                second += value[q] * probes[column[q], 1]
            factor[i] = (1.0 if value[begin] > 0 else -1.0) / largest
            first, second = first * factor[i], second * factor[i]
            key = j if beginning[j] <= MAX_CHAIN else np.int64(first * 1.2345e9) % len(latest)
            k = latest[key]
            while k >= 0 and not max(abs(first - projections[k, 0]), abs(second - projections[k, 1])) < 1e-14:
                k = earlier[k]
            if k < 0:
                k, items = items, items + 1
                projections[k, 0], projections[k, 1] = first, second
                row[k], earlier[k], latest[key] = i, latest[key], k
            kept = row[k]
        if kept == i:
            for q in range(begin, end):
                value[q] *= factor[i]
        low, high = min(low * factor[i], high * factor[i]), max(low * factor[i], high * factor[i])
        if kept == i or low > lower[kept]:
            lower[kept], lower_from[kept] = low, i
        if kept == i or high < upper[kept]:
            upper[kept], upper_from[kept] = high, i
    return True


@compiled
def _close_sides(lower: Floats, upper: Floats) -> bool:
    """Make sides that almost meet equal. Returns False if they cross."""
    for i in range(len(lower)):
        room = (upper[i] - lower[i]) / (1 + min(abs(lower[i]), abs(upper[i])))
        if room < -CONFLICTING_SIDES:
            return False
        if room <= EQUAL_SIDES:
            upper[i] = lower[i]
    return True


@compiled
def _restore_prices(y: Floats, origins: _Origins) -> None:
    """Move each price to the row whose side it belongs to. Rows that are dropped have none."""
    for i in range(len(y)):
        price = y[i]
        source = origins.lower_from[i] if price > 0 else origins.upper_from[i]
        if source >= 0:
            y[i] = 0.0
            y[source] = price * origins.factor[source]


def draw_probes(columns: int, threads: Threads) -> Floats:
    """Two random numbers for each column, from one sequence however the work is shared."""
    probes = np.empty((columns, 2))

    def draw(at: slice) -> None:
        probes[at] = np.random.Generator(np.random.PCG64(0).advance(2 * at.start)).uniform(1, 2, probes[at].shape)

    threads.map(draw, chunks(columns))
    return probes


def _column_runs(rows: Compressed, columns: int, runs: int) -> list[tuple[int, int]]:
    """In each of them, about as many rows begin. Multiples of a row begin in the same column."""
    starts = rows.start[:: max(len(rows.start) // _SAMPLED_ROWS, 1)]
    sample = np.sort(rows.column[starts[starts < rows.start[-1]]])
    cuts = sample[len(sample) * np.arange(1, runs) // runs].tolist() if len(sample) else []
    return list(pairwise([0, *cuts, max(columns, 1)]))


def merge_parallel_rows(now: Reduced, probes: Floats, threads: Threads) -> Ints:
    """Normalise rows, drop empty and free ones, and keep the tightest sides among multiples of one row.

    Dropped rows stay in their places, since the next step copies the others anyway.
    Returns each column's row of bounds, or -1.
    """
    count, n = now.matrix.shape
    rows, bound = Compressed.of(now.matrix), np.full(max(n, 1), -1, np.int32)
    origins = _Origins(np.empty(count), np.empty(count, np.int32), np.empty(count, np.int32))

    def merge(run: tuple[int, int]) -> bool:
        return _merge(rows, now.lower, now.upper, probes, _Table.empty(count, run[0], bound[slice(*run)]), origins)

    def close_sides(at: slice) -> bool:
        return _close_sides(now.lower[at], now.upper[at])

    runs = _column_runs(rows, n, threads.runs(count))
    if not (all(threads.map(merge, runs)) and all(threads.map(close_sides, chunks(count)))):
        raise Contradiction
    now.dropped = origins.lower_from < 0
    now.steps.append(_Merger(origins))
    return bound


@dataclass
class _Merger(Reduction):
    origins: _Origins

    def restore_prices(self, y: Floats) -> Floats:
        _restore_prices(y, self.origins)
        return y

    def reduce_prices(self, y: Floats) -> Floats:
        factor, lower_from, upper_from = self.origins
        scaled = np.r_[y / factor, 0.0]  # A dropped row comes from the last.
        return scaled[lower_from] + scaled[upper_from] * (upper_from != lower_from)
