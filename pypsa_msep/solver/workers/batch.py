"""A lane group as a worker holds it: the stages' interior points, their pricing, and the columns found so far.

Nothing large leaves a group until the final plan is gathered.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pypsa_msep.solver import external
from pypsa_msep.solver.barrier.iterate import Iterate, LaneData, Residuals
from pypsa_msep.solver.barrier.pricing import Pricing, is_solved
from pypsa_msep.solver.problem import LP, Flags, Floats, Solution
from pypsa_msep.solver.stop import Stop


class Offer(NamedTuple):
    """For each stage: a column's cost and linked values, and the proof that `cost >= intercept + slope @ linked`."""

    cost: Floats
    linked: Floats
    intercept: Floats
    slope: Floats


class Batch(Iterate):
    def __init__(self, data: LaneData) -> None:
        super().__init__(data)
        self.columns: dict[int, Floats] = {}
        self.duals: dict[int, Floats] = {}
        self._linked_cost = self.view(self.q)[self.linked].copy()
        self._box = slice(len(self.h) - 2 * data.pattern.linked, len(self.h))
        self._box_entries = slice(len(self.g) - 2 * data.pattern.linked, len(self.g))
        self._pricing: Pricing | None = None

    def report(self) -> tuple[Residuals, Floats, Floats]:
        """The point last measured, with the dual residuals and values of its linked columns."""
        residual, values = (self.view(array)[self.linked].T.copy() for array in (self.residual, self.w))
        return Residuals(*self.view(self.measured).copy()), residual, values

    def begin_pricing(self, prices: Floats, low: Floats, high: Floats, tolerance: Floats) -> None:
        """Free the linked columns within a box, at a price. Warm starts stall too often, so each round starts cold."""
        self.view(self.q)[self.linked] = self._linked_cost + prices.T
        self.view(self.g)[self._box_entries] = np.repeat([1.0, -1.0], self.pattern.linked)[:, None]
        self.view(self.h)[self._box] = np.r_[high.T, -low.T]
        self._pricing = Pricing(self, tolerance)

    def continue_pricing(self, iterations: int) -> tuple[bool, bool]:
        """Whether every stage has ended, and whether every one is solved."""
        assert self._pricing is not None
        return self._pricing.run(iterations), bool(self._pricing.solved.all())

    def end_pricing(self, stop: Stop, named: Callable[[LP], Solution] | None) -> tuple[Flags, Flags]:
        """Hand the stages that the kernel left to libraries. Returns which those were, and which are still unsolved."""
        assert self._pricing is not None
        left, tolerance = ~self._pricing.solved, self._pricing.tolerance
        unsolved = left.copy()
        for lane in np.flatnonzero(left).tolist():
            for solution in self._library_solutions(self._lane_lp(lane), stop, named):
                if solution.status == "optimal" and solution.row_dual is not None:
                    self._adopt(lane, solution)
                    unsolved[lane] = not is_solved(self.advance(), tolerance, leniency=100)[lane]
                    if not unsolved[lane]:
                        break
        return left, unsolved

    def _library_solutions(self, lp: LP, stop: Stop, named: Callable[[LP], Solution] | None) -> Iterator[Solution]:
        stop.check()
        if named is not None:
            yield named(lp)
        elif self.structure is not None:  # otherwise PIQP would meet the fill that the kernel refused
            yield external.solve_by_piqp(lp)
        yield external.solve_by_highs(lp, stop)

    def _lane_lp(self, lane: int) -> LP:
        pattern, is_column = self.pattern, self.pattern.is_column
        g, e = (
            sparse.csr_array(
                (self.view(values)[:, lane].copy(), node.astype(int), start.astype(int)), (len(start) - 1, len(self.q))
            )
            for values, (start, node) in ((self.g, pattern.g), (self.e, pattern.e))
        )
        matrix = sparse.vstack([(e + e.T).tocsr()[~is_column], g], format="csr")[:, is_column]
        matrix.eliminate_zeros()
        q, h, free = self.view(self.q)[:, lane], self.view(self.h)[:, lane], np.full(is_column.sum(), np.inf)
        return LP(
            matrix, np.r_[-q[~is_column], np.full(len(h), -np.inf)], np.r_[-q[~is_column], h], q[is_column], -free, free
        )

    def _adopt(self, lane: int, solution: Solution) -> None:
        assert solution.x is not None and solution.row_dual is not None
        lp, is_column, rows = self._lane_lp(lane), self.pattern.is_column, len(self.h)
        equalities = len(lp.row_upper) - rows
        self.view(self.w)[is_column, lane] = solution.x
        self.view(self.w)[~is_column, lane] = -solution.row_dual[:equalities]
        self.view(self.s)[:, lane] = np.maximum((lp.row_upper - lp.matrix @ solution.x)[equalities:], 1e-30)
        self.view(self.z)[:, lane] = np.maximum(-solution.row_dual[equalities:], 0.0)

    def offer(self) -> Offer:
        """The point last measured, with the prices and the box taken out again."""
        measure = Residuals(*self.view(self.measured))
        prices, linked = self.view(self.q)[self.linked] - self._linked_cost, self.view(self.w)[self.linked].copy()
        box = self.view(self.z)[self._box] * self.view(self.g)[self._box_entries]
        slope = self.view(self.residual)[self.linked] - prices - box[: len(prices)] - box[len(prices) :]
        intercept = (
            measure.bound
            - measure.dual_doubt
            + (self.view(self.z)[self._box] * self.view(self.h)[self._box]).sum(axis=0)
        )
        return Offer(measure.cost - (prices * linked).sum(axis=0), linked.T, intercept, slope.T)

    def keep(self, key: int) -> Offer:
        """Store the present point as column and dual solution number `key`."""
        w, is_column = self.view(self.w), self.pattern.is_column
        self.columns[key], self.duals[key] = w[is_column], np.r_[w[~is_column], self.view(self.z)]
        return self.offer()

    def forget(self, duals: list[int]) -> None:
        for key in duals:
            del self.duals[key]

    def combine(self, columns: dict[int, Floats], duals: dict[int, Floats]) -> tuple[Floats, Floats]:
        """Weighted sums for each stage: a value for every node, and a multiplier for every inequality."""
        is_column = self.pattern.is_column
        x, multipliers = (
            np.zeros((is_column.sum(), self.stages)),
            np.zeros(((~is_column).sum() + len(self.h), self.stages)),
        )
        for total, store, weights in ((x, self.columns, columns), (multipliers, self.duals, duals)):
            for key, weight in weights.items():
                total += np.where(weight > 0, store[key] * weight, 0.0)
        w = np.empty((len(is_column), self.stages))
        w[is_column], w[~is_column] = x, multipliers[: -len(self.h) or None]
        return w, multipliers[len(multipliers) - len(self.h) :]

    def save(self, with_point: bool = True) -> dict[str, Floats]:
        point = {name: self.view(getattr(self, name)).copy() for name in ("w", "s", "z") if with_point}
        columns = {f"columns{key}": value for key, value in self.columns.items()}
        return point | columns | {f"duals{key}": value for key, value in self.duals.items()}

    def restore(self, state: dict[str, Floats]) -> None:
        for name, value in state.items():
            kind = name.rstrip("0123456789")
            if kind == name:
                self.view(getattr(self, name))[:] = value
            else:
                getattr(self, kind)[int(name.removeprefix(kind))] = value
