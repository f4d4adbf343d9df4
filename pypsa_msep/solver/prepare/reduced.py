"""What presolve has left of a block, with the steps that lead back."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from pypsa_msep.solver.problem import Flags, Floats, Ints


class Contradiction(Exception):
    """Two rows, or a row and its bounds, exclude each other."""


class Reduction:
    """One step of presolve. By default it changes neither the columns nor the prices."""

    def restore_primal(self, x: Floats) -> Floats:
        return x

    def restore_prices(self, y: Floats) -> Floats:
        return y

    def reduce_prices(self, y: Floats) -> Floats:
        return y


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
    steps: list[Reduction] = field(default_factory=list)

    @classmethod
    def of(cls, matrix: sparse.csr_array, lower: Floats, upper: Floats, cost: Floats) -> Reduced:
        """A whole LP, whose bounds are written as its last rows."""
        return cls(matrix, lower, upper, cost, np.arange(len(cost)), np.zeros(len(lower), bool))
