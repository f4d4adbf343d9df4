"""A batch's part in moving a point's prices to the nearest ones that are dual feasible.

Each pass solves the KKT system for the dual residual alone. Every product s z is held, so the weights z / s measure a
change of price against the price itself, and a price that a pass would make negative hardly moves in the next. The
slacks only carry those weights: the primal point is void until it is recalled.
"""

from __future__ import annotations

from pypsa_msep.solver.barrier.vectors import KKTVectors, Part, Point
from pypsa_msep.solver.problem import Flags, Floats
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.simd import load, store
from pypsa_msep.solver.runtime.tiles import item
from pypsa_msep.solver.settings import KEPT_PRICE_SHARE


@compiled
def drop_primal_rhs(part: Part, is_column: Flags, direction: Point, vectors: KKTVectors) -> None:
    """After the residuals: leave only those of the columns on the right-hand side."""
    for j in range(part.first, part.end):
        if not item(is_column, j):
            store(vectors.residual, j, 0.0)
        store(vectors.rhs, j, 0.0 - load(vectors.residual, j))
    for i in range(part.first_row, part.end_row):
        store(direction.s, i, 0.0)
        store(direction.z, i, 0.0)


@compiled
def step_prices(part: Part, s: Floats, z: Floats, dz: Floats) -> None:
    """Take the inequalities' part of the step, which leaves the equalities' part in the direction."""
    for i in range(part.first_row, part.end_row):
        for lane in range(z.shape[1]):
            price = max(z[i, lane] + dz[i, lane], KEPT_PRICE_SHARE * z[i, lane])
            s[i, lane], z[i, lane], dz[i, lane] = s[i, lane] * (z[i, lane] / price), price, 0.0
