"""Whether decomposition is expected to pay on an LP. The `width` and `small` benchmarks are the ground."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.problem import MASTER, BlockLP


def reason_not_to_decompose(lp: BlockLP) -> str | None:
    """Why a general solver is expected to be faster on this LP, or None."""
    if lp.matrix.nnz < settings.SMALL_LP_ENTRIES:
        return "the model is small"
    sizes = np.bincount(lp.block[lp.block != MASTER], minlength=1)
    own = lp.block == sizes.argmax()
    rows = lp.matrix[np.flatnonzero(abs(lp.matrix) @ own)]
    links = (np.bincount(rows.indices, minlength=len(own)) > 0) & (lp.block == MASTER) & (lp.lower < lp.upper)
    if not links.any() and lp.matrix.nnz < settings.QUICK_LP_ENTRIES:
        return "there is no capacity to plan"
    if sizes.max() < settings.MIN_COLUMNS_PER_LINK * links.sum():
        return "there are few snapshots for so many capacities"
    if links.sum() > settings.MAX_LINKED:
        return "there are too many capacities for the master"
    return None
