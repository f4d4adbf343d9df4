"""A batch of blocks as a worker holds it: their interior points, their pricing, and the columns found so far.

Nothing large leaves a batch until the final solution is gathered.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from pypsa_msep.solver import external
from pypsa_msep.solver.barrier import dual_projection
from pypsa_msep.solver.barrier.centrality import TrialStep, aim_at_central_products, centred
from pypsa_msep.solver.barrier.iterate import NO_STEP, Iterate, LaneData
from pypsa_msep.solver.barrier.pricing import Pricing
from pypsa_msep.solver.barrier.projection import Levels, Projection, active_light_rows
from pypsa_msep.solver.barrier.step import Tolerances
from pypsa_msep.solver.barrier.vectors import NO_CORRECTION, Part, Residuals, Step
from pypsa_msep.solver.problem import LP, Flags, Floats, Solution
from pypsa_msep.solver.runtime.simd import table
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads
from pypsa_msep.solver.settings import CHUNK_LENGTH
from pypsa_msep.solver.stop import Stop

T = TypeVar("T")


class Proposal(NamedTuple):
    """From each block a column, with its cost and linked values, and a cut: `cost >= intercept + slope @ linked`."""

    cost: Floats
    linked: Floats
    intercept: Floats
    slope: Floats


class Report(NamedTuple):
    """The residuals of each block's point, and its part in those of the linked columns."""

    residuals: Residuals
    linked_residual: Floats
    linked: Floats


class PricingState(NamedTuple):
    ended: bool  # whether every block has ended
    solved: bool
    settled_cost: Floats


class Fallbacks(NamedTuple):
    handed_on: Flags  # the blocks that went to an external solver
    unsolved: Flags  # the blocks that it did not solve either


def _weighted_sum(stored: dict[int, Floats], weights: dict[int, Floats], shape: tuple[int, int]) -> Floats:
    """It may be one of the stored arrays itself, so it is only to be read."""
    if len(weights) == 1 and (weights[key := next(iter(weights))] == 1).all():
        return stored[key]
    total = np.zeros(shape)
    for key, weight in weights.items():
        total += np.where(weight > 0, stored[key] * weight, 0.0)
    return total


