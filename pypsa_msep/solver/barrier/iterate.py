"""The interior points of a few alike blocks, one per lane, and the linear algebra that moves them."""

from __future__ import annotations

import bisect
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from pypsa_msep.scratch import Scratch, evict
from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier import kernels
from pypsa_msep.solver.barrier.vectors import (
    CorrectorTarget,
    KKTVectors,
    LPVectors,
    Part,
    Point,
    Residuals,
    Step,
    StepLimits,
)
from pypsa_msep.solver.linalg.interface import KKTMatrix, Pattern, SchurComplement, SymbolicFactorisation
from pypsa_msep.solver.prepare.pattern import Place
from pypsa_msep.solver.prepare.standard_form import StandardForm
from pypsa_msep.solver.problem import Floats, Ints
from pypsa_msep.solver.runtime import simd
from pypsa_msep.solver.runtime.simd import Lanes, table
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads
from pypsa_msep.solver.runtime.tiles import TILE

R = TypeVar("R")

NO_STEP = Step(*np.zeros((len(Step._fields), 1)))


class Spill(NamedTuple):
    """What a batch keeps on disk."""

    idle: bool = False  # remembered points, columns and cuts
    factors: bool = False
    vectors: bool = False


IN_MEMORY = Spill()


@dataclass(frozen=True)
class LaneData:
    """The numbers of some blocks, with costs divided by each block's scale. An iterate takes the arrays over."""

    pattern: Pattern
    symbolic: SymbolicFactorisation
    blocks: int
    spill: Spill
    g: Lanes
    e: Lanes
    q: Lanes
    h: Lanes


class LinkedSystem(NamedTuple):
    """What is left of each block's KKT system once all but its linked columns are eliminated."""

    schur_complement: Sequence[SchurComplement]
    rhs: Floats


def _in_lanes(length: int, width: int, default: float, blocks: list[tuple[Ints, Floats]]) -> Lanes:
    """Each block gives some entries and their values."""
    array = simd.zeros(length, width)
    lanes = table(array).T
    if default:
        lanes[:] = default
    for lane, (at, values) in zip(lanes, blocks, strict=False):
        lane[at] = values
    lanes[len(blocks) :] = lanes[0]
    return array


def lay_out(
    pattern: Pattern,
    symbolic: SymbolicFactorisation,
    width: int,
    members: list[tuple[StandardForm, Place, float]],
    threads: Threads = ONE_THREAD,
    spill: Spill = IN_MEMORY,
) -> LaneData:
    def g() -> Lanes:
        return _in_lanes(len(pattern.g.node), width, 0.0, [(at.g_entries, form.g.data) for form, at, _ in members])

    def e() -> Lanes:
        return _in_lanes(len(pattern.e.node), width, 0.0, [(at.e_entries, form.e.data) for form, at, _ in members])

    def q() -> Lanes:
        of_nodes = [
            (np.r_[at.columns, at.equalities], np.r_[form.cost / scale, -form.b]) for form, at, scale in members
        ]
        return _in_lanes(len(pattern.is_column), width, 0.0, of_nodes)

    def h() -> Lanes:
        return _in_lanes(len(pattern.weight), width, 1.0, [(at.inequalities, form.h) for form, at, _ in members])

    return LaneData(pattern, symbolic, len(members), spill, *threads.map(operator.call, [g, e, q, h]))


def _parts(pattern: Pattern, subtrees: list[range]) -> list[Part]:
    """One for each subtree, and a last one for the nodes that they share."""
    nodes, g = len(pattern.is_column), pattern.g
    shared = max((run.stop for run in subtrees), default=0)

    def first_row(node: int) -> int:  # the rows of the box, which are out of order, all belong to the last part
        return bisect.bisect_left(range(len(pattern.weight)), node, key=lambda i: g.node[g.start[i]])

    parts = [
        Part(k, run.start, run.stop, first_row(run.start), first_row(run.stop), shared, (k + 1) * (nodes - shared))
        for k, run in enumerate(subtrees)
    ]
    return [*parts, Part(len(parts), shared, nodes, first_row(shared), len(pattern.weight), shared, 0)]


