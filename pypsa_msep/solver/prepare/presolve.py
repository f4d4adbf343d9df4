"""Reductions of one block, and the way back for its plan and prices.

Bounds are treated as rows, so every column is free and any equality may substitute one away. That removes PyPSA's
store flows, fixed columns and the like with a single rule.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.jit import allocating, compiled
from pypsa_msep.solver.linalg.rows import Compressed, by_row, scale_rows, take_rows, unit_rows
from pypsa_msep.solver.problem import LP, Flags, Floats, Ints
from pypsa_msep.solver.settings import CONFLICTING_SIDES, EQUAL_SIDES, PRESOLVE_PASSES, SHORT_ROW


class Contradiction(Exception):
    """Two rows, or a row and its bounds, exclude each other."""


@dataclass
class Reduced:
    """The LP that is left. Each row's largest entry is 1 in size."""

    matrix: sparse.csr_array
    lower: Floats  # of rows
    upper: Floats
    cost: Floats
    columns: Ints  # original index of each column
    offset: float = 0.0
    primal_steps: list[tuple[sparse.csr_array, Floats]] = field(default_factory=list)
    dual_steps: list[Callable[[Floats], Floats]] = field(default_factory=list)


def presolve(lp: LP, linked: Flags, prefer_low: Flags, pivot_threshold: float, check: Callable[[], None]) -> Reduced:
    """Linked columns always stay; those to be kept low stay unless they are fixed. `check` may raise between steps."""
    rows, n = lp.matrix.shape
    bounded = np.flatnonzero(np.isfinite(lp.lower) | np.isfinite(lp.upper))
    now = Reduced(
        sparse.vstack([lp.matrix, unit_rows(bounded, n)], format="csr") if len(bounded) else lp.matrix,
        np.r_[lp.row_lower, lp.lower[bounded]],
        np.r_[lp.row_upper, lp.upper[bounded]],
        lp.cost,
        np.arange(n),
        dual_steps=[lambda y: y[:rows]],
    )
    probes = np.random.default_rng(0).uniform(1, 2, (n, 2))
    _merge_parallel_rows(now, probes)
    for _ in range(PRESOLVE_PASSES):
        check()
        _use_activity_limits(now)
        if not _substitute(now, linked[now.columns], prefer_low[now.columns], pivot_threshold):
            break
        check()
        _merge_parallel_rows(now, probes)
    return now


class _Sides(NamedTuple):
    """Of merged rows, and the rows that they came from."""

    lower: Floats
    upper: Floats
    lower_from: Ints
    upper_from: Ints


@compiled
def _merge(
    matrix: Compressed,
    lower: Floats,
    upper: Floats,
    probes: Floats,
    slots: Ints,
    projections: Floats,
    factor: Floats,
    merged: Compressed,
    sides: _Sides,
) -> int:
    """Returns the number of merged rows, or -1 for a contradiction.

    `factor` makes a row's largest entry 1 in size and its first positive. Rows are multiples of each other when two
    random projections then agree. `slots` begins with an entry per column, for bounds, and goes on as a hash table.
    """
    start, column, value = matrix
    columns, count = len(probes), 0
    mask = len(slots) - columns - 1
    for i in range(len(factor)):
        begin, end, factor[i] = start[i], start[i + 1], 1.0
        if begin == end and (lower[i] > CONFLICTING_SIDES or upper[i] < -CONFLICTING_SIDES):
            return -1
        if begin == end or (lower[i] == -np.inf and upper[i] == np.inf):
            continue
        if end - begin == 1:
            factor[i], slot = 1 / value[begin], np.int64(column[begin])
        else:
            largest = first = second = 0.0
            near = 0
            for q in range(begin, end):
                near += column[q]
                largest = max(largest, abs(value[q]))
                first += value[q] * probes[column[q], 0]
                second += value[q] * probes[column[q], 1]
            factor[i] = (1.0 if value[begin] > 0 else -1.0) / largest
            first, second = first * factor[i], second * factor[i]
            # The first slots to try lie beside those of the row before, and so in the cache.
            near, far, tried = 4 * near // (end - begin), np.int64(first * 1.2345e9), 0
            slot = columns + (near & mask)
            while slots[slot] >= 0:
                if max(abs(first - projections[slots[slot], 0]), abs(second - projections[slots[slot], 1])) < 1e-14:
                    break
                tried += 1
                slot = columns + (((near if tried < 4 else far) + tried) & mask)
            projections[count, 0], projections[count, 1] = first, second
        low, high = min(lower[i] * factor[i], upper[i] * factor[i]), max(lower[i] * factor[i], upper[i] * factor[i])
        k, is_new = slots[slot], slots[slot] < 0
        if is_new:
            k, slots[slot] = count, count
            count += 1
            merged.start[count] = merged.start[k] + end - begin
            for q in range(end - begin):
                merged.column[merged.start[k] + q] = column[begin + q]
                merged.value[merged.start[k] + q] = value[begin + q] * factor[i]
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


