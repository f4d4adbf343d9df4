"""One solve from end to end: check, build, choose the method, solve, write back."""

from __future__ import annotations

import logging
import time
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import linopy
import pypsa

from pypsa_msep import log, solver
from pypsa_msep.compat.shortcuts import quick_indexes
from pypsa_msep.diagnosis import Diagnosis, diagnose
from pypsa_msep.errors import InputError
from pypsa_msep.limits import parse_memory
from pypsa_msep.model.create import create_model
from pypsa_msep.model.matrices import Matrices, to_matrices
from pypsa_msep.model.parking import park
from pypsa_msep.model.quiet import quiet
from pypsa_msep.model.solution import assign_to_network, write_solution
from pypsa_msep.model.tied_capacities import refuse_untied_links
from pypsa_msep.model.unique_prices import record_unique_prices
from pypsa_msep.network import inheritance, last_solve, notices, records
from pypsa_msep.network.outcome import clear_results
from pypsa_msep.network.resolution import coarse_step_caveat
from pypsa_msep.network.size import network_size
from pypsa_msep.optimize.arguments import (
    check_arguments,
    check_direct,
    limits_foresight,
    solver_keywords,
    whole_model_keywords,
)
from pypsa_msep.optimize.direct import describe_special, solve_direct, solve_lp
from pypsa_msep.optimize.external_solver import ExternalSolver, quiet_linopy, spend_banner
from pypsa_msep.optimize.foresight import RollingHorizon
from pypsa_msep.optimize.record import ending_of, runs_of, solve_record
from pypsa_msep.optimize.warm_start import Origin, Start
from pypsa_msep.progress import Log, ProgressReporter, ProgressTable
from pypsa_msep.results.fingerprint import fingerprint
from pypsa_msep.scratch import evict
from pypsa_msep.solver import Stop
from pypsa_msep.solver.problem import BlockLP, Options, Solution

logger = log.Logger(__package__)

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


def run(n: pypsa.Network, given: dict[str, Any], purifies: bool = True, explains: bool = True) -> tuple[str, str]:
    """`given` has every argument of `optimize_msep`."""
    with log.collected() as found:
        return _run(n, given, found, purifies, explains)


