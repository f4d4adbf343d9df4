"""The interior points of a few alike stages, one a lane, and the linear algebra that moves them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.barrier import kernels
from pypsa_msep.solver.linalg import lane_ldl, simd
from pypsa_msep.solver.linalg.simd import Lanes, table
from pypsa_msep.solver.prepare.pattern import Factor, Pattern, Place
from pypsa_msep.solver.prepare.standard_form import StandardForm
from pypsa_msep.solver.problem import Floats

RHO, DELTA = 1e-9, 1e-8  # regularisation of columns and of equalities
FINE_RHO, FINE_DELTA = 1e-10, 1e-14  # in twofold precision, whose rounding needs less
FIRST_SLACK, FIRST_PRICE = 100.0, 100.0  # too large a start costs a few steps, and too small a one dozens


class Residuals(NamedTuple):
    """The state of each lane's point. Errors are the largest residuals; doubts are their worth in cost."""

    cost: Floats
    bound: Floats
    products: Floats
    primal_error: Floats
    dual_error: Floats  # of the columns that are not linked
    primal_doubt: Floats
    dual_doubt: Floats


@dataclass(frozen=True)
class LaneData:
    """The numbers of up to `width` stages, `[entry, stage]`, with costs divided by each stage's scale."""

    pattern: Pattern
    factor: Factor | None  # None where the stages are too meshed for the kernel
    width: int
    g: Floats
    e: Floats
    q: Floats
    h: Floats


def lay_out(
    pattern: Pattern, factor: Factor | None, width: int, members: list[tuple[StandardForm, Place, float]]
) -> LaneData:
    sizes = len(pattern.g.node), len(pattern.e.node), len(pattern.is_column)
    g, e, q = (np.zeros((size, len(members))) for size in sizes)
    h = np.ones((len(pattern.weight), len(members)))
    for lane, (stage, place, cost_scale) in enumerate(members):
        g[place.g_entries, lane], e[place.e_entries, lane] = stage.g.data, stage.e.data
        q[place.columns, lane], q[place.equalities, lane] = stage.cost / cost_scale, -stage.b
        h[place.inequalities, lane] = stage.h
    return LaneData(pattern, factor, width, g, e, q, h)


class Iterate:
    """Arguments and results have one row for each stage; spare lanes repeat the first stage and never move."""

    def __init__(self, data: LaneData) -> None:
        self.pattern, self.structure, self.width = data.pattern, data.factor, data.width
        self.stages = data.q.shape[1]
        self.g, self.e, self.q, self.h = (self._fill(part) for part in (data.g, data.e, data.q, data.h))
        nodes, rows = len(self.q), len(self.h)
        self.w, self.dw, self.residual = (simd.zeros(nodes, self.width) for _ in range(3))
        self.s, self.z, self.ds, self.dz, self.ratios = (simd.zeros(rows, self.width) for _ in range(5))
        self.measured = simd.zeros(len(Residuals._fields), self.width)
        self.reached = simd.zeros(5 + 2 * len(kernels.TRIALS), self.width)
        self.linked = slice(data.pattern.eliminated, nodes)
        self._set_precision(False)
        table(self.s)[:] = table(self.z)[:] = 1.0

    def _set_precision(self, twofold: bool) -> None:
        """Of the Newton system alone: the point and its residuals are plain doubles."""
        pattern, nodes, self.twofold = self.pattern, len(self.q), twofold
        self.rho = FINE_RHO if twofold else RHO
        self.shift = np.where(pattern.is_column, self.rho, -FINE_DELTA if twofold else -DELTA)
        self.shift[pattern.sparse :][~pattern.is_column[pattern.sparse :]] = -FINE_DELTA  # late pivots are not small
        entries = len(self.structure.columns.node) if self.structure else 0
        self.rhs, self.work, self.tail, self.pivot, self.l = (
            simd.zeros(length, self.width, twofold)
            for length in (nodes, nodes, (nodes - pattern.sparse) ** 2, pattern.eliminated, entries)
        )

    def _fill(self, values: Floats) -> Lanes:
        array = simd.zeros(len(values), self.width)
        table(array)[:, : self.stages], table(array)[:, self.stages :] = values, values[:, :1]
        return array

    def _spread(self, values: Floats) -> Lanes:
        array = simd.zeros(len(values), self.width)
        table(array)[:, : self.stages] = values
        return array

    def view(self, array: Lanes) -> Floats:
        """`[entry, stage]`, writable."""
        return table(array)[:, : self.stages]

    def restart(self) -> None:
        """Start from x = 0, far inside every inequality, with products no larger for distant limits."""
        if self.twofold:
            self._set_precision(False)
        table(self.w)[:] = 0.0
        table(self.s)[:] = FIRST_SLACK + np.abs(table(self.h))
        table(self.z)[:] = FIRST_PRICE * FIRST_SLACK * self.pattern.weight[:, None] / table(self.s)

    def advance(self, step: Floats | None = None) -> Residuals:
        """Step along the direction, and measure the new point. `step` is what `Stepper.find` gives."""
        if step is not None and step[-1].any() != self.twofold:
            self._set_precision(not self.twofold)
        pattern, length = self.pattern, self._spread(np.zeros((5, 1)) if step is None else step)
        kernels.advance(
            *(pattern.g, pattern.e, self.shift, pattern.sparse, pattern.eliminated, self.g, self.e, self.q, self.h),
            *(pattern.weight, self.w, self.s, self.z, self.dw, self.ds, self.dz, length, self.ratios),
            *(self.residual, self.rhs, self.tail, self.measured),
        )
        return Residuals(*self.view(self.measured).copy())

    def factor(self) -> tuple[Floats, Floats]:
        """After `advance`: the linked columns' Schur complement, and the predictor's right-hand side for it."""
        structure, pattern = self._structure(), self.pattern
        lane_ldl.factor(
            *(structure.columns, structure.visits, pattern.g, structure.g_visits, pattern.e, self.shift),
            *(self.g, self.e, self.ratios, self.l, self.pivot, self.tail, self.work, self.rhs, structure.long),
        )
        side, dense = len(self.w) - pattern.sparse, pattern.eliminated - pattern.sparse
        upper = self.view(self.tail).T.reshape(self.stages, side, side)[:, dense:, dense:]
        return upper + np.triu(upper, 1).transpose(0, 2, 1), self.view(self.rhs)[self.linked].T.copy()

    def correct(self, goal: Floats) -> Floats:
        """Begin the correction of the predictor. Returns the linked columns' right-hand side."""
        pattern = self.pattern
        kernels.aim(
            *(pattern.g, pattern.e, self.g, self.e, pattern.weight, self.s, self.dw, self.ds, self.dz),
            *(self._spread(goal), self.residual, self.rhs),
        )
        lane_ldl.forward(self._structure().columns, self.l, self.rhs)
        return self.view(self.rhs)[self.linked].T.copy()

    def finish(self, linked: Floats) -> Floats:
        """Complete the predictor or its correction, given the linked columns. Returns the direction's reach."""
        self.rhs[self.linked] = 0
        self.view(self.rhs)[self.linked] = linked.T
        lane_ldl.backward(self._structure().columns, self.l, self.pivot, self.rhs)
        kernels.expand(self.pattern.g, self.g, self.s, self.z, self.dw, self.ds, self.dz, self.rhs, self.reached)
        return self.view(self.reached).copy()

    def _structure(self) -> Factor:
        assert self.structure is not None, "too meshed to factor"
        return self.structure
