"""Solving a plan's model again, under the options that the plan was made with."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pypsa

from pypsa_msep.errors import InputError, SolveError
from pypsa_msep.network import inheritance
from pypsa_msep.optimize.call import Call, all_arguments
from pypsa_msep.optimize.goal import Goal
from pypsa_msep.optimize.method import Method
from pypsa_msep.optimize.problem import Terms
from pypsa_msep.optimize.run import run
from pypsa_msep.results.solved import Solved
from pypsa_msep.results.stranded import has_limited_foresight
from pypsa_msep.solver.problem import BlockLP, Solution

NEAR_OPTIMAL_GAP = 1e-3


def arguments_of(plan: Solved, purpose: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Every argument of `optimize_msep`. Those that change the model are the plan's."""
    if has_limited_foresight(plan) or keywords.get("foresight") is not None:
        raise InputError(f"{purpose} compares with the least possible cost, which limited foresight does not give.")
    if keywords.get("warm_start") not in (None, False):
        raise InputError(f"{purpose} chooses its own starts, and takes no warm_start.")
    options = inheritance.of_plan(plan.n)
    given = inheritance.with_options(options, keywords)
    inheritance.require_again(options, given.get("extra_functionality"))
    given["extra_functionality"] = given.get("extra_functionality") or False
    if len(plan.rows) < len(plan.n.snapshots):
        given.setdefault("snapshots", plan.n.snapshots[plan.rows])
    return all_arguments(given | {"foresight": max(len(plan.n.periods), 1)})


def solve_near(
    plan: Solved,
    n: pypsa.Network,
    goal: tuple[Terms, float, float],
    slack: float,
    about: dict[str, Any],
    **keywords: Any,
) -> tuple[str, str]:
    """Solve `n`, which is the plan's network or a copy, for a goal's terms, value and size."""
    if plan.record.get("goal"):  # The slack of an alternative's alternative is still a share of the least cost.
        least = plan.record["goal"]["least_cost"]
    elif plan.has_own_objective or plan.record.get("condition", "optimal") != "optimal":
        raise InputError("A near-optimal plan needs the least cost, which this plan is not proven to have.")
    else:
        least = plan.npc
    given = arguments_of(plan, "A near-optimal plan", {"gap": NEAR_OPTIMAL_GAP} | keywords)
    return run(n, given, goal=Goal(*goal, least, slack, about))


def solver_of(call: Call, lp: BlockLP, special: list[str], purpose: str) -> Callable[[BlockLP], Solution]:
    """What solves variants of an LP, each from the last one's start. An infeasible one has an endless cost."""
    if call.options.checkpoint:
        raise InputError(f"{purpose} makes several solves, and a checkpoint belongs to one.")
    method, options = Method.chosen(call, lp, special), replace(call.options, leaves_start=True)

    def solve(variant: BlockLP) -> Solution:
        nonlocal options
        start = options.warm_start
        fits = start and start.point and (len(start.point.row_dual), len(start.point.x)) == variant.matrix.shape
        call.reporter.say(method.opening(variant, replace(options, warm_start=start if fits else None)))
        found = method.solve(
            variant, options if fits and options.start == "barrier" else replace(options, warm_start=None)
        )
        options = replace(options, warm_start=found.next_start)
        if found.status == "interrupted":
            raise KeyboardInterrupt
        if found.status not in ("optimal", "infeasible"):
            raise SolveError(f"{purpose} needs solves that meet their gap, and one ended as {found.status!r}.")
        return found if found.x is not None else replace(found, objective=np.inf)

    return solve
