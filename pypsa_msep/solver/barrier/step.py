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
    relaxation: float  # at most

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
        rows: int,
        count: int,
        tolerances: Tolerances,
        correct: Callable[[TrialStep], StepLimits] | None = None,
    ) -> None:
        self._is_large, self._correct = rows >= settings.MANY_ROWS, correct
        self._system, self._weight, self._tolerances = system, weight, tolerances
        self._predictor_target = np.zeros(count)  # The predictor aims at this s'z.
        self._centring_steps = np.zeros(count)
        self._precision = PrecisionMonitor(count, self._tolerances)

    def resume(self) -> None:
        """From another point, whose predictor was set up to aim at zero."""
        self._predictor_target = np.zeros_like(self._predictor_target)
        self._centring_steps[:] = 0
        self._precision.forget_futile_steps()

    def raise_precision(self) -> bool:
        """Take double-double arithmetic after the next step. Returns False if it is in use already."""
        was_plain, self._precision.double_double = not self._precision.double_double, True
        return was_plain

    @np.errstate(all="ignore")  # a breakdown shows in the residuals
    def iterate(self, residuals: Residuals, enough: Floats | float, moving: Flags) -> Residuals:
        """Take one step. Once s'z is down to `enough`, steps only centre the point, which ends the overshooting."""
        enough = enough * 0.3 ** (self._centring_steps // settings.CENTRING_STEPS)
        centring = residuals.complementarity < 1.5 * enough
        # The next s'z must not run ahead of the residuals. Once they are gone, the objective's error is the
        # relaxation's, which falls only with s'z.
        is_infeasible = self._tolerances.infeasibility(residuals).max(axis=0) > 1
        self._centring_steps += centring * np.where(is_infeasible, settings.INFEASIBLE_STEP_SHARE, 1.0)
        floor = np.maximum(enough, settings.OBJECTIVE_ERROR_SHARE * residuals.objective_error * is_infeasible)
        return self._step(residuals, enough, np.minimum(floor, residuals.complementarity), centring, moving)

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
                second_order=(primal * dual) ** settings.SECOND_ORDER_DAMPING,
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
            if lengths.mean() < before + settings.MIN_EXTENSION:
                break

        double_double = self._precision.needs_double_double(residuals, lengths, combined, target, moving)
        self._predictor_target = np.fmin(enough, target)
        limits_products = self._is_large and (complementarity < settings.NEAR_END * enough).all()
        step = Step(
            primal=lengths[0] * moving,
            dual=lengths[1] * moving,
            relaxation=np.fmin(settings.BOUND_RELAXATION * target / weight, self._tolerances.relaxation),
            predictor_mu=self._predictor_target / weight,
            delta=np.array([self._precision.delta]),
            max_product=limits_products * settings.MAX_OVERSHOT_PRODUCT * target / weight,
        )
        return system.step_and_residuals(step, double_double)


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


class PrecisionMonitor:
    """Tells when rounding is to blame for a lack of progress.

    A first breakdown is met by regularising the inequalities. That costs nothing per step, but is not the rule, as
    it slows the prices of rows with tiny slacks. Any other trouble takes double-double arithmetic.
    """

    def __init__(self, count: int, tolerances: Tolerances) -> None:
        self._tolerances = tolerances
        self._is_regularised, self.double_double, self._error = False, False, np.full(count, np.inf)
        self._expected, self._futile_steps = np.full((2, count), np.inf), np.zeros(count)

    @property
    def delta(self) -> float:
        return settings.INEQUALITY_REGULARISATION if self._is_regularised and not self.double_double else 0.0

    def forget_futile_steps(self) -> None:
        self._futile_steps[:], self._expected[:] = 0, np.inf

    def needs_double_double(
        self, residuals: Residuals, lengths: Floats, limits: StepLimits, target: Floats, moving: Flags
    ) -> bool:
        # A long step that overshoots nothing must remove most of the residual.
        errors, longest = self._tolerances.infeasibility(residuals), lengths.max(axis=0)
        inexact = (errors > self._expected).any(axis=0)
        inside = (lengths * [limits.primal_inverse, limits.dual_inverse] < 1 - settings.KEPT_SHARE).all(axis=0)
        self._expected = np.where((lengths > 0.7) & inside, np.maximum(errors / 2, 1), np.inf)
        stuck = (longest > 0.9) & (target > 0.7 * residuals.complementarity) & (errors.max(axis=0) > self._error / 2)
        self._error = errors.max(axis=0)
        blame = np.where(inside, 1.0, settings.OVERSHOOTING_STEP_SHARE)
        advancing = target < 0.5 * residuals.complementarity
        self._futile_steps = np.where(advancing, 0, self._futile_steps + stuck * blame + 6 * inexact)
        is_stuck = bool((moving & (self._futile_steps >= settings.STEPS_TO_DOUBLE_DOUBLE)).any())
        broke_down = bool((moving & (longest < 1e-3)).any())
        self.double_double |= is_stuck or (broke_down and self._is_regularised)
        self._is_regularised |= broke_down
        return self.double_double


class StallDetector:
    """Tells when a point has broken down or stopped improving."""

    def __init__(self, count: int, tolerances: Tolerances) -> None:
        self._tolerances = tolerances
        self._best, self._since, self._iterations = np.full((2, count), np.inf), np.zeros(count), 0

    def has_stalled(self, residuals: Residuals) -> Flags:
        distance = np.array([residuals.complementarity, self._tolerances.infeasibility(residuals).max(axis=0)])
        halved = distance < 0.5 * self._best
        halved[1] &= distance[1] > 0.5
        self._best = np.where(halved, distance, self._best)
        self._since = np.where(halved.any(axis=0), 0, self._since + 1)
        self._iterations += 1
        sound = np.isfinite(residuals).all(axis=0) & (residuals.complementarity > 1e-30)
        return ~sound | (self._since >= settings.STALL_ITERATIONS) | (self._iterations >= settings.MAX_ITERATIONS)
