"""Last changes to a primal solution and its prices, in the original LP, where the blocks' own part stays as it is."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver import external, settings
from pypsa_msep.solver.certificate import check_primal, typical_rhs
from pypsa_msep.solver.linalg.csr import Compressed, row_lengths
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.problem import LP, MASTER, Flags, Floats, Ints, Solution
from pypsa_msep.solver.runtime.jit import compiled


def polish(partition: Partition, x: Floats, typical_flow: float) -> Solution | None:
    """The primal solution trimmed, and snapped as far as the original rows allow. None if they refuse it."""
    lp, columns = partition.lp, partition.master_columns
    distances = np.multiply(settings.SNAP_DISTANCES, typical_flow)
    x = trim(lp, columns[np.abs(x[columns]) >= distances[0]], x)  # zeros must not take up what others give back
    checked = (check_primal(lp, snap(partition, x, distance), typical_flow) for distance in distances)
    return next(filter(None, checked), None)


@compiled
def _limit_change(
    matrix: Compressed,
    row_lower: Floats,
    row_upper: Floats,
    x: Floats,
    place: Ints,
    lower: Floats,
    upper: Floats,
    has_several: Flags,
) -> None:
    """A row with one column that has a `place` bounds its change. Mark those with more."""
    for i in range(len(row_lower)):
        activity, count, k, entry = 0.0, 0, 0, 0.0
        for q in range(matrix.start[i], matrix.start[i + 1]):
            activity += matrix.value[q] * x[matrix.column[q]]
            if place[matrix.column[q]] >= 0 and matrix.value[q] != 0:
                count, k, entry = count + 1, place[matrix.column[q]], matrix.value[q]
        has_several[i] = count > 1
        if count == 1:
            one, other = min(row_lower[i] - activity, 0.0) / entry, max(row_upper[i] - activity, 0.0) / entry
            lower[k], upper[k] = max(lower[k], min(one, other)), min(upper[k], max(one, other))


def trim(lp: LP, columns: Ints, x: Floats) -> Floats:
    """Re-optimise `columns` with the others fixed. No row ends further from its sides than it was.

    An interior point leaves room to spare in every capacity, and any amount of it in a capacity that costs nothing.
    """
    place = np.full(len(x), -1, np.int32)
    place[columns] = np.arange(len(columns))
    lower, upper = np.minimum(lp.lower[columns] - x[columns], 0), np.maximum(lp.upper[columns] - x[columns], 0)
    has_several = np.zeros(len(lp.row_lower), bool)
    _limit_change(Compressed.of(lp.matrix), lp.row_lower, lp.row_upper, x, place, lower, upper, has_several)
    rows = np.flatnonzero(has_several)
    if len(rows) > settings.SMALL_LP_ENTRIES:
        return x
    part = lp.matrix[rows]
    activity = part @ x
    down, up = np.minimum(lp.row_lower[rows] - activity, 0), np.maximum(lp.row_upper[rows] - activity, 0)
    cost = lp.cost[columns] / (np.abs(lp.cost[columns]).max(initial=0.0) or 1.0)
    cost = np.where(cost == 0, 1e-6 * np.sign(x[columns]), cost)
    lower = np.where((x[columns] > 0) & (lp.cost[columns] == 0), np.maximum(lower, -x[columns]), lower)
    upper = np.where((x[columns] < 0) & (lp.cost[columns] == 0), np.minimum(upper, -x[columns]), upper)
    change = external.solve_once(LP(part[:, columns], down, up, cost, lower, upper)).x
    if change is None or lp.cost[columns] @ change > 0:
        return x
    trimmed = x.copy()
    trimmed[columns] += change
    return trimmed


def snap(partition: Partition, x: Floats, rounding: float) -> Floats:
    """Put a value that is within `rounding` of zero at zero, and a master column that near a limit at the limit."""
    lp, columns = partition.lp, partition.master_columns
    snapped = np.clip(np.where(np.abs(x) < rounding, 0.0, x), np.minimum(lp.lower, x), np.maximum(lp.upper, x))
    rows = partition.master_rows[row_lengths(lp.matrix, partition.master_rows) == 1]
    at = lp.matrix.indptr[rows]
    for limited, limits, entry in (
        (columns, (lp.lower[columns], lp.upper[columns]), 1.0),
        (lp.matrix.indices[at], (lp.row_lower[rows], lp.row_upper[rows]), lp.matrix.data[at]),
    ):
        for limit in limits:
            near = np.abs(x[limited] * entry - limit) < rounding * np.abs(entry)
            snapped[limited[near]] = limit[near] / np.broadcast_to(entry, near.shape)[near]
    return snapped


def repair_master_prices(partition: Partition, y: Floats, x: Floats) -> Floats | None:
    """The best prices of the master's own rows, given those of all rows that hold a block's column.

    The master's LP sees the blocks' prices only as presolved and scaled cuts, whose rounding can leave its columns with
    reduced costs of the wrong sign. So can the barrier's prices on a capacity that is free, which must all be zero.
    """
    lp, columns = partition.lp, partition.master_columns
    rows = partition.master_rows[abs(lp.matrix[partition.master_rows]) @ (lp.block != MASTER) == 0]
    repaired = y.copy()
    repaired[rows] = 0.0
    worth, is_idle = (repaired @ lp.matrix)[columns], np.zeros(len(lp.cost))
    mean_cost = np.abs(lp.cost[columns]).mean() if len(columns) else 0.0
    is_idle[columns] = (worth > 0) & (worth < settings.DUAL_FEASIBLE * mean_cost)
    repaired[(lp.matrix @ is_idle != 0) & (lp.row_lower != lp.row_upper)] = 0.0
    cost = (lp.cost - repaired @ lp.matrix)[columns]
    scale = np.abs(cost).mean() if cost.any() else 1.0
    reach = np.abs(x[columns]) + typical_rhs(lp)  # as far as `dual_bound` charges a residual
    lower, upper = np.maximum(lp.lower[columns], x[columns] - reach), np.minimum(lp.upper[columns], x[columns] + reach)
    own = LP(lp.matrix[rows][:, columns], lp.row_lower[rows], lp.row_upper[rows], cost / scale, lower, upper)
    found = external.solve_once(own, dual_feasibility_tolerance=settings.FINEST_GAP).row_dual
    if found is None:
        return None
    repaired[rows] = found * scale
    return repaired
