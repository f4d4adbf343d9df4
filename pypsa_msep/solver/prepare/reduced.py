"""What presolve has left of a block, with the steps that lead back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from scipy import sparse

from pypsa_msep.solver.problem import Floats, Ints


class Contradiction(Exception):
    """Two rows, or a row and its bounds, exclude each other."""


@dataclass
class Reduced:
    """The LP that is left. Each row's largest entry is 1 in size."""

    matrix: sparse.csr_array
    lower: Floats  # of rows
    upper: Floats
    cost: Floats
    columns: Ints  # original index of each column
    offset: float = 0.0
    primal_steps: list[Callable[[Floats], Floats]] = field(default_factory=list)
    dual_steps: list[Callable[[Floats], Floats]] = field(default_factory=list)