def _merge_parallel_rows(now: Reduced, probes: Floats) -> None:
    """Normalise rows, drop empty and free ones, and keep the tightest sides among multiples of one row."""
    matrix, (count, n) = now.matrix, now.matrix.shape
    matrix.sort_indices()
    slots = np.full(n + (2 << int(np.count_nonzero(np.diff(matrix.indptr) > 1)).bit_length()), -1, np.int32)
    factor, merged = np.empty(count), Compressed.empty(count, matrix.nnz)
    sides = _Sides(np.empty(count), np.empty(count), np.empty(count, np.int32), np.empty(count, np.int32))
    projections = np.empty((count, 2))
    kept = _merge(Compressed.of(matrix), now.lower, now.upper, probes[:n], slots, projections, factor, merged, sides)
    if kept < 0:
        raise Contradiction
    now.matrix = merged.matrix((kept, n))
    now.lower, now.upper = sides.lower[:kept], sides.upper[:kept]
    lower_from, upper_from = sides.lower_from[:kept], sides.upper_from[:kept]

    def restore(y: Floats) -> Floats:
        full = np.zeros(count)
        full[np.where(y > 0, lower_from, upper_from)] = y
        return np.multiply(full, factor, out=full)

    now.dual_steps.append(restore)


@compiled
def _compare_activity(matrix: Compressed, lower: Floats, upper: Floats, bound_row: Ints, forced: Ints) -> bool:
    """Free the sides that cannot bind, and mark rows that are forced to their upper (1) or lower (-1) side.

    Also finds each column's row of bounds. Returns False for a contradiction.
    """
    start, column, value = matrix
    for i in range(len(lower)):
        if start[i + 1] - start[i] == 1:
            bound_row[column[start[i]]] = i
    for i in range(len(lower)):
        if start[i + 1] - start[i] == 1:
            continue
        least = most = 0.0
        for q in range(start[i], start[i + 1]):
            row = bound_row[column[q]]
            at_low, at_high = (value[q] * lower[row], value[q] * upper[row]) if row >= 0 else (-np.inf, np.inf)
            least += min(at_low, at_high)
            most += max(at_low, at_high)
        if least > upper[i] + CONFLICTING_SIDES * (1 + abs(upper[i])):
            return False
        if most < lower[i] - CONFLICTING_SIDES * (1 + abs(lower[i])):
            return False
        if least >= upper[i] - EQUAL_SIDES:
            forced[i] = 1
        elif most <= lower[i] + EQUAL_SIDES:
            forced[i] = -1
        elif lower[i] < upper[i]:
            lower[i] = -np.inf if least >= lower[i] else lower[i]
            upper[i] = np.inf if most <= upper[i] else upper[i]
    return True


