"""DWD-CG from start to end: the barrier start if it is asked for, then rounds until the gap holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pypsa_msep.solver import settings
from pypsa_msep.solver.checkpoint import Checkpoint
from pypsa_msep.solver.dantzig_wolfe.barrier_start import BarrierStart
from pypsa_msep.solver.dantzig_wolfe.column_generation import ColumnGeneration
from pypsa_msep.solver.dantzig_wolfe.master import Master
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import Options, Solution
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.stop import Stop, Stopped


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
        self.rounds = ColumnGeneration(subproblems, self.master, statistics, options.gap)
        self.start: BarrierStart | None = None
        saved = checkpoint.read(subproblems.layout, subproblems.from_format_1) if checkpoint else None
        if saved["barrier"] if saved else options.start == "barrier":
            self.start = BarrierStart(subproblems, self.master, statistics)
        if saved:
            self._restore(saved)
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
            solution = self.rounds.solution()
            return replace(solution, status="optimal" if solution.gap <= self.options.gap else stopped.status)

    def _from_barrier(self, start: BarrierStart) -> Solution | None:
        enough = 0.9 * self.options.gap
        quick = self.subproblems.partition.lp.matrix.nnz <= settings.QUICK_LP_ENTRIES
        for _ in range(settings.CERTIFICATE_ATTEMPTS):
            goes_on = start.run(
                min(enough, settings.QUICK_LP_GAP) if quick else enough, enough, self.stop, self._between_steps
            )
            if not self.master.columns:
                return None
            self.statistics.stage_solves += self.subproblems.partition.count
            if solution := self._end_round():
                return solution
            if not goes_on:
                return None
            enough = 0.2 * min(enough, start.gap)
        return None

    def _by_rounds(self, check_solvable: Callable[[], None]) -> Solution:
        if self.start and self.master.columns:
            self.rounds.update_prices()
        self.start, self.rounds.target_gap = None, self.options.gap
        while (
            not self.rounds.stalled and self.rounds.target_gap > 0.2**settings.CERTIFICATE_ATTEMPTS * self.options.gap
        ):
            if self.rounds.suspect:
                check_solvable()
            if not self.rounds.price(self.stop, self.options.library, check_solvable):
                break
            if solution := self._end_round():
                return solution
            self.rounds.update_prices()
            self._between_steps()
        raise Stopped("stalled")

    def _end_round(self) -> Solution | None:
        """The solution, if it meets the gap."""
        self.rounds.update_bounds()
        self.statistics.rounds += 1
        self.statistics.note("rounds", *self.rounds.bounds)
        if self.rounds.gap <= self.rounds.target_gap:
            solution = self.rounds.solution()
            if solution.gap <= self.options.gap:
                return replace(solution, status="optimal")
            self.rounds.target_gap *= 0.2
        if self.statistics.rounds >= self._last_round:
            self.rounds.update_prices()
            raise Stopped("iteration_limit")
        return None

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
        if self.start:
            self.start.restore(saved["start"])
        elif self.master.columns:
            self.rounds.update_bounds()
