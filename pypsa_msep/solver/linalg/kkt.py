"""A stage's KKT matrix, [G'WG + rho I, E'; E, -delta I], and the interface of its factorisations.

The matrix is quasi-definite, so it has an LDL' factorisation in any order, with the sign of each pivot known. Its
nodes, the columns and equalities of the stage, come in three runs: sparse nodes in a fill-reducing order, dense nodes,
and the linked columns. The linked columns are never eliminated: what is left of them is their Schur complement.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from pypsa_msep.solver.linalg.simd import Lanes
from pypsa_msep.solver.linalg.threads import Threads
from pypsa_msep.solver.problem import Flags, Floats, Ints


class Rows(NamedTuple):
    """The pattern of compressed rows or columns."""

    start: Ints
    node: Ints


class Pattern(NamedTuple):
    """What the stages of a batch share, with nodes in elimination order."""

    g: Rows  # the last rows are a box on the linked columns
    e: Rows  # by the earlier of each entry's two nodes
    is_column: Flags
    sparse: int  # the number of sparse nodes
    linked: int  # and of linked columns
    weight: Floats  # of each inequality in the barrier

    @property
    def eliminated(self) -> int:
        return len(self.is_column) - self.linked


class KKTMatrix(NamedTuple):
    """One matrix in each lane."""

    pattern: Pattern
    g: Lanes
    e: Lanes
    ratios: Lanes  # the diagonal of W: z / s, but for its regularisation
    regularisation: Floats  # by node: rho for a column, -delta for an equality


class Factorisation(Protocol):
    """The factors of one batch's matrices. `rhs` has an entry per node, and is solved in place."""

    @property
    def tail(self) -> Lanes:
        """Where `step_and_residuals` adds up G'WG among the nodes that are not sparse, row by row. May be empty."""

    def factor(self, kkt: KKTMatrix, rhs: Lanes) -> None:
        """Factor the matrices, and do as `forward` does."""

    def schur_complement(self) -> Floats:
        """Of the linked columns, as `[lane, column, column]`."""

    def forward(self, rhs: Lanes) -> None:
        """Eliminate all nodes but the linked columns, whose entries become the Schur complement's right-hand side."""

    def backward(self, rhs: Lanes) -> None:
        """Finish the solve, once the linked columns' entries hold their solution."""


class SymbolicFactorisation(Protocol):
    """What follows from a pattern alone. It pickles, so that it can go to a Dask worker."""

    @property
    def entries(self) -> int:
        """Of one stage's L."""

    @property
    def subtrees(self) -> list[range]:
        """Runs of nodes that come first, and that no row or entry joins to each other. There may be none."""

    def numbers(self, threads: int) -> int:
        """How many one stage's factorisation holds."""

    def allocate(self, width: int, double_double: bool, threads: Threads) -> Factorisation: ...