class Iterate:
    """Arguments and results have one row for each block; spare lanes repeat the first block and never move."""

    def __init__(self, data: LaneData, threads: Threads = ONE_THREAD) -> None:
        self.pattern, self.symbolic, self.blocks = data.pattern, data.symbolic, data.blocks
        nodes, self.width = table(data.q).shape
        rows = len(data.h)
        self.linked = slice(data.pattern.eliminated, nodes)
        self.spill, self.scratch = data.spill, Scratch()
        self._vector_scratch = self.scratch if self.spill.vectors else None
        numbers = [data.g, data.e, data.q, data.h]
        g, e, q, h = map(simd.aligned, self.scratch.parked(numbers) if self.spill.vectors else numbers)
        self.lp = LPVectors(q, h)
        self.point, self.direction = (Point(*self._vectors(nodes, rows, rows)) for _ in range(2))
        self.threads = replace(threads, after_each=evict) if self.spill.factors else threads
        self._parts = _parts(data.pattern, data.symbolic.subtrees)
        ratios, residual = self._vectors(rows, nodes + max(part.shift for part in self._parts))
        self.kkt = KKTMatrix(data.pattern, g, e, ratios, self.allocate((nodes,), float), 0.0)
        count = TILE * len(self._parts)
        self._residuals = Residuals(*self._zeros(*[count] * len(Residuals._fields)))
        self._limits = StepLimits(*self._zeros(*[count] * 5, *[count * len(settings.TRIAL_LENGTHS)] * 2))
        self._set_precision(False, residual)
        self.in_parts(self._begin_at_ones)
        self.rest()

    def _begin_at_ones(self, part: Part) -> None:
        table(self.point.s)[part.rows] = table(self.point.z)[part.rows] = 1.0

    def _set_precision(self, double_double: bool, residual: Lanes) -> None:
        """Choose the arithmetic of the KKT system. The point and its residuals are always plain doubles."""
        pattern, self.double_double = self.pattern, double_double
        delta = settings.FINE_REGULARISATION if double_double else settings.DUAL_REGULARISATION

        def regularise(part: Part) -> None:
            regularisation, sparse = self.kkt.regularisation[part.nodes], max(pattern.sparse - part.first, 0)
            regularisation[:sparse] = -delta
            regularisation[sparse:] = -settings.FINE_REGULARISATION  # later pivots are not small
            regularisation[pattern.is_column[part.nodes]] = settings.PRIMAL_REGULARISATION

        self.in_parts(regularise)
        self.kkt = self.kkt._replace(rounding=settings.ROUNDING ** (1 + double_double))
        rhs = simd.zeros(len(residual), self.width, double_double, self._vector_scratch)
        self.vectors = KKTVectors(residual, rhs, *self._zeros(1))
        self._rhs = self.vectors.rhs[: len(pattern.is_column)]
        self.drop_factors()

    def drop_factors(self) -> None:
        """Their memory is free until the next KKT system is set up and factored."""
        scratch = Scratch() if self.spill.factors else None  # Its own files go when the factors do.
        self.factorisation = self.symbolic.allocate(self.width, self.double_double, self.threads, scratch)

    def rest(self) -> None:
        """Between calls, what is on disk takes no memory."""
        if any(self.spill):
            evict()

    def allocate(self, shape: tuple[int, ...], dtype: type) -> np.ndarray:
        """Zeros, where the vectors are."""
        if not self.spill.vectors:
            return np.zeros(shape, dtype)
        return self.scratch.zeros(math.prod(shape) * np.dtype(dtype).itemsize).view(dtype).reshape(shape)

    def _vectors(self, *lengths: int) -> list[Lanes]:
        return [simd.zeros(length, self.width, scratch=self._vector_scratch) for length in lengths]

    def in_parts(self, kernel: Callable[[Part], R]) -> list[R]:
        return [*self.threads.map(kernel, self._parts[:-1]), kernel(self._parts[-1])]

    def _zeros(self, *lengths: int) -> list[Lanes]:
        return [simd.zeros(length, self.width) for length in lengths]

    def _spread(self, fields: Sequence[Floats]) -> list[Lanes]:
        """Each field as one entry. A field may have one number for all blocks."""
        array = simd.zeros(len(fields), self.width)
        for entry, values in zip(self.view(array), fields, strict=True):
            entry[:] = values
        return [array[k : k + 1] for k in range(len(fields))]

    def view(self, array: Lanes) -> Floats:
        """`[entry, block]`, writable."""
        return table(array)[:, : self.blocks]

    def linked_part(self, array: Lanes) -> Floats:
        """A copy of a vector's entries for the linked columns, `[block, column]`."""
        return self.view(array)[self.linked].T.copy()

    @property
    def residuals(self) -> Residuals:
        """The residuals of the present point."""
        by_part = Residuals(*map(self.view, self._residuals))
        sums = Residuals(*(field.sum(axis=0) for field in by_part))
        return sums._replace(r_p=by_part.r_p.max(axis=0), r_d=by_part.r_d.max(axis=0))

    def restart(self) -> None:
        """Start from x = 0, far inside every inequality, with products no larger for distant limits."""
        if self.double_double:
            self._set_precision(False, self.vectors.residual)
        w, s, z = map(table, self.point)

        def start(part: Part) -> None:
            rows = part.rows
            w[part.nodes] = 0.0
            np.abs(table(self.lp.h)[rows], out=s[rows])
            s[rows] += settings.START
            product = settings.START**2 * self.pattern.weight[rows, None]
            np.divide(product, s[rows], out=z[rows])

        self.in_parts(start)

    def step_and_residuals(self, step: Step = NO_STEP, double_double: bool | None = None) -> Residuals:
        """Step along the direction, and set up the new point's KKT system, in another precision if one is given."""
        if double_double is not None and double_double != self.double_double:
            self._set_precision(double_double, self.vectors.residual)
        kkt, point, direction, shared = self.kkt, self.point, self.direction, self._parts[-1]
        lengths, tail = Step(*self._spread(step)), self.factorisation.tail
        table(self.vectors.delta)[:] = step.delta

        def advance(part: Part) -> None:
            if part is not shared:
                kernels.step_nodes(part, kkt, self.lp, point, direction, lengths, self.vectors)
            kernels.step_and_residuals(
                part, kkt, self.lp, point, direction, lengths, self.vectors, tail, self._residuals
            )

        kernels.step_nodes(shared, kkt, self.lp, point, direction, lengths, self.vectors)
        self.in_parts(advance)
        return self.residuals

    def factor(self) -> LinkedSystem:
        """Factor the KKT matrix, and begin to solve for the predictor."""
        self.factorisation.factor(self.kkt, self._rhs)
        return LinkedSystem(self.factorisation.schur_complement()[: self.blocks], self.linked_part(self.vectors.rhs))

    def corrector_rhs(self, target: CorrectorTarget) -> Floats:
        """Begin to solve for the corrector. Returns the linked columns' right-hand side."""
        target = CorrectorTarget(*self._spread(target))
        self.in_parts(
            lambda part: kernels.corrector_rhs(part, self.kkt, self.point, self.direction, target, self.vectors)
        )
        self.factorisation.forward(self._rhs)
        return self.linked_part(self.vectors.rhs)

    def recover_direction(self, linked: Floats) -> StepLimits:
        """Complete the predictor or the corrector, given its linked columns."""
        rhs = self._rhs
        rhs[self.linked] = 0
        self.view(rhs)[self.linked] = linked.T
        self.factorisation.backward(rhs)
        arguments = self.kkt, self.point, self.direction, self.vectors, self._limits
        self.in_parts(lambda part: kernels.recover_direction(part, *arguments))
        by_part = [self.view(field) for field in self._limits]
        return StepLimits(
            *(field.max(axis=0) for field in by_part[:2]),
            *(field.sum(axis=0) for field in by_part[2:5]),
            *(field.reshape(len(self._parts), -1, TILE, self.blocks).sum(axis=(0, 2)) for field in by_part[5:]),
        )
