"""General LP solvers: HiGHS for the master and small LPs, PIQP and HiGHS for stages that the kernel leaves."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pypsa_msep.solver import settings
from pypsa_msep.solver.problem import LP, Solution, Status
from pypsa_msep.solver.stop import Stop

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


def load(lp: LP, **options: Any) -> highspy.Highs:
    highs = SilentHighs()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    matrix, n = lp.matrix, len(lp.cost)
    highs.addVars(n, lp.lower, lp.upper)
    highs.changeColsCost(n, np.arange(n, dtype=np.int32), lp.cost)
    highs.addRows(matrix.shape[0], lp.row_lower, lp.row_upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    highs.changeObjectiveOffset(lp.offset)
    return highs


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
        highs = load(lp, solver=solver, presolve=presolve)
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(stop.due))
        solution = run(highs)
        # Its presolve has called unbounded LPs infeasible. Without costs, that cannot be confused.
        if solution.status == "infeasible" and lp.cost.any():
            if solve_by_highs(replace(lp, cost=np.zeros_like(lp.cost)), stop).status == "infeasible":
                break
        elif solution.status != "stalled":
            break
        stop.check()
    return solution


def solve_by_piqp(lp: LP, **settings: float) -> Solution:
    """Reports only optima: PIQP has called feasible stages infeasible."""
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
