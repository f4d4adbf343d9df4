"""A batch's part in moving a feasible point to the nearest one at which some inequalities hold with equality.

Distance is measured by the barrier's own weights z / s, so rows with a high price hardly move. Each pass is a solve of
the KKT system without costs, in which `s` is the slack that a row should have and z / s is its weight.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pypsa_msep.solver.barrier.iterate import Iterate
from pypsa_msep.solver.barrier.vectors import NO_CORRECTION, Part
from pypsa_msep.solver.linalg.interface import Rows
from pypsa_msep.solver.problem import Flags, Floats
from pypsa_msep.solver.runtime.jit import compiled
from pypsa_msep.solver.runtime.simd import table
from pypsa_msep.solver.settings import (
    EXACT,
    KEPT_SHARE,
    LARGE_PROJECTION_ERROR,
    MAX_PINNED_VIOLATION,
    MAX_PROJECTION_WEIGHT,
    MAX_SLACK_SHIFT,
    PENALTY,
    PINNED_WEIGHT,
    PRIMAL_TOLERANCE,
    PROJECTION_WEIGHT,
)

MIN_SLACK = (PROJECTION_WEIGHT / MAX_PROJECTION_WEIGHT) ** 0.5  # whose weight is the largest


class Levels(NamedTuple):
    """The scales that the projected point and the result share."""

    mu: float
    relaxation: float  # Every pass takes its residuals with this relaxation.
    flow: float  # a typical one


def centre_on_primal(iterate: Iterate) -> None:
    """Give a point that has only columns its slacks, and the prices that make it central at the projection's mu."""
    iterate.step_and_residuals()
    _, s, z = map(iterate.view, iterate.point)
    np.maximum(s + iterate.view(iterate.direction.s), MIN_SLACK, out=s)
    z[:] = PROJECTION_WEIGHT * iterate.pattern.weight[:, None] / s


def unweighting_rhs(iterate: Iterate) -> Floats:
    """Begin to solve for the direction in which the point moves as the light rows lose their prices."""
    dw, ds, dz, residual = map(table, (*iterate.direction, iterate.vectors.residual))

    def clear(part: Part) -> None:
        dw[part.nodes] = residual[part.nodes] = ds[part.rows] = dz[part.rows] = 0.0

    iterate.in_parts(clear)
    light = np.flatnonzero(iterate.pattern.weight < 1)
    iterate.view(iterate.direction.z)[light] = -iterate.view(iterate.point.z)[light]
    return iterate.corrector_rhs(NO_CORRECTION)


def active_light_rows(iterate: Iterate) -> Flags:
    """The light rows that lose most of their slack along that direction, so that only the barrier keeps them open."""
    s, ds = iterate.view(iterate.point.s), iterate.view(iterate.direction.s)
    light, active = np.flatnonzero(iterate.pattern.weight < 1), np.zeros(s.shape, bool)
    active[light] = ds[light] < -0.5 * s[light]
    return active


def penalise(iterate: Iterate, rows: Flags) -> None:
    """Put a high cost on the slacks of these rows, and the same on their prices, so that the point stays feasible."""
    g, z, q = iterate.pattern.g, iterate.view(iterate.point.z), iterate.view(iterate.lp.q)
    penalty = PENALTY * z * rows
    z += penalty
    np.subtract.at(q, g.node, iterate.view(iterate.kkt.g) * np.repeat(penalty, np.diff(g.start), axis=0))


class _Rows(NamedTuple):
    """What a projection keeps for each inequality, as `[row, block]`."""

    first_slack: Floats
    weight: Floats
    pinned: Flags
    was_broken: Flags
    is_released: Flags


class _Revision(NamedTuple):
    is_first: bool
    shift: float  # Every slack is weighed as if it were larger by this many typical flows.
    kept_share: float  # A row that is broken by far aims at this share of its slack.
    releases: bool


@compiled
def _pin_closed_rows(part: Part, g: Rows, entries: Floats, eliminated: int, traces: Floats, rows: _Rows) -> None:
    """Those that have no more slack than these values of the linked columns, `[block, column]`, give them."""
    for i in range(part.first_row, part.end_row):
        if g.node[g.start[i + 1] - 1] < eliminated:
            continue
        for lane in range(len(traces)):
            given = 0.0
            for p in range(g.start[i], g.start[i + 1]):
                if g.node[p] >= eliminated:
                    given += abs(entries[p, lane] * traces[lane, g.node[p] - eliminated])
            rows.pinned[i, lane] |= rows.first_slack[i, lane] < 2 * given


