"""The decisions before a tree's first branching: made on different beliefs, and then tried in every future."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pypsa

from pypsa_msep.errors import SolveError
from pypsa_msep.optimize.again import solver_of
from pypsa_msep.optimize.call import Call
from pypsa_msep.optimize.tree import Future, Stack, build_futures
from pypsa_msep.optimize.tree.future import Decision
from pypsa_msep.optimize.warm_start import Layout
from pypsa_msep.solver.problem import BlockLP, Floats, Ints, Solution

Decisions = dict[Decision, float]
BAND = 1e-6  # A fixed decision may move by this share, since the plan that it comes from met its rows only so well.


class Trials:
    def __init__(self, n: pypsa.Network, call: Call, parts: list[list[str]]) -> None:
        self._call, self.futures = call, build_futures(n, call, parts)
        groups = np.array([future.groups for future in self.futures])
        self._shared = int(np.count_nonzero(np.ptp(groups, axis=0) == 0))  # All futures share this many stages.
        # Once the shared decisions are fixed, the branches have nothing in common.
        branch = groups[:, self._shared] if self._shared < groups.shape[1] else np.arange(len(groups))
        self._branches = [np.flatnonzero(branch == each) for each in np.unique(branch)]
        stacks = [Stack([self.futures[i] for i in members]) for members in self._branches]
        self._solvers = [(stack, solver_of(call, stack.lp, self._special, "regret")) for stack in stacks]

    @property
    def _special(self) -> list[str]:
        return self.futures[0].problem.special

    def _solve(self, lp: BlockLP) -> Solution:
        return solver_of(self._call, lp, self._special, "regret")(lp)

    def _decisions(self, future: Future, x: Floats | None) -> Decisions:
        if x is None:
            raise SolveError(f"regret finds no plan for {future.name!r}, though the network holds one.")
        return {each: float(x[column]) for each, column in future.decisions.items() if each.stage < self._shared}

    def alone(self, future: Future) -> tuple[float, Decisions]:
        """The least cost of a future that is known, and its decisions."""
        found = self._solve(future.problem.lp)
        return found.objective, self._decisions(future, found.x)

    def hedged(self) -> Decisions:
        x = self._solve((stack := Stack(self.futures)).lp).x
        return self._decisions(self.futures[0], None if x is None else x[stack.columns[0]])

    def on_mean_data(self) -> Decisions | None:
        lp = _mean(self.futures)
        x = None if lp is None else self._solve(lp).x
        return None if x is None else self._decisions(self.futures[0], x)

    def costs(self, fixed: Decisions) -> Floats:
        """By future, the cost of the best plan that begins with these decisions. It is inf where there is none."""
        costs, values = np.full(len(self.futures), np.inf), np.array(list(fixed.values()))
        for members, (stack, solve) in zip(self._branches, self._solvers, strict=True):
            own = self.futures[members[0]].decisions
            found = solve(_held(stack.lp, stack.columns[0][[own[each] for each in fixed]], values))
            if found.x is not None:
                costs[members] = [each.objective for each in stack.split(found)]
        return costs


def _held(lp: BlockLP, columns: Ints, values: Floats) -> BlockLP:
    band = BAND * np.maximum(np.abs(values), 1.0)
    if lp.integer is not None:
        values, band = np.where(lp.integer[columns], values.round(), values), band * ~lp.integer[columns]
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[columns], upper[columns] = (
        np.maximum(lower[columns], values - band),
        np.minimum(upper[columns], values + band),
    )
    return replace(lp, lower=lower, upper=upper)


def _mean(futures: list[Future]) -> BlockLP | None:
    """The LP whose every number is the futures' expected one, if they have the same variables.

    A row that some future lacks has no limit there, and so none in the mean.
    """
    layouts = [future.problem.layouts for future in futures]
    if not all(np.array_equal(columns.labels, layouts[0][0].labels) for columns, _ in layouts):
        return None
    rows, lps = _common([each for _, each in layouts]), [future.problem.lp for future in futures]
    weights = np.array([future.probability for future in futures])

    def mean(key: str, by_row: bool = False) -> Floats:
        first, *others = (
            getattr(lp, key)[own] if by_row else getattr(lp, key) for lp, own in zip(lps, rows, strict=True)
        )
        return sum((weight * each for weight, each in zip(weights[1:], others, strict=True)), weights[0] * first)

    of_rows = {key: mean(key, by_row=True) for key in ("matrix", "row_lower", "row_upper")}
    return replace(lps[0], **of_rows, **{key: mean(key) for key in ("cost", "lower", "upper", "offset")})  # type: ignore[arg-type]


def _common(layouts: list[Layout]) -> list[Ints]:
    """In each layout, the places of the entries that all have."""
    places: list[list[Ints]] = [[] for _ in layouts]
    for name in (name for name in layouts[0].ranges if all(name in each.ranges for each in layouts)):
        spans, cells = zip(*(each.cells(name) for each in layouts), strict=True)
        shared, counts = np.unique(np.concatenate(cells), return_counts=True)
        for own, span, each in zip(places, spans, cells, strict=True):
            own.append(span.start + np.searchsorted(each, shared[counts == len(layouts)]))
    return [np.concatenate(own) for own in places]
