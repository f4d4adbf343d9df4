"""DWD-CG from start to end: the barrier start if it is asked for, then rounds until the gap holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.step import Tolerances
from pypsa_msep.solver.certificate import Incumbent
from pypsa_msep.solver.checkpoint import Checkpoint
from pypsa_msep.solver.dantzig_wolfe.barrier_start import BarrierStart
from pypsa_msep.solver.dantzig_wolfe.column_generation import ColumnGeneration
from pypsa_msep.solver.dantzig_wolfe.master import DualBound, Master, MasterSolution
from pypsa_msep.solver.dantzig_wolfe.master_block import MasterBlock
from pypsa_msep.solver.dantzig_wolfe.polish import polish, repair_master_prices
from pypsa_msep.solver.dantzig_wolfe.purification import (
    Estimate,
    estimate_optimum,
    make_feasible,
    purify_in_part,
    purify_iterate,
    purify_mix,
)
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import Options, Solution
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop, Stopped


class Confirmed(NamedTuple):
    """What the original rows have accepted."""

    primal: bool
    bound: bool


class DantzigWolfe:
    def __init__(
        self,
        subproblems: Subproblems,
        options: Options,
        stop: Stop,
        statistics: SolveStatistics,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.subproblems, self.options, self.stop = subproblems, options, stop
        self.statistics, self.checkpoint = statistics, checkpoint
        self.master = Master(
            subproblems.partition.master,
            subproblems.links,
            subproblems.owner,
            subproblems.partition.count,
            subproblems.cost_scale.mean(),
        )
        self.incumbent = Incumbent(subproblems.partition.lp)
        self._flow = flow = self.incumbent.typical_flow / subproblems.partition.unit
        self.tolerances = Tolerances(
            flow * settings.PRIMAL_TOLERANCE, settings.DUAL_TOLERANCE, flow * settings.MAX_BOUND_RELAXATION
        )
        self.rounds = ColumnGeneration(subproblems, self.master, statistics, options.gap, self.tolerances)
        self.start: BarrierStart | None = None
        saved = checkpoint.read(subproblems.layout, subproblems.from_format_1) if checkpoint else None
        if saved:
            self._restore(saved)
        elif options.start == "barrier":
            self.start = BarrierStart(subproblems, self.master, statistics, self.tolerances, None)
        self._last_round = statistics.rounds + options.max_rounds

    def run(self, check_solvable: Callable[[], None]) -> Solution:
        """`check_solvable` is called on signs that the LP is infeasible or unbounded, and raises if it is."""
        try:
            solution = self._from_barrier(self.start) if self.start else None
            if self.start and not self.master.columns:
                check_solvable()
            return solution or self._by_rounds(check_solvable)
        except Stopped as stopped:
            if stopped.status in ("infeasible", "unbounded"):
                raise
            self._save()
            if self.master.columns:
                self.rounds.update_bounds()
                self._certify(self.rounds.primal, self.rounds.bound)
            return self._optimum or replace(self.incumbent.solution, status=stopped.status)

    @property
    def _optimum(self) -> Solution | None:
        solution = self.incumbent.solution
        return replace(solution, status="optimal") if solution.gap <= self.options.gap else None

    def _from_barrier(self, start: BarrierStart) -> Solution | None:
        enough = 0.9 * self.options.gap
        is_quick = self.subproblems.partition.lp.matrix.nnz <= settings.QUICK_LP_ENTRIES
        target = min(enough, settings.QUICK_LP_GAP) if is_quick else enough
        if not is_quick and (optimum := self._finish_by_projection(start, enough)):
            return optimum
        for _ in range(settings.CERTIFICATE_ATTEMPTS):
            start.run(target, enough, self.stop, self._between_steps)
            if start.gap == np.inf:
                break
            self.statistics.stage_solves += self.subproblems.partition.count
            self._end_round()
            confirmed = self._certify_round(self._purified_iterate(start) if start.gap <= enough else ())
            if self._optimum:
                return self._optimum
            start.go_back()
            self._check_round_limit()
            if start.gap > enough:
                break
            if all(confirmed):
                enough = 0.2 * start.gap
            start.tighten(primal=not confirmed.primal, dual=not confirmed.bound)
            target = enough
        return None

    @np.errstate(all="ignore")  # a breakdown shows in the certificate
    def _finish_by_projection(self, start: BarrierStart, gap: float) -> Solution | None:
        """An optimum from an iterate that is not yet feasible, which saves the centring steps that would make it so."""
        estimate = self._approach_and_prove_bound(start, gap)
        if estimate is None:
            return None

        if self.options.purify:
            points = purify_iterate(start.system, start.method, estimate, self._flow, self.stop)
        else:
            points = make_feasible(start.system, estimate, self._flow, self.stop)

        def with_bound() -> Iterator[SchurSystem]:
            for system in points:
                start.keep_first_column()
                self.rounds.update_bounds()
                yield system

        self._certify_each(with_bound())
        if optimum := self._optimum:
            self.statistics.stage_solves += self.subproblems.partition.count
            self._count_round(optimum.lower_bound, optimum.objective)
            return optimum
        start.go_back()
        self.stop.check()
        return None

    def _approach_and_prove_bound(self, start: BarrierStart, gap: float) -> Estimate | None:
        """Step to a point near the optimum whose prices can be made dual feasible, unless the steps end before."""
        earliest = 0

        def is_due() -> bool:
            return self.statistics.iterations >= earliest and start.can_project(gap)

        for _ in range(settings.DUAL_PROJECTION_ATTEMPTS):
            start.run(gap, gap, self.stop, self._between_steps, until=is_due)
            if start.gap <= gap or start.has_stalled:
                break
            start.system.remember()
            estimate = estimate_optimum(start.system)
            if start.project_prices(self.options.gap, self.stop):
                return estimate
            start.go_back()
            self.stop.check()
            earliest = self.statistics.iterations + settings.STEPS_BETWEEN_ATTEMPTS
        return None

    def _by_rounds(self, check_solvable: Callable[[], None]) -> Solution:
        rounds, attempts = self.rounds, settings.CERTIFICATE_ATTEMPTS
        if self.start and self.master.columns:
            rounds.update_prices()
        elif not self.master.columns:
            rounds.start_cold()
        self.start = None
        while not rounds.stalled and attempts:
            if rounds.suspect:
                check_solvable()
            if not rounds.price(self.stop, self.options.external_solver, check_solvable):
                break
            self._end_round()
            if rounds.gap <= rounds.target_gap:
                confirmed = self._certify_round(self._purified_mix())
                if self._optimum:
                    return self._optimum
                rounds.tighten(primal=not confirmed.primal, dual=not confirmed.bound)
                attempts -= 1
            self._check_round_limit()
            rounds.update_prices()
            self._between_steps()
        raise Stopped("stalled")

    def _end_round(self) -> None:
        self.rounds.update_bounds()
        self._count_round(*self.rounds.bounds)

    def _count_round(self, lower: float, upper: float) -> None:
        self.statistics.rounds += 1
        self.statistics.note("rounds", lower, upper)

    def _check_round_limit(self) -> None:
        if self.statistics.rounds >= self._last_round:
            self.rounds.update_prices()
            raise Stopped("iteration_limit")

    def _purified_iterate(self, start: BarrierStart) -> Iterator[SchurSystem]:
        estimate = estimate_optimum(start.system)
        yield from purify_iterate(start.system, start.method, estimate, self._flow, self.stop)
        yield from purify_in_part(start.system, estimate, self._flow, self.stop)

    def _purified_mix(self) -> Iterator[SchurSystem]:
        primal, bound = self.rounds.primal, self.rounds.bound
        assert primal and bound
        system = SchurSystem(self.subproblems, MasterBlock(self.subproblems, None))
        yield from purify_mix(system, primal, bound, self._flow, self.stop)

    @np.errstate(all="ignore")  # a breakdown in cleaning shows in the certificate
    def _certify_round(self, purified: Iterable[SchurSystem]) -> Confirmed:
        """Try the clean points first, and then the master's own primal solution. The bound is the same for all."""
        if self.options.purify and self._certify_each(purified):
            return Confirmed(primal=True, bound=True)
        return self._certify(self.rounds.primal, self.rounds.bound)

    def _certify_each(self, purified: Iterable[SchurSystem]) -> bool:
        """Whether one of these points is optimal. None can be once the bound is refused."""
        for system in purified:
            confirmed = self._certify(system.keep_as_primal(self.statistics.rounds + 1), self.rounds.bound)
            if self._optimum:
                return True
            if not confirmed.bound:
                break
        return False

    def _certify(self, primal: MasterSolution | None, bound: DualBound | None) -> Confirmed:
        """Put a primal solution and prices into the original rows, and keep them if they are the best so far."""
        partition, incumbent = self.subproblems.partition, self.incumbent
        x, y = self.subproblems.gather(primal, bound)
        # The two checks are independent, and each reads the whole LP.
        feasible, is_proven = self.subproblems.threads.both(
            lambda: None if x is None else polish(partition, x, incumbent.typical_flow),
            lambda: y is not None and incumbent.offer_prices(y, x) > -np.inf,
        )
        if feasible:
            incumbent.offer_primal(feasible, self.options.gap)
        if x is not None and y is not None and not self._optimum and (feasible or not is_proven):
            repaired = repair_master_prices(partition, y, x)
            is_proven |= repaired is not None and incumbent.offer_prices(repaired, x) > -np.inf
        return Confirmed(feasible is not None, is_proven)

    def _between_steps(self) -> None:
        self.stop.check()
        if self.checkpoint and self.checkpoint.due:
            self._save()

    def _save(self) -> None:
        if self.checkpoint:
            self.checkpoint.write(self.subproblems.layout, self._state)

    def _state(self) -> dict[str, Any]:
        """The keys are part of the checkpoint's format."""
        return {
            "barrier": self.start is not None,
            "tally": self.statistics.save(),
            "stages": self.subproblems.save(with_point=self.start is not None),
            "master": self.master.save(),
            "rounds": self.rounds.save(),
            "start": self.start.save() if self.start else {},
        }

    def _restore(self, saved: dict[str, Any]) -> None:
        self.statistics.restore(saved["tally"])
        self.subproblems.restore(saved["stages"])
        self.master.restore(saved["master"])
        self.rounds.restore(saved["rounds"])
        if saved["barrier"]:
            self.start = BarrierStart(self.subproblems, self.master, self.statistics, self.tolerances, saved["start"])
        elif self.master.columns:
            self.rounds.update_bounds()
