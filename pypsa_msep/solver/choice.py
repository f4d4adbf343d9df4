"""Whether decomposition is expected to pay on an LP."""

from __future__ import annotations

from pypsa_msep.solver.problem import BlockLP

MOST_LINKED = 20_000


def reason_not_to_decompose(lp: BlockLP) -> str | None:
    """Why a general solver is expected to be faster on this LP, or None."""
    if lp.matrix.nnz < 20_000:
        return "the model is small"
    return None
