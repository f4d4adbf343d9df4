"""One solve from end to end: check, build, choose the method, solve, write back."""

from __future__ import annotations

import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pypsa

from pypsa_msep import log
from pypsa_msep.diagnosis import Diagnosis
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.model.parking import park
from pypsa_msep.model.unique_prices import record_unique_prices
from pypsa_msep.model.write_back import forget_prices
from pypsa_msep.network import inheritance, last_solve, notices, records
from pypsa_msep.network.branching import is_tree
from pypsa_msep.network.outcome import clear_results
from pypsa_msep.network.resolution import coarse_step_caveat
from pypsa_msep.network.size import network_size
from pypsa_msep.optimize.arguments import limits_foresight
from pypsa_msep.optimize.call import Call
from pypsa_msep.optimize.direct import solve_direct
from pypsa_msep.optimize.foresight import RollingHorizon
from pypsa_msep.optimize.goal import Goal, solve_for
from pypsa_msep.optimize.method import Method, is_impossible
from pypsa_msep.optimize.problem import Problem, Single
from pypsa_msep.optimize.record import ending_of, runs_of, solve_record
from pypsa_msep.optimize.tree import Tree
from pypsa_msep.optimize.warm_start import Origin, Start, layouts
from pypsa_msep.progress import Log, ProgressTable
from pypsa_msep.results.fingerprint import fingerprint
from pypsa_msep.solver import Stop
from pypsa_msep.solver.problem import Options, Solution

logger = log.Logger(__package__)


def run(
    n: pypsa.Network, given: dict[str, Any], purifies: bool = True, explains: bool = True, goal: Goal | None = None
) -> tuple[str, str]:
    """`given` has every argument of `optimize_msep`. With a `goal`, the plan is a near-optimal one."""
    with log.collected() as found:
        return Run(n, Call.of(n, given, purifies), goal).to_end(found, explains)


def build(n: pypsa.Network, call: Call) -> Problem:
    snapshots = pypsa.common.as_index(n, call.given["snapshots"], "snapshots")
    network_size(n, len(snapshots)).check(call.options.memory_limit)
    call.reporter.announce("Building the model.")
    return Tree(n, call) if is_tree(n) else Single(n, call)


