"""An LP cut into a master and blocks that meet only in a few linked columns.

A block gets a copy of each master column that it uses. Its share of a row over several blocks becomes a master column
too, so the master's rows hold no block's columns. Columns are measured in `unit`, which brings them near 1.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse

from pypsa_msep.scratch import Scratch
from pypsa_msep.solver.certificate import flow_quantiles
from pypsa_msep.solver.linalg.csr import (
    Compressed,
    RowWriter,
    by_row,
    copies_of_rows,
    scale_rows,
    sort_by_column,
    stable_order,
    stack_rows,
    unit_rows,
)
from pypsa_msep.solver.prepare.block import Block
from pypsa_msep.solver.prepare.reduced import Reduced
from pypsa_msep.solver.problem import LP, MASTER, BlockLP, Flags, Floats, Ints
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads, chunks

SHARED = -2


@compiled
def _find_owners(matrix: Compressed, block: Ints, owner: Ints) -> None:
    for i in range(len(owner)):
        found = MASTER
        for q in range(matrix.start[i], matrix.start[i + 1]):
            other = block[matrix.column[q]]
            if other != MASTER and other != found:
                found = other if found == MASTER else SHARED
        owner[i] = found


def row_owners(matrix: sparse.csr_array, block: Ints) -> Ints:
    owner = np.empty(matrix.shape[0], np.int32)
    _find_owners(Compressed.of(matrix), block.astype(np.int32, copy=False), owner)
    return owner


@compiled
def _copy_rows(
    matrix: Compressed, rows: Ints, place: Ints, fixed: Floats, own: int, copy: Compressed, moved: Floats, used: Flags
) -> None:
    """Write rows as a block has them, with the master's columns after its `own`, and mark those as `used`.

    `place` is a column's index in its block, or -1 less its index in the master. Master columns with a value in `fixed`
    go into `moved` instead.
    """
    end = 0
    for i in range(len(rows)):
        begin, is_sorted = end, True
        for q in range(matrix.start[rows[i]], matrix.start[rows[i] + 1]):
            j, value = place[matrix.column[q]], matrix.value[q]
            if j < 0 and fixed[-1 - j] == fixed[-1 - j]:  # not NaN
                moved[i] += value * fixed[-1 - j]
            elif value:
                if j < 0 and not used[-1 - j]:
                    used[-1 - j] = True
                copy.column[end], copy.value[end] = j if j >= 0 else own - 1 - j, value
                is_sorted &= end == begin or copy.column[end - 1] < copy.column[end]
                end += 1
        if not is_sorted:
            sort_by_column(copy.column[begin:end], copy.value[begin:end])
        copy.start[i + 1] = end


def _drop_unused_links(matrix: sparse.csr_array, used: Flags, threads: Threads) -> sparse.csr_array:
    """Keep those of the last columns, which are the master's, that are `used`. The arrays are taken over."""
    own = matrix.shape[1] - len(used)
    number = own + np.cumsum(used, dtype=np.int32) - 1

    def renumber(at: slice) -> None:
        column = matrix.indices[at]
        in_master = np.flatnonzero(column >= own)
        column[in_master] = number[column[in_master] - own]

    threads.map(renumber, chunks(matrix.nnz))
    return Compressed.of(matrix).matrix((matrix.shape[0], own + int(used.sum())))


def _members(owner: Ints, count: int) -> list[Ints]:
    """The indices of each block, in their own order."""
    keys = owner - SHARED
    ends = np.bincount(keys, minlength=count - SHARED).cumsum()
    return np.split(stable_order(keys, count - SHARED), ends)[-SHARED:-1]


class Partition:
    def __init__(self, lp: BlockLP) -> None:
        self.lp, (self.unit,) = lp, flow_quantiles(lp, [0.9])  # a typical large flow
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
        self._share_row, self._share_norm = self.master_rows[share_row], norm
        own_share = unit_rows(np.arange(len(pairs)), len(pairs))
        self._shares = sparse.hstack([scale_rows(shares, 1 / norm), -own_share], format="csr")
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
        self._is_bounded = np.isfinite(lp.lower) | np.isfinite(lp.upper)
        self._place = np.empty(len(block) + len(pairs), np.int32)
        for columns in self.columns:
            self._place[columns] = np.arange(len(columns), dtype=np.int32)
        self._place[np.r_[self.master_columns, len(block) + np.arange(len(pairs))]] = -1 - np.arange(len(self.low))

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

    def master_values(self, x: Floats) -> Floats:
        """The master's columns at a point of the LP, in its units."""
        return np.r_[x[self.master_columns], self._shares[:, : len(x)] @ x] / self.unit

    def block_prices(self, b: int, y: Floats, reduced_cost: Floats) -> Floats:
        """The prices of the rows that `block` gives, from those of the LP."""
        shares, columns = self._share_owner == b, self.columns[b]
        of_shares = y[self._share_row[shares]] * self._share_norm[shares]
        return np.r_[y[self.rows[b]], of_shares, reduced_cost[columns[self._is_bounded[columns]]]]

    def park(self, scratch: Scratch) -> None:
        indices = self.columns, self.rows, self._place, self._is_bounded
        self.columns, self.rows, self._place, self._is_bounded = scratch.parked(indices)

    def block(self, b: int, threads: Threads = ONE_THREAD) -> Block:
        """Master columns that are fixed enter as constants, since they would leave the block no interior."""
        lp, columns, rows = self.lp, self.columns[b], self.rows[b]
        own, shares = len(columns), np.flatnonzero(self._share_owner == b).astype(np.int32)
        count, bounded = len(rows) + len(shares), np.flatnonzero(self._is_bounded[columns])
        fixed, used = np.where(self.low == self.high, self.low, np.nan), np.zeros(len(self.low), bool)
        lower, upper = np.empty(count + len(bounded)), np.empty(count + len(bounded))
        lower[count:], upper[count:] = lp.lower[columns[bounded]] / self.unit, lp.upper[columns[bounded]] / self.unit

        def write_rows(at: slice, copy: Compressed) -> None:
            moved = np.zeros(len(rows[at]))
            _copy_rows(of_lp, rows[at], self._place, fixed, own, copy, moved, used)
            lower[at], upper[at] = (side[rows[at]] / self.unit - moved for side in (lp.row_lower, lp.row_upper))

        def write_shares(copy: Compressed) -> None:
            moved = np.zeros(len(shares))
            _copy_rows(of_shares, shares, self._place, fixed, own, copy, moved, used)
            lower[len(rows) : count] = upper[len(rows) : count] = 0.0 - moved

        of_lp, of_shares = Compressed.of(lp.matrix), Compressed.of(self._shares)
        writers = [
            *threads.map(lambda at: RowWriter.of(lp.matrix, rows[at], partial(write_rows, at)), chunks(len(rows))),
            RowWriter.of(self._shares, shares, write_shares),
            *copies_of_rows(unit_rows(bounded, own), np.arange(len(bounded)), np.ones(len(bounded)), threads),
        ]
        matrix = _drop_unused_links(stack_rows(writers, own + len(used), threads), used, threads)
        cost, prefer_low = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1], bool)

        def write_columns(at: slice) -> None:
            cost[at], prefer_low[at] = lp.cost[columns[at]], lp.prefer_low is not None and lp.prefer_low[columns[at]]

        threads.map(write_columns, chunks(own))
        return Block(Reduced.of(matrix, lower, upper, cost), np.flatnonzero(used), prefer_low)