def _use_activity_limits(now: Reduced) -> None:
    """Fix the columns of a row that only their bounds can meet (a zero cap); drop sides that can never bind."""
    matrix = now.matrix
    bound_row, forced = np.full(len(now.cost), -1, np.int32), np.zeros(len(now.lower), np.int8)
    if not _compare_activity(Compressed.of(matrix), now.lower, now.upper, bound_row, forced):
        raise Contradiction
    forcing = np.flatnonzero(forced)
    if not len(forcing):
        return
    sign = forced[forcing].astype(float)
    pushes = take_rows(matrix, forcing, sign)
    bounds, down = bound_row[pushes.indices], pushes.data > 0
    now.upper[bounds[down]], now.lower[bounds[~down]] = now.lower[bounds[down]], now.upper[bounds[~down]]
    if (now.lower[bounds] > now.upper[bounds] + CONFLICTING_SIDES).any():
        raise Contradiction

    def restore(y: Floats) -> Floats:
        """Give the row the least price at which its columns want to stay at their bounds."""
        price = np.maximum(by_row(np.maximum, -y[bounds] / pushes.data, pushes), 0)
        np.add.at(y, bounds, scale_rows(pushes, price).data)
        y[forcing] -= sign * price
        return y

    now.dual_steps.append(restore)


@allocating
def _choose_pivots(
    matrix: Compressed, lower: Floats, upper: Floats, rows: Ints, keep: Ints, threshold: float, pivot: Ints
) -> None:
    """For each equality in `rows`, an entry whose column is cheap to substitute and occurs in no other chosen row."""
    start, column, value = matrix
    uses = np.zeros(len(keep), np.float32)
    for i in range(len(lower)):
        # Substituting into an inequality costs more: it has a row for each side, and each fills G'WG.
        sides = 1.0 if lower[i] == upper[i] else 1.5 * (lower[i] > -np.inf) + 1.5 * (upper[i] < np.inf)
        for q in range(start[i], start[i + 1]):
            uses[column[q]] += sides
    state = np.zeros(len(keep), np.float32)  # 1: in a chosen row; 2: chosen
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


def _substitute(now: Reduced, linked: Flags, prefer_low: Flags, threshold: float) -> bool:
    matrix, n = now.matrix, len(now.cost)
    length, rows = np.diff(matrix.indptr), np.flatnonzero(now.lower == now.upper)
    rows = rows[np.argsort(length[rows], kind="stable")]
    pivot = np.full(len(rows), -1)
    keep = np.where(linked, np.int8(2), prefer_low)
    _choose_pivots(Compressed.of(matrix), now.lower, now.upper, rows, keep, threshold, pivot)
    rows, pivot = rows[pivot >= 0], pivot[pivot >= 0]
    if not len(rows):
        return False
    gone, inverse = matrix.indices[pivot], 1 / matrix.data[pivot]
    stays, others = np.ones(n, bool), np.ones(len(length), bool)
    stays[gone], others[rows] = False, False
    kept = np.flatnonzero(stays)

    # x = expansion @ (the columns that stay) + constant
    stacked = sparse.vstack([unit_rows(np.arange(len(kept)), len(kept)), take_rows(matrix, rows, -inverse)[:, kept]])
    place = np.empty(n, np.int32)
    place[np.r_[kept, gone]] = np.arange(n)
    expansion, constant = sparse.csr_array(stacked)[place], np.zeros(n)
    constant[gone] = now.lower[rows] * inverse
    rest = matrix[others]
    gone_cost, gone_entries, moved = now.cost[gone], rest[:, gone].tocsc(), rest @ constant
    now.matrix = rest @ expansion
    now.matrix.data[np.abs(now.matrix.data) < 1e-14] = 0  # what cancellation leaves
    now.matrix.eliminate_zeros()
    now.lower, now.upper = now.lower[others] - moved, now.upper[others] - moved
    now.offset += float(gone_cost @ constant[gone])
    now.cost, now.columns = now.cost @ expansion, now.columns[kept]

    def restore(y: Floats) -> Floats:
        full = np.empty(len(others))
        full[others], full[rows] = y, (gone_cost - y @ gone_entries) * inverse
        return full

    now.primal_steps.append((expansion, constant))
    now.dual_steps.append(restore)
    return True
