"""An LP cut into a master and blocks that meet only in a few linked columns.

A block gets a copy of each master column that it uses. Its share of a row over several blocks becomes a master column
too, so the master's rows hold no block's columns. Columns are measured in `unit`, which brings them near 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.rows import by_row, scale_rows
from pypsa_msep.solver.problem import LP, MASTER, BlockLP, Flags, Floats, Ints

SHARED = -2


@dataclass(frozen=True)
class Block:
    """An LP whose last columns are copies of the master's columns `links`."""

    lp: LP
    links: Ints
    prefer_low: Flags

    @property
    def relaxing(self) -> Flags:
        """The linked columns that loosen every row they are in, as a capacity with no minimum load does."""
        lp, own = self.lp, len(self.lp.cost) - len(self.links)
        entries = lp.matrix[:, own:].tocoo()
        tightens = np.isfinite(np.where(entries.data > 0, lp.row_upper[entries.row], lp.row_lower[entries.row]))
        return np.bincount(entries.col[tightens], minlength=len(self.links)) == 0


def _unit(lp: LP) -> float:
    """A typical large flow: high among the equalities' right-hand sides, or else among all limits."""
    for values in (lp.row_lower[lp.row_lower == lp.row_upper], np.r_[lp.row_lower, lp.row_upper, lp.lower, lp.upper]):
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if len(sizes):
            return float(np.quantile(sizes, 0.9, method="lower"))
    return 1.0


def row_owners(matrix: sparse.csr_array, block: Ints) -> Ints:
    filled = np.flatnonzero(np.diff(matrix.indptr))
    owner = np.full(matrix.shape[0], MASTER, np.int32)
    if len(filled):
        of_entry = block[matrix.indices]
        last = np.maximum.reduceat(of_entry, matrix.indptr[filled])
        first = np.minimum.reduceat(of_entry.view(np.uint32), matrix.indptr[filled]).view(np.int32)  # MASTER sorts last
        owner[filled] = np.where(first == last, last, SHARED)
    return owner


def _members(owner: Ints, count: int) -> list[Ints]:
    """The indices of each block, in their own order."""
    order = np.argsort(owner.astype(np.int16 if count < 2**15 else np.int32), kind="stable").astype(np.int32)
    edges = np.searchsorted(owner[order], np.arange(count + 1))
    return [order[edges[b] : edges[b + 1]] for b in range(count)]


