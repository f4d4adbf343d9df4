"""The barrier start: Newton steps on the whole problem, until its point makes good first columns and prices."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.passes import is_promising, price_shift
from pypsa_msep.solver.barrier.step import PredictorCorrector, StallDetector, Tolerances
from pypsa_msep.solver.barrier.vectors import Residuals
from pypsa_msep.solver.dantzig_wolfe.master import Master
from pypsa_msep.solver.dantzig_wolfe.master_block import MasterBlock
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.prepare.saved_order import State
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop

BEST = 0  # the key of the best column and the best cut of all iterates; rounds count from 1


class BarrierStart:
    """With a `saved` state, the blocks' points must have been restored."""

    def __init__(
        self,
        subproblems: Subproblems,
        master: Master,
        statistics: SolveStatistics,
        tolerances: Tolerances,
        saved: State | None,
    ) -> None:
        self.subproblems, self.master, self.statistics = subproblems, master, statistics
        self.system = SchurSystem(subproblems, MasterBlock(subproblems, saved))
        self.gap = np.inf  # the gap of the best iterate that is primal and dual feasible
        self._lower, self._upper = -np.inf, np.inf  # the best bounds of all iterates
        self._tolerances = tolerances
        correct = self.system.solve_centrality_corrector if subproblems.factoring_dominates else None
        self.method = PredictorCorrector(self.system, self.system.weight, subproblems.rows, 1, tolerances, correct)
        self._stall, self._hurried = StallDetector(1, self._tolerances), False
        if saved:
            self.gap, self._lower, self._upper = saved["bounds"]
            self.system.master.restore(saved)
        else:
            self.system.restart()
        self._steps_left = np.inf  # before the time limit
        self._cut_bound, self._column_cost = self._lower, self._upper  # These belong to BEST.
        self._cut = master.cuts.get(BEST)  # which the master gets only together with a column
        self._residuals, self._estimated_gap = self.system.residuals(), np.inf
        if self.gap < np.inf:
            self.system.remember()
        self.has_stalled = False

    def run(
        self,
        target: float,
        enough: float,
        stop: Stop,
        between_steps: Callable[[], None],
        until: Callable[[], bool] = lambda: False,
    ) -> None:
        """Step until the gap is `target`, or `until` says so. Below `enough`, give up soon if the gap stops falling."""
        idle = 0
        while self.gap > target and not self.has_stalled and not until():
            began, gap = time.monotonic(), enough if self.gap > enough else target
            self._step(np.inf if self._hurried and not self.master.columns else settings.COMPLEMENTARITY_SHARE * gap)
            idle = 0 if self._record() else idle + (self.gap <= enough)
            self.has_stalled = self._stall.has_stalled(self._residuals)[0] or idle > settings.MAX_IDLE_ITERATIONS
            if self.has_stalled and self.gap > enough and self._is_almost_optimal(enough):
                self._retry_in_double_double()
            # Iterates are infeasible until s'z is held, so hold it early where time would run out with no solution.
            self._steps_left = stop.seconds_left / max(time.monotonic() - began, 1e-9)
            self._hurried |= self._steps_left < settings.STEPS_TO_FEASIBILITY and self.statistics.iterations > 10
            between_steps()

    def _is_almost_optimal(self, gap: float) -> bool:
        """An infeasible LP is not: its prices grow, and with them the cost of its primal residuals."""
        point = self._residuals
        return bool(point.complementarity + point.primal_objective_error < gap * self._size(point))

    def _retry_in_double_double(self) -> None:
        """Rounding is the likely cause of a stall so near the end, and column generation would meet it too."""
        if np.isfinite(self._residuals).all() and self.method.raise_precision():
            self._stall, self.has_stalled = StallDetector(1, self._tolerances), False

    def can_project(self, gap: float) -> bool:
        """Whether s'z is low enough for this gap, the residuals are small, and there is time for a failure."""
        point, allowed = self._residuals, gap * self._size(self._residuals)
        is_near = point.complementarity < allowed and point.objective_error < settings.NEAR_FEASIBLE * allowed
        return bool(is_near and self._steps_left > settings.STEPS_TO_RISK_PROJECTING)

    def _size(self, point: Residuals) -> float:
        """The size of the point's cost as a relative gap counts it, in the master's units."""
        return max(abs(self.subproblems.objective_value(point.cost[0])), 1.0) / self.subproblems.partition.unit

    def project_prices(self, gap: float, stop: Stop) -> bool:
        """From the remembered point, which is factored, to a cut that is within `gap` of that point's cost."""
        point, allowed = self.system.stay(), gap * self._size(self._residuals)
        shift = 0.0
        errors: list[float] = []
        while point.r_d[0] > self._tolerances.r_d and not stop.due:
            violation = self.system.solve_for_prices(is_factored=not errors)
            old_shift, shift = shift, price_shift(violation, shift)
            point = self.system.step_prices(old_shift, shift)
            errors.append(point.r_d[0])
            self.statistics.iterations += 1
            self.statistics.note("barrier", self._lower, self._upper, self._estimated_gap)
            if not is_promising(errors, settings.MAX_DUAL_RESIDUAL):
                break
        bound = point.bound[0] - point.dual_objective_error[0]
        if not (point.r_d[0] <= self._tolerances.r_d and point.cost[0] - bound < allowed):
            return False
        if self.subproblems.objective_value(bound) > self._cut_bound:
            self._keep(None, self.subproblems.objective_value(bound))
        return True

    def keep_first_column(self) -> None:
        """Keep a feasible point that is no iterate as the first column. The first feasible iterate replaces it."""
        if not self.master.columns:
            self.system.stay()  # a projection leaves the residuals without costs
            self._keep(np.inf, None)

    def _step(self, gap: float) -> None:
        """One iteration towards the central point at this relative gap."""
        self._residuals = self.method.iterate(self._residuals, gap * self._size(self._residuals), np.array([True]))
        self.statistics.iterations += 1

    def _record(self) -> bool:
        """Note the bounds, and keep what is best of the point. Returns whether it has the best gap so far."""
        point, subproblems = Residuals(*np.ravel(self._residuals)), self.subproblems
        primal, dual = (self._tolerances.infeasibility(point) <= 1).tolist()
        upper = subproblems.objective_value(point.cost)
        lower = subproblems.objective_value(point.bound - point.dual_objective_error)
        self._upper = min(self._upper, upper) if primal else self._upper
        # The bound of an infeasible LP runs off to infinity, so it is shown only beside a solution.
        self._lower = max(self._lower, lower) if dual and self._upper < np.inf else self._lower
        distance = (point.complementarity + point.objective_error) * subproblems.partition.unit
        self._estimated_gap = gap = float(distance / max(abs(upper), 1.0))
        self.statistics.note("barrier", self._lower, self._upper, gap)

        is_first = primal and dual and self.gap > 1
        if is_first or self.gap <= 1:
            cost = subproblems.objective_value(point.cost + point.primal_objective_error)
            column = is_first or (primal and cost < self._column_cost)
            cut = is_first or (dual and lower > self._cut_bound)
            self._keep(cost if column else None, lower if cut else None)
        if not (is_first or (primal and dual and gap < self.gap)):
            return False
        self.gap = gap
        self.system.remember()
        return True

    def _keep(self, cost: float | None, bound: float | None) -> None:
        """Make the point BEST's column if its cost is given, and BEST's cut if its bound is."""
        if cost is None and bound is None:
            return
        new = self.subproblems.keep(BEST, column=cost is not None, dual=bound is not None)
        column = self.master.columns.get(BEST) if cost is None else new
        self._cut = cut = self._cut if bound is None else new
        if column and cut:
            self.master.add(BEST, column._replace(intercept=cut.intercept, slope=cut.slope))
        self._column_cost = self._column_cost if cost is None else cost
        self._cut_bound = self._cut_bound if bound is None else bound

    def go_back(self) -> None:
        """To the best iterate."""
        self._residuals = self.system.recall()
        self.method.resume()

    def tighten(self, primal: bool, dual: bool) -> None:
        """Ask for smaller residuals than the present point has."""
        tolerances = self._tolerances
        tolerances.tighten(primal, dual)
        r_p, r_d = tolerances.infeasibility(self._residuals)[:, 0]
        tolerances.tighten(primal and r_p <= 1, dual and r_d <= 1)
        self.gap, self._stall, self.has_stalled = np.inf, StallDetector(1, tolerances), False

    def save(self) -> State:
        """The keys are part of the checkpoint's format."""
        return self.system.master.save() | {"bounds": np.array([self.gap, self._lower, self._upper])}
