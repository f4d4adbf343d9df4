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
from scipy import sparse

from pypsa_msep.model.quiet import quiet
from pypsa_msep.solver import MAX_HIGHS_IPM_ITERATIONS, SilentHighs, max_violation, relative_gap
from pypsa_msep.solver.problem import LP, Flags, Ints, Solution, Status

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
STATUSES: dict[str, Status] = {"optimal": "optimal", "unbounded": "unbounded", "time_limit": "time_limit"}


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

    def __call__(self, lp: LP, integer: Flags | None = None) -> Solution:
        """A solution with whole numbers has no prices, and may be one that the time limit has left."""
        m, is_whole = linopy.Model(), np.zeros(len(lp.cost), bool) if integer is None else integer
        order = np.argsort(is_whole, kind="stable")
        variables = [
            m.add_variables(lp.lower[own], lp.upper[own], coords={name: own}, name=f"{name}s", integer=name == "count")
            for name, own in (("column", np.flatnonzero(~is_whole)), ("count", np.flatnonzero(is_whole)))
            if len(own)
        ]
        labels = np.argsort(order)
        m.add_objective(
            linopy.LinearExpression(xr.Dataset({"coeffs": ("_term", lp.cost), "vars": ("_term", labels)}), m)
        )
        groups = dict(_row_groups(lp))
        for name, (rows, sign) in groups.items():
            rhs = xr.DataArray((lp.row_upper if sign == "<=" else lp.row_lower)[rows], {"row": rows})
            m.add_constraints(_expression(m, lp.matrix, rows, labels), sign, rhs, name=name)
        status, condition = self.for_parts().solve_model(m)
        if condition == "infeasible_or_unbounded" and lp.cost.any():
            verdict = self(replace(lp, cost=np.zeros_like(lp.cost)), integer).status
            return Solution("unbounded" if verdict == "optimal" else verdict)
        ending: Status = "infeasible" if "infeasible" in condition else STATUSES.get(condition, "stalled")
        if ending != "optimal" and (integer is None or status != "ok"):
            return Solution(ending)
        # A column in no row may be missing from the solver's file.
        primal = np.concatenate([each.solution.values for each in variables])[labels]
        primal = np.where(np.isnan(primal), np.clip(0.0, lp.lower, lp.upper), primal)
        total, violation = float(lp.cost @ primal + lp.offset), max_violation(lp, primal)
        if integer is not None:
            bound = -np.inf if (reported := reported_bound(m)) is None else min(reported + lp.offset, total)
            return Solution(ending, primal, None, total, bound, relative_gap(bound, total), violation)
        dual = np.zeros(len(lp.row_lower))
        for name, (rows, _) in groups.items():
            dual[rows] += np.nan_to_num(m.constraints[name].dual.values)
        return Solution("optimal", primal, dual, total, total, 0.0, violation)


def reported_bound(m: linopy.Model) -> float | None:
    return getattr(getattr(m.solver, "report", None), "dual_bound", None)


def _row_groups(lp: LP) -> Iterator[tuple[str, tuple[Ints, str]]]:
    """Rows by sign and rough length, since linopy pads all rows of a constraint to the longest."""
    length = np.diff(lp.matrix.indptr)
    size = np.ceil(np.log2(np.maximum(length, 1))).astype(int)
    equal = lp.row_lower == lp.row_upper
    sides = {"=": equal, ">=": ~equal & np.isfinite(lp.row_lower), "<=": ~equal & np.isfinite(lp.row_upper)}
    for sign, chosen in sides.items():
        for power in np.unique(size[chosen]):
            yield f"rows {sign} {power}", (np.flatnonzero(chosen & (size == power)), sign)


def _expression(m: linopy.Model, matrix: sparse.csr_array, rows: Ints, labels: Ints) -> linopy.LinearExpression:
    part = matrix[rows]
    length = np.diff(part.indptr)
    filled = np.arange(max(length.max(), 1)) < length[:, None]
    coefficients, columns = np.zeros(filled.shape), np.full(filled.shape, -1)
    coefficients[filled], columns[filled] = part.data, labels[part.indices]
    terms = {"coeffs": (("row", "_term"), coefficients), "vars": (("row", "_term"), columns)}
    return linopy.LinearExpression(xr.Dataset(terms, {"row": rows}), m)


def quiet_linopy() -> AbstractContextManager[None]:
    """Hold back linopy's account of each solve, which would repeat or contradict ours."""
    return quiet([f"linopy.{name}" for name in ("constants", "io", "model", "solvers")], below=logging.ERROR)
