"""The barrier start: Newton steps on the whole problem, until its point makes good first columns and prices."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.step import PredictorCorrector, StallDetector
from pypsa_msep.solver.barrier.vectors import Residuals
from pypsa_msep.solver.dantzig_wolfe.master import Master
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop

BEST = 0  # the key of the best iterate among the master's columns; rounds count from 1


class BarrierStart:
    def __init__(self, subproblems: Subproblems, master: Master, statistics: SolveStatistics) -> None:
        self.subproblems, self.master, self.statistics = subproblems, master, statistics
        self.system = SchurSystem(subproblems)
        self.gap = np.inf  # of the best feasible iterate
        self._lower, self._upper = -np.inf, np.inf
        self._method = PredictorCorrector(self.system, self.system.weight, 1)
        self._stall, self._hurried = StallDetector(1), False
        self.system.restart()
        self._residuals = self.system.residuals()

    def run(self, target: float, enough: float, stop: Stop, between_steps: Callable[[], None]) -> bool:
        """Step until the gap is `target`. Below `enough`, give up soon if it stops falling. False if it has stalled."""
        idle = 0
        while self.gap > target:
            began, gap = time.monotonic(), enough if self.gap > enough else target
            self._step(np.inf if self._hurried and not self.master.columns else settings.COMPLEMENTARITY_SHARE * gap)
            idle = 0 if self._record() else idle + (self.gap <= enough)
            if self._stall.has_stalled(self._residuals)[0] or idle > settings.MAX_IDLE_ITERATIONS:
                return False
            # Iterates are infeasible until s'z is held, so hold it early where time would run out with no plan.
            needed = settings.STEPS_TO_A_PLAN * (time.monotonic() - began)
            self._hurried |= stop.seconds_left < needed and self.statistics.iterations > 10
            between_steps()
        return True

    def _step(self, gap: float) -> None:
        """One iteration towards the central point at this relative gap."""
        cost = max(abs(self.subproblems.objective_value(self._residuals.cost[0])), 1.0)
        enough = gap * cost / self.subproblems.partition.unit
        self._residuals = self._method.iterate(self._residuals, enough, np.array([True]))
        self.statistics.iterations += 1

    def _record(self) -> bool:
        """Note the bounds, and hand the point to the master if it is the best so far."""
        point, subproblems = Residuals(*np.ravel(self._residuals)), self.subproblems
        primal, dual = point.r_p <= settings.PRIMAL_TOLERANCE, point.r_d <= settings.DUAL_TOLERANCE
        upper = subproblems.objective_value(point.cost)
        lower = subproblems.objective_value(point.bound - point.dual_objective_error)
        self._upper = min(self._upper, upper) if primal else self._upper
        # The bound of an infeasible LP runs off to infinity, so it is shown only beside a plan.
        self._lower = max(self._lower, lower) if dual and self._upper < np.inf else self._lower
        distance = (point.complementarity + point.objective_error) * subproblems.partition.unit
        gap = float(distance / max(abs(upper), 1.0))
        self.statistics.note("barrier", self._lower, self._upper, gap)
        if not (primal and dual and (gap < self.gap or self.gap > 1)):
            return False
        self.gap = gap
        self.master.add(BEST, subproblems.keep(BEST))
        return True

    def save(self) -> dict[str, Floats]:
        return self.system.master.save() | {"bounds": np.array([self.gap, self._lower, self._upper])}

    def restore(self, state: dict[str, Floats]) -> None:
        """After the stages' points have been restored."""
        self.gap, self._lower, self._upper = state.pop("bounds")
        self.system.master.restore(state)
        self._residuals = self.system.residuals()
