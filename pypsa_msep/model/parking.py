"""A large model and its LP wait on disk while the solver works on its own, smaller form of them."""

from __future__ import annotations

import linopy

from pypsa_msep import limits
from pypsa_msep.model.matrices import Matrices
from pypsa_msep.scratch import Scratch, release_memory


def park(m: linopy.Model, matrices: Matrices, memory_limit: float | None) -> Matrices:
    """Move the model's arrays to files, where they can still be read and written, and return such matrices."""
    if not limits.parks_idle_data(matrices.lp.matrix.nnz, memory_limit):
        return matrices
    scratch = Scratch()
    parts = [each for _, each in (*m.variables.items(), *m.constraints.items())]
    for part in [*parts, m.objective.expression]:
        if isinstance(part, linopy.Variable | linopy.Constraint | linopy.LinearExpression):
            for array in part.data.data_vars.values():
                if 0 not in array.values.strides:  # A broadcast array takes no room.
                    array.variable.values = scratch.parked(array.values.copy())
    release_memory()
    return scratch.parked(matrices)
