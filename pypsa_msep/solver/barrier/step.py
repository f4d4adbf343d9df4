"""One predictor-corrector iteration, after Mehrotra, whose step may overshoot the boundary in a few rows.

Among a million rows a handful always block the step. Stopping short of them all takes about three times the work of
passing them: those rows stay inside, and the next steps remove the residual that this leaves.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.centrality import TrialStep
from pypsa_msep.solver.barrier.vectors import CorrectorTarget, Residuals, Step, StepLimits
from pypsa_msep.solver.problem import Flags, Floats


class KKTSystem(Protocol):
    """The Newton equations of independent LPs in lanes, or of all blocks and the master as one LP."""

    def factor(self) -> None: ...

    def solve_predictor(self) -> StepLimits: ...

    def solve_corrector(self, target: CorrectorTarget) -> StepLimits:
        """Add the corrector to the predictor."""

    def step_and_residuals(self, step: Step, double_double: bool) -> Residuals: ...


@dataclass
class Tolerances:
    """The largest residuals of a finished point. They are tightened where the original rows do not confirm it."""

    r_p: float
    r_d: float
    relaxation: float  # at most, near the end

    def tighten(self, primal: bool, dual: bool) -> None:
        if primal:
            self.r_p *= settings.TIGHTENING
            self.relaxation *= settings.TIGHTENING
        if dual:
            self.r_d *= settings.TIGHTENING

    def infeasibility(self, residuals: Residuals) -> Floats:
        """The primal and the dual residual, in tolerances."""
        return np.array([residuals.r_p / self.r_p, residuals.r_d / self.r_d])


class PredictorCorrector:
    """The iterations of `count` LPs. `weight` is the sum of the inequalities' weights, so that mu is s'z / weight.

    `correct` adds a centrality corrector to the direction of a single LP, where that is worth a solve.
    """

    def __init__(
        self,
        system: KKTSystem,
        weight: float,
        count: int,
        tolerances: Tolerances,
        correct: Callable[[TrialStep], StepLimits] | None = None,
    ) -> None:
        self._system, self._weight, self._tolerances, self._correct = system, weight, tolerances, correct
        self._count, self._double_double, self._iterations = count, False, 0
        self.resume()

    def resume(self) -> None:
        """From another point, whose predictor was set up to aim at zero."""
        self._predictor_target = np.zeros(self._count)  # The predictor aims at this s'z.
        self._centring_steps = np.zeros(self._count)
        self._forget_progress()

    def _forget_progress(self) -> None:
        self._best, self._idle = np.full((2, self._count), np.inf), np.zeros(self._count)
        self.has_stalled = np.zeros(self._count, bool)

    def raise_precision(self) -> bool:
        """Go on in double-double arithmetic, after the next step. Returns False if that is in use already."""
        if is_raised := not self._double_double and self._iterations < settings.MAX_ITERATIONS:
            self._double_double = True
            self._forget_progress()
        return is_raised

    @np.errstate(all="ignore")  # a breakdown shows in the residuals
    def iterate(self, residuals: Residuals, enough: Floats | float, moving: Flags) -> Residuals:
        """Take one step. Once s'z is down to `enough`, steps only centre the point, which ends the overshooting."""
        # A feasible point that stays short of the gap needs a lower s'z.
        enough = enough * 0.3 ** (self._centring_steps // settings.CENTRING_STEPS)
        centring = residuals.complementarity < 1.5 * enough
        # The next s'z must not run ahead of the residuals. Once they are gone, the objective's error is the
        # relaxation's, which falls only with s'z.
        is_infeasible = self._tolerances.infeasibility(residuals).max(axis=0) > 1
        self._centring_steps += centring & ~is_infeasible
        floor = np.maximum(enough, settings.OBJECTIVE_ERROR_SHARE * residuals.objective_error * is_infeasible)
        reached = self._step(residuals, enough, np.minimum(floor, residuals.complementarity), centring, moving)
        self._note_progress(reached)
        return reached

    def _note_progress(self, residuals: Residuals) -> None:
        """A point has stalled if it has broken down, or if neither s'z nor its infeasibility halves any more."""
        distance = np.array([residuals.complementarity, self._tolerances.infeasibility(residuals).max(axis=0)])
        halved = (distance < 0.5 * self._best) & (distance > [[0.0], [0.5]])
        self._best = np.where(halved, distance, self._best)
        self._idle = np.where(halved.any(axis=0), 0, self._idle + 1)
        self._iterations += 1
        is_sound = np.isfinite(residuals).all(axis=0) & (residuals.complementarity > 1e-30)
        is_over = self._iterations >= settings.MAX_ITERATIONS
        self.has_stalled = ~is_sound | (self._idle >= settings.STALL_STEPS) | is_over

    @np.errstate(all="ignore")
    def centre(self, residuals: Residuals, complementarity: Floats) -> Residuals:
        """Take one step towards the central point with this s'z, however far off the point is."""
        every = np.ones(len(complementarity), bool)
        return self._step(residuals, complementarity, complementarity, centring=every, moving=every)

    def _step(self, residuals: Residuals, enough: Floats, floor: Floats, centring: Flags, moving: Flags) -> Residuals:
        system, weight, complementarity = self._system, self._weight, residuals.complementarity
        max_overshoot = settings.MAX_OVERSHOOT * complementarity

        system.factor()

        # The affine step, and the s'z that it would reach.
        affine = system.solve_predictor()
        primal, dual = step_lengths(affine, max_overshoot)
        reached = complementarity + primal * affine.ds_z + dual * affine.s_dz + primal * dual * affine.ds_dz

        # The centring parameter, and from it the next s'z.
        sigma = np.clip((reached / complementarity) ** 2, settings.MIN_CENTRING, 1.0)
        target = np.where(centring, floor, np.maximum(sigma * complementarity, floor))

        # The combined step.
        max_second_order = np.where(centring, settings.MAX_SECOND_ORDER_CENTRING, settings.MAX_SECOND_ORDER)
        combined = system.solve_corrector(
            CorrectorTarget(
                mu_change=(target - self._predictor_target) / weight,
                max_second_order=max_second_order * complementarity / weight,
            )
        )
        lengths = np.nan_to_num(step_lengths(combined, max_overshoot))

        for _ in range(settings.CENTRALITY_CORRECTORS):
            if self._correct is None or (before := lengths.mean()) > settings.LONG_STEP:
                break
            primal, dual = np.minimum(lengths[:, 0] + settings.TRIAL_EXTENSION, 1.0)
            combined = self._correct(TrialStep(primal, dual, target[0] / weight))
            lengths = np.nan_to_num(step_lengths(combined, max_overshoot))
            if lengths.mean() < before + 0.1 * settings.TRIAL_EXTENSION:
                break

        self._predictor_target = np.fmin(enough, target)
        # An early, tight relaxation would make rows without room so stiff that their columns could not move.
        most = np.where(target > settings.NEAR_END * enough, np.inf, self._tolerances.relaxation)
        step = Step(
            primal=lengths[0] * moving,
            dual=lengths[1] * moving,
            relaxation=np.fmin(settings.BOUND_RELAXATION * target / weight, most),
            predictor_mu=self._predictor_target / weight,
            delta=np.array([settings.FINE_REGULARISATION if self._double_double else settings.DUAL_REGULARISATION]),
        )
        return system.step_and_residuals(step, self._double_double)


def step_lengths(limits: StepLimits, max_overshoot: Floats) -> Floats:
    """The longest primal and dual steps whose overshoot is at most `max_overshoot` per unit of length."""
    fraction = settings.FRACTION_TO_BOUNDARY
    inside = fraction / np.maximum([limits.primal_inverse, limits.dual_inverse], fraction)[:, None]
    lengths = np.maximum(np.array([*settings.TRIAL_LENGTHS, 0.0])[:, None], inside)
    overshoot = np.concatenate([[limits.primal_overshoot, limits.dual_overshoot], 0 * inside], axis=1)
    excess = np.where(lengths > inside, overshoot, 0.0) - max_overshoot * lengths
    # The overshoot is convex, so its chords are on the safe side.
    share = np.where(excess[:, :-1] > 0, excess[:, 1:] / (excess[:, 1:] - excess[:, :-1]), 1.0)
    found = lengths[:, 1:] + share * (lengths[:, :-1] - lengths[:, 1:])
    return np.where(excess[:, 1:] <= 0, found, 0.0).max(axis=1)
