"""Reductions of one block, and the way back for its plan and prices.

Bounds are treated as rows, so every column is free and any equality may substitute one away. That removes PyPSA's
store flows, fixed columns and the like with a single rule.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.linalg.rows import by_row, scale_rows, unit_rows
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


def presolve(lp: LP, linked: Flags, prefer_low: Flags) -> Reduced:
    """Linked columns always stay; those to be kept low stay unless they are fixed."""
    rows, n = lp.matrix.shape
    bounded = np.flatnonzero(np.isfinite(lp.lower) | np.isfinite(lp.upper))
    now = Reduced(
        sparse.vstack([lp.matrix, unit_rows(bounded, n)], format="csr"),
        np.r_[lp.row_lower, lp.lower[bounded]],
        np.r_[lp.row_upper, lp.upper[bounded]],
        lp.cost,
        np.arange(n),
        dual_steps=[lambda y: y[:rows]],
    )
    probes = np.random.default_rng(0).uniform(1, 2, (n, 2))
    _merge_parallel_rows(now, probes)
    for _ in range(PRESOLVE_PASSES):
        _use_activity_limits(now)
        if not _substitute(now, linked[now.columns], prefer_low[now.columns]):
            break
        _merge_parallel_rows(now, probes[now.columns])
    return now


@compiled
def _normalise(start: Ints, column: Ints, value: Floats, probes: Floats, factor: Floats, projections: Floats) -> None:
    """The factor that makes a row's largest entry 1 in size and its first positive, and that row times `probes`."""
    for i in range(len(factor)):
        largest = first = second = 0.0
        for q in range(start[i], start[i + 1]):
            largest = max(largest, abs(value[q]))
            first += value[q] * probes[column[q], 0]
            second += value[q] * probes[column[q], 1]
        factor[i] = np.sign(value[start[i]]) / largest if largest else 1.0
        projections[i, 0], projections[i, 1] = first * factor[i], second * factor[i]


@compiled
def _find_tightest(
    rows: Ints, projections: Floats, lower: Floats, upper: Floats, slots: Ints, lower_from: Ints, upper_from: Ints
) -> None:
    """Give the first of equal `rows` those with the tightest sides. `slots` is a hash table."""
    mask = len(slots) - 1
    for i in rows:
        first, second = projections[i, 0], projections[i, 1]
        slot = np.int64(first * 1.2345e9) & mask
        j = slots[slot]
        while j >= 0 and max(abs(first - projections[j, 0]), abs(second - projections[j, 1])) >= 1e-14:
            slot = (slot + 1) & mask
            j = slots[slot]
        if j < 0:
            slots[slot] = lower_from[i] = upper_from[i] = i
            continue
        if lower[i] > lower[lower_from[j]]:
            lower_from[j] = i
        if upper[i] < upper[upper_from[j]]:
            upper_from[j] = i


def _merge_parallel_rows(now: Reduced, probes: Floats) -> None:
    """Normalise rows, drop empty and free ones, and keep the tightest sides among multiples of one row."""
    matrix, count = now.matrix, len(now.lower)
    empty = np.diff(matrix.indptr) == 0
    if (now.lower[empty] > CONFLICTING_SIDES).any() or (now.upper[empty] < -CONFLICTING_SIDES).any():
        raise Contradiction
    rows = np.flatnonzero(~empty & (np.isfinite(now.lower) | np.isfinite(now.upper)))
    matrix.sort_indices()
    factor, projections = np.empty(count), np.empty((count, 2))
    _normalise(*_int32(matrix), matrix.data, probes, factor, projections)
    ends = now.lower * factor, now.upper * factor
    lower, upper = np.minimum(*ends), np.maximum(*ends)

    # Rows are multiples of each other when two random projections both agree.
    slots = np.full(1 << (2 * len(rows)).bit_length(), -1, np.int32)
    sources = np.full((2, count), -1, np.int32)
    _find_tightest(rows, projections, lower, upper, slots, *sources)
    kept = np.flatnonzero(sources[0] >= 0)
    sides = [(origin, factor.take(origin)) for origin in sources.take(kept, axis=1)]
    lower, upper = lower.take(sides[0][0]), upper.take(sides[1][0])
    room = (upper - lower) / (1 + np.minimum(np.abs(lower), np.abs(upper)))
    if (room < -CONFLICTING_SIDES).any():
        raise Contradiction
    now.matrix = scale_rows(matrix[kept] if len(kept) < count else matrix, factor[kept])
    now.lower, now.upper = lower, np.where(room <= EQUAL_SIDES, lower, upper)

    def restore(y: Floats) -> Floats:
        full = np.zeros(count)
        for (origin, times), part in zip(sides, (np.maximum(y, 0), np.minimum(y, 0)), strict=True):
            full[origin] += part * times
        return full

    now.dual_steps.append(restore)


