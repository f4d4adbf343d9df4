"""Whether an LP that would not converge is infeasible or unbounded, shown by two LPs that are neither."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_msep.solver import external, settings
from pypsa_msep.solver.certificate import max_violation, typical_rhs
from pypsa_msep.solver.problem import BlockLP, Floats, Solution, Status
from pypsa_msep.solver.stop import Stop


def elastic(lp: BlockLP, point: Floats | None = None) -> BlockLP:
    """Minimise the violation of the rows that a point violates, by default that nearest zero. A flow costs 1e4."""
    from pypsa_msep.solver.prepare.partition import row_owners  # here, since it loads numba

    activity = lp.matrix @ (np.clip(0.0, lp.lower, lp.upper) if point is None else point)
    rows = np.flatnonzero((activity < lp.row_lower) | (activity > lp.row_upper))
    entries, count = lp.matrix[rows], len(rows)
    size = abs(entries).max(axis=1).toarray().ravel() if entries.nnz else np.zeros(count)
    push = np.where(activity[rows] < lp.row_lower[rows], 1.0, -1.0) * np.where(size > 0, size, 1.0)
    slacks = sparse.csr_array((push, (rows, np.arange(count))), (len(activity), count))
    return BlockLP(
        sparse.hstack([lp.matrix, slacks], format="csr"),
        lp.row_lower,
        lp.row_upper,
        np.r_[np.zeros(len(lp.cost)), np.full(count, 1e4 / typical_rhs(lp))],
        np.r_[lp.lower, np.zeros(count)],
        np.r_[lp.upper, np.full(count, np.inf)],
        block=np.r_[lp.block, np.maximum(row_owners(entries, lp.block.astype(np.int32)), -1)],
    )


def rays(lp: BlockLP) -> BlockLP:
    """The directions, no longer than 1, along which every feasible solution stays feasible."""

    def homogeneous(limits: np.ndarray, far: float) -> np.ndarray:
        return np.where(np.isfinite(limits), 0.0, far)

    sides = {"row_lower": homogeneous(lp.row_lower, -np.inf), "row_upper": homogeneous(lp.row_upper, np.inf)}
    return replace(
        lp, **sides, lower=homogeneous(lp.lower, -1), upper=homogeneous(lp.upper, 1), offset=0.0, prefer_low=None
    )


def infeasible_or_unbounded(lp: BlockLP, solve: Callable[[BlockLP, float], Solution], stop: Stop) -> Status | None:
    """None if neither can be shown. `solve` takes an LP and a gap."""
    if (lp.lower > lp.upper).any() or (lp.row_lower > lp.row_upper).any():
        return "infeasible"
    if lp.matrix.nnz <= settings.SMALL_LP_ENTRIES:
        status = external.solve_by_highs(lp, stop).status
        return status if status == "infeasible" or status == "unbounded" else None
    nearest = solve(elastic(lp), 1e-2)
    if nearest.lower_bound > 1e-2:
        return "infeasible"
    if nearest.x is None or max_violation(lp, nearest.x[: len(lp.cost)]) > settings.FEASIBLE:
        return None
    ray = solve(replace(rays(lp), cost=lp.cost / (np.abs(lp.cost).max() or 1.0) * 1e4), 1e-3).x
    return "unbounded" if ray is not None and _pays(lp.cost, ray) else None


def _pays(cost: Floats, ray: Floats) -> bool:
    """Whether a ray earns more than it spends, however small both are. Entries of rounding size earn nothing."""
    terms = cost * ray
    earned = -terms[(terms < 0) & (np.abs(ray) > 1e-4)].sum()
    return bool(np.abs(ray).max() > 0.5 and earned > 1.001 * terms[terms > 0].sum())
