"""A block, presolved and scaled into the form that the kernel solves, and the way back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.csr import take_rows, unit_rows
from pypsa_msep.solver.prepare.block import Block
from pypsa_msep.solver.prepare.presolve import presolve
from pypsa_msep.solver.prepare.reduced import Reduction
from pypsa_msep.solver.problem import Flags, Floats, Ints
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads, chunks
from pypsa_msep.solver.settings import PIVOT_THRESHOLD, PREFER_LOW_WEIGHT, SHORT_ROW


@dataclass
class StandardForm:
    """Minimise `cost @ x + offset` with `e @ x = b` and `g @ x <= h`. The last columns copy the master's `links`."""

    e: sparse.csr_array
    b: Floats
    g: sparse.csr_array
    h: Floats
    weight: Floats  # each inequality's weight in the barrier
    cost: Floats
    offset: float
    links: Ints
    relaxing: Flags
    names: Ints  # Alike blocks have alike names for the columns that are not linked.
    original_columns: int


@dataclass(frozen=True)
class Postsolve:
    """Between a form's columns and multipliers, and its block's columns and row prices."""

    columns: int
    steps: list[Reduction]
    kept: Ints  # the block's columns that presolve left
    long: Ints  # the equalities that define a slack
    long_rows: sparse.csr_array  # Each gives its slack from the kept columns.
    origin: Ints  # the presolved row of each equality, then of each inequality
    factor: Floats
    rows: int

    def primal(self, x: Floats) -> Floats:
        x = x[len(self.long) :]
        for step in reversed(self.steps):
            x = step.restore_primal(x)
        return x[: self.columns]

    def prices(self, multipliers: Floats) -> Floats:
        """The prices of the bounds come last."""
        prices = multipliers * self.factor
        prices[self.long] = 0.0  # A long inequality's price is taken from its sides, where it has the right sign.
        y = np.bincount(self.origin, prices, self.rows).astype(float, copy=False)
        for step in reversed(self.steps):
            y = step.restore_prices(y)
        return y

    def reduce_primal(self, x: Floats) -> Floats:
        return np.r_[self.long_rows @ x[self.kept], x[self.kept]]

    def reduce_prices(self, y: Floats) -> Floats:
        """The side of a row that does not bind gets a negative multiplier."""
        for step in self.steps:
            y = step.reduce_prices(y)
        return y[self.origin] / self.factor


def prepare(
    block: Block,
    pivot_threshold: float = PIVOT_THRESHOLD,
    threads: Threads = ONE_THREAD,
    check: Callable[[], None] = lambda: None,
) -> tuple[StandardForm, Postsolve]:
    own, relaxing = block.own_columns, block.relaxing(threads)
    now = presolve(block, pivot_threshold, threads, check)
    length = np.diff(now.matrix.indptr)
    equality = now.lower == now.upper
    is_long = (length > SHORT_ROW) & ~now.dropped
    equalities = np.flatnonzero(equality | is_long)
    scale = np.where(is_long[equalities], 1 / np.sqrt(length[equalities]), 1.0)
    below, above = threads.map(lambda side: np.flatnonzero(~equality & np.isfinite(side)), [now.upper, now.lower])
    origin = np.concatenate([equalities, below, above], dtype=np.int32)
    sides = origin[len(equalities) :]
    factor, h, weight = np.empty(len(origin)), np.empty(len(sides)), np.empty(len(sides))
    sign, prefer_low = factor[len(equalities) :], block.prefer_low[now.columns]

    def write_sides(at: slice) -> None:
        rows, is_upper = sides[at].astype(np.intp), np.arange(at.start, at.stop) < len(below)
        sign[at], h[at] = np.where(is_upper, 1.0, -1.0), np.where(is_upper, now.upper[rows], -now.lower[rows])
        is_light = ~is_upper & (length[rows] == 1) & prefer_low[now.matrix.indices[now.matrix.indptr[rows]]]
        weight[at] = np.where(is_light, PREFER_LOW_WEIGHT, 1.0)

    threads.map(write_sides, chunks(len(sides)))
    e, g = take_rows(now.matrix, equalities, scale, threads), take_rows(now.matrix, sides, sign, threads)

    # A long inequality's slack takes its sides. Slacks come first, so that the linked columns stay last.
    long, long_sides = np.flatnonzero(is_long & ~equality), np.flatnonzero(is_long[sides])
    defining = np.searchsorted(equalities, long)
    long_rows = e[defining]
    if len(long):
        slacks = unit_rows(defining, len(equalities)).T.tocsr()
        e = sparse.hstack([-slacks, e], format="csr")
        g.data[np.repeat(is_long[sides], np.diff(g.indptr))] = 0.0
        g.eliminate_zeros()
        where = long_sides.astype(np.int32), np.searchsorted(long, sides[long_sides]).astype(np.int32)
        g = sparse.hstack([sparse.csr_array((sign[long_sides], where), (len(sides), len(long))), g], format="csr")
        long_scale = 1 / np.sqrt(length[sides[long_sides]])
        h[long_sides] *= long_scale
        sign[long_sides] *= long_scale
        weight[long_sides] = 1 / long_scale  # With a weight of 1 among thousands, such a row would block every step.

    form = StandardForm(
        e=e,
        b=np.where(equality[equalities], now.lower[equalities] * scale, 0.0),
        g=g,
        h=h,
        weight=weight,
        cost=np.r_[np.zeros(len(long)), now.cost],
        offset=now.offset,
        links=block.links,
        relaxing=relaxing,
        names=np.r_[np.arange(-len(long), 0), now.columns[: len(now.columns) - len(block.links)]],
        original_columns=own,
    )
    factor[: len(equalities)] = scale
    factor *= -1
    return form, Postsolve(own, now.steps, now.columns, defining, long_rows, origin, factor, len(length))
