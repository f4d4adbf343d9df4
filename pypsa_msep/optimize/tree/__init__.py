"""A scenario tree: a model for each future, stacked into one LP in which they share their early decisions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pypsa

from pypsa_msep import log
from pypsa_msep.diagnosis import Diagnosis
from pypsa_msep.errors import InputError
from pypsa_msep.horizon.additions import additions_taken_in
from pypsa_msep.horizon.set_horizon import name_snapshots
from pypsa_msep.network import branching
from pypsa_msep.network.vintages import staged_assets
from pypsa_msep.optimize.call import Call
from pypsa_msep.optimize.method import Method
from pypsa_msep.optimize.problem import Terms
from pypsa_msep.optimize.tree.future import Future
from pypsa_msep.optimize.tree.gather import gather_results
from pypsa_msep.optimize.tree.stack import Stack
from pypsa_msep.optimize.warm_start import Layout
from pypsa_msep.solver.problem import BlockLP, Floats, Solution
from pypsa_msep.technologies import registry

__all__ = ["Future", "Stack", "Tree", "build_futures"]

logger = log.Logger(__package__)


def build_futures(n: pypsa.Network, call: Call, parts: list[list[str]]) -> list[Future]:
    """A future for each of these groups of scenarios."""
    if n.risk_preference or (n.scenario_weightings["weight"] <= 0).any():
        raise InputError("Futures are weighed by their probabilities, which must be above 0, with no risk preference.")
    name_snapshots(n)
    with additions_taken_in(n):
        registry.close_cycles(n, n.has_periods)
        registry.prepare(n)
        staged_assets(n)  # This refuses what must be alike in all scenarios.
        with log.collected(silent=True) as found:
            futures = [Future.of(n, part, call) for part in parts]
    for warning in dict.fromkeys(found.warnings):  # Most are those of every future.
        logger.warning("%s", warning)
    return futures


class Tree:
    def __init__(self, n: pypsa.Network, call: Call) -> None:
        self._n, self._call = n, call
        self._futures = build_futures(n, call, branching.futures(n))
        self._stack = Stack(self._futures)

    @property
    def lp(self) -> BlockLP:
        return self._stack.lp

    @property
    def special(self) -> list[str]:
        return list(dict.fromkeys(phrase for future in self._futures for phrase in future.problem.special))

    @property
    def layouts(self) -> tuple[Layout, Layout]:
        rows, columns = (Layout(np.arange(size, dtype=np.int32), {"tree": (0, size)}) for size in self.lp.matrix.shape)
        return columns, rows

    def require_linear(self, purpose: str) -> None:
        """Each future has been checked."""

    def vector(self, terms: Terms) -> Floats:
        return self._stack.expected([future.problem.vector(terms) for future in self._futures])

    def diagnose(self, condition: str) -> Diagnosis | None:
        options = replace(self._call.options, checkpoint=None, progress=None)
        for future in self._futures:
            problem = future.problem
            ending = Method.chosen(self._call, problem.lp, problem.special).solve(problem.lp, options).status
            if ending in ("infeasible", "unbounded") and (found := problem.diagnose(ending)):
                return replace(found, message=f"{found.message}\nThis is so in {future.name!r}, even on its own.")
            if ending in ("interrupted", "time_limit"):
                return None
        return Diagnosis(
            f"The plan is {condition.replace('_', ' ')}. Each future has a plan of its own, but no decisions before a "
            "branching suit them all. Branch earlier, or look at the limits that differ between them."
        )

    def write_back(self, solution: Solution, ending: tuple[str, str]) -> None:
        self._n._model = None
        if solution.x is None:
            return
        for future, own in zip(self._futures, self._stack.split(solution), strict=True):
            future.problem.write_back(own, ending)
        gather_results(self._n, self._futures)