def _run(
    n: pypsa.Network, given: dict[str, Any], found: log.Collection, purifies: bool, explains: bool
) -> tuple[str, str]:
    began = time.perf_counter()
    names_solver = given["solver_name"] is not None
    given = given | {
        name: getattr(pypsa.options.params.optimize, name)
        for name in ("model_kwargs", "solver_name", "solver_options", "log_to_console")
        if given[name] is None
    }
    if given["foresight"] is None:
        given["foresight"] = records.meta(n).get("foresight")  # A study may have set it.
    given = inheritance.with_inherited(n, given)
    given |= {name: given[name] or False for name in ("transmission_losses", "linearized_unit_commitment")}
    spend_banner()
    check_arguments(n, given)
    inheritance.require_own_constraints(n, given["extra_functionality"])
    if given["extra_functionality"] is None:
        refuse_untied_links(n)
    given["extra_functionality"] = given["extra_functionality"] or False
    external = ExternalSolver(given["solver_name"], solver_keywords(given))
    names_solver = names_solver or external.for_parts() != ExternalSolver()
    if given["log_to_console"] is not None:
        external = external.with_defaults({"log_to_console": given["log_to_console"]})
    reporter = ProgressReporter.of(given["progress"], given["log_to_console"])
    options = replace(_options(given, reporter, external if names_solver else None), purify=purifies)
    options, origin = replace(options, leaves_start=purifies), Origin(n, given["warm_start"])

    window = n.snapshots.isin(pypsa.common.as_index(n, given["snapshots"], "snapshots"))
    network_size(n, int(window.sum())).check(options.memory_limit)
    reporter.announce("Building the model.")
    m = create_model(n, **{name: given[name] for name in MODEL_ARGUMENTS}, **given["model_kwargs"])
    if caveat := coarse_step_caveat(n):
        logger.warning("%s", caveat)
    matrices = to_matrices(n)
    rolling = RollingHorizon(n, matrices, int(given["foresight"])) if limits_foresight(n, given) else None
    method, reason = _choose_method(m, (rolling.last if rolling else matrices).lp, given)
    if method == "direct":
        check_direct(given, is_small=matrices.lp.matrix.nnz <= solver.QUICK_LP_ENTRIES)
    elif not rolling:
        matrices = park(m, matrices, options.memory_limit)
    if method == "dwd-cg" and not rolling:
        options = replace(options, warm_start=origin.start(n, matrices))
    clear_results(n, n.snapshots[window])
    last_solve.release(n)
    built = time.perf_counter()

    with ExitStack() as files:
        if method == "dwd-cg" and (file := external.options.get("log_fn")):  # An external solver writes its own.
            stream = Log(Path(file).open("a", encoding="utf-8"))  # noqa: SIM115
            reporter.files.append(ProgressTable(files.enter_context(closing(stream))))
        if rolling and _is_impossible(matrices):
            rolling = None  # No foresight would find a plan.
        if rolling:
            solution, starts = _solve_windows(rolling, origin, method, reason, external, options, reporter)
            ending = ending_of(solution)
        else:
            reporter.say(_opening(matrices, method, reason, external, options))
            solution, ending = _solve(m, matrices, method, external, options)
            starts = [Start.of(m, matrices, solution.next_start)]
        solved = time.perf_counter()
        reporter.say(_closing(solution, ending, matrices.sense, solved - built))

    diagnosis = None
    if explains and solution.status in ("infeasible", "unbounded"):
        reporter.announce("Looking for the cause.")
        diagnosis = _diagnose(n, rolling.last if rolling else matrices, ending[1], external, options)
        if diagnosis:
            diagnosis = rolling.explain(diagnosis) if rolling else diagnosis
            logger.warning("%s", diagnosis.message)
        if given["compute_infeasibilities"] and ending[1] == "infeasible" and m.solver_name == "gurobi":
            logger.info(m.format_infeasibilities())

    with Stop().on_interrupt():  # A Ctrl-C that comes this late would leave half a plan in the network.
        _write_back(n, matrices, solution, ending, given["assign_all_duals"])
        if purifies and solution.x is not None and not describe_special(m):
            record_unique_prices(n, matrices, solution.x, sees_all_stages=rolling is None)
        records.edit_meta(n)["results"]["solve"] = solve_record(
            solution,
            ending,
            matrices.sense,
            method=method,
            start=None if method == "direct" else "warm" if solution.is_warm else options.start,
            reason=reason,
            foresight=rolling.foresight if rolling else None,
            windows=rolling.windows if rolling else None,
            snapshots=None if window.all() else runs_of(window),
            ignores_periods=n.has_periods and not n._multi_invest,
            diagnosis=asdict(diagnosis) if diagnosis else None,
            options=inheritance.record_of(given),
            notices=notices.fitted(found.warnings),
            inputs=fingerprint(n),
            seconds={"build": built - began, "solve": solved - built, "total": time.perf_counter() - began},
        )
        last_solve.remember(n, starts)
    return ending


def _options(given: dict[str, Any], reporter: ProgressReporter, external: ExternalSolver | None) -> Options:
    return Options(
        start=given["start"],
        gap=float(given["gap"]),
        max_rounds=int(given["max_rounds"]),
        time_limit=None if given["time_limit"] in (None, float("inf")) else float(given["time_limit"]),
        workers=given["workers"],
        memory_limit=parse_memory(given["memory_limit"]),
        client=given["client"],
        checkpoint=None if given["checkpoint"] is None else Path(given["checkpoint"]),
        progress=reporter,
        external_solver=external,
    )


def _choose_method(m: linopy.Model, lp: BlockLP, given: dict[str, Any]) -> tuple[str, str | None]:
    """The method to run, and the reason if "auto" does not decompose."""
    if given["method"] == "direct":
        return "direct", None
    if special := "; ".join(describe_special(m)):
        if given["method"] == "dwd-cg":
            raise InputError(f"method='dwd-cg' needs a linear model, but {special}. Use method='auto' or 'direct'.")
        return "direct", special
    if whole := whole_model_keywords(given):
        return "direct", f"{whole[0]} needs the whole model in one solver"
    resumes = given["checkpoint"] is not None and Path(given["checkpoint"]).exists()
    if given["method"] == "dwd-cg" or given["client"] is not None or resumes:
        return "dwd-cg", None
    reason = solver.reason_not_to_decompose(lp)
    return "direct" if reason else "dwd-cg", reason


