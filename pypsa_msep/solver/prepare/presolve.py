"""Reductions of one block, and the way back for its primal solution and prices.

Bounds are treated as rows, so every column is free and any equality may substitute one away. That removes PyPSA's
store flows, fixed columns and the like with a single rule.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.csr import Compressed, by_row, scale_rows, take_rows
from pypsa_msep.solver.prepare.block import Block
from pypsa_msep.solver.prepare.parallel_rows import draw_probes, merge_parallel_rows
from pypsa_msep.solver.prepare.reduced import Contradiction, Reduced, Reduction
from pypsa_msep.solver.prepare.substitution import substitute
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.threads import Threads, chunks
from pypsa_msep.solver.settings import CONFLICTING_SIDES, EQUAL_SIDES, PRESOLVE_PASSES


def presolve(block: Block, pivot_threshold: float, threads: Threads, check: Callable[[], None]) -> Reduced:
    """Linked columns always stay; those to be kept low stay unless they are fixed. `check` may raise between steps."""
    now, probes = block.lp, draw_probes(len(block.lp.cost), threads)
    bound_row = merge_parallel_rows(now, probes, threads)
    for _ in range(PRESOLVE_PASSES):
        check()
        _use_activity_limits(now, bound_row, threads)
        linked, prefer_low = now.columns >= block.own_columns, block.prefer_low[now.columns]
        if not substitute(now, linked, prefer_low, pivot_threshold, threads):
            break
        check()
        bound_row = merge_parallel_rows(now, probes, threads)
    return now


@compiled
def _compare_activity(
    matrix: Compressed, first: int, end: int, lower: Floats, upper: Floats, bound_row: Ints, forced: Ints
) -> bool:
    """Free these rows' sides that cannot bind, and mark those that are forced to their upper (1) or lower (-1) side.

    Returns False for a contradiction.
    """
    start, column, value = matrix
    for i in range(first, end):
        if start[i + 1] - start[i] == 1 or (lower[i] == -np.inf and upper[i] == np.inf):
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


def _use_activity_limits(now: Reduced, bound_row: Ints, threads: Threads) -> None:
    """Fix the columns of a row that only their bounds can meet (a zero cap); drop sides that can never bind."""
    matrix, rows, forced = now.matrix, Compressed.of(now.matrix), np.zeros(len(now.lower), np.int8)

    def compare(at: slice) -> bool:
        return _compare_activity(rows, at.start, at.stop, now.lower, now.upper, bound_row, forced)

    if not all(threads.map(compare, chunks(len(forced)))):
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
    now.steps.append(_Forcing(forcing, sign, bounds, pushes))


@dataclass
class _Forcing(Reduction):
    rows: Ints
    sign: Floats
    bounds: Ints  # by entry: its column's row of bounds
    pushes: sparse.csr_array

    def restore_prices(self, y: Floats) -> Floats:
        """Give each row the least price at which its columns want to stay at their bounds."""
        price = np.maximum(by_row(np.maximum, -y[self.bounds] / self.pushes.data, self.pushes), 0)
        np.add.at(y, self.bounds, scale_rows(self.pushes, price).data)
        y[self.rows] -= self.sign * price
        return y
