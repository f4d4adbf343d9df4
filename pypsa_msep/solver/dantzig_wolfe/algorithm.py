"""DWD-CG from start to end: the barrier start if it is asked for, then rounds until the gap holds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.step import Tolerances
from pypsa_msep.solver.certificate import Incumbent
from pypsa_msep.solver.checkpoint import Checkpoint
from pypsa_msep.solver.dantzig_wolfe.barrier_start import BarrierStart
from pypsa_msep.solver.dantzig_wolfe.column_generation import ColumnGeneration
from pypsa_msep.solver.dantzig_wolfe.ending import Ending
from pypsa_msep.solver.dantzig_wolfe.judge import Judge
from pypsa_msep.solver.dantzig_wolfe.master import Master
from pypsa_msep.solver.dantzig_wolfe.master_block import MasterBlock
from pypsa_msep.solver.dantzig_wolfe.purification import purify_mix
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import InteriorPoint, Options, Solution, WarmStart
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop, Stopped


class DantzigWolfe:
    def __init__(
        self,
        subproblems: Subproblems,
        incumbent: Incumbent,
        options: Options,
        stop: Stop,
        statistics: SolveStatistics,
        checkpoint: Checkpoint | None,
    ) -> None:
        self.subproblems, self.options, self.stop = subproblems, options, stop
        self.statistics, self.checkpoint, partition = statistics, checkpoint, subproblems.partition
        self.master = Master(
            partition.master, subproblems.links, subproblems.owner, partition.count, subproblems.cost_scale.mean()
        )
        flow = incumbent.typical_flow / partition.unit
        tolerances = Tolerances(flow * settings.PRIMAL_TOLERANCE, settings.DUAL_TOLERANCE, flow * settings.EXACT)
        self.rounds = ColumnGeneration(subproblems, self.master, statistics, options.gap, tolerances)
        saved = checkpoint.read(subproblems.layout, subproblems.from_format_1) if checkpoint else None
        uses_barrier, origin = self._restore(saved) if saved else (options.start == "barrier", None)
        self.start = BarrierStart(subproblems, self.master, statistics, tolerances, origin) if uses_barrier else None
        if self.start and not saved and options.warm_start and (point := options.warm_start.point):
            self.start.restart(point.astype(float), options.warm_start.change or settings.WARM_CHANGE)
        self._early = InteriorPoint(**saved["early"]) if saved and saved.get("early") else None
        self.judge = Judge(incumbent, self.rounds, options)

    def run(self, check_solvable: Callable[[], None]) -> Solution:
        """`check_solvable` is called on signs that the LP is infeasible or unbounded, and raises if it is."""
        solution, options = self._solve(check_solvable), self.options
        left = WarmStart(self._early, self.subproblems.orderings, options.next_change) if options.leaves_start else None
        return replace(solution, is_warm=bool(self.start and self.start.is_warm), next_start=left)

    def probe(self) -> InteriorPoint | None:
        """A point within the gap whose prices are dual feasible. It is no plan, which saves half the work."""
        assert self.start
        return self._interior_point() if Ending(self.start, self.judge, self.stop, self.stop.check).probe() else None

    def _solve(self, check_solvable: Callable[[], None]) -> Solution:
        ending = Ending(self.start, self.judge, self.stop, self._between_steps) if self.start else None
        try:
            if ending:
                ending.run()
                if self.start and self.start.is_warm and not self.judge.optimum:
                    return replace(self.judge.incumbent.solution, status="stalled")
                if ending.runs_off or not self.judge.optimum:
                    check_solvable()
            return self.judge.optimum or self._by_rounds(check_solvable)
        except Stopped as stopped:
            if stopped.status in ("infeasible", "unbounded"):
                raise
            self._save()
            if ending and self.start and stopped.status == "interrupted":
                ending.settle()
            if self.master.columns and not self.judge.optimum:
                self.rounds.update_bounds()
                self.judge.offer_round()
            return self.judge.optimum or replace(self.judge.incumbent.solution, status=stopped.status)

    def _by_rounds(self, check_solvable: Callable[[], None]) -> Solution:
        rounds, attempts = self.rounds, settings.ATTEMPTS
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
            rounds.update_bounds()
            self.statistics.count_round(0, *rounds.bounds)
            if rounds.gap <= rounds.target_gap:
                confirmed = self.judge.offer_round(self._purified_mix())
                if self.judge.optimum:
                    return self.judge.optimum
                rounds.tighten(primal=not confirmed.primal, dual=not confirmed.bound)
                attempts -= 1
            self.judge.check_round_limit()
            rounds.update_prices()
            self._between_steps()
        raise Stopped("stalled")

    def _purified_mix(self) -> Iterator[SchurSystem]:
        primal, bound = self.rounds.primal, self.rounds.bound
        assert primal and bound
        system = SchurSystem(self.subproblems, MasterBlock(self.subproblems, None))
        yield from purify_mix(system, primal, bound, self.judge.flow, self.statistics, lambda: self.stop.due)

    def _between_steps(self) -> None:
        self.stop.check()
        start, change = self.start, self.options.next_change or settings.WARM_CHANGE
        is_wanted = self.options.leaves_start and self._early is None
        is_new = is_wanted and start is not None and start.has_warm_point(self.options.gap, change)
        if is_new and (point := self._interior_point()):
            self._early = self.subproblems.idle(point.astype(np.float32))
        if self.checkpoint and (is_new or self.checkpoint.due):
            self._save()

    def _save(self) -> None:
        if self.checkpoint:
            self.checkpoint.write(self.subproblems.layout, self._state)

    def _state(self) -> dict[str, Any]:
        """The keys are part of the checkpoint's format."""
        point = self._interior_point()
        return {
            "barrier": self.start is not None,
            "tally": self.statistics.save(),
            "point": point._asdict() if point else None,
            "early": self._early._asdict() if self._early else None,
            "stages": self.subproblems.save(),
            "master": self.master.save(),
            "rounds": self.rounds.save(),
        }

    def _interior_point(self) -> InteriorPoint | None:
        """The iterate, or else the best mixes of columns and cuts, with their gap for s'z."""
        if self.start:
            return self.start.system.interior_point(self.start.residuals.complementarity[0])
        lower, upper = self.rounds.bounds
        x, y = self.subproblems.gather(self.rounds.primal, self.rounds.bound)
        return InteriorPoint(x, y, upper - lower) if x is not None and y is not None and upper > lower else None

    def _restore(self, saved: dict[str, Any]) -> tuple[bool, Any]:
        """Returns whether the barrier goes on, and from where. Another presolve has no use for columns and cuts."""
        self.statistics.restore(saved["tally"])
        point = InteriorPoint(**saved["point"]) if saved.get("point") else None
        if saved["stages"] is None:
            return point is not None or self.options.start == "barrier", point
        self.subproblems.restore(saved["stages"])
        self.master.restore(saved["master"])
        self.rounds.restore(saved["rounds"])
        if self.master.columns:
            self.rounds.update_bounds()
        return saved["barrier"], point or saved.get("start")
