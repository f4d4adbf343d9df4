"""A network's model as an LP, with the way back into the network."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, TypeAlias

import numpy as np
import pypsa

from pypsa_msep import solver
from pypsa_msep.compat.shortcuts import quick_indexes
from pypsa_msep.diagnosis import Diagnosis, diagnose
from pypsa_msep.errors import InputError
from pypsa_msep.model.create import create_model
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.model.objective import replaced_cost
from pypsa_msep.model.quiet import quiet
from pypsa_msep.model.solution import assign_to_network, write_solution
from pypsa_msep.optimize.call import Call
from pypsa_msep.optimize.direct import INTEGER, describe_special, special_variables
from pypsa_msep.optimize.external_solver import quiet_linopy
from pypsa_msep.optimize.warm_start import Layout, layouts
from pypsa_msep.scratch import evict
from pypsa_msep.solver.problem import BlockLP, Floats, Ints, Solution

# It takes a network with its model, and gives the labels and coefficients of a sum of that model's variables.
Terms: TypeAlias = Callable[[pypsa.Network], tuple[Ints, Floats]]


class Problem(Protocol):
    """One network's model, or those of a scenario tree's futures as one."""

    @property
    def lp(self) -> BlockLP: ...

    @property
    def special(self) -> list[str]:
        """What the decomposition cannot take."""

    @property
    def layouts(self) -> tuple[Layout, Layout]: ...

    def require_linear(self, purpose: str) -> None:
        """Refuse a model that the LP and its whole numbers do not describe, or whose objective is not its cost."""

    def vector(self, terms: Terms) -> Floats:
        """The expected value of a sum, as a coefficient for each column."""

    def diagnose(self, condition: str) -> Diagnosis | None: ...

    def write_back(self, solution: Solution, ending: tuple[str, str]) -> None: ...


class Single:
    """The problem of a network whose scenarios share every decision."""

    def __init__(self, n: pypsa.Network, call: Call) -> None:
        self.n, self._call = n, call
        create_model(n, **call.model_arguments)
        self.matrices = to_matrices(n)

    @property
    def lp(self) -> BlockLP:
        return self.matrices.lp

    @property
    def special(self) -> list[str]:
        return describe_special(self.n.model, self.matrices)

    @property
    def layouts(self) -> tuple[Layout, Layout]:
        return layouts(self.n.model, self.matrices)

    def require_linear(self, purpose: str) -> None:
        m = self.n.model
        if others := [f"{name} is {kind}" for name, kind in special_variables(m).items() if kind != INTEGER]:
            raise InputError(f"{purpose} needs a linear model, but {'; '.join(others)}.")
        if self.matrices.sense < 0 or replaced_cost(m) is not None:
            raise InputError(f"{purpose} needs the cost as the objective, which extra_functionality has replaced.")

    def vector(self, terms: Terms) -> Floats:
        labels, coefficients = terms(self.n)
        columns = np.searchsorted(self.matrices.column_labels, labels[labels >= 0])
        return np.bincount(columns, coefficients[labels >= 0], len(self.lp.cost)).astype(float)

    def diagnose(self, condition: str) -> Diagnosis | None:
        external, options = self._call.external, self._call.options

        def solve(lp: BlockLP) -> Solution:
            if solver.reason_not_to_decompose(lp):
                return external.within(options.time_limit)(lp)
            return solver.solve(
                lp, replace(options, start="barrier", gap=1e-4, max_rounds=3, checkpoint=None, progress=None)
            )

        try:
            return diagnose(self.n, self.matrices, condition, solve)
        except KeyboardInterrupt:
            return None

    def write_back(self, solution: Solution, ending: tuple[str, str]) -> None:
        m = self.n.model
        evict()
        m.solver = None  # A live solver would keep its memory, and make `n.copy()` fail.
        if solution.x is None:
            m.reset_solution()
            m.status, m.termination_condition = ending
            return
        # PyPSA notes each variable and dual that it has no column for: ours, and some that we then fill in.
        with quick_indexes(), quiet_linopy(), quiet(["pypsa.optimization.optimize"], below=logging.WARNING):
            write_solution(m, self.matrices, ending, solution.objective, solution.x, solution.row_dual)
            evict()
            assign_to_network(self.n, self._call.given["assign_all_duals"])
