"""Checks of a primal solution and its prices against the original rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from pypsa_msep.scratch import evict
from pypsa_msep.solver.problem import LP, Floats, Solution
from pypsa_msep.solver.settings import CHUNK_LENGTH, DUAL_FEASIBLE, FEASIBLE, MIN_BALANCE_SIZE, MIN_ROW_SIZE


def typical_rhs(lp: LP) -> float:
    """The largest equality right-hand side, or 1."""
    return float(np.abs(lp.row_lower[lp.row_lower == lp.row_upper]).max(initial=0.0)) or 1.0


def flow_quantiles(lp: LP, shares: list[float]) -> list[float]:
    """Quantiles of the sizes of the equalities' right-hand sides, or else of all limits, or else ones."""
    for parts in ([lp.row_lower[lp.row_lower == lp.row_upper]], [lp.row_lower, lp.row_upper, lp.lower, lp.upper]):
        values = np.concatenate(parts)
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes):
            return np.quantile(sizes, shares, method="lower").tolist()
    return [1.0] * len(shares)


def typical_flow(lp: LP) -> float:
    """The median flow. Many tiny ones do not pull it far down."""
    median, high = flow_quantiles(lp, [0.5, 0.9])
    return max(median, 1e-2 * high)


def _broken_side(value: Floats, lower: Floats, upper: Floats) -> Floats:
    """The side that each value breaks, which is the one broken by more where the sides cross."""
    return np.where(lower - value > value - upper, lower, upper)


