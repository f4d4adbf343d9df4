"""The pricing problems (20) of a batch: independent LPs, each with step lengths of its own."""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver.barrier.iterate import Iterate
from pypsa_msep.solver.barrier.step import PredictorCorrector, Tolerances
from pypsa_msep.solver.barrier.vectors import CorrectorTarget, Residuals, Step, StepLimits
from pypsa_msep.solver.problem import Flags, Floats
from pypsa_msep.solver.settings import PRIMAL_REGULARISATION, ROUNDING


class Pricing:
    """A `KKTSystem` in which each block solves for its own linked columns."""

    def __init__(self, iterate: Iterate, tolerances: Tolerances) -> None:
        self.iterate, self._tolerances, self._gap = iterate, tolerances, np.zeros(iterate.blocks)
        self.solved = np.zeros(iterate.blocks, bool)
        self.moving = np.ones(iterate.blocks, bool)
        weights = iterate.pattern.weight
        self._method = PredictorCorrector(self, weights.sum(), iterate.blocks, tolerances)
        iterate.restart()
        self._residuals = iterate.step_and_residuals()

    @property
    def settled_cost(self) -> Floats:
        """Each lane's cost, or zero while that is far from its optimum."""
        point = self._residuals
        return np.where(point.complementarity < np.abs(point.cost), point.cost, 0.0)

    def is_solved(self, residuals: Residuals, leniency: float = 1.0) -> Flags:
        feasible = (self._tolerances.infeasibility(residuals) <= leniency).all(axis=0)
        return feasible & (residuals.complementarity + residuals.objective_error <= leniency * self._gap)

    def run(self, iterations: int, gap: Floats) -> bool:
        """Step towards this absolute gap. Returns whether every lane has ended, solved or not."""
        self._gap = gap
        for _ in range(iterations):
            if not self.moving.any():
                break
            self._residuals = self._method.iterate(self._residuals, gap / 2, self.moving)
            self.solved |= self.is_solved(self._residuals)
            self.moving &= ~self.solved
            if (self.moving & self._method.has_stalled).any() and not self._method.raise_precision():
                self.moving &= ~self._method.has_stalled
        return not self.moving.any()

    def factor(self) -> None:
        by_lane, self._predictor_rhs = self.iterate.factor()
        schur = np.array(by_lane)
        # Scaled to a unit diagonal; a lane that has ended or broken down must not spoil the batch.
        identity = np.eye(schur.shape[1])
        usable = self.moving & np.isfinite(schur).all(axis=(1, 2))
        schur = np.where(usable[:, None, None], schur, identity)
        self._scale = 1 / np.sqrt(np.abs(np.diagonal(schur, axis1=1, axis2=2)) + PRIMAL_REGULARISATION)
        self._schur = (
            schur * self._scale[:, :, None] * self._scale[:, None, :]
            + (PRIMAL_REGULARISATION * self._scale**2 + ROUNDING)[:, None] * identity
        )

    def solve_predictor(self) -> StepLimits:
        return self._solve(self._predictor_rhs)

    def solve_corrector(self, target: CorrectorTarget) -> StepLimits:
        return self._solve(self.iterate.corrector_rhs(target))

    def step_and_residuals(self, step: Step, double_double: bool) -> Residuals:
        return self.iterate.step_and_residuals(step, double_double)

    def _solve(self, rhs: Floats) -> StepLimits:
        try:
            linked = self._scale * np.linalg.solve(self._schur, (self._scale * rhs)[..., None])[..., 0]
        except np.linalg.LinAlgError:
            linked = np.full_like(rhs, np.nan)
        return self.iterate.recover_direction(linked)
