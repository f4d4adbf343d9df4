"""The pricing problems (20) of a lane group: independent LPs, each with step lengths of its own."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver.barrier.iterate import Iterate, Residuals
from pypsa_msep.solver.barrier.step import DUAL_ERROR, PRIMAL_ERROR, StallDetector, Stepper
from pypsa_msep.solver.problem import Flags, Floats


def is_solved(point: Residuals, tolerance: Floats, leniency: float = 1.0) -> Flags:
    feasible = (point.primal_error <= leniency * PRIMAL_ERROR) & (point.dual_error <= leniency * DUAL_ERROR)
    return feasible & (point.products + point.primal_doubt + point.dual_doubt <= leniency * tolerance)


class Pricing:
    def __init__(self, iterate: Iterate, tolerance: Floats) -> None:
        self.iterate, self.tolerance = iterate, tolerance
        self.solved = np.zeros(iterate.stages, bool)
        self.moving = np.full(iterate.stages, iterate.structure is not None)
        self.patience = StallDetector(iterate.stages)
        self.stepper = Stepper(self, iterate.pattern.weight.sum(), iterate.stages)
        iterate.restart()
        self.point = iterate.advance()

    def run(self, iterations: int) -> bool:
        """Whether every lane has ended, solved or not."""
        with np.errstate(all="ignore"):
            for _ in range(iterations):
                if not self.moving.any():
                    break
                step = self.stepper.find(self.point, self.tolerance / 2, self.moving)
                self.point = self.iterate.advance(step)
                self.solved = is_solved(self.point, self.tolerance)
                self.moving &= ~self.solved & self.patience.lasts(self.point)
        return not self.moving.any()

    def predict(self) -> Floats:
        schur, rhs = self.iterate.factor()
        # Scaled to a unit diagonal; a lane that has ended or broken down must not spoil the batch.
        identity = np.eye(rhs.shape[1])
        usable = self.moving & np.isfinite(schur).all(axis=(1, 2))
        schur = np.where(usable[:, None, None], schur, identity)
        self._scale = 1 / np.sqrt(np.abs(np.diagonal(schur, axis1=1, axis2=2)) + self.iterate.rho)
        self._schur = (
            schur * self._scale[:, :, None] * self._scale[:, None, :]
            + (self.iterate.rho * self._scale**2 + 1e-15)[:, None] * identity
        )
        return self._finish(rhs)

    def correct(self, goal: Floats) -> Floats:
        return self._finish(self.iterate.correct(goal))

    def _finish(self, rhs: Floats) -> Floats:
        try:
            return self.iterate.finish(
                self._scale * np.linalg.solve(self._schur, (self._scale * rhs)[..., None])[..., 0]
            )
        except np.linalg.LinAlgError:
            return self.iterate.finish(np.full_like(rhs, np.nan))
