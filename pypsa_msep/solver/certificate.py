"""Checks of a plan against the original rows."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver.problem import LP, Floats, Solution
from pypsa_msep.solver.settings import DUAL_FEASIBLE, FEASIBLE


def typical_rhs(lp: LP) -> float:
    """The largest equality right-hand side, or 1."""
    return float(np.abs(lp.row_lower[lp.row_lower == lp.row_upper]).max(initial=0.0)) or 1.0


def max_violation(lp: LP, x: Floats) -> float:
    """The worst violation of a row or bound, each divided by max(|b|, sum |a x|, typical_rhs * max |a|)."""
    if not np.isfinite(x).all():
        return np.inf
    typical = typical_rhs(lp)
    activity = lp.matrix @ x
    rows = np.flatnonzero((activity < lp.row_lower) | (activity > lp.row_upper))
    bound = np.clip(activity[rows], lp.row_lower[rows], lp.row_upper[rows])
    entries = abs(lp.matrix[rows])
    largest = entries.max(axis=1).toarray().ravel() if entries.nnz else np.zeros(len(rows))
    size = np.maximum.reduce([np.abs(bound), entries @ np.abs(x), typical * largest])
    of_rows = np.abs(activity[rows] - bound) / np.where(size > 0, size, 1.0)
    nearest = np.clip(x, lp.lower, lp.upper)
    of_bounds = np.abs(x - nearest) / np.maximum(np.maximum(np.abs(nearest), np.abs(x)), typical)
    return float(max(of_rows.max(initial=0.0), of_bounds.max(initial=0.0)))


def relative_gap(lower_bound: float, upper_bound: float) -> float:
    """Equation (21a), taken as absolute where the cost is below 1."""
    if not (np.isfinite(lower_bound) and np.isfinite(upper_bound)):
        return np.inf
    return max(upper_bound - lower_bound, 0.0) / max(abs(upper_bound), 1.0)


def dual_bound(lp: LP, row_dual: Floats, x: Floats) -> float:
    """The lower bound that these prices prove, or minus infinity if they are not dual feasible.

    A reduced cost that points to no bound must be a rounding residual. It is then charged as if the optimum lay as far
    from `x` again as `x` is large, plus a typical flow, in the worst direction.
    """
    if not np.isfinite(row_dual).all():
        return -np.inf
    side = np.where(row_dual > 0, lp.row_lower, lp.row_upper)
    usable = np.isfinite(side)
    y = np.where(usable, row_dual, 0.0)
    reduced = lp.cost - y @ lp.matrix
    size = np.abs(lp.cost) + np.abs(y) @ abs(lp.matrix)
    limit = np.where(reduced > 0, lp.lower, lp.upper)
    rounding = np.abs(reduced) <= DUAL_FEASIBLE * (size + (size.mean() if len(size) else 0.0))
    reach = np.abs(x) + typical_rhs(lp)
    limit = np.where(rounding, np.clip(limit, x - reach, x + reach), limit)
    if not np.isfinite(limit).all():
        return -np.inf
    return float(y[usable] @ side[usable] + reduced @ limit + lp.offset)


def certify(lp: LP, x: Floats | None, row_dual: Floats | None) -> Solution:
    """What the original rows confirm of a plan and its prices. The caller decides on the status.

    A cost below the bound was bought with violations, however small, so that distance counts as a gap too.
    """
    lower = -np.inf if row_dual is None else dual_bound(lp, row_dual, np.zeros(len(lp.cost)) if x is None else x)
    if x is None or not (violation := max_violation(lp, x)) <= FEASIBLE:
        return Solution("stalled", lower_bound=lower)
    cost = float(lp.cost @ x + lp.offset)
    prices = row_dual if np.isfinite(lower) else None
    return Solution("stalled", x, prices, cost, min(lower, cost), relative_gap(*sorted([lower, cost])), violation)
