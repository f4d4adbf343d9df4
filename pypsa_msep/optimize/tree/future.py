"""One future of a tree: the model of the scenarios that never part, and the meaning of its decisions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pypsa

from pypsa_msep.model.windows import coordinate, stages_served
from pypsa_msep.network import branching, records
from pypsa_msep.network.copies import with_scenarios
from pypsa_msep.network.outcome import clear_results
from pypsa_msep.optimize.call import Call
from pypsa_msep.optimize.problem import Single
from pypsa_msep.solver.problem import MASTER, Ints

CONSTANT = "objective_constant"  # PyPSA holds the constant in a fixed variable, whose value is each future's own.


class Decision(NamedTuple):
    """A column of the master, by what it means in every future."""

    stage: int
    variable: str
    coordinates: tuple[Any, ...]


@dataclass
class Future:
    scenarios: list[str]
    probability: float
    groups: Ints  # By stage, futures with the same number share their decisions.
    problem: Single

    @classmethod
    def of(cls, n: pypsa.Network, scenarios: list[str], call: Call) -> Future:
        probability = float(n.scenario_weightings.loc[scenarios, "weight"].sum())
        groups = branching.groups(n)[:, n.scenarios.get_loc(scenarios[0])]
        return cls(scenarios, probability, groups, problem_of(with_scenarios(n, scenarios), call))

    @property
    def name(self) -> str:
        return branching.future_name(self.scenarios)

    @cached_property
    def decisions(self) -> dict[Decision, int]:
        return decisions_of(self.problem)


def problem_of(part: pypsa.Network, call: Call) -> Single:
    """The problem of a network that was made from a tree, and which is changed."""
    records.edit_meta(part).pop(branching.KEY, None)
    clear_results(part)
    problem = Single(part, call)
    problem.require_linear("A plan over several futures")
    return problem


def decisions_of(problem: Single) -> dict[Decision, int]:
    """The column of each decision that is not a scenario's own."""
    found, matrices = {}, problem.matrices
    for name, variable in problem.n.model.variables.items():
        span = matrices.columns_of(variable)
        entries = np.flatnonzero(matrices.lp.block[span] == MASTER)
        if len(entries) and "scenario" not in variable.dims and name != CONSTANT:
            stages = stages_served(problem.n, variable, entries).argmax(axis=1).tolist()
            axes = [coordinate(variable, str(dim), entries).tolist() for dim in variable.dims]
            for stage, entry, *place in zip(stages, entries.tolist(), *axes, strict=True):
                found[Decision(stage, name, tuple(place))] = span.start + entry
    return found