@compiled
def _add_up_limits(
    start: Ints, column: Ints, value: Floats, low: Floats, high: Floats, least: Floats, most: Floats
) -> None:
    for i in range(len(least)):
        for q in range(start[i], start[i + 1]):
            at_low, at_high = value[q] * low[column[q]], value[q] * high[column[q]]
            least[i] += min(at_low, at_high)
            most[i] += max(at_low, at_high)


def _int32(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """One type of index, so that each function compiles once."""
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)


def _use_activity_limits(now: Reduced) -> None:
    """Fix the columns of a row that only their bounds can meet (a zero cap); drop sides that can never bind."""
    matrix, n = now.matrix, len(now.cost)
    length = np.diff(matrix.indptr)
    singles = np.flatnonzero(length == 1)
    bound_row = np.full(n, -1, np.int32)
    bound_row[matrix.indices[matrix.indptr[singles]]] = singles
    low, high = np.r_[now.lower, -np.inf][bound_row], np.r_[now.upper, np.inf][bound_row]
    least, most = np.zeros((2, len(length)))
    _add_up_limits(*_int32(matrix), matrix.data, low, high, least, most)
    long = length > 1
    if (least > now.upper + CONFLICTING_SIDES * (1 + np.abs(now.upper))).any():
        raise Contradiction
    if (most < now.lower - CONFLICTING_SIDES * (1 + np.abs(now.lower))).any():
        raise Contradiction
    at_upper, at_lower = long & (least >= now.upper - EQUAL_SIDES), long & (most <= now.lower + EQUAL_SIDES)
    forcing = np.flatnonzero(at_upper | at_lower)
    loose = long & ~at_upper & ~at_lower & (now.lower < now.upper)
    now.lower = np.where(loose & (least >= now.lower), -np.inf, now.lower)
    now.upper = np.where(loose & (most <= now.upper), np.inf, now.upper)
    if not len(forcing):
        return
    sign = np.where(at_upper[forcing], 1.0, -1.0)
    pushes = scale_rows(matrix[forcing], sign)
    bounds, down = bound_row[pushes.indices], pushes.data > 0
    now.upper[bounds[down]] = low[pushes.indices[down]]
    now.lower[bounds[~down]] = high[pushes.indices[~down]]
    if (now.lower[bounds] > now.upper[bounds] + CONFLICTING_SIDES).any():
        raise Contradiction

    def restore(y: Floats) -> Floats:
        """Give the row the least price at which its columns want to stay at their bounds."""
        price = np.maximum(by_row(np.maximum, -y[bounds] / pushes.data, pushes), 0)
        np.add.at(y, bounds, scale_rows(pushes, price).data)
        y[forcing] -= sign * price
        return y

    now.dual_steps.append(restore)


@compiled
def _choose_pivots(start: Ints, column: Ints, value: Floats, rows: Ints, uses: Ints, keep: Ints, pivot: Ints) -> None:
    """For each equality, an entry whose column is cheap to substitute and occurs in no other chosen row."""
    state = np.zeros(len(uses), np.int8)  # 1: in a chosen row; 2: chosen
    for k in range(len(rows)):
        first, end = start[rows[k]], start[rows[k] + 1]
        length, best = end - first, -1
        for q in range(first, end):
            j = column[q]
            if state[j] == 2:
                best = -1
                break
            if state[j] or keep[j] > (length == 1) or abs(value[q]) < 0.01:
                continue
            sparser = (length - 1) * (uses[j] - 1) <= length + uses[j] or (length <= 3 and uses[j] <= 8)
            if sparser and (best < 0 or uses[j] < uses[column[best]]):
                best = q
        if best >= 0 and length <= 2 * SHORT_ROW:
            pivot[k] = best
            for q in range(first, end):
                state[column[q]] = 1
            state[column[best]] = 2


def _substitute(now: Reduced, linked: Flags, prefer_low: Flags) -> bool:
    matrix, n = now.matrix, len(now.cost)
    length, equality = np.diff(matrix.indptr), now.lower == now.upper
    rows = np.flatnonzero(equality)
    rows = rows[np.argsort(length[rows], kind="stable")]
    # Substituting into an inequality costs more: it has a row for each side, and each fills G'WG.
    sides = np.where(equality, 1.0, 1.5 * np.isfinite(now.lower) + 1.5 * np.isfinite(now.upper))
    uses = np.bincount(matrix.indices, np.repeat(sides, length), n)
    pivot = np.full(len(rows), -1)
    _choose_pivots(*_int32(matrix), matrix.data, rows, uses, np.where(linked, 2, prefer_low), pivot)
    rows, pivot = rows[pivot >= 0], pivot[pivot >= 0]
    if not len(rows):
        return False
    gone, inverse = matrix.indices[pivot], 1 / matrix.data[pivot]
    stays, others = np.ones(n, bool), np.ones(len(length), bool)
    stays[gone], others[rows] = False, False
    kept = np.flatnonzero(stays)

    # x = expansion @ (the columns that stay) + constant
    stacked = sparse.vstack([unit_rows(np.arange(len(kept)), len(kept)), scale_rows(matrix[rows][:, kept], -inverse)])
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
