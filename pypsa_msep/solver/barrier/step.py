"""One predictor-corrector step, after Mehrotra, that may overshoot the boundary in a few rows.

Among a million rows a handful always block the step. Stopping short of them all takes about three times the work of
passing them: those rows stay inside, and the next steps remove the residual that this leaves.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pypsa_msep.solver.barrier.iterate import Residuals
from pypsa_msep.solver.barrier.kernels import NEAREST, TRIALS
from pypsa_msep.solver.problem import Flags, Floats

PRIMAL_ERROR, DUAL_ERROR = 1e-7, 1e-6  # residuals of a finished point, in scaled rows and costs
MAX_ITERATIONS = 400
PATIENCE = 30  # iterations allowed without halving the distance from optimal
MIN_CENTRING = 0.1
OVERSHOOT = 1e-3  # allowed to a full step, as a share of s'z
KEEP = 0.25  # of a slack or price that is overshot
DAMPING = 0.3  # of the second-order term after a short predictor, as a power of its length
SECOND_ORDER, SECOND_ORDER_HELD = 200.0, 3.0  # the most that this term may be, in means of s'z; and while centring
DOUBT = 0.1  # s'z is not lowered below this share of the residuals' worth
HOLD = 15  # centring steps after which a lower s'z is tried
TROUBLE = 16  # long steps without progress after which the precision is doubled
# Rows that can only be met with equality would drive their prices to infinity, so every row gets this much room.
ROOM, MAX_ROOM = 1e-2, 1e-8  # as a share of the mean of s'z, and at most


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


class Precision:
    """Tells when rounding is to blame for a lack of progress, so that the Newton system needs twofold precision."""

    def __init__(self, count: int) -> None:
        self.twofold, self._error = False, np.full(count, np.inf)
        self._expected, self._trouble = np.full((2, count), np.inf), np.zeros(count)

    def review(self, point: Residuals, lengths: Floats, reach: Floats, target: Floats, moving: Flags) -> bool:
        # A long step that overshoots nothing must remove most of the residual.
        errors = np.array([point.primal_error / PRIMAL_ERROR, point.dual_error / DUAL_ERROR])
        inexact = (errors > self._expected).any(axis=0)
        self._expected = np.where((lengths > 0.7) & (lengths * reach[:2] < 1), np.maximum(errors / 2, 1), np.inf)
        stuck = (lengths.max(axis=0) > 0.9) & (target > 0.7 * point.products) & (errors.max(axis=0) > self._error / 2)
        self._error = errors.max(axis=0)
        self._trouble = np.where(target < 0.5 * point.products, 0, self._trouble + stuck + 6 * inexact)
        self.twofold |= bool((moving & ((self._trouble >= TROUBLE) | (lengths.max(axis=0) < 1e-3))).any())
        return self.twofold


class Stepper:
    """Chooses the steps of one system. `weight` is the sum of its inequalities' weights."""

    def __init__(self, system: System, weight: float, count: int) -> None:
        self._system, self._weight = system, weight
        self._least = np.zeros(count)  # the s'z that the predictor aims at
        self._held = np.zeros(count)  # steps taken near `enough`
        self.precision = Precision(count)

    def find(self, point: Residuals, enough: Floats | float, moving: Flags) -> Floats:
        """Leave a direction in the system, and return the step for `Iterate.advance`.

        Once s'z is down to `enough`, steps only centre the point, which ends the overshooting.
        """
        products = point.products
        enough = enough * 0.3 ** (self._held // HOLD)
        holding = products < 1.5 * enough
        self._held = np.where(holding, self._held + 1, self._held)
        allowed = OVERSHOOT * products
        reach = self._system.predict()
        primal, dual = _lengths(reach, allowed)
        reached = products + primal * reach[2] + dual * reach[3] + primal * dual * reach[4]
        target = products * np.clip((reached / products) ** 2, MIN_CENTRING, 1.0)
        floor = np.minimum(np.maximum(enough, DOUBT * (point.primal_doubt + point.dual_doubt)), products)
        target = np.where(holding, floor, np.maximum(target, floor))
        change = (target - self._least) / self._weight
        most = np.where(holding, SECOND_ORDER_HELD, SECOND_ORDER) * products / self._weight
        reach = self._system.correct(np.array([(primal * dual) ** DAMPING, change, most]))
        lengths = np.nan_to_num(_lengths(reach, allowed))
        twofold = self.precision.review(point, lengths, reach, target, moving)
        self._least = np.fmin(enough, target)
        room = np.fmin(ROOM * target / self._weight, MAX_ROOM)
        return np.array(np.broadcast_arrays(*(lengths * moving), KEEP, room, self._least / self._weight, twofold))


class StallDetector:
    """Tells when a point has broken down or stopped improving."""

    def __init__(self, lanes: int) -> None:
        self._best, self._since, self._count = np.full((2, lanes), np.inf), np.zeros(lanes), 0

    def lasts(self, point: Residuals) -> Flags:
        distance = np.array(
            [point.products, np.maximum(point.primal_error / PRIMAL_ERROR, point.dual_error / DUAL_ERROR)]
        )
        halved = distance < 0.5 * self._best
        halved[1] &= distance[1] > 0.5
        self._best = np.where(halved, distance, self._best)
        self._since, self._count = np.where(halved.any(axis=0), 0, self._since + 1), self._count + 1
        sound = np.isfinite(point).all(axis=0) & (point.products > 1e-30)
        return sound & (self._since < PATIENCE) & (self._count < MAX_ITERATIONS)
