"""A batch's part in moving a feasible point to the nearest one at which some inequalities hold with equality.

Distance is measured by the barrier's own weights z / s, so rows with a high price hardly move. Each pass is a solve of
the KKT system without costs, in which `s` is the slack that a row should have and z / s is its weight.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.iterate import Iterate
from pypsa_msep.solver.barrier.vectors import CorrectorTarget
from pypsa_msep.solver.problem import Flags, Floats

MIN_SLACK = (settings.PROJECTION_WEIGHT / settings.MAX_PROJECTION_WEIGHT) ** 0.5  # whose weight is the largest


class Levels(NamedTuple):
    """Of the point that is projected, and of the result."""

    mu: float
    relaxation: float  # with which the residuals are taken throughout
    flow: float  # a typical one

    @property
    def tolerance(self) -> float:
        return settings.PROJECTION_TOLERANCE * self.flow


def centre_on_primal(iterate: Iterate) -> None:
    """Give a point that has only columns its slacks, and the prices that make it central at the projection's mu."""
    iterate.step_and_residuals()
    _, s, z = map(iterate.view, iterate.point)
    np.maximum(s + iterate.view(iterate.direction.s), MIN_SLACK, out=s)
    z[:] = settings.PROJECTION_WEIGHT * iterate.pattern.weight[:, None] / s


def unweighting_rhs(iterate: Iterate, mu: float) -> Floats:
    """Begin to solve for the direction in which the point moves as the light rows lose their weight in the barrier."""
    kkt, weight, zero = iterate.kkt, iterate.pattern.weight, np.zeros(1)
    for vector in (*iterate.direction, iterate.vectors.residual):
        vector.view(float)[:] = 0.0
    iterate.kkt = kkt._replace(pattern=kkt.pattern._replace(weight=np.where(weight < 1, weight, 0.0)))
    rhs = iterate.corrector_rhs(CorrectorTarget(zero, np.array([-mu]), zero))
    iterate.kkt = kkt
    return rhs


def needless_light_rows(iterate: Iterate) -> Flags:
    """The light rows that lose most of their slack along that direction, so that only the barrier keeps them open."""
    s, ds = iterate.view(iterate.point.s), iterate.view(iterate.direction.s)
    return (ds < -0.5 * s) & (iterate.pattern.weight < 1)[:, None]


def rows_closed_by(iterate: Iterate, s: Floats, linked: Floats) -> Flags:
    """The rows that have no more slack than these values of the linked columns, `[stage, column]`, give them."""
    g, eliminated = iterate.pattern.g, iterate.pattern.eliminated
    entries = np.flatnonzero(g.node >= eliminated)
    rows = np.repeat(np.arange(len(s), dtype=np.int32), np.diff(g.start))[entries]
    given = np.abs(iterate.view(iterate.kkt.g)[entries] * linked.T[g.node[entries] - eliminated])
    return s < 2 * np.column_stack([np.bincount(rows, lane, len(s)) for lane in given.T])


def penalise(iterate: Iterate, rows: Flags) -> None:
    """Put a high cost on the slacks of these rows, and the same on their prices, so that the point stays feasible."""
    g, z, q = iterate.pattern.g, iterate.view(iterate.point.z), iterate.view(iterate.lp.q)
    penalty = settings.TRACE_PENALTY * z * rows
    z += penalty
    np.subtract.at(q, g.node, iterate.view(iterate.kkt.g) * np.repeat(penalty, np.diff(g.start), axis=0))


class Projection:
    """Takes the costs out of the iterate until `end`, and pins these rows to a slack of zero."""

    def __init__(self, iterate: Iterate, levels: Levels, pinned: Flags) -> None:
        self._iterate, self._levels, self._pinned = iterate, levels, pinned
        w, s, z = map(iterate.view, iterate.point)
        q, is_column = iterate.view(iterate.lp.q), iterate.pattern.is_column[:, None]
        self._q, self.first_slack = q.copy(), s.copy()
        q *= ~is_column
        w *= is_column
        self._weights = settings.PROJECTION_WEIGHT / levels.mu * z / s
        self._held_back = np.zeros(s.shape, bool)
        self._weigh()

    def _weigh(self) -> None:
        _, s, z = map(self._iterate.view, self._iterate.point)
        np.minimum(self._weights, settings.MAX_PROJECTION_WEIGHT, out=self._weights)
        np.copyto(s, self._levels.relaxation, where=self._pinned)
        np.multiply(np.where(self._pinned, settings.PINNED_WEIGHT, self._weights), s, out=z)
        z[self._held_back] *= settings.STIFFENING

    def error(self) -> float:
        """After a pass. Pinned rows are to become exact zeros, so their errors count more than others'."""
        iterate, slack = self._iterate, self._slack()
        of_equalities = iterate.view(iterate.vectors.residual)[: len(self._q)][~iterate.pattern.is_column]
        errors = np.abs(slack[self._pinned] - self._levels.relaxation), -slack / 5, np.abs(of_equalities)
        return float(np.max([error.max(initial=0.0) for error in errors]))

    def revise(self, pinned: Flags) -> None:
        """Before another pass: pin these rows and the broken ones, and weigh the others by the slack that is left.

        A row that is broken by far is drawn back inside instead. Such rows come in runs, as a reservoir's levels do,
        and to pin a whole run would forbid every flow in it.
        """
        slack, s = self._slack(), self._iterate.view(self._iterate.point.s)
        # A store's level is held back by flows that count for many hours each.
        self._held_back |= self._pinned & (np.abs(slack - self._levels.relaxation) > 5 * self._levels.tolerance)
        far = np.nonzero((slack < -settings.MAX_PINNED_BREACH * self._levels.flow) & ~self._pinned)
        self._weights[far] *= settings.STIFFENING * (1 - slack[far] / s[far]) ** 2
        slack[far] = settings.BREACH_KEPT_SHARE * s[far]
        self._pinned |= pinned | (slack < -self._levels.tolerance)
        np.maximum(slack, self._levels.tolerance, out=s)
        np.maximum(self._weights, settings.PROJECTION_WEIGHT / s**2, out=self._weights)
        self._weigh()

    def _slack(self) -> Floats:
        """As it really is, relaxation included: a new direction begins as the residual's negative."""
        return self._iterate.view(self._iterate.point.s) + self._iterate.view(self._iterate.direction.s)

    def end(self) -> None:
        self._iterate.view(self._iterate.lp.q)[:] = self._q