def _in_parts(lp: LP) -> Iterator[tuple[slice, sparse.csr_array, Floats, Floats]]:
    """Copies of some rows at a time, with their sides, so that a large LP is never in memory as a whole."""
    length = max(CHUNK_LENGTH, len(lp.row_lower) // 16 + 1)
    for first in range(0, len(lp.row_lower), length):
        yield (at := slice(first, first + length)), lp.matrix[at], lp.row_lower[at], lp.row_upper[at]
        evict()


def max_violation(lp: LP, x: Floats, typical: float | None = None) -> float:
    """The worst violation of a row or bound, each divided by its own size: the larger of |b| and sum |a x|.

    A row whose terms are all zero has no size, so each column counts at least at a share of the `typical` flow. That
    share is far smaller in an equality with a right-hand side, such as the balance of a bus with a load.
    """
    if not np.isfinite(x).all():
        return np.inf
    typical = typical or typical_flow(lp)
    least, least_in_balance = (max(share * typical, min(typical, 1.0)) for share in (MIN_ROW_SIZE, MIN_BALANCE_SIZE))
    worst = 0.0
    for _, matrix, lower, upper in _in_parts(lp):
        activity = matrix @ x
        rows = np.flatnonzero(~((lower <= activity) & (activity <= upper)))
        side, entries = _broken_side(activity[rows], lower[rows], upper[rows]), abs(matrix[rows])
        is_balance = (lower[rows] == upper[rows]) & (side != 0)
        floor = np.where(is_balance, least_in_balance, least) * np.sqrt(entries.power(2).sum(axis=1))
        size = np.maximum.reduce([np.abs(side), entries @ np.abs(x), floor])
        worst = np.max(np.abs(activity[rows] - side) / np.where(size > 0, size, 1.0), initial=worst)
    outside = np.flatnonzero((x < lp.lower) | (x > lp.upper))
    value, nearest = x[outside], _broken_side(x[outside], lp.lower[outside], lp.upper[outside])
    of_bounds = np.abs(value - nearest) / np.maximum(np.maximum(np.abs(nearest), np.abs(value)), least)
    return float(of_bounds.max(initial=worst))


def relative_gap(lower_bound: float, upper_bound: float) -> float:
    """Equation (21a), taken as absolute where the cost is below 1."""
    if not (np.isfinite(lower_bound) and np.isfinite(upper_bound)):
        return np.inf
    return max(upper_bound - lower_bound, 0.0) / max(abs(upper_bound), 1.0)


def dual_bound(lp: LP, row_dual: Floats, x: Floats) -> float:
    """The lower bound that these prices prove, or minus infinity if they are not dual feasible."""
    terms = dual_terms(lp, row_dual, x)
    return -np.inf if terms is None else float(terms[1].sum() + terms[2].sum() + lp.offset)


def dual_terms(lp: LP, row_dual: Floats, x: Floats) -> tuple[Floats, Floats, Floats] | None:
    """The prices that can be used, and what each row and each column adds to their bound. None if there is none.

    A reduced cost that points to no bound must be a rounding residual. It is then charged as if the optimum lay as far
    from `x` again as `x` is large, plus a typical flow, in the worst direction.
    """
    if not np.isfinite(row_dual).all():
        return None
    largest_rhs, reduced, size = typical_rhs(lp), lp.cost.astype(float), np.abs(lp.cost, dtype=float)
    y, side = np.empty((2, len(row_dual)))
    for at, matrix, lower, upper in _in_parts(lp):
        is_usable = np.isfinite(limit := np.where(row_dual[at] > 0, lower, upper))
        y[at], side[at] = np.where(is_usable, row_dual[at], 0.0), row_dual[at] * np.where(is_usable, limit, 0.0)
        reduced -= y[at] @ matrix
        size += np.abs(y[at]) @ abs(matrix)
    mean_size = size.mean() if len(size) else 0.0
    for first in range(0, len(reduced), CHUNK_LENGTH):
        at = slice(first, first + CHUNK_LENGTH)
        limit = np.where(reduced[at] > 0, lp.lower[at], lp.upper[at])
        rounding = np.abs(reduced[at]) <= DUAL_FEASIBLE * (size[at] + mean_size)
        reach = np.abs(x[at]) + largest_rhs
        limit = np.where(rounding, np.clip(limit, x[at] - reach, x[at] + reach), limit)
        if not np.isfinite(limit).all():
            return None
        reduced[at] *= limit
    return y, side, reduced


def check_primal(lp: LP, x: Floats, typical: float | None = None) -> Solution | None:
    """The primal solution with its cost and violation, if it is feasible. The caller decides on the status."""
    violation = max_violation(lp, x, typical)
    if not violation <= FEASIBLE:
        return None
    return Solution("stalled", x, objective=float(lp.cost @ x + lp.offset), max_violation=violation)


class Incumbent:
    """The best solution and the best prices that the original rows have confirmed, which need not be of one point."""

    def __init__(self, lp: LP) -> None:
        self._lp, self.typical_flow = lp, typical_flow(lp)
        self._primal = Solution("stalled")
        self._prices: Floats | None = None
        self.lower_bound = -np.inf

    def gap_at(self, cost: float) -> float:
        """A cost below the bound was bought with violations, however small, so that distance counts as a gap too."""
        return relative_gap(*sorted([self.lower_bound, cost]))

    def offer_prices(self, row_dual: Floats, x: Floats | None) -> float:
        """Returns the bound that they prove."""
        bound = dual_bound(self._lp, row_dual, np.zeros(len(self._lp.cost)) if x is None else x)
        if np.isfinite(bound) and (bound > self.lower_bound or self.lower_bound > self._primal.objective):
            self._prices, self.lower_bound = row_dual, bound
        return bound

    def offer_primal(self, primal: Solution, good_enough: float = 0.0) -> None:
        """One from `check_primal`. With a gap that is `good_enough`, it replaces even a better primal solution."""
        cost, before = primal.objective, self._primal.objective
        if self.gap_at(cost) <= good_enough or (self.gap_at(cost), cost) < (self.gap_at(before), before):
            self._primal = primal

    @property
    def solution(self) -> Solution:
        """The caller decides on the status."""
        cost, prices = self._primal.objective, None if self._primal.x is None else self._prices
        return replace(self._primal, row_dual=prices, lower_bound=min(self.lower_bound, cost), gap=self.gap_at(cost))


def certify(lp: LP, x: Floats | None, row_dual: Floats | None) -> Solution:
    """What the original rows confirm of one primal solution and its prices."""
    incumbent = Incumbent(lp)
    if row_dual is not None:
        incumbent.offer_prices(row_dual, x)
    if x is not None and (primal := check_primal(lp, x, incumbent.typical_flow)):
        incumbent.offer_primal(primal)
    return incumbent.solution
