"""The barrier start: Newton steps on the whole problem, and the best columns and cuts that its points give."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.step import PredictorCorrector, Tolerances
from pypsa_msep.solver.barrier.vectors import Residuals
from pypsa_msep.solver.dantzig_wolfe.master import Master
from pypsa_msep.solver.dantzig_wolfe.master_block import MasterBlock
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.prepare.saved_order import State
from pypsa_msep.solver.problem import InteriorPoint
from pypsa_msep.solver.statistics import SolveStatistics

BEST = 0  # the key of the best column and the best cut of all iterates; rounds count from 1


class BarrierStart:
    """`origin` is a point to start from, or the master's part of one whose blocks have been restored."""

    def __init__(
        self,
        subproblems: Subproblems,
        master: Master,
        statistics: SolveStatistics,
        tolerances: Tolerances,
        origin: InteriorPoint | State | None,
    ) -> None:
        self.subproblems, self.master, self.statistics, self.tolerances = subproblems, master, statistics, tolerances
        self.system = SchurSystem(subproblems, MasterBlock(subproblems, origin if isinstance(origin, dict) else None))
        if isinstance(origin, dict):
            self.system.master.restore(origin)
            self._begin()
        else:
            self.restart(origin)
        self.is_warm = False
        self.gap = np.inf  # the gap of the best iterate that is primal and dual feasible
        self.step_seconds = 0.0
        self._lower, self._upper = -np.inf, np.inf  # the best bounds of all iterates
        self._cut_bound, self._column_cost = self._lower, self._upper  # These belong to BEST.
        self._cut = master.cuts.get(BEST)  # which the master gets only together with a column

    def restart(self, point: InteriorPoint | None = None, change: float = 0.0) -> None:
        """From nothing, or from a point of an LP that differs from this one by about the share `change`."""
        self.is_warm = change > 0
        if point is None:
            self.system.restart()
        else:
            self.system.move_to(point, change)
        self._begin()

    def _begin(self) -> None:
        correct = self.system.solve_centrality_corrector if self.subproblems.factoring_dominates else None
        self.method = PredictorCorrector(self.system, self.system.weight, 1, self.tolerances, correct)
        self.residuals = self.system.stay()

    def has_warm_point(self, gap: float, change: float) -> bool:
        """Whether the point is near enough to the optimum for a later solve to start from it."""
        return bool(self.residuals.complementarity[0] < max(change, settings.NEAR_END * gap) * self.size)

    @property
    def has_stalled(self) -> bool:
        return bool(self.method.has_stalled[0])

    @property
    def size(self) -> float:
        """The size of the point's cost as a relative gap counts it, in the master's units."""
        cost = self.subproblems.objective_value(self.residuals.cost[0])
        return max(abs(cost), 1.0) / self.subproblems.partition.unit

    @property
    def estimated_gap(self) -> float:
        return float((self.residuals.complementarity + self.residuals.objective_error)[0] / self.size)

    def step(self, gap: float) -> bool:
        """Step towards the central point at this relative gap. Returns whether that is the best point so far."""
        began, enough = time.monotonic(), settings.COMPLEMENTARITY_SHARE * gap * self.size
        self.residuals = self.method.iterate(self.residuals, enough, np.array([True]))
        is_best = self._record()
        self.step_seconds = time.monotonic() - began
        return is_best

    def _note_iteration(self) -> None:
        self.statistics.iterations += 1
        self.statistics.note("barrier", self._lower, self._upper, self.estimated_gap)

    def _record(self) -> bool:
        """Note the bounds, and keep what is best of the point."""
        point, subproblems, gap = Residuals(*np.ravel(self.residuals)), self.subproblems, self.estimated_gap
        primal, dual = (self.tolerances.infeasibility(point) <= 1).tolist()
        primal &= self.system.relaxation <= self.tolerances.relaxation
        lower = subproblems.objective_value(point.bound - point.dual_objective_error)
        self._upper = min(self._upper, subproblems.objective_value(point.cost)) if primal else self._upper
        # The bound of an infeasible LP runs off to infinity, so it is shown only beside a solution.
        self._lower = max(self._lower, lower) if dual and self._upper < np.inf else self._lower
        self._note_iteration()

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

    def project_prices(self, gap: float, goes_on: Callable[[list[float]], bool], is_last: bool = False) -> bool:
        """From the present point, which is factored, to a cut. Returns whether that is within `gap` of its cost.

        The `is_last` attempt keeps its cut in any case, for the certificate to judge.
        """
        point = self.system.stay()
        errors: list[float] = []
        while point.r_d[0] > self.tolerances.r_d and goes_on(errors):
            point = self.system.step_prices(is_factored=not errors)
            errors.append(point.r_d[0])
            self._note_iteration()
        bound = point.bound[0] - point.dual_objective_error[0]
        is_proven = point.r_d[0] <= self.tolerances.r_d and point.cost[0] - bound < gap * self.size
        if (is_proven or is_last) and self.subproblems.objective_value(bound) > self._cut_bound:
            self._keep(None, self.subproblems.objective_value(bound))
        return bool(is_proven)

    def keep_first_column(self) -> None:
        """Keep a feasible point that is no iterate as the first column. The first feasible iterate replaces it."""
        if not self.master.columns:
            self.system.stay()  # a projection leaves the residuals without costs
            self._keep(np.inf, None)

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
        """To the remembered iterate."""
        self.residuals = self.system.recall()
        self.method.resume()

    def tighten(self, primal: bool, dual: bool) -> None:
        """Ask for smaller residuals than the present point has."""
        self.tolerances.tighten(primal, dual)
        r_p, r_d = self.tolerances.infeasibility(self.residuals)[:, 0]
        self.tolerances.tighten(primal and r_p <= 1, dual and r_d <= 1)
        self.gap = np.inf
