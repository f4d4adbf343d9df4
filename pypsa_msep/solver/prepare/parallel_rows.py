"""Rows that are multiples of each other, merged into one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.linalg.rows import Compressed
from pypsa_msep.solver.linalg.threads import Threads, chunks
from pypsa_msep.solver.prepare.reduced import Contradiction, Reduced
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.settings import CONFLICTING_SIDES, EQUAL_SIDES, MAX_CHAIN


class _Sides(NamedTuple):
    """Of merged rows, and the rows that they came from."""

    lower: Floats
    upper: Floats
    lower_from: Ints
    upper_from: Ints


class _Table(NamedTuple):
    """A hash table of merged rows, with chaining. The key is the first column, so the search stays in the cache."""

    bound: Ints  # by column: the row that has no other entry
    beginning: Ints  # by column: how many longer rows begin there. Too many are spread by their projection instead
    latest: Ints  # by key
    earlier: Ints  # by row: the one before it with the same key
    projections: Floats  # by row

    @classmethod
    def empty(cls, rows: int, columns: int) -> _Table:
        bound, latest = np.full(columns, -1, np.int32), np.full(max(columns, rows // MAX_CHAIN), -1, np.int32)
        return cls(bound, np.zeros(columns, np.int32), latest, np.empty(rows, np.int32), np.empty((rows, 2)))


@compiled
def _merge(
    matrix: Compressed,
    lower: Floats,
    upper: Floats,
    probes: Floats,
    table: _Table,
    factor: Floats,
    sides: _Sides,
) -> int:
    """Returns the number of merged rows, or -1 for a contradiction.

    `factor` makes a row's largest entry 1 in size and its first positive. Rows are multiples of each other when two
    random projections then agree.
    """
    start, column, value = matrix
    bound, beginning, latest, earlier, projections = table
    for i in range(len(factor)):
        if start[i + 1] - start[i] > 1:
            beginning[column[start[i]]] += 1
    count = 0
    for i in range(len(factor)):
        begin, end, factor[i] = start[i], start[i + 1], 1.0
        if begin == end and (lower[i] > CONFLICTING_SIDES or upper[i] < -CONFLICTING_SIDES):
            return -1
        if begin == end or (lower[i] == -np.inf and upper[i] == np.inf):
            continue
        if end - begin == 1:
            factor[i], k = 1 / value[begin], bound[column[begin]]
            bound[column[begin]] = count if k < 0 else k
        else:
            largest = first = second = 0.0
            for q in range(begin, end):
                largest = max(largest, abs(value[q]))
                first += value[q] * probes[column[q], 0]
                second += value[q] * probes[column[q], 1]
            factor[i] = (1.0 if value[begin] > 0 else -1.0) / largest
            first, second = first * factor[i], second * factor[i]
            key = column[begin] if beginning[column[begin]] <= MAX_CHAIN else np.int64(first * 1.2345e9) % len(latest)
            k = latest[key]
            while k >= 0 and not max(abs(first - projections[k, 0]), abs(second - projections[k, 1])) < 1e-14:
                k = earlier[k]
            if k < 0:
                projections[count, 0], projections[count, 1] = first, second
                earlier[count], latest[key] = latest[key], count
        low, high = min(lower[i] * factor[i], upper[i] * factor[i]), max(lower[i] * factor[i], upper[i] * factor[i])
        is_new = k < 0
        if is_new:
            k, count = count, count + 1
            start[count] = start[k] + end - begin
            for q in range(end - begin):
                column[start[k] + q], value[start[k] + q] = column[begin + q], value[begin + q] * factor[i]
        if is_new or low > sides.lower[k]:
            sides.lower[k], sides.lower_from[k] = low, i
        if is_new or high < sides.upper[k]:
            sides.upper[k], sides.upper_from[k] = high, i
    for k in range(count):
        room = (sides.upper[k] - sides.lower[k]) / (1 + min(abs(sides.lower[k]), abs(sides.upper[k])))
        if room < -CONFLICTING_SIDES:
            return -1
        if room <= EQUAL_SIDES:
            sides.upper[k] = sides.lower[k]
    return count


def draw_probes(columns: int, threads: Threads) -> Floats:
    """Two random numbers for each column, from one sequence however the work is shared."""
    probes = np.empty((columns, 2))

    def draw(at: slice) -> None:
        probes[at] = np.random.Generator(np.random.PCG64(0).advance(2 * at.start)).uniform(1, 2, probes[at].shape)

    threads.map(draw, chunks(columns))
    return probes


def merge_parallel_rows(now: Reduced, probes: Floats) -> Ints:
    """Normalise rows, drop empty and free ones, and keep the tightest sides among multiples of one row.

    Rows only move up, so they can be written over the old ones. Fresh memory would take longer than the merging.
    Returns each column's row of bounds, or -1.
    """
    count, n = now.matrix.shape
    rows, factor = Compressed.of(now.matrix), np.empty(count)
    sides = _Sides(now.lower, now.upper, np.empty(count, np.int32), np.empty(count, np.int32))
    table = _Table.empty(count, n)
    kept = _merge(rows, now.lower, now.upper, probes, table, factor, sides)
    if kept < 0:
        raise Contradiction
    now.matrix = rows.matrix((kept, n))
    now.lower, now.upper = sides.lower[:kept], sides.upper[:kept]
    lower_from, upper_from = sides.lower_from[:kept], sides.upper_from[:kept]

    def restore(y: Floats) -> Floats:
        full = np.zeros(count)
        full[np.where(y > 0, lower_from, upper_from)] = y
        return np.multiply(full, factor, out=full)

    now.dual_steps.append(restore)
    return table.bound
