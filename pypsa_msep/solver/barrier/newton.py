"""One predictor-corrector step: Mehrotra's direction, then Gondzio's centring corrections while they pay."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from pypsa_msep.solver.barrier.iterate import Measure, Reach
from pypsa_msep.solver.problem import Flags, Floats

PRIMAL_ERROR, DUAL_ERROR = 1e-7, 1e-6  # residuals of a finished point, in scaled rows and costs
MAX_ITERATIONS = 400
PATIENCE = 30  # iterations allowed without halving the distance from optimal
LEAST_CENTRING = 0.1
STEP_FRACTION = 0.95
CORRECTORS = 2
GAIN = 1.05
LOW, HIGH = 0.1, 10.0
GROW, ADD = 1.5, 0.1
DAMP = 0.5


class System(Protocol):
    """Independent LPs in lanes, or all stages and the master as one."""

    def predict(self) -> Reach: ...

    def correct(self, goal: Floats, centring: bool) -> Reach: ...

    def accept(self) -> None: ...


def _lengths(reach: Reach) -> Floats:
    """The primal and dual steps to the boundary, or a little over a full step."""
    return 1 / np.maximum([reach.primal, reach.dual], STEP_FRACTION)


def find_step(system: System, products: Floats, weight: float, moving: Flags) -> Floats:
    """Leave a direction accepted in `system`, and return its primal and dual step lengths.

    `products` is s'z, and `weight` the sum of the inequalities' weights.
    """
    reach = system.predict()
    system.accept()
    primal, dual = np.minimum(_lengths(reach), 1.0)
    reached = products + primal * reach.by_primal + dual * reach.by_dual + primal * dual * reach.by_both
    target = np.clip((reached / products) ** 3, LEAST_CENTRING, 1.0) * products / weight
    limits = np.full_like(target, LOW), np.full_like(target, HIGH)
    lengths = _lengths(system.correct(np.array([primal**DAMP, dual**DAMP, target, *limits]), False))
    system.accept()
    for _ in range(CORRECTORS):
        if not lengths[:, moving].min() < 0.9:
            break
        hoped = np.minimum(GROW * lengths + ADD, 1.0)
        longer = _lengths(system.correct(np.array([*hoped, target, *limits]), True))
        gain = np.exp(np.log(longer / lengths)[:, moving].mean())
        if gain > 1:
            system.accept()
            lengths = longer
        if not gain > GAIN:
            break
    return np.where(moving, np.nan_to_num(STEP_FRACTION * lengths), 0.0)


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
