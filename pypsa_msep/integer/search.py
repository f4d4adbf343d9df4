"""Generalised Benders decomposition with a level method.

The relaxation is solved first. Each round then fixes whole numbers near the best ones so far, and adds the cuts of that
LP. Until there is a plan, the LP is solved. After that it is only probed, and the best of the probes is solved last. A
plan is only ever the checked solution of such an LP.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pypsa_msep.integer.cuts import Cuts, Groups
from pypsa_msep.integer.fixing import with_fixed
from pypsa_msep.integer.master import IntegerMaster
from pypsa_msep.integer.probes import Probes
from pypsa_msep.solver import Checkpoint, Stop, Stopped, elastic, relative_gap
from pypsa_msep.solver.problem import BlockLP, Floats, Options, Progress, Solution, Status

SolveLP = Callable[[BlockLP, Options], Solution]
LP_SHARE = 0.25  # Each LP is solved to this share of the gap.
ROUNDING = 0.1  # Whole numbers change an LP by about this share, so the relaxation leaves a start that is far inside.
ROUNDS_IN_RESERVE = 3  # Probing ends this many rounds before the time limit, so that its best find becomes a plan.
KEY = "units"  # A checkpoint has the search's state under this key, once the relaxation is solved.
STOPS = ("time_limit", "interrupted")


def solve(lp: BlockLP, options: Options, gap: float, solve_lp: SolveLP) -> Solution:
    """The prices are those of the LP with the best whole numbers fixed."""
    search = Search(lp, replace(options, gap=min(options.gap, LP_SHARE * gap)), gap, solve_lp)
    try:
        status = search.run()
    except KeyboardInterrupt:
        status = "interrupted"
    except Stopped as stopped:
        status = stopped.status
    finally:
        search.probes.close()
    return search.solution(status)


class Search:
    def __init__(self, lp: BlockLP, options: Options, gap: float, solve_lp: SolveLP) -> None:
        self._lp, self._options, self._gap, self._solve_lp = lp, options, gap, solve_lp
        self._began, self._stop, self._groups = time.perf_counter(), Stop(options.time_limit), Groups(lp)
        self._checkpoint = Checkpoint(options.checkpoint, lp) if options.checkpoint else None
        self._best = self._relaxation = Solution("stalled")
        self._lower, self._history, self._counts = -np.inf, list[Progress](), np.zeros(2, int)
        self._solved: set[bytes] = set()
        self._rounds = 0
        self.probes = Probes(lp, self._groups, replace(options, gap=LP_SHARE * gap), self._stop)

    @property
    def _is_proven(self) -> bool:
        return relative_gap(self._lower, self._best.objective) <= self._gap

    def run(self) -> Status:
        state = self._checkpoint.state_of(KEY) if self._checkpoint else None
        if (state := state or self._relax()) is None:
            return "stalled" if self._relaxation.status == "optimal" else self._relaxation.status
        self._relaxed, self._lower, began = state["relaxed"], state["lower"], time.perf_counter() - self._began
        self._master = master = IntegerMaster(self._lp, self._groups, self._relaxed, self._lower, self._stop)
        master.cuts = [Cuts(*each) for each in state["cuts"]]
        self._target = self._relaxed if state["best"] is None else state["best"]
        if state["best"] is not None and (status := self._try(state["best"])) in STOPS:
            return status
        for left in reversed(range(self._options.max_rounds)):
            least = master.least(self._gap / 10)
            if least.bound == np.inf:
                return "infeasible" if self._best.x is None else "stalled"
            self._lower = max(self._lower, least.bound)
            self._note()
            if self._is_proven or self._stop.due:
                return "optimal" if self._is_proven else "time_limit"
            longest = np.diff([began, *(line.seconds for line in self._history)]).max()
            is_last = not left or self._stop.seconds_left < ROUNDS_IN_RESERVE * longest
            if (chosen := self._choose(least.x, is_last)) is None:
                return "time_limit" if self._stop.due else "stalled"
            if not is_last and self._probe(chosen):
                continue
            status = self._try(chosen)
            if self._is_proven or status in STOPS:
                self._note()
                return "optimal" if self._is_proven else status
        self._note()
        return "iteration_limit"

    def _choose(self, least: Floats | None, is_last: bool) -> Floats | None:
        """The next whole numbers. Those that were probed come again only if they are worth solving."""
        upper, hope = self.probes.best(self._best.objective, but_for=self._solved)
        if hope is not None and (is_last or relative_gap(self._lower, upper) <= self._gap):
            return hope
        # Only a plan that is cheaper by more than the gap could keep the search from ending.
        level = upper - max((upper - self._lower) / 2, self._gap * abs(upper)) if upper < np.inf else np.inf
        choices = (self._master.nearest(self._target if hope is None else hope, level), least, hope)
        return next((x for x in choices if x is not None and self._key(x) not in self._solved), None)

    def _probe(self, x: Floats) -> bool:
        """Add the cuts of these whole numbers without solving their LP. Returns False where a solve must do it."""
        is_by_barrier = self._best.x is not None and self._options.start == "barrier" and not self._best.fallbacks
        if not is_by_barrier or (cuts := self.probes.cuts(self._key(x), x, self._relaxation.next_start)) is None:
            return False
        self._master.cuts.append(cuts)
        self._rounds += 1
        return True

    def _solve(self, lp: BlockLP, **changes: Any) -> Solution:
        left = None if self._options.time_limit is None else max(self._stop.seconds_left, 1e-9)
        found = self._solve_lp(lp, replace(self._options, time_limit=left, **changes))
        self._counts += found.stage_solves, found.fallbacks
        return found

    def _relax(self) -> dict[str, Any] | None:
        self._relaxation = found = self._solve(self._lp, leaves_start=True, next_change=ROUNDING, purify=False)
        if found.x is None or found.row_dual is None or found.status in STOPS:
            return None
        cuts = self._groups.cuts(found.x, found.row_dual)
        relaxed = found.x[self._groups.master]
        self._relaxation = replace(found, x=None, row_dual=None)
        return {"relaxed": relaxed, "lower": found.lower_bound, "cuts": [cuts], "best": None} if cuts else None

    def _key(self, x: Floats) -> bytes:
        return (np.round(x[self._master.integer]) + 0.0).tobytes()

    def _try(self, x: Floats) -> Status:
        """Solve the LP at these whole numbers. If it has no plan, its least shortfall rules them and their like out."""
        self.probes.close()  # The solve needs that memory.
        self._solved.add(self._key(x))
        self._rounds += 1
        fixed, groups = with_fixed(self._lp, x[self._master.integer]), self._groups
        quiet: dict[str, Any] = {"checkpoint": None, "progress": None, "leaves_start": False}
        found = self._solve(fixed, warm_start=self._relaxation.next_start, **quiet)
        if (has_plan := found.x is not None) and found.objective < self._best.objective:
            assert found.x is not None
            self._best, self._target = found, found.x[groups.master]
        elif not has_plan and found.status not in STOPS:
            point = np.clip(0.0, fixed.lower, fixed.upper)
            point[groups.master] = np.clip(x, fixed.lower[groups.master], fixed.upper[groups.master])
            found = self._solve(elastic(fixed, point), warm_start=None, purify=False, **quiet)
        if found.x is not None and found.row_dual is not None:
            self._master.cuts += filter(None, [groups.cuts(found.x, found.row_dual, has_plan)])
        return found.status

    def _note(self) -> None:
        upper, seconds = self._best.objective, time.perf_counter() - self._began
        lower = min(self._lower, upper)
        self._history.append(Progress("units", self._rounds, lower, upper, relative_gap(lower, upper), seconds))
        if self._options.progress:
            self._options.progress(self._history[-1])
        if self._checkpoint:
            best = None if self._best.x is None else self._target
            state = {"relaxed": self._relaxed, "lower": self._lower, "cuts": self._master.cuts, "best": best}
            self._checkpoint.write(KEY, lambda: {KEY: state})

    def solution(self, status: Status) -> Solution:
        best = self._best
        lower = min(self._lower, best.objective)
        return replace(
            best,
            status=status,
            lower_bound=lower,
            gap=relative_gap(lower, best.objective),
            rounds=self._rounds,
            stage_solves=int(self._counts[0]),
            fallbacks=int(self._counts[1]),
            history=self._history or self._relaxation.history,
            is_warm=self._relaxation.is_warm,
            next_start=self._relaxation.next_start,
        )
