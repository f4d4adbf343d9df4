"""What a solve leaves in the network's metadata, in JSON's types."""

from __future__ import annotations

import math
import platform
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from pypsa_msep.solver.problem import Flags, Solution

PACKAGES = ("pypsa-msep", "pypsa", "linopy", "highspy", "piqp", "numba", "numpy")
CONDITIONS = {"interrupted": "user_interrupt", "stalled": "suboptimal"}  # The others are linopy's words.


def ending_of(solution: Solution) -> tuple[str, str]:
    """linopy's (status, condition). The status is "ok" exactly when there is a plan."""
    condition = CONDITIONS.get(solution.status, solution.status)
    if solution.x is not None:
        return "ok", condition
    return "aborted" if solution.status == "interrupted" else "warning", condition


def solve_record(solution: Solution, ending: tuple[str, str], sense: float, **details: Any) -> dict[str, Any]:
    """Where the model maximises, `npc` and `lower_bound` have its sign, so the bound is an upper one."""
    record = {
        "status": ending[0],
        "condition": ending[1],
        "has_plan": solution.x is not None,
        "npc": sense * solution.objective if solution.x is not None else None,
        "lower_bound": sense * solution.lower_bound,
        "gap": solution.gap,
        "rounds": solution.rounds,
        "stage_solves": solution.stage_solves,
        "fallbacks": solution.fallbacks,
        "max_violation": solution.max_violation,
        "history": [asdict(step) for step in solution.history if step.phase != "compile"],
        "versions": {name: version(name) for name in PACKAGES} | {"python": platform.python_version()},
    }
    return _plain(record | details)


def runs_of(chosen: Flags) -> list[list[int]]:
    """The [start, stop) of each run of chosen positions."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if hasattr(value, "item"):  # a numpy scalar
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