class Run:
    """Making one builds the model and makes every check. The network's results are touched only after that."""

    def __init__(self, n: pypsa.Network, call: Call, goal: Goal | None) -> None:
        self._n, self._call, self._goal, self._began = n, call, goal, time.perf_counter()
        self._origin = Origin(n, call.given["warm_start"])
        self._problem = problem = build(n, call)
        self._single = single = problem if isinstance(problem, Single) else None
        if caveat := coarse_step_caveat(n):
            logger.warning("%s", caveat)
        if goal:
            problem.require_linear("A near-optimal plan")
        self._rolling = None
        if single and limits_foresight(n, call.given):
            self._rolling = RollingHorizon(n, single.matrices, int(call.given["foresight"]))
        self._method = Method.chosen(call, self._rolling.last.lp if self._rolling else problem.lp, problem.special)
        if single and self._method.name == "dwd-cg" and not self._rolling:
            single.matrices = park(n.model, single.matrices, call.options.memory_limit)
        if is_impossible(problem.lp):
            self._rolling = None  # No foresight would find a plan.
        self._starts: list[Start | None] = []

    def to_end(self, found: log.Collection, explains: bool) -> tuple[str, str]:
        n, call, method, rolling = self._n, self._call, self._method, self._rolling
        window = n.snapshots.isin(pypsa.common.as_index(n, call.given["snapshots"], "snapshots"))
        sense = self._single.matrices.sense if self._single else 1.0
        clear_results(n, n.snapshots[window])
        last_solve.release(n)
        built = time.perf_counter()
        with ExitStack() as files:
            if method.name == "dwd-cg" and (file := call.external.options.get("log_fn")):  # A library writes its own.
                stream = Log(Path(file).open("a", encoding="utf-8"))  # noqa: SIM115
                call.reporter.files.append(ProgressTable(files.enter_context(closing(stream))))
            solution, ending = self._solve()
            solved = time.perf_counter()
            call.reporter.say(_closing(solution, ending, sense, solved - built))
        diagnosis = self._diagnose(ending[1]) if explains and solution.status in ("infeasible", "unbounded") else None

        with Stop().on_interrupt():  # A Ctrl-C that comes this late would leave half a plan in the network.
            self._write_back(solution, ending)
            results = records.edit_meta(n)["results"]
            results["solve"] = solve_record(
                solution,
                ending,
                sense,
                method=method.name,
                start=None if method.name == "direct" else "warm" if solution.is_warm else call.options.start,
                reason=method.reason,
                foresight=rolling.foresight if rolling else None,
                windows=rolling.windows if rolling else None,
                snapshots=None if window.all() else runs_of(window),
                ignores_periods=n.has_periods and not n._multi_invest,
                diagnosis=asdict(diagnosis) if diagnosis else None,
                goal=self._goal and self._goal.about | {"least_cost": self._goal.least_cost, "slack": self._goal.slack},
                options=inheritance.record_of(call.given),
                notices=notices.fitted(found.warnings),
                inputs=fingerprint(n),
                seconds={
                    "build": built - self._began,
                    "solve": solved - built,
                    "total": time.perf_counter() - self._began,
                },
                **({"npc": results["cost"], "lower_bound": None} if "cost" in results else {}),
            )
            last_solve.remember(n, self._starts)
        return ending

    def _solve(self) -> tuple[Solution, tuple[str, str]]:
        problem, method, options = self._problem, self._method, self._call.options
        if self._rolling:
            solution = self._rolling.solve(self._solve_window, options)
            return solution, ending_of(solution)
        if method.name == "dwd-cg" and not self._goal:
            options = replace(options, warm_start=self._origin.start(problem.layouts))
        self._call.reporter.say(method.opening(problem.lp, options))
        word = None
        if self._goal:
            solution = solve_for(self._goal, problem, method, replace(options, leaves_start=False))
        elif self._single and method.name == "direct" and not is_impossible(problem.lp):
            solution, word = solve_direct(
                self._n.model, self._single.matrices, method.external, options, method.mip_gap
            )
        else:
            solution = method.solve(problem.lp, options)
        self._starts.append(solution.next_start and Start(solution.next_start, *problem.layouts))
        status, condition = ending_of(solution)
        if word == "infeasible_or_unbounded" or (
            condition == "suboptimal" and word not in (None, "optimal", "unknown")
        ):
            condition = str(word)
        return solution, (status, condition)

    def _solve_window(self, window: Matrices, options: Options, years: str) -> Solution:
        own = layouts(self._n.model, window)
        options = replace(options, warm_start=self._origin.start(own, len(self._starts)))
        self._call.reporter.say(f"Window {years}: {self._method.opening(window.lp, options)}")
        found = self._method.solve(window.lp, options)
        self._starts.append(found.next_start and Start(found.next_start, *own))
        return found

    def _diagnose(self, condition: str) -> Diagnosis | None:
        self._call.reporter.announce("Looking for the cause.")
        if self._single and self._rolling:
            self._single.matrices = self._rolling.last
        diagnosis = self._problem.diagnose(condition)
        if diagnosis:
            diagnosis = self._rolling.explain(diagnosis) if self._rolling else diagnosis
            logger.warning("%s", diagnosis.message)
        is_asked = self._single and self._call.given["compute_infeasibilities"] and condition == "infeasible"
        if is_asked and self._n.model.solver_name == "gurobi":
            logger.info(self._n.model.format_infeasibilities())
        return diagnosis

    def _write_back(self, solution: Solution, ending: tuple[str, str]) -> None:
        n, single = self._n, self._single
        self._problem.write_back(solution, ending)
        results = records.edit_meta(n)["results"]
        if solution.x is None:
            return
        if solution.row_dual is None:
            results["has_prices"] = False
        if self._goal:
            forget_prices(n)
        elif single and self._call.options.purify and not single.special and single.lp.integer is None:
            record_unique_prices(n, single.matrices, solution.x, sees_all_stages=self._rolling is None)


def _closing(solution: Solution, ending: tuple[str, str], sense: float, seconds: float) -> str:
    outcome = f"{ending[1].replace('_', ' ').capitalize()} after {seconds:.1f} s"
    if solution.x is None:
        return f"{outcome}: no plan."
    gap = f"gap {solution.gap:.1e}" if solution.gap < float("inf") else "gap unknown"
    outcome += f": cost {sense * solution.objective:.7e}, {gap}"
    if solution.stage_solves:
        outcome += f", {solution.fallbacks} of {solution.stage_solves} stage solves handed to a library"
    return f"{outcome}."
