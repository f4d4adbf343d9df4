"""The choice between the decomposition and a direct solve, and the solve of a bare LP or MILP by either."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from pypsa_msep import integer, solver
from pypsa_msep.errors import InputError
from pypsa_msep.model.matrices import impossible_rows
from pypsa_msep.optimize.arguments import check_direct, whole_model_keywords
from pypsa_msep.optimize.call import Call
from pypsa_msep.optimize.direct import solve_lp, solve_milp
from pypsa_msep.optimize.external_solver import ExternalSolver
from pypsa_msep.solver.problem import BlockLP, Options, Solution

USUAL_GAP, USUAL_MIP_GAP = 1e-4, 1e-3


@dataclass(frozen=True)
class Method:
    name: str  # "dwd-cg" or "direct"
    reason: str | None  # This says why "auto" does not decompose.
    external: ExternalSolver
    mip_gap: float

    @classmethod
    def chosen(cls, call: Call, lp: BlockLP, special: list[str]) -> Method:
        """`special` describes what the decomposition cannot take."""
        given = call.given
        name, reason = _choose(call, lp, "; ".join(special))
        if name == "direct":
            check_direct(given, is_small=lp.matrix.nnz <= solver.QUICK_LP_ENTRIES)
        is_usual = name == "dwd-cg" and given["gap"] == USUAL_GAP
        return cls(
            name, reason, call.external, float(given["mip_gap"] or (USUAL_MIP_GAP if is_usual else given["gap"]))
        )

    def solve(self, lp: BlockLP, options: Options) -> Solution:
        if is_impossible(lp):
            return Solution("infeasible")
        if self.name == "direct":
            is_linear = lp.integer is None
            found = (
                solve_lp(lp, self.external, options)
                if is_linear
                else solve_milp(lp, self.external, options, self.mip_gap)
            )
        else:
            found = (
                solver.solve(lp, options)
                if lp.integer is None
                else integer.solve(lp, options, self.mip_gap, solver.solve)
            )
        return replace(found, x=None, row_dual=None) if found.status in ("infeasible", "unbounded") else found

    def opening(self, lp: BlockLP, options: Options) -> str:
        rows, columns = lp.matrix.shape
        size = f"{columns:,} variables and {rows:,} constraints"
        if self.name == "direct":
            return f"Solving {size} directly with {self.external.name}" + (
                f", since {self.reason}." if self.reason else "."
            )
        stages = int(lp.block.max(initial=-1)) + 1
        start = "warm" if options.warm_start and options.warm_start.point else options.start
        return f"Solving {size} in {stages} stage{'s' * (stages != 1)} by dwd-cg, from a {start} start."


def is_impossible(lp: BlockLP) -> bool:
    return bool(len(impossible_rows(lp)) or (lp.lower > lp.upper).any())


def _choose(call: Call, lp: BlockLP, special: str) -> tuple[str, str | None]:
    given = call.given
    if given["method"] == "direct":
        return "direct", None
    if special:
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
