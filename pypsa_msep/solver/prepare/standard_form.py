"""A block, presolved and scaled into the form that the kernel solves, and the way back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pypsa_msep.solver.linalg.rows import scale_rows, unit_rows
from pypsa_msep.solver.prepare.partition import Block
from pypsa_msep.solver.prepare.presolve import presolve
from pypsa_msep.solver.problem import Flags, Floats, Ints
from pypsa_msep.solver.settings import LONG_ROW_WEIGHT_POWER, PREFER_LOW_WEIGHT, SHORT_ROW


@dataclass
class StandardForm:
    """Minimise `cost @ x + offset` with `e @ x = b` and `g @ x <= h`. The last columns copy the master's `links`."""

    e: sparse.csr_array
    b: Floats
    g: sparse.csr_array
    h: Floats
    weight: Floats  # of each inequality in the barrier
    cost: Floats
    offset: float
    links: Ints
    relaxing: Flags
    names: Ints  # of the other columns; alike blocks have alike names
    original_columns: int


@dataclass(frozen=True)
class Postsolve:
    """From a stage's columns and multipliers to its block's columns and row prices."""

    columns: int
    primal_steps: list[tuple[sparse.csr_array, Floats]]
    dual_steps: list[Callable[[Floats], Floats]]
    slacks: int
    origin: Ints  # the presolved row of each equality, then of each inequality
    factor: Floats
    rows: int

    def plan(self, x: Floats) -> Floats:
        x = x[self.slacks :]
        for expansion, constant in reversed(self.primal_steps):
            x = expansion @ x + constant
        return x[: self.columns]

    def prices(self, multipliers: Floats) -> Floats:
        y = np.bincount(self.origin, multipliers * self.factor, self.rows).astype(float)
        for restore in reversed(self.dual_steps):
            y = restore(y)
        return y


def prepare(block: Block) -> tuple[StandardForm, Postsolve]:
    n = len(block.lp.cost)
    own = n - len(block.links)
    now = presolve(block.lp, np.arange(n) >= own, block.prefer_low)
    length = np.diff(now.matrix.indptr)
    equality = now.lower == now.upper
    scale = np.where(length > SHORT_ROW, 1 / np.sqrt(length), 1.0)
    lower, upper = now.lower * scale, now.upper * scale

    # A long inequality's slack takes its sides. Slacks come first, so that the linked columns stay last.
    long = np.flatnonzero(~equality & (length > SHORT_ROW))
    slacks = -unit_rows(long, len(length)).T.tocsr()
    matrix = sparse.hstack([slacks, scale_rows(now.matrix, scale)], format="csr")
    equalities = np.flatnonzero(equality | (length > SHORT_ROW))
    side_row = np.arange(len(length))
    side_row[long] = len(length) + np.arange(len(long))
    below, above = np.flatnonzero(~equality & np.isfinite(upper)), np.flatnonzero(~equality & np.isfinite(lower))
    sides, sign = np.r_[below, above], np.r_[np.ones(len(below)), -np.ones(len(above))]
    rows = sparse.vstack([matrix, unit_rows(np.arange(len(long)), matrix.shape[1])], format="csr")
    g = scale_rows(rows[side_row[sides]], sign)

    prefer_low = np.r_[np.zeros(len(long), bool), block.prefer_low[now.columns]]
    light = (np.diff(g.indptr) == 1) & (sign < 0) & prefer_low[g.indices[g.indptr[:-1]]]
    weight = np.where(length[sides] > SHORT_ROW, length[sides] ** LONG_ROW_WEIGHT_POWER, 1.0)
    stage = StandardForm(
        e=matrix[equalities],
        b=np.where(equality, lower, 0.0)[equalities],
        g=g,
        h=np.r_[upper[below], -lower[above]],
        weight=np.where(light, PREFER_LOW_WEIGHT, weight),
        cost=np.r_[np.zeros(len(long)), now.cost],
        offset=now.offset,
        links=block.links,
        relaxing=block.relaxing,
        names=np.r_[np.arange(-len(long), 0), now.columns[now.columns < own]],
        original_columns=own,
    )
    # A long inequality's price is taken from its sides, where it has the right sign.
    factor = -np.r_[(equality * scale)[equalities], sign * scale[sides]]
    origin = np.r_[equalities, sides].astype(np.int32)
    return stage, Postsolve(own, now.primal_steps, now.dual_steps, len(long), origin, factor, len(length))
