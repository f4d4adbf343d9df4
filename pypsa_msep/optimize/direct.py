"""The whole model on one of linopy's solvers, held to the same checks as the decomposition."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace

import linopy
import numpy as np
from scipy import sparse

from pypsa_msep import log
from pypsa_msep.integer import with_fixed
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.model.solution import read_solution
from pypsa_msep.optimize.external_solver import INTEGER_GAP, ExternalSolver, reported_bound
from pypsa_msep.solver import FEASIBLE, max_violation, relative_gap, typical_rhs
from pypsa_msep.solver.problem import LP, MASTER, BlockLP, Flags, Floats, Options, Solution, Status

logger = log.Logger(__name__)

STOPS: dict[str, Status] = {
    "infeasible": "infeasible",
    "infeasible_or_unbounded": "infeasible",
    "unbounded": "unbounded",
    "time_limit": "time_limit",
    "iteration_limit": "iteration_limit",
    "user_interrupt": "interrupted",
}
VIOLATED = "The solution of %s violates the constraints by %.1e, so there is no plan."
INTEGER, QUADRATIC, INDICATOR = "integer", "quadratic in the cost", "an indicator constraint"


def special_variables(m: linopy.Model) -> dict[str, str]:
    """What makes the model more than an LP: the kind of each such variable or constraint, by name."""
    kinds = {
        INTEGER: [*m.binaries, *m.integers],
        "semi-continuous": list(m.semi_continuous),
        "a special ordered set": list(m.variables.sos),
        INDICATOR: [name for name, constraint in m.constraints.items() if constraint.is_indicator],
    }
    special = {name: kind for kind, names in kinds.items() for name in names}
    squared = _squared_labels(m)
    for name, variable in m.variables.items():
        if ((variable.range[0] <= squared) & (squared < variable.range[1])).any():
            special[name] = QUADRATIC
    return special


def describe_special(m: linopy.Model, matrices: Matrices) -> list[str]:
    """One phrase for each special variable that cannot be decomposed, with the first of its assets."""
    phrases, squared = [], _squared_labels(m)
    for name, kind in special_variables(m).items():
        if kind == INTEGER and (matrices.lp.block[matrices.columns_of(m.variables[name])] == MASTER).all():
            continue
        assets = ""
        if name in m.variables and "name" in (labels := m.variables[name].labels).dims:
            chosen = labels.isin(squared) if kind == QUADRATIC else labels != -1
            names = labels["name"].values[chosen.any([dim for dim in labels.dims if dim != "name"]).values]
            assets = f" of {', '.join(map(repr, names[:5].tolist()))}{' and others' * (len(names) > 5)}"
        phrases.append(f"{name}{assets} is {kind}")
    return phrases


def _squared_labels(m: linopy.Model) -> np.ndarray:
    if not isinstance(cost := m.objective.expression, linopy.QuadraticExpression):
        return np.zeros(0, dtype=int)
    return np.unique(cost.to_matrix().nonzero()[0])


def solve_direct(
    m: linopy.Model, matrices: Matrices, external: ExternalSolver, options: Options, mip_gap: float
) -> tuple[Solution, str]:
    """The checked solution, and the library's own word for how it ended."""
    began, lp = time.perf_counter(), matrices.lp
    special = special_variables(m)
    is_discrete = any(kind != QUADRATIC for kind in special.values())
    whole = external.within(options.time_limit)
    if is_discrete and external.name in INTEGER_GAP:
        whole = whole.with_defaults({INTEGER_GAP[external.name]: mip_gap})
    try:
        status, word = whole.solve_model(m)
    except KeyboardInterrupt:
        return Solution("interrupted"), "user_interrupt"
    ending = STOPS.get(word, "stalled")
    if status != "ok":
        return Solution(ending), word
    x, dual = read_solution(m, matrices)
    checked = replace(lp, lower=np.where(_mask(m, matrices, m.semi_continuous), 0.0, lp.lower))
    violation = max(max_violation(checked, x), _fractional_part(x[_mask(m, matrices, [*m.binaries, *m.integers])]))
    if not violation <= FEASIBLE:
        if ending == "stalled":
            logger.warning(VIOLATED, external.name, violation)
        return Solution(ending), word

    if is_discrete or word != "optimal":
        dual = None  # HiGHS fills such duals with zeros.
    curvature = _curvature(m, matrices, x)
    bound, gap = None, mip_gap if is_discrete else options.gap
    if is_discrete:
        bound = _reported_bound(m, matrices)
    elif dual is not None:  # A convex cost lies above its tangent, so the tangent's bound holds for it.
        bound = _cost(lp, x, curvature) - _complementarity(replace(lp, cost=lp.cost + curvature), x, dual)
    # With neither prices nor a bound there is only the library's word, and the gap stays unknown.
    if word == "optimal" and (bound is None or relative_gap(bound, _cost(lp, x, curvature)) <= gap):
        ending = "optimal"
    left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - began)
    if special and not describe_special(m, matrices):
        found = Solution(ending, x, None, _cost(lp, x, curvature), -np.inf if bound is None else bound)
        return _with_prices(lp, found, external, replace(options, time_limit=left)), word
    if ending == "optimal":
        fixed = (lp.block == MASTER) | _mask(m, matrices, special)
        if INDICATOR not in special.values():
            x = _break_tie(lp, x, None if special else dual, fixed, external.within(left))
            violation = max_violation(checked, x)
    cost = _cost(lp, x, curvature)
    bound = -np.inf if bound is None else min(bound, cost)
    return Solution(ending, x, dual, cost, bound, relative_gap(bound, cost), violation), word


