"""One predictor-corrector step, after Mehrotra, that may overshoot the boundary in a few rows.

Among a million rows a handful always block the step. Stopping short of them all takes about three times the work of
passing them: those rows stay inside, and the next steps remove the residual that this leaves.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pypsa_msep.solver.barrier.iterate import Measure
from pypsa_msep.solver.barrier.passes import NEAREST, TRIALS
from pypsa_msep.solver.problem import Flags, Floats

PRIMAL_ERROR, DUAL_ERROR = 1e-7, 1e-6  # residuals of a finished point, in scaled rows and costs
MAX_ITERATIONS = 400
PATIENCE = 30  # iterations allowed without halving the distance from optimal
LEAST_CENTRING = 0.1
OVERSHOOT = 1e-3  # of a full step, as a share of s'z
KEEP = 0.2  # of a slack or price that is overshot
DAMP = 0.5
EXP = 3
PRE = 1
MOST = 1
BETA = 0
UP = 3
CAP = 0.9
ROOM = 1e-2
MOST_ROOM = 1e-8


class System(Protocol):
    """Independent LPs in lanes, or all stages and the master as one.

    Both methods return a direction's reach, a column an LP: 1 over the longest primal and dual step, the three terms
    of s'z along it, and the primal and the dual overshoot at each trial length, weighted as in s'z.
    """

    def predict(self) -> Floats: ...

    def correct(self, goal: Floats) -> Floats: ...


def _lengths(reach: Floats, allowed: Floats) -> Floats:
    """The longest primal and dual steps whose overshoot is at most `allowed` for each unit of length."""
    inside = NEAREST / np.maximum(reach[:2], NEAREST)[:, None]
    lengths = np.maximum(np.r_[TRIALS, 0.0][:, None], inside)
    overshoot = np.concatenate([reach[5:].reshape(2, len(TRIALS), -1), 0 * inside], axis=1)
    excess = np.where(lengths > inside, overshoot, 0.0) - allowed * lengths
    # The overshoot is convex, so its chords are on the safe side.
    share = np.where(excess[:, :-1] > 0, excess[:, 1:] / (excess[:, 1:] - excess[:, :-1]), 1.0)
    found = lengths[:, 1:] + share * (lengths[:, :-1] - lengths[:, 1:])
    return np.where(excess[:, 1:] <= 0, found, 0.0).max(axis=1)


def find_step(system: System, point: Measure, weight: float, enough: Floats | float, moving: Flags) -> Floats:
    """Leave a direction in `system`. Returns the primal and dual step lengths, and the share that rows keep.

    `weight` is the sum of the inequalities' weights. Once s'z is down to `enough`, steps only centre the point.
    """
    products = point.products
    allowed = OVERSHOOT * products
    reach = system.predict()
    primal, dual = _lengths(reach, PRE * allowed)
    reached = products + primal * reach[2] + dual * reach[3] + primal * dual * reach[4]
    target = np.clip(np.maximum(reached / products, 0) ** EXP, LEAST_CENTRING, MOST)
    target = np.maximum(target, np.minimum(enough / products, CAP))
    target = np.maximum(target, np.minimum(BETA * point.primal_doubt / products, UP))
    reach = system.correct(np.array([(primal * dual) ** DAMP, target * products / weight]))
    room = np.minimum(ROOM * target * products / weight, MOST_ROOM)
    return np.where(moving, np.nan_to_num([*_lengths(reach, allowed), np.full_like(products, KEEP), room]), 0.0)


class Patience:
    """Tells when a point has broken down or stopped improving."""

    def __init__(self, lanes: int) -> None:
        self._best, self._since, self._count = np.full((2, lanes), np.inf), np.zeros(lanes), 0

    def lasts(self, point: Measure) -> Flags:
        distance = np.array(
            [point.products, np.maximum(point.primal_error / PRIMAL_ERROR, point.dual_error / DUAL_ERROR)]
        )
        halved = distance < 0.5 * self._best
        halved[1] &= distance[1] > 0.5
        self._best = np.where(halved, distance, self._best)
        self._since, self._count = np.where(halved.any(axis=0), 0, self._since + 1), self._count + 1
        sound = np.isfinite(point).all(axis=0) & (point.products > 1e-30)
        return sound & (self._since < PATIENCE) & (self._count < MAX_ITERATIONS)
