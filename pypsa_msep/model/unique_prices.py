"""Whether a stage's carbon price is the only one that fits the plan.

Every optimal set of prices is zero on the slack rows, and leaves no reduced cost on the columns between their bounds.
So a sum of duals is the same in all of them if those columns can move the tight rows by just that sum's weights. The
test is sufficient and not necessary: a price that fails it, or whose system is too large, is not called unique.
"""

from __future__ import annotations

import numpy as np
import qdldl
from pypsa import Network
from scipy import sparse
from scipy.sparse.linalg import norm

from pypsa_msep.model.matrices import Matrices
from pypsa_msep.network import records
from pypsa_msep.network.stages import stages
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.limits import UNIQUE, all_limits, years_counted
from pypsa_msep.policies.carbon.scope import covers
from pypsa_msep.solver.problem import MASTER, BlockLP, Flags, Floats

SLACK = 1e-4  # of a typical flow: an interior point may be this far from a bound that holds it
MAX_ENTRIES = 300_000  # of the system that is left to factor, which then takes well under a second
REGULARISATION, REFINEMENTS, SOLVED = 1e-10, 12, 1e-7
PEELING_ROUNDS = 20


def record_unique_prices(n: Network, matrices: Matrices, x: Floats, sees_all_stages: bool) -> None:
    """Add the verdict for each stage to the results of the solve that has just been written back."""
    results, limits, lp = records.edit_meta(n)["results"], all_limits(n), matrices.lp
    limits = [limit for limit in limits if limit.constraint in n.model.constraints]
    unique = np.array([price is not None for price in results["carbon_price"]])
    if limits and unique.any():
        tight, free = _active_set(lp, x)
        if not sees_all_stages:  # a window's prices know nothing of what the other windows invest
            free &= lp.block != MASTER
        # Emitters that are under the same limits pay the same price.
        coverages = {tuple(covers(limit, each) for limit in limits) for each in Inventory(n).by_source}
        years = stages(n)["years"]
        sums = sparse.lil_array((len(years) * len(coverages), len(tight)))
        for i, coverage in enumerate(coverages):
            for limit in (limit for limit, is_under in zip(limits, coverage, strict=True) if is_under):
                rows = matrices.rows_of(n.model.constraints[limit.constraint])
                sums[i * len(years) : (i + 1) * len(years), rows] = years_counted(years, limit)[:, None]
        unique &= _are_determined(lp.matrix, tight, free, sums.tocsc()).reshape(-1, len(years)).all(axis=0)
    results[UNIQUE] = unique.tolist()


def _active_set(lp: BlockLP, x: Floats) -> tuple[Flags, Flags]:
    """The rows that may hold with equality, and the columns that are clearly between their bounds."""
    sizes, magnitude = abs(x), abs(lp.matrix)
    flows = sizes[sizes > SLACK**2 * sizes.max(initial=0.0)]
    typical = float(np.median(flows)) if len(flows) else 1.0
    activity, room = lp.matrix @ x, SLACK * (magnitude @ np.maximum(sizes, typical))
    tight = (activity - lp.row_lower <= room) | (lp.row_upper - activity <= room)
    return tight, np.minimum(x - lp.lower, lp.upper - x) > SLACK * np.maximum(sizes, typical)


def _are_determined(matrix: sparse.csr_array, tight: Flags, free: Flags, sums: sparse.csc_array) -> Flags:
    """By row of `sums`: whether it lies in the span of the free columns, on the tight rows."""
    sums = sums[:, tight]
    if not sums.nnz:
        return np.ones(sums.shape[0], dtype=bool)
    system, sums = _peeled(matrix[tight][:, free], sums)
    determined = np.diff(sums.tocsr().indptr) == 0
    if determined.all() or not 0 < system.nnz <= MAX_ENTRIES:
        return determined
    system = system @ sparse.diags_array(1 / np.maximum(norm(system, axis=0), np.finfo(float).tiny))
    lengths = norm(system, axis=1)
    scale = 1 / np.where(lengths > 0, lengths, 1.0)
    system, (rows, columns) = sparse.diags_array(scale) @ system, system.shape
    blocks = [[sparse.eye_array(columns), system.T], [None, -REGULARISATION * sparse.eye_array(rows)]]
    factor = qdldl.Solver(sparse.csc_matrix(sparse.block_array(blocks)), upper=True)
    for i in np.flatnonzero(~determined):
        residual = scale * sums[[i]].toarray()[0]
        residual /= np.linalg.norm(residual)
        for _ in range(REFINEMENTS):  # the part within the span shrinks at each pass, and the rest stays
            residual = residual - system @ factor.solve(np.append(np.zeros(columns), residual))[:columns]
        determined[i] = np.linalg.norm(residual) < SOLVED
    return determined


def _peeled(system: sparse.csr_array, sums: sparse.csc_array) -> tuple[sparse.csr_array, sparse.csc_array]:
    """Drop each row that a column of its own can move at will, and each column that a row of its own holds still."""
    for _ in range(PEELING_ROUNDS):
        pattern = sparse.csr_array((np.ones(system.nnz, bool), system.indices, system.indptr), system.shape)
        per_row, per_column = np.diff(system.indptr), np.bincount(system.indices, minlength=system.shape[1])
        is_asked = np.diff(sums.indptr) > 0
        held = pattern.T @ ((per_row == 1) & ~is_asked)
        movable = pattern @ (per_column == 1)
        keep_rows, keep_columns = ~movable & (is_asked | (per_row > 1)), ~held & (per_column > 1)
        if keep_rows.all() and keep_columns.all():
            break
        system, sums = system[keep_rows][:, keep_columns], sums[:, keep_rows]
    return system, sums