def solve_lp(lp: BlockLP, external: ExternalSolver, options: Options) -> Solution:
    """Solve and check an LP that has no linopy model of its own, such as a window of limited foresight."""
    began = time.perf_counter()
    try:
        found = external.within(options.time_limit)(lp)
    except KeyboardInterrupt:
        return Solution("interrupted")
    if found.x is None or found.row_dual is None:
        return found
    if not found.max_violation <= FEASIBLE:
        logger.warning(VIOLATED, external.name, found.max_violation)
        return Solution("stalled")
    bound = found.objective - _complementarity(lp, found.x, found.row_dual)
    left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - began)
    x = _break_tie(lp, found.x, found.row_dual, lp.block == MASTER, external.within(left))
    cost = float(lp.cost @ x + lp.offset)
    gap = relative_gap(bound := min(bound, cost), cost)
    status: Status = "optimal" if gap <= options.gap else "stalled"
    return Solution(status, x, found.row_dual, cost, bound, gap, max_violation(lp, x))


def solve_milp(lp: BlockLP, external: ExternalSolver, options: Options, gap: float) -> Solution:
    """Solve and check an LP with whole numbers that has no linopy model of its own."""
    assert lp.integer is not None
    began, whole = time.perf_counter(), external.within(options.time_limit)
    whole = whole.with_defaults({INTEGER_GAP[external.name]: gap} if external.name in INTEGER_GAP else {})
    try:
        found = whole(lp, lp.integer)
    except KeyboardInterrupt:
        return Solution("interrupted")
    if found.x is None:
        return found
    if not (violation := max(found.max_violation, _fractional_part(found.x[lp.integer]))) <= FEASIBLE:
        logger.warning(VIOLATED, external.name, violation)
        return Solution("stalled")
    if found.status == "optimal" and gap < found.gap < np.inf:
        found = replace(found, status="stalled")
    if (lp.block[lp.integer] != MASTER).any():
        return found
    left = None if options.time_limit is None else options.time_limit - (time.perf_counter() - began)
    return _with_prices(lp, found, external, replace(options, time_limit=left))


def _with_prices(lp: BlockLP, found: Solution, external: ExternalSolver, options: Options) -> Solution:
    """The plan of the LP with a solution's whole numbers fixed, or that solution itself if there is no time for it."""
    assert found.x is not None and lp.integer is not None
    fixed = solve_lp(with_fixed(lp, found.x[lp.integer]), external, options)
    best = fixed if fixed.status == "optimal" else replace(found, max_violation=max_violation(lp, found.x))
    bound = min(found.lower_bound, best.objective)
    return replace(best, status=found.status, lower_bound=bound, gap=relative_gap(bound, best.objective))


