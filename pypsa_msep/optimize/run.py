"""One solve from end to end: check, build, choose the method, solve, write back."""

from __future__ import annotations

import logging
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import linopy
import pypsa

from pypsa_msep.components import records
from pypsa_msep.diagnosis import Diagnosis, diagnose
from pypsa_msep.errors import InputError
from pypsa_msep.model.create import create_model
from pypsa_msep.model.matrices import Matrices, to_matrices
from pypsa_msep.model.plan import clear_results
from pypsa_msep.model.solution import assign_to_network, write_solution
from pypsa_msep.optimize.arguments import check_arguments
from pypsa_msep.optimize.direct import describe_special, solve_direct
from pypsa_msep.optimize.library import Library, quiet_linopy
from pypsa_msep.optimize.record import ending_of, runs_of, solve_record
from pypsa_msep.progress import ProgressTable
from pypsa_msep.solver import driver
from pypsa_msep.solver.problem import BlockLP, Options, Solution

logger = logging.getLogger(__package__)

MODEL_ARGUMENTS = (
    "snapshots",
    "multi_investment_periods",
    "extra_functionality",
    "transmission_losses",
    "linearized_unit_commitment",
    "include_objective_constant",
    "committable_big_m",
    "meshed_thresholds",
    "piecewise_options",
    "cycle_basis_method",
)


def run(n: pypsa.Network, given: dict[str, Any]) -> tuple[str, str]:
    began = time.perf_counter()
    names_solver = given["solver_name"] is not None
    given = given | {
        name: getattr(pypsa.options.params.optimize, name)
        for name in ("model_kwargs", "solver_name", "solver_options", "log_to_console")
        if given[name] is None
    }
    check_arguments(n, given)
    library = Library(given["solver_name"], {**given["solver_options"], **given["kwargs"]})
    names_solver = names_solver or library != Library()
    if given["log_to_console"] is not None:
        library = library.with_defaults({"log_to_console": given["log_to_console"]})
    shows_table = given["progress"] is True or (given["progress"] is None and given["log_to_console"] is not False)
    table = ProgressTable() if shows_table else None
    say = table.say if table else logger.info
    options = _options(given, table, library if names_solver else None)

    m = create_model(n, **{name: given[name] for name in MODEL_ARGUMENTS}, **given["model_kwargs"])
    matrices = to_matrices(n)
    method, reason = _choose_method(m, matrices.lp, given)
    window = n.snapshots.isin(pypsa.common.as_index(n, given["snapshots"], "snapshots"))
    clear_results(n, n.snapshots[window])
    built = time.perf_counter()

    say(_opening(matrices, method, reason, library, options))
    solution, ending = _solve(m, matrices, method, library, options)
    solved = time.perf_counter()
    say(_closing(solution, ending, matrices.sense, solved - built))

    diagnosis = None
    if solution.status in ("infeasible", "unbounded"):
        diagnosis = _diagnose(n, matrices, ending[1], method, library, options)
        if given["compute_infeasibilities"] and method == "direct" and library.name == "gurobi":
            logger.info(m.format_infeasibilities())
    m.solver = None  # a live solver would keep its memory, and make `n.copy()` fail
    if solution.x is None:
        m.reset_solution()
        m.status, m.termination_condition = ending
    else:
        with quiet_linopy():
            write_solution(m, matrices, ending, solution.objective, solution.x, solution.row_dual)
        assign_to_network(n, given["assign_all_duals"])
    records.edit_meta(n).setdefault("results", {})["solve"] = solve_record(
        solution,
        ending,
        matrices.sense,
        method=method,
        start=options.start if method == "dwd-cg" else None,
        reason=reason,
        snapshots=None if window.all() else runs_of(window),
        diagnosis=asdict(diagnosis) if diagnosis else None,
        seconds={"build": built - began, "solve": solved - built, "total": time.perf_counter() - began},
    )
    return ending


def _options(given: dict[str, Any], table: ProgressTable | None, library: Library | None) -> Options:
    return Options(
        start=given["start"],
        gap=float(given["gap"]),
        max_rounds=int(given["max_rounds"]),
        time_limit=None if given["time_limit"] in (None, float("inf")) else float(given["time_limit"]),
        workers=given["workers"],
        client=given["client"],
        checkpoint=None if given["checkpoint"] is None else Path(given["checkpoint"]),
        progress=given["progress"] if callable(given["progress"]) else table,
        library=library,
    )


def _choose_method(m: linopy.Model, lp: BlockLP, given: dict[str, Any]) -> tuple[str, str | None]:
    """The method to run, and the reason if "auto" does not decompose."""
    if given["method"] == "direct":
        return "direct", None
    if special := "; ".join(describe_special(m)):
        if given["method"] == "dwd-cg":
            raise InputError(f"method='dwd-cg' needs a linear model, but {special}. Use method='auto' or 'direct'.")
        return "direct", special
    resumes = given["checkpoint"] is not None and Path(given["checkpoint"]).exists()
    if given["method"] == "dwd-cg" or given["client"] is not None or resumes:
        return "dwd-cg", None
    reason = driver.reason_not_to_decompose(lp)
    return "direct" if reason else "dwd-cg", reason


def _solve(
    m: linopy.Model, matrices: Matrices, method: str, library: Library, options: Options
) -> tuple[Solution, tuple[str, str]]:
    word = None
    if len(matrices.impossible_rows()) or (matrices.lp.lower > matrices.lp.upper).any():
        solution = Solution("infeasible")
    elif method == "direct":
        solution, word = solve_direct(m, matrices, library, options)
    else:
        solution = driver.solve(matrices.lp, options)
    if solution.status in ("infeasible", "unbounded"):
        solution = replace(solution, x=None, row_dual=None)
    status, condition = ending_of(solution)
    if word == "infeasible_or_unbounded" or (condition == "suboptimal" and word not in (None, "optimal", "unknown")):
        condition = str(word)
    return solution, (status, condition)


def _diagnose(
    n: pypsa.Network, matrices: Matrices, condition: str, method: str, library: Library, options: Options
) -> Diagnosis | None:
    def solve(lp: BlockLP) -> Solution:
        if method == "direct" and driver.reason_not_to_decompose(lp):
            return library.within(options.time_limit)(lp)
        quiet = Options(gap=1e-6, time_limit=options.time_limit, workers=options.workers, client=options.client)
        return driver.solve(lp, replace(quiet, library=options.library))

    try:
        diagnosis = diagnose(n, matrices, condition, solve)
    except KeyboardInterrupt:
        return None
    logger.warning(diagnosis.message)
    return diagnosis


def _opening(matrices: Matrices, method: str, reason: str | None, library: Library, options: Options) -> str:
    rows, columns = matrices.lp.matrix.shape
    size = f"{columns:,} variables and {rows:,} constraints"
    if method == "direct":
        return f"Solving {size} directly with {library.name}" + (f", since {reason}." if reason else ".")
    stages = len(matrices.stages)
    return f"Solving {size} in {stages} stage{'s' * (stages != 1)} by dwd-cg, from a {options.start} start."


def _closing(solution: Solution, ending: tuple[str, str], sense: float, seconds: float) -> str:
    outcome = f"{ending[1].replace('_', ' ').capitalize()} after {seconds:.1f} s"
    if solution.x is None:
        return f"{outcome}: no plan."
    gap = f"gap {solution.gap:.1e}" if solution.gap < float("inf") else "gap unknown"
    outcome += f": cost {sense * solution.objective:.7e}, {gap}"
    if solution.stage_solves:
        outcome += f", {solution.fallbacks} of {solution.stage_solves} stage solves handed to a library"
    return f"{outcome}."
