"""Any of linopy's solvers, for a whole model or for a bare LP."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import linopy
import numpy as np
import xarray as xr

from pypsa_msep.model.quiet import quiet
from pypsa_msep.solver import MAX_HIGHS_IPM_ITERATIONS, SilentHighs, max_violation
from pypsa_msep.solver.problem import LP, Ints, Solution, Status

TIME_LIMIT = {
    "cbc": "sec",
    "copt": "TimeLimit",
    "cplex": "timelimit",
    "cuopt": "time_limit",
    "cupdlpx": "TimeLimit",
    "glpk": "tmlim",
    "gurobi": "TimeLimit",
    "highs": "time_limit",
    "knitro": "maxtime",
    "mindopt": "MaxTime",
    "mosek": "MSK_DPAR_OPTIMIZER_MAX_TIME",
    "scip": "limits/time",
    "xpress": "timelimit",
}
INTEGER_GAP = {"cplex": "mip.tolerances.mipgap", "gurobi": "MIPGap", "highs": "mip_rel_gap", "scip": "limits/gap"}
# HiGHS's default, the simplex method, is quick on small LPs and may not end on a grid with storage.
MIN_ROWS_FOR_INTERIOR_POINT = 10_000
STATUSES: dict[str, Status] = {"infeasible": "infeasible", "unbounded": "unbounded", "time_limit": "time_limit"}


def spend_banner() -> None:
    """The first HiGHS of a process that has output prints a banner, before linopy can set any option."""
    highs = SilentHighs()
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("output_flag", True)
    highspy.Highs.enableCallbacks(highs)


@dataclass(frozen=True)
class ExternalSolver:
    """A linopy solver with its options. It pickles, so that Dask workers can call it."""

    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)  # These may be keywords of linopy's solve too.

    def with_defaults(self, options: dict[str, Any]) -> ExternalSolver:
        """Add the options that the user has not set."""
        given = {key.lower() for key in self.options}
        return replace(self, options={k: v for k, v in options.items() if k.lower() not in given} | self.options)

    def within(self, seconds: float | None) -> ExternalSolver:
        if seconds is None or self.name not in TIME_LIMIT:
            return self
        limit = max(int(seconds), 1) if self.name == "glpk" else float(max(seconds, 1e-3))
        return self.with_defaults({TIME_LIMIT[self.name]: limit})

    def for_parts(self) -> ExternalSolver:
        """Many LPs may be solved, some at once, so they must not share the files that the user named."""
        return replace(self, options={key: value for key, value in self.options.items() if not key.endswith("_fn")})

    def solve_model(self, m: linopy.Model) -> tuple[str, str]:
        defaults: dict[str, Any] = {"progress": False}
        if self.name == "highs":
            defaults |= {"log_to_console": False, "ipm_iteration_limit": MAX_HIGHS_IPM_ITERATIONS}
            if m.type == "LP" and m.ncons >= MIN_ROWS_FOR_INTERIOR_POINT and not self._asks_for_simplex():
                defaults["solver"] = "ipm"
        with quiet_linopy():
            return m.solve(solver_name=self.name, **self.with_defaults(defaults).options)

    def _asks_for_simplex(self) -> bool:
        """Whether an option was given that only the simplex method would use."""
        return any("simplex" in key.lower() or key == "warmstart_fn" for key in self.options)

    def __call__(self, lp: LP) -> Solution:
        m = linopy.Model()
        x = m.add_variables(lp.lower, lp.upper, coords={"column": np.arange(len(lp.cost))}, name="x")
        m.add_objective((xr.DataArray(lp.cost, x.coords) * x).sum())
        groups = dict(_row_groups(lp))
        for name, (rows, sign) in groups.items():
            rhs = lp.row_upper if sign == "<=" else lp.row_lower
            m.add_constraints(_expression(m, lp, rows), sign, xr.DataArray(rhs[rows], {"row": rows}), name=name)
        _, condition = self.for_parts().solve_model(m)
        if condition == "infeasible_or_unbounded" and lp.cost.any():
            status = self(replace(lp, cost=np.zeros_like(lp.cost))).status
            return Solution("unbounded" if status == "optimal" else status)
        if condition != "optimal":
            return Solution("infeasible" if "infeasible" in condition else STATUSES.get(condition, "stalled"))
        dual = np.zeros(len(lp.row_lower))
        for name, (rows, _) in groups.items():
            dual[rows] += np.nan_to_num(m.constraints[name].dual.values)
        primal = np.nan_to_num(x.solution.values)  # A column in no row may be missing from the solver's file.
        cost = float(lp.cost @ primal + lp.offset)
        return Solution("optimal", primal, dual, cost, cost, 0.0, max_violation(lp, primal))


def _row_groups(lp: LP) -> Iterator[tuple[str, tuple[Ints, str]]]:
    """Rows by sign and rough length, since linopy pads all rows of a constraint to the longest."""
    length = np.diff(lp.matrix.indptr)
    size = np.ceil(np.log2(np.maximum(length, 1))).astype(int)
    equal = lp.row_lower == lp.row_upper
    sides = {"=": equal, ">=": ~equal & np.isfinite(lp.row_lower), "<=": ~equal & np.isfinite(lp.row_upper)}
    for sign, chosen in sides.items():
        for power in np.unique(size[chosen]):
            yield f"rows {sign} {power}", (np.flatnonzero(chosen & (size == power)), sign)


def _expression(m: linopy.Model, lp: LP, rows: Ints) -> linopy.LinearExpression:
    part = lp.matrix[rows]
    length = np.diff(part.indptr)
    filled = np.arange(max(length.max(), 1)) < length[:, None]
    coefficients, columns = np.zeros(filled.shape), np.full(filled.shape, -1)
    coefficients[filled], columns[filled] = part.data, part.indices
    terms = {"coeffs": (("row", "_term"), coefficients), "vars": (("row", "_term"), columns)}
    return linopy.LinearExpression(xr.Dataset(terms, {"row": rows}), m)


def quiet_linopy() -> AbstractContextManager[None]:
    """Hold back linopy's account of each solve, which would repeat or contradict ours."""
    return quiet([f"linopy.{name}" for name in ("constants", "io", "model", "solvers")], below=logging.ERROR)