def _curvature(m: linopy.Model, matrices: Matrices, x: Floats) -> Floats:
    """The gradient of the quadratic part of the cost."""
    if not isinstance(cost := m.objective.expression, linopy.QuadraticExpression):
        return np.zeros_like(x)
    labels = matrices.column_labels
    return matrices.sense * (cost.to_matrix()[labels][:, labels] @ x)


def _cost(lp: LP, x: Floats, curvature: Floats) -> float:
    return float((lp.cost + curvature / 2) @ x + lp.offset)


def _reported_bound(m: linopy.Model, matrices: Matrices) -> float | None:
    bound = reported_bound(m)
    return None if bound is None else matrices.sense * bound / m.objective.scaling + matrices.lp.offset


def _mask(m: linopy.Model, matrices: Matrices, names: Iterable[str]) -> Flags:
    chosen = np.zeros(len(matrices.column_labels), dtype=bool)
    for name in set(names) & set(m.variables):
        chosen[matrices.columns_of(m.variables[name])] = True
    return chosen


def _fractional_part(x: Floats) -> float:
    """Scaled so that the solvers' usual integrality tolerance, 1e-5, is just feasible."""
    return float(np.abs(x - np.round(x)).max(initial=0.0)) / 10


def _complementarity(lp: LP, x: Floats, dual: Floats) -> float:
    """The cost less the dual objective. A price on a missing bound counts at the plan's size plus a typical flow."""
    total, typical = 0.0, typical_rhs(lp)
    for price, value, lower, upper in (
        (dual, lp.matrix @ x, lp.row_lower, lp.row_upper),
        (lp.cost - lp.matrix.T @ dual, x, lp.lower, lp.upper),
    ):
        bound = np.where(price > 0, lower, upper)
        total += float(np.abs(price) @ np.where(np.isfinite(bound), np.abs(value - bound), np.abs(value) + typical))
    return total


def _break_tie(lp: BlockLP, x: Floats, dual: Floats | None, fixed: Flags, external: ExternalSolver) -> Floats:
    """Among the plans with the same capacities and cost, one that runs the `prefer_low` columns least."""
    if lp.prefer_low is None or not (x[lp.prefer_low] > FEASIBLE).any():
        return x
    matrix, row_lower, row_upper = lp.matrix, lp.row_lower, lp.row_upper
    if dual is None:
        matrix = sparse.vstack([matrix, sparse.csr_array(lp.cost[None, :])], format="csr")
        row_lower, row_upper = np.append(row_lower, -np.inf), np.append(row_upper, lp.cost @ x)
    else:  # Whatever has a price stays as it is, so neither the cost nor the prices can change.
        free_of_charge = 1e-9 * np.median(np.abs(lp.cost[lp.cost != 0])) if lp.cost.any() else 0.0
        priced, activity = np.abs(dual) > free_of_charge, matrix @ x
        row_lower, row_upper = np.where(priced, activity, row_lower), np.where(priced, activity, row_upper)
        fixed = fixed | (np.abs(lp.cost - matrix.T @ dual) > free_of_charge)
    lower, upper = np.where(fixed, x, lp.lower), np.where(fixed, x, lp.upper)
    optimal_face = LP(matrix, row_lower, row_upper, lp.prefer_low.astype(float), lower, upper)
    try:
        found = external(optimal_face)
        if found.status == "infeasible" and external.name == "highs":
            # x is feasible, so this comes from rounding in presolve.
            found = external.with_defaults({"presolve": "off"})(optimal_face)
        tidy = found.x
    except KeyboardInterrupt:
        tidy = None
    if tidy is not None:
        costs_no_more = lp.cost @ (tidy - x) <= 1e-9 * (np.abs(lp.cost) @ np.abs(x))
        if costs_no_more and max_violation(replace(lp, lower=lower, upper=upper), tidy) <= FEASIBLE:
            return tidy
    logger.warning("The plan is optimal, but its storage may still run on surplus power that could be curtailed.")
    return x