def _is_impossible(matrices: Matrices) -> bool:
    return bool(len(matrices.impossible_rows()) or (matrices.lp.lower > matrices.lp.upper).any())


def _solve(
    m: linopy.Model, matrices: Matrices, method: str, external: ExternalSolver, options: Options
) -> tuple[Solution, tuple[str, str]]:
    word = None
    if _is_impossible(matrices):
        solution = Solution("infeasible")
    elif method == "direct":
        solution, word = solve_direct(m, matrices, external, options)
    else:
        solution = solver.solve(matrices.lp, options)
    if solution.status in ("infeasible", "unbounded"):
        solution = replace(solution, x=None, row_dual=None)
    status, condition = ending_of(solution)
    if word == "infeasible_or_unbounded" or (condition == "suboptimal" and word not in (None, "optimal", "unknown")):
        condition = str(word)
    return solution, (status, condition)


def _solve_windows(
    rolling: RollingHorizon,
    origin: Origin,
    method: str,
    reason: str | None,
    external: ExternalSolver,
    options: Options,
    reporter: ProgressReporter,
) -> tuple[Solution, list[Start | None]]:
    starts: list[Start | None] = []

    def solve(window: Matrices, options: Options, years: str) -> Solution:
        options = replace(options, warm_start=origin.start(rolling.n, window, len(starts)))
        reporter.say(f"Window {years}: {_opening(window, method, reason, external, options)}")
        found = solve_lp(window.lp, external, options) if method == "direct" else solver.solve(window.lp, options)
        starts.append(Start.of(rolling.n.model, window, found.next_start))
        return replace(found, x=None, row_dual=None) if found.status in ("infeasible", "unbounded") else found

    return rolling.solve(solve, options), starts


def _diagnose(
    n: pypsa.Network, matrices: Matrices, condition: str, external: ExternalSolver, options: Options
) -> Diagnosis | None:
    def solve(lp: BlockLP) -> Solution:
        if solver.reason_not_to_decompose(lp):
            return external.within(options.time_limit)(lp)
        return solver.solve(
            lp,
            replace(options, start="barrier", gap=1e-4, max_rounds=3, checkpoint=None, progress=None, warm_start=None),
        )

    try:
        return diagnose(n, matrices, condition, solve)
    except KeyboardInterrupt:
        return None


def _write_back(
    n: pypsa.Network, matrices: Matrices, solution: Solution, ending: tuple[str, str], assign_all_duals: bool
) -> None:
    m = n.model
    evict()
    m.solver = None  # A live solver would keep its memory, and make `n.copy()` fail.
    if solution.x is None:
        m.reset_solution()
        m.status, m.termination_condition = ending
        return
    # PyPSA notes each variable and dual that it has no column for: ours, and some that we then fill in.
    with quick_indexes(), quiet_linopy(), quiet(["pypsa.optimization.optimize"], below=logging.WARNING):
        write_solution(m, matrices, ending, solution.objective, solution.x, solution.row_dual)
        evict()
        assign_to_network(n, assign_all_duals)


def _opening(matrices: Matrices, method: str, reason: str | None, external: ExternalSolver, options: Options) -> str:
    rows, columns = matrices.lp.matrix.shape
    size = f"{columns:,} variables and {rows:,} constraints"
    if method == "direct":
        return f"Solving {size} directly with {external.name}" + (f", since {reason}." if reason else ".")
    stages, start = len(matrices.stages), "warm" if options.warm_start and options.warm_start.point else options.start
    return f"Solving {size} in {stages} stage{'s' * (stages != 1)} by dwd-cg, from a {start} start."


def _closing(solution: Solution, ending: tuple[str, str], sense: float, seconds: float) -> str:
    outcome = f"{ending[1].replace('_', ' ').capitalize()} after {seconds:.1f} s"
    if solution.x is None:
        return f"{outcome}: no plan."
    gap = f"gap {solution.gap:.1e}" if solution.gap < float("inf") else "gap unknown"
    outcome += f": cost {sense * solution.objective:.7e}, {gap}"
    if solution.stage_solves:
        outcome += f", {solution.fallbacks} of {solution.stage_solves} stage solves handed to a library"
    return f"{outcome}."
