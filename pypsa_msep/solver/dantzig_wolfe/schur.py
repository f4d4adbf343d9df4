"""The KKT system of the master and all stages as one LP, solved through the linked columns' Schur complement."""

from __future__ import annotations

import warnings
from typing import TypeVar

import numpy as np
from scipy import linalg

from pypsa_msep.solver.barrier.vectors import CorrectorTarget, Residuals, Step, StepLimits
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.workers.batch import Batch, Report
from pypsa_msep.solver.workers.pool import Call

R = TypeVar("R")


class SchurSystem:
    """A `KKTSystem`. Its costs are the master's, while complementarity is balanced in each stage's own scale."""

    def __init__(self, subproblems: Subproblems) -> None:
        self._pool = subproblems.pool
        self.master, linked, master_scale, master_offset = subproblems.master_batch()
        self._size = len(linked)
        position = np.r_[np.searchsorted(linked, subproblems.links), self._size]
        # By batch, with the master's last: where each lane's linked columns lie in the Schur complement, and its scale.
        self._positions = [position[batch.copies] for batch in subproblems.batches] + [np.arange(self._size)[None]]
        self._scales = [batch.scale for batch in subproblems.batches] + [np.array([master_scale])]
        self._offset = subproblems.offsets.sum() + master_offset
        self.weight = subproblems.weight + self.master.pattern.weight.sum() * master_scale

    def _run(self, calls: list[Call[R]]) -> list[R]:
        return [*self._pool.run(calls[:-1]), calls[-1].on(self.master)]

    def _everywhere(self, call: Call[R]) -> list[R]:
        return self._run([call] * len(self._scales))

    def _add_up(self, parts: list[Floats]) -> Floats:
        """The sum of each lane's vector over its linked columns, in the master's costs."""
        total = np.zeros(self._size + 1)
        for position, scale, part in zip(self._positions, self._scales, parts, strict=True):
            np.add.at(total, position, part * scale[:, None])
        return total[:-1]

    def restart(self) -> None:
        self._everywhere(Call(Batch.restart))

    def residuals(self) -> Residuals:
        return self._combine(self._everywhere(Call(Batch.step_and_report)))

    def step_and_residuals(self, step: Step, double_double: bool) -> Residuals:
        return self._combine(self._everywhere(Call(Batch.step_and_report, step, double_double)))

    def _combine(self, reports: list[Report]) -> Residuals:
        lanes, scale = Residuals(*np.hstack([report.residuals for report in reports])), np.concatenate(self._scales)
        r_d = np.abs(self._add_up([report.linked_residual for report in reports]))
        prices = self._add_up([np.abs(report.linked_residual) for report in reports]) + self._scales[-1]
        whole = Residuals(
            cost=lanes.cost @ scale + self._offset,
            bound=lanes.bound @ scale + self._offset,
            complementarity=lanes.complementarity @ scale,
            r_p=lanes.r_p.max(),
            r_d=max(lanes.r_d.max(), (r_d / prices).max(initial=0.0)),
            primal_objective_error=lanes.primal_objective_error @ scale,
            dual_objective_error=lanes.dual_objective_error @ scale + r_d @ np.abs(reports[-1].linked[0]),
        )
        return Residuals(*np.array(whole)[:, None])

    def factor(self) -> None:
        systems = self._everywhere(Call(Batch.factor))
        schur = np.zeros((self._size + 1, self._size + 1))
        for position, scale, system in zip(self._positions, self._scales, systems, strict=True):
            at = position[:, :, None], position[:, None, :]
            np.add.at(schur, at, system.schur_complement * scale[:, None, None])
        schur = schur[:-1, :-1] + self.master.rho * self._scales[-1] * np.eye(self._size)
        self._scale = 1 / np.sqrt(np.abs(schur.diagonal()))
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):  # a breakdown shows in the point
            self._factor = linalg.lu_factor(schur * self._scale * self._scale[:, None], check_finite=False)
        self._predictor_rhs = [system.rhs for system in systems]

    def solve_predictor(self) -> StepLimits:
        return self._solve(self._predictor_rhs)

    def solve_corrector(self, target: CorrectorTarget) -> StepLimits:
        return self._solve(self._everywhere(Call(Batch.corrector_rhs, target)))

    def _solve(self, rhs: list[Floats]) -> StepLimits:
        scaled = linalg.lu_solve(self._factor, self._scale * self._add_up(rhs), check_finite=False)
        linked = np.r_[self._scale * scaled, 0.0]
        found = self._run([Call(Batch.recover_direction, linked[position]) for position in self._positions])
        primal, dual, *sums = (np.hstack(field) for field in zip(*found, strict=True))
        scale = np.concatenate(self._scales)[:, None]
        return StepLimits(primal.max(keepdims=True), dual.max(keepdims=True), *(field @ scale for field in sums))
