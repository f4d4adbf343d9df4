"""One block of an LP, as presolve takes it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.csr import Compressed, unit_rows
from pypsa_msep.solver.prepare.reduced import Reduced
from pypsa_msep.solver.problem import LP, Flags, Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.threads import Threads, chunks


@dataclass(frozen=True)
class Block:
    """An LP whose last columns are copies of the master's `links`. Presolve reduces it in place, so it serves once."""

    lp: Reduced
    links: Ints
    prefer_low: Flags

    @classmethod
    def of(cls, lp: LP, links: Ints) -> Block:
        """With copies of the LP's rows."""
        n, bounded = len(lp.cost), np.flatnonzero(np.isfinite(lp.lower) | np.isfinite(lp.upper))
        matrix = sparse.vstack([lp.matrix, unit_rows(bounded, n)], format="csr")
        matrix.sort_indices()
        sides = np.r_[lp.row_lower, lp.lower[bounded]], np.r_[lp.row_upper, lp.upper[bounded]]
        return cls(Reduced.of(matrix, *sides, lp.cost), links, np.zeros(n, bool))

    @property
    def own_columns(self) -> int:
        return len(self.prefer_low) - len(self.links)

    def relaxing(self, threads: Threads) -> Flags:
        """The linked columns that loosen every row they are in, as a capacity with no minimum load does."""
        lp, relaxing = self.lp, np.ones(len(self.links), bool)
        matrix, own = Compressed.of(lp.matrix), self.own_columns
        threads.map(
            lambda at: _find_tightening(matrix.rows(at), lp.lower[at], lp.upper[at], own, relaxing),
            chunks(len(lp.lower)),
        )
        return relaxing


@compiled
def _find_tightening(matrix: Compressed, lower: Floats, upper: Floats, first: int, relaxing: Flags) -> None:
    """Clear the flag of each column from `first` on that pushes a row towards a side."""
    for i in range(len(lower)):
        for q in range(matrix.start[i], matrix.start[i + 1]):
            if matrix.column[q] >= first and abs(upper[i] if matrix.value[q] > 0 else lower[i]) < np.inf:
                relaxing[matrix.column[q] - first] = False
