"""One block of an LP, as presolve takes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.jit import compiled
from pypsa_msep.solver.linalg.rows import Compressed, unit_rows
from pypsa_msep.solver.linalg.threads import Threads, chunks
from pypsa_msep.solver.problem import LP, Flags, Floats, Ints


@dataclass(frozen=True)
class Block:
    """An LP whose bounds are written as its last rows, and whose last columns are copies of the master's `links`.

    Each row's entries are sorted. Presolve overwrites the rows, so a block serves once.
    """

    matrix: sparse.csr_array
    lower: Floats  # of rows
    upper: Floats
    rows: int  # before those of the bounds
    cost: Floats
    links: Ints
    prefer_low: Flags

    @classmethod
    def of(cls, lp: LP, links: Ints) -> Block:
        """With copies of the LP's rows."""
        (rows, n), bounded = lp.matrix.shape, np.flatnonzero(np.isfinite(lp.lower) | np.isfinite(lp.upper))
        matrix = sparse.vstack([lp.matrix, unit_rows(bounded, n)], format="csr")
        matrix.sort_indices()
        sides = np.r_[lp.row_lower, lp.lower[bounded]], np.r_[lp.row_upper, lp.upper[bounded]]
        return cls(matrix, *sides, rows, lp.cost, links, np.zeros(n, bool))

    @property
    def own_columns(self) -> int:
        return len(self.cost) - len(self.links)

    def relaxing(self, threads: Threads) -> Flags:
        """The linked columns that loosen every row they are in, as a capacity with no minimum load does."""
        matrix, relaxing = Compressed.of(self.matrix), np.ones(len(self.links), bool)
        threads.map(
            lambda at: _find_tightening(matrix.rows(at), self.lower[at], self.upper[at], self.own_columns, relaxing),
            chunks(len(self.lower)),
        )
        return relaxing


@compiled
def _find_tightening(matrix: Compressed, lower: Floats, upper: Floats, first: int, relaxing: Flags) -> None:
    """Clear the flag of each column from `first` on that pushes a row towards a side."""
    for i in range(len(lower)):
        for q in range(matrix.start[i], matrix.start[i + 1]):
            if matrix.column[q] >= first and abs(upper[i] if matrix.value[q] > 0 else lower[i]) < np.inf:
                relaxing[matrix.column[q] - first] = False
