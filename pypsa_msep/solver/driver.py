"""The solver's entry points."""

from __future__ import annotations

import highspy
import numpy as np

from pypsa_msep.solver.problem import BlockLP, Options, Solution
from pypsa_msep.solver.verify import max_violation


def reason_not_to_decompose(lp: BlockLP) -> str | None:
    """Why a general solver is expected to be faster on this LP, or None."""
    return None


def solve(lp: BlockLP, options: Options) -> Solution:
    """Solve the LP whole on HiGHS."""
    h = highspy.Highs()
    h.setOptionValue("output_flag", False)
    h.setOptionValue("solver", "ipx" if lp.matrix.nnz > 20000 else "simplex")
    a = lp.matrix
    h.addVars(len(lp.cost), lp.lower, lp.upper)
    h.changeColsCost(len(lp.cost), np.arange(len(lp.cost)), lp.cost)
    h.addRows(a.shape[0], lp.row_lower, lp.row_upper, a.nnz, a.indptr, a.indices, a.data)
    h.run()
    if h.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return Solution("infeasible" if h.getModelStatus() == highspy.HighsModelStatus.kInfeasible else "unbounded")
    x, cost = np.array(h.getSolution().col_value), h.getObjectiveValue() + lp.offset
    return Solution("optimal", x, np.array(h.getSolution().row_dual), cost, cost, 0.0, max_violation(lp, x), 1)