class Batch(Iterate):
    def __init__(self, data: LaneData, threads: Threads = ONE_THREAD) -> None:
        super().__init__(data, threads)
        self.columns: dict[int, Floats] = {}
        self.duals: dict[int, Floats] = {}
        self._linked_cost = self.view(self.lp.q)[self.linked].copy()
        self._box = slice(len(data.h) - 2 * data.pattern.linked, len(data.h))
        self._box_entries = slice(len(data.g) - 2 * data.pattern.linked, len(data.g))
        self._pricing: Pricing | None = None
        self._projection: Projection | None = None
        self._active_set: Flags = np.zeros((1, 1), bool)
        self._remembered: list[Floats] = []

    def step_and_report(self, step: Step = NO_STEP, double_double: bool | None = None) -> Report:
        residuals = self.step_and_residuals(step, double_double)
        return Report(residuals, self.linked_part(self.vectors.residual), self.linked_part(self.point.w))

    def _idle(self, value: T) -> T:
        return self.scratch.parked(value) if self.spill.idle else value

    def remember(self) -> None:
        if self._remembered:
            self._copy_point(self._remembered, list(map(table, self.point)))
        else:
            self._remembered = [self._idle(table(vector).copy()) for vector in self.point]

    def recall(self, step: Step) -> Report:
        """Go back to the remembered point. The step has no length."""
        self._copy_point(list(map(table, self.point)), self._remembered)
        return self.step_and_report(step)

    def _copy_point(self, target: list[Floats], source: list[Floats]) -> None:
        def copy(part: Part) -> None:
            for to, of, at in zip(target, source, (part.nodes, part.rows, part.rows), strict=True):
                to[at] = of[at]
            self.rest()

        self.in_parts(copy)

    def _make_room_for_postsolve(self) -> None:
        if self.spill.idle and not len(self.factorisation.tail):  # A tail would be part of the present KKT system.
            self.drop_factors()

    def values(self) -> tuple[Floats, Floats]:
        """The present point as `combine` gives a stored one. It is only to be read."""
        self._make_room_for_postsolve()
        return self.view(self.point.w), self.view(self.point.z)

    def move_to(self, w: Floats, prices: Floats, mu: float, room: float) -> None:
        """Take these values, and the slacks and prices with a product of mu that are nearest to theirs.

        With `room`, slacks are as wide as their rows are broken, and more, so that a change of the LP blocks no step.
        """
        self.restart()
        self.view(self.point.w)[:] = w
        self.step_and_residuals()
        (_, s, z), ds = map(self.view, self.point), self.view(self.direction.s)

        def move(part: Part) -> None:
            for first in range(part.first_row, part.end_row, CHUNK_LENGTH):
                at = slice(first, min(first + CHUNK_LENGTH, part.end_row))
                s[at], z[at] = centred(s[at] + ds[at], prices[at], mu * self.pattern.weight[at, None], room)

        self.in_parts(move)

    def load(self, columns: dict[int, Floats], linked: Floats) -> None:
        """End pricing, and move to a mix of columns with these linked values."""
        self.view(self.lp.q)[self.linked] = self._linked_cost
        self.view(self.kkt.g)[self._box_entries], self.view(self.lp.h)[self._box] = 0.0, 1.0
        self.restart()
        self.view(self.point.w)[:] = self.combine(columns, {})[0]
        self.view(self.point.w)[self.linked] = linked.T

    def centrality_rhs(self, trial: TrialStep) -> Floats:
        """Begin to solve for a centrality corrector. Returns the linked columns' right-hand side."""
        s, z, ds, dz = map(table, (self.point.s, self.point.z, self.direction.s, self.direction.z))
        delta = self.view(self.vectors.delta)[0, 0]
        self.in_parts(lambda part: aim_at_central_products(part, self.pattern.weight, s, z, ds, dz, delta, trial))
        return self.corrector_rhs(NO_CORRECTION)

    def aim_at_dual_feasibility(self) -> None:
        is_column = self.pattern.is_column
        self.in_parts(lambda part: dual_projection.drop_primal_rhs(part, is_column, self.direction, self.vectors))

    def step_dual_projection(self, step: Step) -> Report:
        s, z, dz = map(table, (self.point.s, self.point.z, self.direction.z))
        self.in_parts(lambda part: dual_projection.step_prices(part, s, z, dz))
        return self.step_and_report(step)

    def mark_active_light_rows(self) -> None:
        self._active_set = active_light_rows(self)

    def pin(self, levels: Levels, rows: Flags, traces: Floats | None = None) -> None:
        """Begin a projection, or its next pass, with these rows pinned too."""
        self._projection = self._projection or Projection(self, levels)
        self._projection.pin(rows, traces)

    def pin_traces(self, levels: Levels, traces: Floats) -> None:
        """Pin the active set, and the rows that the linked columns' `traces` keep open."""
        self.pin(levels, self._active_set, traces)

    def step_projection(self, step: Step) -> float:
        """Returns the error that is left."""
        assert self._projection is not None
        self.step_and_residuals(step)
        return self._projection.error()

    def revise_projection(self, error: float, spreads: bool, releases: bool) -> None:
        assert self._projection is not None
        self._projection.revise(error, spreads, releases)

    def end_projection(self) -> None:
        assert self._projection is not None
        self._projection.end()
        self._projection = None

    def begin_pricing(self, prices: Floats, low: Floats, high: Floats, tolerances: Tolerances) -> None:
        """Free the linked columns within a box, at a price. Warm starts stall too often, so each round starts cold."""
        self.view(self.lp.q)[self.linked] = self._linked_cost + prices.T
        self.view(self.kkt.g)[self._box_entries] = np.repeat([1.0, -1.0], self.pattern.linked)[:, None]
        self.view(self.lp.h)[self._box] = np.r_[high.T, -low.T]
        self._pricing = Pricing(self, tolerances)

    def continue_pricing(self, iterations: int, gap: Floats) -> PricingState:
        assert self._pricing is not None
        ended = self._pricing.run(iterations, gap)
        return PricingState(ended, bool(self._pricing.solved.all()), self._pricing.settled_cost)

    def end_pricing(self, stop: Stop, external_solver: Callable[[LP], Solution] | None) -> Fallbacks:
        """Hand the blocks that the kernel left to external solvers."""
        assert self._pricing is not None
        left = ~self._pricing.solved
        unsolved = left.copy()
        for lane in np.flatnonzero(left).tolist():
            for solution in self._external_solutions(self._lane_lp(lane), stop, external_solver):
                if solution.status == "optimal" and solution.row_dual is not None:
                    self._adopt(lane, solution)
                    unsolved[lane] = not self._pricing.is_solved(self.step_and_residuals(), leniency=100)[lane]
                    if not unsolved[lane]:
                        break
        return Fallbacks(left, unsolved)

    def _external_solutions(
        self, lp: LP, stop: Stop, external_solver: Callable[[LP], Solution] | None
    ) -> Iterator[Solution]:
        stop.check()
        if external_solver is not None:
            yield external_solver(lp)
        elif not self.symbolic.dense_work:  # On a wide block, PIQP's ordering would fill in for hours.
            yield external.solve_by_piqp(lp)
        yield external.solve_by_highs(lp, stop)

    def _lane_lp(self, lane: int) -> LP:
        pattern, is_column = self.pattern, self.pattern.is_column
        q, h = (self.view(vector)[:, lane] for vector in self.lp)
        g, e = (
            sparse.csr_array(
                (self.view(values)[:, lane].copy(), node.astype(int), start.astype(int)), (len(start) - 1, len(q))
            )
            for values, (start, node) in ((self.kkt.g, pattern.g), (self.kkt.e, pattern.e))
        )
        matrix = sparse.vstack([(e + e.T).tocsr()[~is_column], g], format="csr")[:, is_column]
        matrix.eliminate_zeros()
        b, free = -q[~is_column], np.full(is_column.sum(), np.inf)
        return LP(matrix, np.r_[b, np.full(len(h), -np.inf)], np.r_[b, h], q[is_column], -free, free)

    def _adopt(self, lane: int, solution: Solution) -> None:
        assert solution.x is not None and solution.row_dual is not None
        lp, is_column = self._lane_lp(lane), self.pattern.is_column
        w, s, z = (self.view(vector)[:, lane] for vector in self.point)
        equalities = len(lp.row_upper) - len(s)
        w[is_column], w[~is_column] = solution.x, -solution.row_dual[:equalities]
        s[:] = np.maximum((lp.row_upper - lp.matrix @ solution.x)[equalities:], 1e-30)
        z[:] = np.maximum(-solution.row_dual[equalities:], 0.0)

    def keep(self, key: int, column: bool = True, dual: bool = True) -> Proposal:
        """Store the present point as column and dual solution number `key`, and propose it without prices and box."""
        w, _, z = map(self.view, self.point)
        is_column, residuals = self.pattern.is_column, self.residuals
        if column:
            self.columns[key] = self._idle(w[is_column])
        if dual:
            self.duals[key] = self._idle(np.r_[w[~is_column], z])
        prices, linked = self.view(self.lp.q)[self.linked] - self._linked_cost, w[self.linked].copy()
        above, below = np.split(z[self._box] * self.view(self.kkt.g)[self._box_entries], 2)
        slope = self.view(self.vectors.residual)[self.linked] - prices - above - below
        of_box = (z[self._box] * self.view(self.lp.h)[self._box]).sum(axis=0)
        intercept = residuals.bound - residuals.dual_objective_error + of_box
        return Proposal(residuals.cost - (prices * linked).sum(axis=0), linked.T, intercept, slope.T)

    def forget(self, duals: list[int]) -> None:
        for key in duals:
            del self.duals[key]

    def combine(self, columns: dict[int, Floats], duals: dict[int, Floats]) -> tuple[Floats, Floats]:
        """Weighted sums for each block: a value for every node, and a multiplier for every inequality."""
        self._make_room_for_postsolve()
        is_column = self.pattern.is_column
        equalities = int((~is_column).sum())
        x = _weighted_sum(self.columns, columns, (len(is_column) - equalities, self.blocks))
        multipliers = _weighted_sum(self.duals, duals, (equalities + len(self.lp.h), self.blocks))
        w = np.empty((len(is_column), self.blocks))
        w[is_column], w[~is_column] = x, multipliers[:equalities]
        return w, multipliers[equalities:]

    def save(self) -> dict[str, Floats]:
        """The keys are part of the checkpoint's format."""
        columns = {f"columns{key}": value for key, value in self.columns.items()}
        return columns | {f"duals{key}": value for key, value in self.duals.items()}

    def restore(self, state: dict[str, Floats]) -> None:
        """Formats 1 to 3 also hold the point, as `w`, `s` and `z`."""
        for name, value in state.items():
            if name in self.point._fields:
                self.view(getattr(self.point, name))[:] = value
            else:
                kind = name.rstrip("0123456789")
                getattr(self, kind)[int(name.removeprefix(kind))] = self._idle(value)
