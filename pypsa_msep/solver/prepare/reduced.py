"""What presolve has left of a block, with the steps that lead back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from pypsa_msep.solver.problem import Flags, Floats, Ints


class Contradiction(Exception):
    """Two rows, or a row and its bounds, exclude each other."""


@dataclass
class Reduced:
    """The LP that is left, with free columns. Each row's entries are sorted; once merged, the largest is 1 in size."""

    matrix: sparse.csr_array
    lower: Floats  # the rows' sides
    upper: Floats
    cost: Floats
    columns: Ints  # original index of each column
    dropped: Flags  # rows that are free and only keep their places
    offset: float = 0.0
    primal_steps: list[Callable[[Floats], Floats]] = field(default_factory=list)
    dual_steps: list[Callable[[Floats], Floats]] = field(default_factory=list)

    @classmethod
    def of(cls, matrix: sparse.csr_array, lower: Floats, upper: Floats, cost: Floats, rows: int) -> Reduced:
        """A whole LP, whose bounds are written as rows after its own `rows`. Their prices are not restored."""
        columns, dropped = np.arange(len(cost)), np.zeros(len(lower), bool)
        return cls(matrix, lower, upper, cost, columns, dropped, dual_steps=[lambda y: y[:rows]])
