"""The master's own rows as one more block of the barrier, linked to every column that a block copies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.iterate import lay_out
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.linalg.csr import ones_at
from pypsa_msep.solver.linalg.schur.sparse_schur import SparseSchurSymbolic
from pypsa_msep.solver.prepare import saved_order
from pypsa_msep.solver.prepare.arrangement import arrange
from pypsa_msep.solver.prepare.block import Block
from pypsa_msep.solver.prepare.families import Family, lane_family
from pypsa_msep.solver.prepare.pattern import unite
from pypsa_msep.solver.prepare.saved_order import State
from pypsa_msep.solver.prepare.standard_form import StandardForm, prepare
from pypsa_msep.solver.problem import LP, Floats
from pypsa_msep.solver.runtime.threads import ONE_THREAD
from pypsa_msep.solver.workers.batch import Batch


def sparsifying(lp: LP) -> sparse.csr_array:
    """The row operations that subtract from each equality the earlier one that cancels most of it, if any does.

    A stage's capacity is the sum of all vintages in service, which joins every stage to every other. Less the same row
    of the stage before, it holds only what is built and what retires.
    """
    rows = np.flatnonzero(lp.row_lower == lp.row_upper)
    entries = lp.matrix[rows].tocoo()
    identity = sparse.eye_array(len(lp.row_lower), format="csr")
    if not entries.nnz:
        return identity
    kinds, kind = np.unique(entries.col + 1j * entries.data, return_inverse=True)  # A kind is a column and a value.
    has = ones_at(entries.row, kind, (len(rows), len(kinds)))
    shared = sparse.tril(has @ has.T, -1).tocoo()
    saved = 2 * shared.data - np.bincount(entries.row, minlength=len(rows))[shared.col]
    order = np.lexsort((-shared.col, -saved, shared.row))
    best = order[np.unique(shared.row[order], return_index=True)[1]]
    best = best[saved[best] >= 0]
    return identity - ones_at(rows[shared.row[best]], rows[shared.col[best]], identity.shape)


def _combined(lp: LP, operations: sparse.csr_array) -> LP:
    sides = np.where(lp.row_lower == lp.row_upper, lp.row_lower, 0.0)
    moved, matrix = operations @ sides - sides, sparse.csr_array(operations @ lp.matrix)
    return replace(lp, matrix=matrix, row_lower=lp.row_lower + moved, row_upper=lp.row_upper + moved)


def _sparse_family(form: StandardForm) -> tuple[Family, sparse.csr_array]:
    """Return the family of this one block, and the pattern of its Schur complement."""
    union = unite([form])
    assert union is not None
    (equalities, columns), own = union.e.shape, len(form.cost) - len(form.links)
    order = np.r_[np.arange(own), columns + np.arange(equalities), np.arange(own, columns)]
    pattern, positions, places = arrange(union, order, own + equalities, ONE_THREAD)
    symbolic = SparseSchurSymbolic(pattern)
    return Family(pattern, symbolic, positions, {0: places[0]}, union.digest()), symbolic.schur_pattern


class MasterBlock:
    """With many linked columns, its Schur complement is kept sparse. A `saved` point keeps the form that it had."""

    def __init__(self, subproblems: Subproblems, saved: State | None) -> None:
        lp, self.linked = subproblems.partition.master, np.unique(subproblems.links)
        self.is_sparse = bool(saved.get("sparse")) if saved else len(self.linked) > settings.MAX_DENSE_SCHUR
        self._order = order = np.r_[np.setdiff1d(np.arange(len(lp.cost)), self.linked), self.linked]
        lp = LP(lp.matrix[:, order], lp.row_lower, lp.row_upper, lp.cost[order], lp.lower[order], lp.upper[order])
        self._operations = sparsifying(lp) if self.is_sparse else sparse.eye_array(len(lp.row_lower), format="csr")
        self._bounded = order[np.isfinite(lp.lower) | np.isfinite(lp.upper)]
        block = Block.of(_combined(lp, self._operations), self.linked)
        form, self._postsolve = prepare(block, subproblems.pivot_threshold)
        self.schur_pattern: sparse.csr_array | None
        family, self.schur_pattern = _sparse_family(form) if self.is_sparse else (lane_family(form), None)
        self._family = family
        self.scale = settings.MASTER_WEIGHT * subproblems.cost_scale.sum() / max(len(form.h), 1)
        self.offset = form.offset
        # In the blocks' width, so that one kernel is compiled.
        members = [(form, family.places[0], self.scale)]
        self.batch = Batch(lay_out(family.pattern, family.symbolic, subproblems.width, members))

    @property
    def values(self) -> Floats:
        """The values of the master's columns at the present point."""
        w = self.batch.view(self.batch.point.w)[:, 0]
        values = np.empty(len(self._order))
        values[self._order] = np.r_[self._postsolve.primal(w[self._family.places[0].columns]), w[self.batch.linked]]
        return values

    @property
    def prices(self) -> Floats:
        """The prices of the master's rows at the present point."""
        place, (w, z) = self._family.places[0], self.batch.values()
        y = self._postsolve.prices(np.r_[w[place.equalities, 0], z[place.inequalities, 0]] * self.scale)
        return y[: self._operations.shape[0]] @ self._operations

    def set_values(self, values: Floats) -> None:
        self.batch.restart()
        columns = self._family.places[0].columns
        self.batch.view(self.batch.point.w)[columns, 0] = self._postsolve.reduce_primal(values[self._order])

    def move_to(self, values: Floats, prices: Floats, reduced_cost: Floats, mu: float, room: float) -> None:
        self.set_values(values)
        place, (w, z) = self._family.places[0], (np.array(each) for each in self.batch.values())
        of_rows = spsolve(self._operations.T.tocsc(), prices) if len(prices) else prices
        multipliers = self._postsolve.reduce_prices(np.r_[of_rows, reduced_cost[self._bounded]]) / self.scale
        z[:] = 0.0
        w[place.equalities, 0], z[place.inequalities, 0] = np.split(multipliers, [len(place.equalities)])
        self.batch.move_to(w, z, mu, room)

    def restore(self, state: State) -> None:
        """The point of a checkpoint in formats 1 to 3."""
        point = {key: state[key] for key in ("w", "s", "z")}
        # Format 1 has no "sparse", and holds the vectors in the order of elimination.
        self.batch.restore(saved_order.from_saved(point, self._family.positions) if "sparse" in state else point)
