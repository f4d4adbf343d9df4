"""How the barrier start ends, with every recovery from trouble.

Near the end, one projection makes the prices dual feasible, and another makes the plan feasible and clean. The
certificate then judges both.

| Trouble | Recovery |
|---|---|
| A warm start does not halve its gap | *Restart* from nothing |
| A projection fails, or the LP is quick | *Centre*: step at one s'z until the iterate itself is feasible |
| The certificate refuses a feasible iterate | *Tighten* the tolerances, and centre again |
| The iterate stalls near the end | *Salvage* a plan and a bound from it, and go on in double-double arithmetic |
| Time is short, or Ctrl-C comes late | *Settle*: centre at the present s'z, for a plan with a wider gap |

Where none of them meets the gap, column generation takes over.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.dantzig_wolfe.barrier_start import BarrierStart
from pypsa_msep.solver.dantzig_wolfe.judge import Judge
from pypsa_msep.solver.dantzig_wolfe.purification import Purifier, is_promising
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.stop import Stop


class Ending:
    """`between_steps` may raise. The judge holds what comes of the run."""

    def __init__(self, start: BarrierStart, judge: Judge, stop: Stop, between_steps: Callable[[], None]) -> None:
        self._start, self._judge, self._stop, self._between_steps = start, judge, stop, between_steps
        self._gap = 0.9 * judge.options.gap
        self.runs_off = False  # The iterates of an LP that is barely unbounded are feasible, but their gap grows.

    @np.errstate(all="ignore")  # a breakdown shows in the certificate
    def run(self) -> None:
        given = self._judge.options.warm_start
        if self._start.is_warm and given and not given.change:  # One that was left for large changes begins slowly.
            self._try_warm_start()
        is_quick = self._start.subproblems.partition.lp.matrix.nnz <= settings.QUICK_LP_ENTRIES
        if not is_quick:
            self._project()
        if not self._judge.optimum:
            self._centre(min(self._gap, settings.FINEST_GAP) if is_quick else self._gap)

    @np.errstate(all="ignore")
    def probe(self) -> bool:
        """Step until the end is near, and return whether the prices could then be made dual feasible."""
        self._iterate(self._gap, until=self._is_near)
        if is_sound := not self._start.has_stalled:
            self._start.system.factor()
        return is_sound and self._start.project_prices(np.inf, is_promising)

    def _try_warm_start(self) -> None:
        start, first = self._start, self._start.estimated_gap
        for _ in range(settings.PATIENCE):
            start.step(self._gap)
            if start.estimated_gap < first / 2:
                return
            self._stop.check()
        start.restart()

    def _is_near(self, multiple: float = 1.0) -> bool:
        """Whether s'z is within this multiple of the gap, and the residuals are small.

        An infeasible LP never is: its prices grow, and with them the cost of its primal residuals.
        """
        point, allowed = self._start.residuals, self._gap * self._start.size
        return bool(point.complementarity < multiple * allowed and point.objective_error < settings.NEAR_END * allowed)

    def _is_short_of_time(self) -> bool:
        """Whether there is no plan, and only just the time to centre for one."""
        start = self._start
        is_short = self._stop.seconds_left < settings.CENTRING_STEPS * start.step_seconds
        return is_short and start.estimated_gap < 1 and not start.master.columns

    def _must_stop(self) -> bool:
        return self._stop.due or self._is_short_of_time()

    def _iterate(self, target: float, until: Callable[[], bool] = lambda: False) -> None:
        """Step until a feasible iterate has this gap. Once the gap that was asked for is met, give up sooner."""
        start, idle = self._start, 0
        while start.gap > target and not start.has_stalled and idle < settings.CENTRING_STEPS and not until():
            is_best = start.step(np.inf if self._is_short_of_time() else self._gap if start.gap > self._gap else target)
            idle = 0 if is_best else idle + (start.gap <= self._gap)
            self._between_steps()
        self.runs_off |= (
            idle > 0 and start.residuals.dual_objective_error[0] > max(start.gap, settings.EXACT) * start.size
        )

    def _purifier(self, must_stop: Callable[[], bool]) -> Purifier:
        """For the present point, which is remembered and factored."""
        self._start.system.remember()
        return Purifier(self._start.system, self._judge.flow, self._start.statistics, must_stop)

    def _offer(self, points: Iterator[SchurSystem]) -> None:
        """Have projected points judged, and go back to the iterate unless one is optimal."""
        start, judge = self._start, self._judge
        for system in points:
            start.keep_first_column()
            if start.master.columns:
                judge.rounds.update_bounds()
            if not judge.offer_point(system).bound or judge.optimum:
                break
        if solution := judge.optimum:
            start.statistics.count_round(start.subproblems.partition.count, solution.lower_bound, solution.objective)
        else:
            start.go_back()

    def _project(self) -> None:
        """End from an iterate that is not yet feasible, which saves the centring steps that would make it so.

        It is tried once. Where it fails, another try a few steps later costs as much as centring, and may fail again.
        """
        start, options = self._start, self._judge.options
        self._iterate(self._gap, until=lambda: self._is_near() and not self._must_stop())
        if start.gap <= self._gap or start.has_stalled:
            return
        purifier = self._purifier(self._must_stop)
        if start.project_prices(options.gap, lambda errors: is_promising(errors) and not self._must_stop()):
            self._offer(purifier.plans(start.method, options.purify))
        else:
            start.go_back()
        if not self._judge.optimum:
            self._stop.check()

    def _centre(self, target: float) -> None:
        start, judge = self._start, self._judge
        for _ in range(settings.ATTEMPTS):
            self._iterate(target)
            if start.gap > self._gap and self._is_near(settings.NEAR_END):
                self._salvage()
                if not judge.optimum and start.method.raise_precision():
                    self._iterate(target)
            if judge.optimum or start.gap == np.inf:
                return
            judge.rounds.update_bounds()
            start.statistics.count_round(start.subproblems.partition.count, *judge.rounds.bounds)
            confirmed = judge.offer_round(self._clean_points())
            if judge.optimum:
                return
            start.go_back()
            judge.check_round_limit()
            if start.gap > self._gap:
                return
            self._gap = target = 0.2 * start.gap if all(confirmed) else self._gap
            start.tighten(primal=not confirmed.primal, dual=not confirmed.bound)

    def _clean_points(self) -> Iterator[SchurSystem]:
        """Those near the best iterate, if it meets the gap."""
        if self._start.gap <= self._gap:
            self._start.go_back()
            yield from self._purifier(lambda: self._stop.due).clean_plans(self._start.method)

    def _salvage(self) -> None:
        """The certificate allows more than the kernel's tolerances do, so even projections that stall are offered."""
        purifier = self._purifier(lambda: False)
        self._start.project_prices(self._gap, is_promising, is_last=True)
        self._offer(purifier.feasible_plans(stalled_too=True))

    @np.errstate(all="ignore")
    def settle(self) -> None:
        """After Ctrl-C, get a plan if there is none and half of the gap's digits are reached."""
        start = self._start
        if start.master.columns or not start.estimated_gap < self._gap**0.5:
            return
        start.statistics.note("settling")
        for _ in range(settings.CENTRING_STEPS):
            if start.step(np.inf) or start.has_stalled:
                break
        if not start.master.columns:
            self._salvage()
