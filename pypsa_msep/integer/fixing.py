"""An LP with its whole numbers fixed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pypsa_msep.solver.problem import MASTER, BlockLP, Floats


def with_fixed(lp: BlockLP, values: Floats) -> BlockLP:
    """Fix the integer columns at these values, and then every master column that an equality derives from them.

    The blocks see a fixed capacity as a constant. One that rows alone hold at zero would leave them no interior.
    """
    assert lp.integer is not None
    lower, upper = lp.lower.copy(), lp.upper.copy()
    lower[lp.integer] = upper[lp.integer] = np.round(values) + 0.0
    in_blocks = abs(lp.matrix) @ (lp.block != MASTER) > 0
    rows = np.flatnonzero(~in_blocks & (lp.row_lower == lp.row_upper))
    matrix, sides = lp.matrix[rows], lp.row_lower[rows]
    while True:
        is_fixed = lower == upper
        free = matrix.multiply(~is_fixed).tocsr()
        free.eliminate_zeros()
        if not len(single := np.flatnonzero(np.diff(free.indptr) == 1)):
            return replace(lp, lower=lower, upper=upper, integer=None)
        columns, entries = free.indices[free.indptr[single]], free.data[free.indptr[single]]
        found = (sides - matrix @ np.where(is_fixed, lower, 0.0))[single] / entries
        # A value beyond its bounds leaves its row broken, which the solver then reports.
        lower[columns] = upper[columns] = np.clip(found, lower[columns], upper[columns]) + 0.0
