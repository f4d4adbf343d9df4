"""Limited foresight: solve a window of stages, keep what its first stage decides, and move on."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pypsa import Network

from pypsa_msep.diagnosis import Diagnosis
from pypsa_msep.errors import InputError
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.model.windows import StageIndex
from pypsa_msep.optimize.direct import describe_special
from pypsa_msep.solver import FEASIBLE, max_violation
from pypsa_msep.solver.problem import Options, Solution, Status

ROUNDING = 1e-13  # Every solver's own tolerance covers a violation of this size.


@dataclass
class RollingHorizon:
    """The windows of one solve. `last` is the LP that was solved last, and so the one to diagnose."""

    n: Network
    whole: Matrices
    foresight: int
    windows: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        if special := "; ".join(describe_special(self.n.model, self.whole)):
            raise InputError(f"foresight needs a linear model, but {special}. Leave foresight out.")
        self.stage_index = StageIndex(self.n, self.whole)
        self.window = self.stage_index.window(0, self.foresight, np.zeros(len(self.whole.lp.cost)))

    @property
    def last(self) -> Matrices:
        return self.window.matrices

    def solve(self, solve: Callable[[Matrices, Options, str], Solution], options: Options) -> Solution:
        """One plan, costed over the whole horizon, with the gap and the history of its worst window."""
        began, lp, periods = time.perf_counter(), self.whole.lp, self.n.periods
        x, dual = np.zeros(len(lp.cost)), np.zeros(len(lp.row_lower))
        solutions: list[Solution] = []
        for first in range(len(periods) - self.foresight + 1):
            left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - began)
            if left is not None and left <= 0:
                return _summed(Solution("time_limit"), solutions)
            if solutions and solutions[-1].status == "interrupted":
                return _summed(Solution("interrupted"), solutions)
            if first:
                self.window = self.stage_index.window(first, first + self.foresight, x, _tolerance(solutions))
            seen = periods[first : first + self.foresight].tolist()
            found = solve(self.last, replace(options, time_limit=left), _years(seen))
            self._record(seen, found)
            # A later window overwrites all but this one's first stage.
            solutions.append(replace(found, x=None, row_dual=None))
            if found.x is None:
                return _summed(Solution(found.status, history=found.history), solutions)
            x[self.window.columns] = np.clip(found.x, self.last.lp.lower, self.last.lp.upper)
            dual[self.window.rows] = np.nan if found.row_dual is None else found.row_dual

        worst, violation = max(solutions, key=lambda each: each.gap), max_violation(lp, x)
        if not violation <= FEASIBLE:
            return _summed(Solution("stalled", max_violation=violation), solutions)
        status: Status = next((each.status for each in solutions if each.status != "optimal"), "optimal")
        prices = None if np.isnan(dual).any() else dual
        whole = Solution(status, x, prices, float(lp.cost @ x + lp.offset), -np.inf, worst.gap, violation)
        return _summed(replace(whole, history=worst.history), solutions)

    def _record(self, periods: list[int], found: Solution) -> None:
        sense = self.whole.sense
        bounds = {"cost": sense * found.objective, "lower_bound": sense * found.lower_bound, "gap": found.gap}
        self.windows.append({"periods": periods, "status": found.status, **bounds})

    def explain(self, diagnosis: Diagnosis) -> Diagnosis:
        """Say which window failed, since the whole horizon may well have a plan."""
        opening = f"With foresight={self.foresight}, the window {_years(self.windows[-1]['periods'])} has no plan."
        if len(self.windows) > 1:
            opening += " It cannot undo what earlier stages built and retired, so more foresight may find one."
        return replace(diagnosis, message=f"{diagnosis.message}\n{opening}")


def _tolerance(solutions: list[Solution]) -> float:
    """Room for the errors of earlier windows, which leaves the whole plan well within `FEASIBLE`."""
    worst = max(each.max_violation for each in solutions)
    return min(10 * worst, FEASIBLE / 2) if worst > ROUNDING else 0.0


def _years(periods: list[int]) -> str:
    return f"{periods[0]}" if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"


def _summed(solution: Solution, parts: list[Solution]) -> Solution:
    counts: dict[str, Any] = {
        key: sum(getattr(part, key) for part in parts) for key in ("rounds", "stage_solves", "fallbacks")
    }
    return replace(solution, is_warm=any(part.is_warm for part in parts), **counts)
