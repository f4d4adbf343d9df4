"""General LP solvers: HiGHS for the master and small LPs, PIQP and HiGHS for blocks that the kernel leaves."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pypsa_msep import log
from pypsa_msep.errors import SolveError
from pypsa_msep.solver import settings
from pypsa_msep.solver.problem import LP, Solution, Status
from pypsa_msep.solver.stop import Stop

logger = log.Logger(__name__)
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnbounded: "unbounded",
}


class SilentHighs(highspy.Highs):
    def enableCallbacks(self) -> None:
        """The constructor calls this, which in highspy 1.16.0 prints a banner."""
        self.setOptionValue("output_flag", False)
        super().enableCallbacks()


class Refused(SolveError):
    """HiGHS did not take an option or a part of an LP, and would solve what is left."""


def load(lp: LP, **options: Any) -> highspy.Highs:
    highs, matrix, n = SilentHighs(), lp.matrix, len(lp.cost)

    def check(status: highspy.HighsStatus, what: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise Refused(f"HiGHS refused {what}.")

    defaults = {
        "small_matrix_value": 1e-12,  # the least that it allows
        "ipm_iteration_limit": settings.MAX_HIGHS_IPM_ITERATIONS,
    }
    for name, value in (defaults | options).items():
        check(highs.setOptionValue(name, value), f"the option {name}={value!r}")
    check(highs.addVars(n, lp.lower, lp.upper), "the bounds of an LP")
    check(highs.changeColsCost(n, np.arange(n, dtype=np.int32), lp.cost), "the costs of an LP")
    sides, entries = (lp.row_lower, lp.row_upper), (matrix.indptr, matrix.indices, matrix.data)
    largest = np.abs(matrix.data).max(initial=0.0)
    check(highs.addRows(matrix.shape[0], *sides, matrix.nnz, *entries), f"rows with entries of up to {largest:.0e}")
    check(highs.changeObjectiveOffset(lp.offset), "the constant cost of an LP")
    return highs


def solve_once(lp: LP, stop: Stop | None = None, **options: Any) -> Solution:
    """One run of HiGHS with these options. Rows with entries too large for it are scaled down."""
    largest = abs(lp.matrix).max(axis=1).toarray().ravel() if lp.matrix.nnz else np.zeros(len(lp.row_lower))
    if not (np.isfinite(largest).all() and np.isfinite(lp.cost).all()):
        return Solution("stalled")
    scale = settings.MAX_HIGHS_ENTRY / np.maximum(largest, settings.MAX_HIGHS_ENTRY)
    matrix = sparse.csr_array(sparse.diags_array(scale) @ lp.matrix) if (scale < 1).any() else lp.matrix
    try:
        highs = load(
            replace(lp, matrix=matrix, row_lower=lp.row_lower * scale, row_upper=lp.row_upper * scale), **options
        )
    except Refused as refusal:
        logger.info("%s", refusal)
        return Solution("stalled")
    if stop is not None:
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(stop.due))
    solution = run(highs)
    return solution if solution.row_dual is None else replace(solution, row_dual=solution.row_dual * scale)


def run(highs: highspy.Highs) -> Solution:
    if not highs.getNumCol():  # HiGHS gives no status for a model without columns
        model = highs.getLp()
        if (np.array(model.row_lower_) > 0).any() or (np.array(model.row_upper_) < 0).any():
            return Solution("infeasible")
        return Solution("optimal", np.zeros(0), np.zeros(highs.getNumRow()), model.offset_)
    highs.run()
    status = _STATUS.get(highs.getModelStatus(), "stalled")
    if status != "optimal":
        return Solution(status)
    found = highs.getSolution()
    return Solution(status, np.array(found.col_value), np.array(found.row_dual), highs.getObjectiveValue())


def solve_by_highs(lp: LP, stop: Stop) -> Solution:
    """Always ends at a vertex, since HiGHS's interior points are not reliably optimal."""
    first, second = ("simplex", "ipx") if lp.matrix.nnz <= settings.SMALL_LP_ENTRIES else ("ipx", "simplex")
    for solver, presolve in ((first, "on"), (second, "off")):
        solution = solve_once(lp, stop, solver=solver, presolve=presolve)
        # Its presolve has called unbounded LPs infeasible. Without costs, that cannot be confused.
        if solution.status == "infeasible" and lp.cost.any():
            if solve_by_highs(replace(lp, cost=np.zeros_like(lp.cost)), stop).status == "infeasible":
                break
        elif solution.status != "stalled":
            break
        stop.check()
    return solution


def solve_by_piqp(lp: LP, **settings: float) -> Solution:
    """Reports only optima: PIQP has called feasible blocks infeasible."""
    import piqp  # rarely needed, and this module is loaded with the package

    equal, n = lp.row_lower == lp.row_upper, len(lp.cost)
    solver = piqp.SparseSolver()
    for name, value in ({"eps_abs": 1e-9} | settings).items():
        setattr(solver.settings, name, value)
    solver.setup(
        *(sparse.csc_matrix((n, n)), lp.cost, sparse.csc_matrix(lp.matrix[equal]), lp.row_lower[equal]),
        *(sparse.csc_matrix(lp.matrix[~equal]), lp.row_lower[~equal], lp.row_upper[~equal], lp.lower, lp.upper),
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        return Solution("stalled")
    found, dual = solver.result, np.empty(len(equal))
    dual[equal], dual[~equal] = -found.y, found.z_l - found.z_u
    return Solution("optimal", np.array(found.x), dual, float(lp.cost @ found.x) + lp.offset)
