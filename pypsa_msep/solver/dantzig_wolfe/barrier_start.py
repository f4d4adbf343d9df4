"""The barrier start: Newton steps on the whole problem, until its point makes good first columns and prices."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from pypsa_msep.solver.barrier.iterate import Residuals
from pypsa_msep.solver.barrier.step import DUAL_ERROR, PRIMAL_ERROR, StallDetector
from pypsa_msep.solver.dantzig_wolfe.master import Master
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop

KEY = 0  # of the best iterate among the master's columns; rounds count from 1
HELD_AT = 0.6  # share of the gap aimed at; the rest is for the residuals
MAX_IDLE = 25
STEPS_TO_A_PLAN = 20


class BarrierStart:
    def __init__(self, parts: Subproblems, master: Master, statistics: SolveStatistics) -> None:
        self.parts, self.master, self.statistics = parts, master, statistics
        self.system = SchurSystem(parts)
        self.gap = np.inf  # of the best feasible iterate
        self._lower, self._upper = -np.inf, np.inf
        self._patience, self._hurried = StallDetector(1), False
        self.system.restart()

    def run(self, aim: float, enough: float, stop: Stop, between_steps: Callable[[], None]) -> bool:
        """Step until the gap is `aim`. Below `enough`, give up soon if it stops falling. False if it has stalled."""
        idle = 0
        while self.gap > aim:
            began, goal = time.monotonic(), enough if self.gap > enough else aim
            point = self.system.step(np.inf if self._hurried and not self.master.columns else HELD_AT * goal)
            self.statistics.iterations += 1
            idle = 0 if self._record(point) else idle + (self.gap <= enough)
            if not self._patience.lasts(point)[0] or idle > MAX_IDLE:
                return False
            # Iterates are infeasible until s'z is held, so hold it early where time would run out with no plan.
            self._hurried |= (
                stop.seconds_left < STEPS_TO_A_PLAN * (time.monotonic() - began) and self.statistics.iterations > 10
            )
            between_steps()
        return True

    def _record(self, point: Residuals) -> bool:
        """Note the bounds, and hand the point to the master if it is the best so far."""
        point = Residuals(*np.ravel(point))
        primal, dual = point.primal_error <= PRIMAL_ERROR, point.dual_error <= DUAL_ERROR
        upper, lower = self.parts.in_money(point.cost), self.parts.in_money(point.bound - point.dual_doubt)
        self._upper = min(self._upper, upper) if primal else self._upper
        # The bound of an infeasible LP runs off to infinity, so it is shown only beside a plan.
        self._lower = max(self._lower, lower) if dual and self._upper < np.inf else self._lower
        distance = (point.products + point.primal_doubt + point.dual_doubt) * self.parts.partition.unit
        gap = float(distance / max(abs(upper), 1.0))
        self.statistics.note("barrier", self._lower, self._upper, gap)
        if not (primal and dual and (gap < self.gap or self.gap > 1)):
            return False
        self.gap = gap
        self.master.add(KEY, self.parts.keep(KEY))
        return True

    def save(self) -> dict[str, Floats]:
        return self.system.master.save() | {"bounds": np.array([self.gap, self._lower, self._upper])}

    def restore(self, state: dict[str, Floats]) -> None:
        """After the stages' points have been restored."""
        self.gap, self._lower, self._upper = state.pop("bounds")
        self.system.master.restore(state)
        self.system.advance()
