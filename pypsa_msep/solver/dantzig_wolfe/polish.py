"""The cheapest master columns for a given operation of the blocks.

An interior point leaves room to spare in every capacity, and any amount of it in a capacity that costs nothing.
"""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver import external, settings
from pypsa_msep.solver.problem import LP, Floats, Ints


def trim(lp: LP, columns: Ints, x: Floats) -> Floats:
    """Re-optimise `columns` with the others fixed. No row ends further from its sides than it was."""
    part = lp.matrix[:, columns]
    part.eliminate_zeros()
    rows = np.flatnonzero(np.diff(part.indptr))
    part, activity = part[rows], (lp.matrix @ x)[rows]
    down, up = np.minimum(lp.row_lower[rows] - activity, 0), np.maximum(lp.row_upper[rows] - activity, 0)

    # In terms of the change. Rows with one such column, nearly all of them, are bounds.
    single = np.diff(part.indptr) == 1
    if (~single).sum() > settings.SMALL_LP_ENTRIES:
        return x
    at = part.indptr[:-1][single]
    ends = down[single] / part.data[at], up[single] / part.data[at]
    lower, upper = np.minimum(lp.lower[columns] - x[columns], 0), np.maximum(lp.upper[columns] - x[columns], 0)
    np.maximum.at(lower, part.indices[at], np.minimum(*ends))
    np.minimum.at(upper, part.indices[at], np.maximum(*ends))
    cost = lp.cost[columns] / (np.abs(lp.cost[columns]).max(initial=0.0) or 1.0)
    cost = np.where(cost == 0, 1e-6 * np.sign(x[columns]), cost)
    lower = np.where((x[columns] > 0) & (lp.cost[columns] == 0), np.maximum(lower, -x[columns]), lower)
    upper = np.where((x[columns] < 0) & (lp.cost[columns] == 0), np.minimum(upper, -x[columns]), upper)
    change = external.run(external.load(LP(part[~single], down[~single], up[~single], cost, lower, upper))).x
    if change is None or lp.cost[columns] @ change > 0:
        return x
    trimmed = x.copy()
    trimmed[columns] += change
    return trimmed
