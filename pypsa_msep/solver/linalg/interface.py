"""A block's KKT matrix, [G'WG + rho I, E'; E, -delta I], and the interface of its factorisations.

The matrix is quasi-definite, so it has an LDL' factorisation in any order, with the sign of each pivot known. Its
nodes, the columns and equalities of the block, come in three runs: sparse nodes in a fill-reducing order, dense nodes,
and the linked columns. The linked columns are never eliminated: what is left of them is their Schur complement.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

from scipy import sparse

from pypsa_msep.scratch import Scratch
from pypsa_msep.solver.problem import Flags, Floats, Ints
from pypsa_msep.solver.runtime.simd import Lanes
from pypsa_msep.solver.runtime.threads import Threads

SchurComplement: TypeAlias = Floats | sparse.csr_array


class Rows(NamedTuple):
    """The pattern of compressed rows or columns."""

    start: Ints
    node: Ints


class Pattern(NamedTuple):
    """What the blocks of a batch share, with nodes in elimination order."""

    g: Rows  # the last rows are a box on the linked columns
    e: Rows  # by the earlier of each entry's two nodes
    is_column: Flags
    sparse: int  # the number of sparse nodes
    linked: int  # the number of linked columns
    weight: Floats  # each inequality's weight in the barrier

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
    rounding: float  # A pivot also grows by this share of all that was added to it or taken from it.


class Factorisation(Protocol):
    """The factors of one batch's matrices. `rhs` has an entry per node, and is solved in place."""

    @property
    def tail(self) -> Lanes:
        """Where `step_and_residuals` adds up G'WG among the nodes that are not sparse, row by row. May be empty."""

    def factor(self, kkt: KKTMatrix, rhs: Lanes) -> None:
        """Factor the matrices, and do as `forward` does."""

    def schur_complement(self) -> Sequence[SchurComplement]:
        """Return the Schur complement of the linked columns in each lane."""

    def forward(self, rhs: Lanes) -> None:
        """Eliminate all nodes but the linked columns, whose entries become the Schur complement's right-hand side.

        The matrix must be as it was factored.
        """

    def backward(self, rhs: Lanes) -> None:
        """Finish the solve, once the linked columns' entries hold their solution."""


class SymbolicFactorisation(Protocol):
    """What follows from a pattern alone. It pickles, so that it can go to a Dask worker."""

    @property
    def entries(self) -> int:
        """The entries of one block's L."""

    @property
    def dense_work(self) -> float:
        """The multiplications in the dense fronts of one factorisation. Only a wide block has such fronts."""

    @property
    def subtrees(self) -> list[range]:
        """Runs of nodes that come first, and that no row or entry joins to each other. There may be none."""

    @property
    def numbers(self) -> int:
        """How many one block's factorisation holds."""

    @property
    def work_numbers(self) -> int:
        """How many more a thread needs while it works on a block."""

    def width(self, alike: int, blocks: int, threads: int, workers: int) -> int:
        """The lanes of a batch, for `alike` of the LP's `blocks`. Threads share batches, while `workers` cannot."""

    def allocate(self, width: int, double_double: bool, threads: Threads, scratch: Scratch | None) -> Factorisation: ...
