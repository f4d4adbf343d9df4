"""A near-optimal plan: the least of some sum, among the plans that cost at most a share more than the best.

The objective is the cost plus a multiple of that sum. While the budget binds, the cost is a constant and changes
nothing. Where it does not, the plan is the cheapest one that reaches the goal, and not any that spends the budget.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from pypsa_msep.optimize.method import Method
from pypsa_msep.optimize.problem import Problem, Terms
from pypsa_msep.solver import Stop, solve_by_highs, typical_flow
from pypsa_msep.solver.problem import LP, MASTER, BlockLP, Floats, Options, Solution

# The sum's size weighs this many times the slack at first, and ten times as much in each further solve. A weight that
# is too large makes all prices large, which costs iterations.
FIRST_WEIGHT = 6.0


@dataclass(frozen=True)
class Goal:
    terms: Terms  # These are to be least.
    value: float  # The terms come to this in the cheapest plan.
    size: float  # Their absolute values come to this there. The gap is a share of it, so a goal of 0 can be met.
    least_cost: float
    slack: float
    about: dict[str, Any]  # The solve's record says this of the goal.

    @property
    def budget(self) -> float:
        return self.least_cost + self.slack * abs(self.least_cost)


def solve_for(goal: Goal, problem: Problem, method: Method, options: Options) -> Solution:
    """The solution's objective is its cost, and its gap is that of the goal. It has no prices and no bound."""
    problem.require_linear("A near-optimal plan")
    began, lp, terms = time.perf_counter(), problem.lp, problem.vector(goal.terms)
    gap = options.gap if lp.integer is None else method.mip_gap
    size, money = max(goal.size, np.abs(terms).max(initial=0.0) * typical_flow(lp)) or 1.0, max(abs(goal.least_cost), 1)
    within = with_row(lp, lp.cost, goal.budget - lp.offset)
    bound, best = _least_by_investment(lp, terms), Solution("stalled")
    for weight, share in _weights(goal.slack, gap):
        price = weight * money / size
        # This constant keeps the objective away from zero, where a relative gap would mean nothing.
        constant = -goal.least_cost - price * (goal.value + size)
        weighted = replace(within, cost=lp.cost + price * terms, offset=lp.offset + constant)
        found = replace(method, mip_gap=share * gap).solve(weighted, replace(options, gap=share * gap))
        if found.x is None:
            return replace(best, status=found.status) if best.x is not None else found
        value = float(terms @ found.x)
        bound = max(bound, (found.lower_bound - constant - goal.budget) / price)
        reached = max(value - bound, 0.0) / max(abs(value), size)
        cost = float(lp.cost @ found.x + lp.offset)
        best = replace(found, objective=cost, row_dual=None, lower_bound=-np.inf, gap=reached, history=[])
        if reached <= gap or found.status in ("time_limit", "interrupted"):
            return replace(best, status="optimal" if reached <= gap else found.status, next_start=None)
        left = options.time_limit and max(options.time_limit - (time.perf_counter() - began), 1e-9)
        options = replace(options, time_limit=left, checkpoint=None)
    return replace(best, status="stalled", next_start=None)


def _weights(slack: float, gap: float) -> Iterator[tuple[float, float]]:
    """Each weight, with the share of the gap that its solve may take. At the last, the slack is worth less."""
    weight, last = FIRST_WEIGHT, 4 / gap
    while weight < last:
        yield weight * max(slack, gap), 1 / 2
        weight *= 10
    yield last * max(slack, gap), 1 / 4


def with_row(lp: BlockLP, coefficients: Floats, most: float) -> BlockLP:
    matrix = sparse.vstack([lp.matrix, sparse.csr_array(coefficients[None])], format="csr")
    return replace(
        lp, matrix=matrix, row_lower=np.append(lp.row_lower, -np.inf), row_upper=np.append(lp.row_upper, most)
    )


def _least_by_investment(lp: BlockLP, terms: Floats) -> float:
    """What the rows on investment alone allow, such as none of a capacity or all of its potential."""
    if terms[lp.block != MASTER].any():
        return -np.inf
    columns, rows = np.flatnonzero(lp.block == MASTER), np.flatnonzero(abs(lp.matrix) @ (lp.block != MASTER) == 0)
    sides, bounds = (lp.row_lower[rows], lp.row_upper[rows]), (lp.lower[columns], lp.upper[columns])
    found = solve_by_highs(LP(lp.matrix[rows][:, columns], *sides, terms[columns], *bounds), Stop())
    return found.objective if found.status == "optimal" else -np.inf
