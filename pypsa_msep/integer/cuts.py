"""Benders' cuts: what the prices of one LP solve prove about the blocks' cost at any values of the master."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pypsa_msep.solver import dual_terms
from pypsa_msep.solver.problem import MASTER, BlockLP, Floats, Ints


class Cuts(NamedTuple):
    """For each group of blocks, `cost >= intercept + slope @ master`. A cut on feasibility has 0 for that cost."""

    intercept: Floats
    slope: Floats
    is_on_cost: bool


class Groups:
    """Blocks that share a row, as under a carbon budget, are one group with one cost."""

    def __init__(self, lp: BlockLP) -> None:
        self._lp, self.master = lp, np.flatnonzero(lp.block == MASTER)
        own = np.flatnonzero(lp.block != MASTER)
        of_columns = _members(lp.block[own], own, int(lp.block.max(initial=0)) + 1, len(lp.cost))
        touches = sparse.csr_array(abs(lp.matrix) @ of_columns.T)
        self.count, group = connected_components(touches.T @ touches, directed=False)
        rows = np.flatnonzero(np.diff(touches.indptr))
        self.master_rows = np.flatnonzero(np.diff(touches.indptr) == 0)
        self._rows = _members(group[touches.indices[touches.indptr[rows]]], rows, self.count, len(lp.row_lower))
        self._columns = _members(group[lp.block[own]], own, self.count, len(lp.cost))
        self._on_master = lp.matrix[:, self.master]
        self.is_linked = self._rows.sum(axis=0) @ abs(self._on_master) > 0

    def cuts(self, x: Floats, row_dual: Floats, is_on_cost: bool = True) -> Cuts | None:
        """From a solve of the LP, or of its elastic form if the cuts are not on cost. None if they prove nothing."""
        lp = self._lp
        is_own = lp.block != MASTER
        lower, upper = (np.where(is_own, side, 0.0) for side in (lp.lower, lp.upper))
        blocks = replace(lp, cost=lp.cost * is_own * is_on_cost, lower=lower, upper=upper)
        terms = dual_terms(blocks, row_dual * self._rows.sum(axis=0), x[: len(lp.cost)])
        if terms is None:
            return None
        y, of_rows, of_columns = terms
        slope = -(self._rows.multiply(y).tocsr() @ self._on_master).toarray()
        return Cuts(self._rows @ of_rows + self._columns @ of_columns, slope, is_on_cost)


def _members(groups: Ints, members: Ints, count: int, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(members)), (groups, members)), (count, size))
