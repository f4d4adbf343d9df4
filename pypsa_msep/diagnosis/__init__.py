"""Why a plan is infeasible or unbounded, in the planner's terms."""

from __future__ import annotations

import pypsa

from pypsa_msep.diagnosis.finding import Diagnosis, Solve
from pypsa_msep.diagnosis.infeasible import why_infeasible
from pypsa_msep.diagnosis.unbounded import why_unbounded
from pypsa_msep.model.matrices import Matrices

__all__ = ["Diagnosis", "diagnose"]


def diagnose(n: pypsa.Network, matrices: Matrices, condition: str, solve: Solve) -> Diagnosis:
    """Explain the verdict `condition` with a few solves of related LPs."""
    found = why_infeasible(n, matrices, solve) if "infeasible" in condition else None
    if found is None and "unbounded" in condition:
        found = why_unbounded(n, matrices, solve)
    if found is not None:
        return found
    message = f"The plan is {condition.replace('_', ' ')}, and no single cause was found."
    if len(n.model.binaries) or len(n.model.integers):
        message += " Look at the integer conditions: unit commitment and modular sizes."
    return Diagnosis(message)