class Partition:
    def __init__(self, lp: BlockLP) -> None:
        self.lp, self.unit = lp, _unit(lp)
        present = np.bincount(lp.block + 1)[1:] > 0
        self.count = int(present.sum())
        block = np.r_[np.cumsum(present) - 1, MASTER].astype(np.int32)[lp.block]
        owner = row_owners(lp.matrix, block)
        self.columns, self.rows = _members(block, self.count), _members(owner, self.count)
        self.master_columns, self.master_rows = np.flatnonzero(block == MASTER), np.flatnonzero(owner < 0)

        rows = lp.matrix[self.master_rows]
        rows.eliminate_zeros()
        entries = rows.tocoo()
        shared = block[entries.col] != MASTER
        pair = block[entries.col[shared]].astype(np.int64) * max(rows.shape[0], 1) + entries.row[shared]
        pairs, share = np.unique(pair, return_inverse=True)
        self._share_owner, share_row = np.divmod(pairs, max(rows.shape[0], 1))
        shares = sparse.csr_array((entries.data[shared], (share, entries.col[shared])), (len(pairs), rows.shape[1]))
        # A share is measured as its columns' mean, so that it is near 1 like them.
        norm = by_row(np.add, np.abs(shares.data), shares)
        self._shares = scale_rows(shares, 1 / norm)
        of_shares = sparse.csr_array((norm, (share_row, np.arange(len(pairs)))), (rows.shape[0], len(pairs)))
        free = np.full(len(pairs), np.inf)
        self.master = LP(
            sparse.hstack([rows[:, self.master_columns], of_shares], format="csr"),
            lp.row_lower[self.master_rows] / self.unit,
            lp.row_upper[self.master_rows] / self.unit,
            np.r_[lp.cost[self.master_columns], np.zeros(len(pairs))],
            np.r_[lp.lower[self.master_columns] / self.unit, -free],
            np.r_[lp.upper[self.master_columns] / self.unit, free],
        )
        self.low, self.high = self._master_limits()
        self._place = np.empty(len(block), np.int32)
        for columns in (*self.columns, self.master_columns):
            self._place[columns] = np.arange(len(columns))
        self._in_master = block == MASTER

    def _master_limits(self) -> tuple[Floats, Floats]:
        """Bounds of the master's columns, with those that are written as rows."""
        master = self.master
        low, high = master.lower.copy(), master.upper.copy()
        rows = np.flatnonzero(np.diff(master.matrix.indptr) == 1)
        at = master.matrix.indptr[rows]
        ends = master.row_lower[rows] / master.matrix.data[at], master.row_upper[rows] / master.matrix.data[at]
        np.maximum.at(low, master.matrix.indices[at], np.minimum(*ends))
        np.minimum.at(high, master.matrix.indices[at], np.maximum(*ends))
        return low, high

    def price_fixing_rows(self, y: Floats) -> None:
        """Blocks see a fixed column as a constant. If rows fix it, they must take up its value to the blocks."""
        master, known = self.master, len(self.master_columns)
        rows = np.flatnonzero(np.diff(master.matrix.indptr) == 1)
        at = master.matrix.indptr[rows]
        fixing = (self.low == self.high)[master.matrix.indices[at]] & (master.matrix.indices[at] < known)
        if not fixing.any():
            return
        y[self.master_rows[rows[fixing]]] = 0.0
        reduced = (self.lp.cost - y @ self.lp.matrix)[self.master_columns]
        for row, j, entry in zip(
            rows[fixing], master.matrix.indices[at[fixing]], master.matrix.data[at[fixing]], strict=True
        ):
            side = master.row_lower[row] if reduced[j] / entry > 0 else master.row_upper[row]
            if side / entry == self.low[j]:
                y[self.master_rows[row]], reduced[j] = reduced[j] / entry, 0.0

    def block(self, b: int) -> Block:
        """Master columns that are fixed enter as constants, since they would leave the block no interior."""
        lp, columns, rows = self.lp, self.columns[b], self.rows[b]
        own, shares = len(columns), np.flatnonzero(self._share_owner == b)
        matrix = sparse.vstack([lp.matrix[rows], self._shares[shares]], format="csr")
        matrix.eliminate_zeros()
        index = self._place[matrix.indices] + np.int32(own) * self._in_master[matrix.indices]
        shape = (matrix.shape[0], own + len(self.master.cost))
        matrix = sparse.csr_array((matrix.data, index, matrix.indptr), shape)
        if len(shares):
            where = len(rows) + np.arange(len(shares)), own + len(self.master_columns) + shares
            matrix = matrix - sparse.csr_array((np.ones(len(shares)), where), shape)
        used = np.unique(matrix.indices[matrix.indices >= own]) - own
        fixed = self.low[used] == self.high[used]
        links, constants = used[~fixed], np.zeros(shape[1])
        constants[own + used[fixed]] = self.low[used[fixed]]
        moved, closed, free = matrix @ constants, np.zeros(len(shares)), np.full(len(links), np.inf)
        part = LP(
            matrix[:, np.r_[np.arange(own), own + links]],
            np.r_[lp.row_lower[rows] / self.unit, closed] - moved,
            np.r_[lp.row_upper[rows] / self.unit, closed] - moved,
            np.r_[lp.cost[columns], np.zeros(len(links))],
            np.r_[lp.lower[columns] / self.unit, -free],
            np.r_[lp.upper[columns] / self.unit, free],
        )
        prefer_low = np.zeros(own + len(links), bool)
        if lp.prefer_low is not None:
            prefer_low[:own] = lp.prefer_low[columns]
        return Block(part, links, prefer_low)