@compiled
def _revise(part: Part, s: Floats, ds: Floats, rows: _Rows, levels: Levels, revision: _Revision) -> None:
    """After a pass: pin the broken rows, and weigh the others by the slack that is left.

    A row that is broken by far is drawn back inside instead. Such rows come in runs, as a reservoir's levels do, and to
    pin a whole run would forbid every flow in it. Of pins that contradict each other, the open ones are released.
    """
    flow = levels.flow
    tolerance, shift = EXACT * flow, revision.shift * flow
    for i in range(part.first_row, part.end_row):
        for lane in range(rows.weight.shape[1]):
            slack = s[i, lane] + ds[i, lane]
            if revision.is_first:
                rows.weight[i, lane] *= rows.first_slack[i, lane] / (rows.first_slack[i, lane] + shift)
            if rows.pinned[i, lane]:
                if not (revision.releases and slack > levels.relaxation + tolerance):
                    continue
                rows.pinned[i, lane], rows.is_released[i, lane] = False, True
            if slack < -(MAX_PINNED_VIOLATION if rows.was_broken[i, lane] else PRIMAL_TOLERANCE) * flow:
                rows.was_broken[i, lane] = True
                rows.weight[i, lane] *= ((1 - slack / s[i, lane]) / revision.kept_share) ** 2
                slack = revision.kept_share * s[i, lane]
            elif slack < -tolerance:
                rows.pinned[i, lane], rows.is_released[i, lane] = True, False
            s[i, lane] = slack = max(slack, tolerance)
            rows.weight[i, lane] = max(rows.weight[i, lane], PROJECTION_WEIGHT / (slack * (slack + shift)))


@compiled
def _weigh(part: Part, s: Floats, z: Floats, rows: _Rows, relaxation: float) -> None:
    for i in range(part.first_row, part.end_row):
        for lane in range(rows.weight.shape[1]):
            rows.weight[i, lane] = weight = min(rows.weight[i, lane], MAX_PROJECTION_WEIGHT)
            rows.pinned[i, lane] &= not rows.is_released[i, lane]
            if rows.pinned[i, lane]:
                s[i, lane], weight = relaxation, PINNED_WEIGHT
            z[i, lane] = weight * s[i, lane]


@compiled
def _error(
    part: Part, s: Floats, ds: Floats, residual: Floats, is_column: Flags, pinned: Flags, relaxation: float
) -> float:
    """Pinned rows are to become exact zeros, so their errors count more than others'."""
    largest = total = 0.0
    for lane in range(pinned.shape[1]):
        for i in range(part.first_row, part.end_row):
            slack = s[i, lane] + ds[i, lane]
            largest, total = max(largest, abs(slack - relaxation) if pinned[i, lane] else -slack / 5), total + slack
        for j in range(part.first, part.end):
            if not is_column[j]:
                largest = max(largest, abs(residual[j, lane]))
    return largest if total == total else np.inf  # not NaN


class Projection:
    """Takes the costs out of the iterate until `end`.

    After a pass, a row's slack as it really is, relaxation included, is s + ds: with a `delta` of zero, a direction
    begins as the residual's negative.
    """

    def __init__(self, iterate: Iterate, levels: Levels) -> None:
        self._iterate, self._levels = iterate, levels
        w, s, z = map(iterate.view, iterate.point)
        q, is_column = iterate.view(iterate.lp.q), iterate.pattern.is_column[:, None]
        self._q = iterate.allocate(q.shape, float)
        self._rows = own = _Rows(*iterate.allocate((2, *s.shape), float), *iterate.allocate((3, *s.shape), bool))

        def begin(part: Part) -> None:
            nodes, rows = part.nodes, part.rows
            self._q[nodes], own.first_slack[rows] = q[nodes], s[rows]
            q[nodes] *= ~is_column[nodes]
            w[nodes] *= is_column[nodes]
            np.multiply(PROJECTION_WEIGHT / levels.mu, z[rows], out=own.weight[rows])
            own.weight[rows] /= s[rows]

        iterate.in_parts(begin)
        self._traces, self._is_first_pass = np.zeros((iterate.blocks, iterate.pattern.linked)), True
        self._s, self._z, self._ds = map(table, (iterate.point.s, iterate.point.z, iterate.direction.s))

    def pin(self, rows: Flags, traces: Floats | None) -> None:
        """Before each pass: aim at a slack of zero in these rows too, and in those that `traces` keep open."""
        iterate, own, pattern = self._iterate, self._rows, self._iterate.pattern
        own.pinned[:] |= rows
        are_new = traces is not None and not np.array_equal(traces, self._traces)
        self._traces = self._traces if traces is None else traces

        def prepare(part: Part) -> None:
            if are_new:
                _pin_closed_rows(part, pattern.g, table(iterate.kkt.g), pattern.eliminated, self._traces, own)
            _weigh(part, self._s, self._z, own, self._levels.relaxation)

        iterate.in_parts(prepare)

    def error(self) -> float:
        """What the last pass has left."""
        iterate = self._iterate
        arrays = self._s, self._ds, table(iterate.vectors.residual), iterate.pattern.is_column, self._rows.pinned
        return max(iterate.in_parts(lambda part: _error(part, *arrays, self._levels.relaxation)))

    def revise(self, error: float, spreads: bool, releases: bool) -> None:
        """After each pass, with the least error so far.

        Under the barrier's weights a slack near zero hardly moves, so a large error would only be handed on, as along a
        store's levels. It is spread by a shift of all slacks.
        """
        kept_share = 2 * KEPT_SHARE if error > LARGE_PROJECTION_ERROR else KEPT_SHARE / 2
        revision = _Revision(self._is_first_pass, float(min(error, MAX_SLACK_SHIFT) * spreads), kept_share, releases)
        self._iterate.in_parts(lambda part: _revise(part, self._s, self._ds, self._rows, self._levels, revision))
        self._is_first_pass = False

    def end(self) -> None:
        self._iterate.view(self._iterate.lp.q)[:] = self._q
