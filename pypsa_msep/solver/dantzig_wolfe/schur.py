"""The barrier start: one interior point for the master and all stages, moved through a small Schur complement."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy import linalg

from pypsa_msep.solver.barrier.iterate import Residuals
from pypsa_msep.solver.barrier.step import Stepper
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.problem import Floats
from pypsa_msep.solver.workers.pool import Call, perform


class SchurSystem:
    """Costs are in the LP's own money for each `unit`; complementarity is balanced in each stage's own scale."""

    def __init__(self, parts: Subproblems) -> None:
        self.parts = parts
        self.master, linked, master_scale, master_offset = parts.master_group()
        self.size = len(linked)
        position = np.r_[np.searchsorted(linked, parts.links), self.size]
        self.positions = [position[members.copies] for members in parts.groups] + [np.arange(self.size)[None]]
        self.scales = [members.scale for members in parts.groups] + [np.array([master_scale])]
        self.offset = parts.offsets.sum() + master_offset
        self.stepper = Stepper(self, parts.weight + self.master.pattern.weight.sum() * master_scale, 1)

    def _run(self, calls: list[list[Call]]) -> list[Any]:
        return [*self.parts.pool.run(calls[:-1]), perform(self.master, calls[-1])]

    def _everywhere(self, *calls: Call) -> list[Any]:
        return self._run([list(calls)] * len(self.scales))

    def _add_up(self, parts: list[Floats]) -> Floats:
        """Each lane's vector over its linked columns, summed in money."""
        total = np.zeros(self.size + 1)
        for position, scale, part in zip(self.positions, self.scales, parts, strict=True):
            np.add.at(total, position, part * scale[:, None])
        return total[:-1]

    def restart(self) -> None:
        self._everywhere(("restart",))
        self.advance()

    def advance(self, step: Floats | None = None) -> Residuals:
        found = self._everywhere(("advance", step), ("report",))
        lanes, scale = Residuals(*np.hstack([measure for measure, _, _ in found])), np.concatenate(self.scales)
        residual = np.abs(self._add_up([residual for _, residual, _ in found]))
        prices = self._add_up([np.abs(residual) for _, residual, _ in found]) + self.scales[-1]
        self.point = Residuals(
            *np.array(
                [
                    lanes.cost @ scale + self.offset,
                    lanes.bound @ scale + self.offset,
                    lanes.products @ scale,
                    lanes.primal_error.max(),
                    max(lanes.dual_error.max(), (residual / prices).max(initial=0.0)),
                    lanes.primal_doubt @ scale,
                    lanes.dual_doubt @ scale + residual @ np.abs(found[-1][2][0]),
                ]
            )[:, None]
        )
        return self.point

    def step(self, gap: float) -> Residuals:
        """One iteration towards the central point at this relative gap."""
        with np.errstate(all="ignore"):
            enough = gap * max(abs(self.parts.in_money(self.point.cost[0])), 1.0) / self.parts.partition.unit
            self.lengths = self.stepper.find(self.point, enough, np.array([True]))
            return self.advance(self.lengths)

    def predict(self) -> Floats:
        found = self._everywhere(("factor",))
        schur = np.zeros((self.size + 1, self.size + 1))
        for position, scale, (block, _) in zip(self.positions, self.scales, found, strict=True):
            np.add.at(schur, (position[:, :, None], position[:, None, :]), block * scale[:, None, None])
        schur = schur[:-1, :-1] + self.master.rho * self.scales[-1] * np.eye(self.size)
        self._scale = 1 / np.sqrt(np.abs(schur.diagonal()))
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):  # a breakdown shows in the point
            self._factor = linalg.lu_factor(schur * self._scale * self._scale[:, None], check_finite=False)
        return self._finish([rhs for _, rhs in found])

    def correct(self, goal: Floats) -> Floats:
        return self._finish(self._everywhere(("correct", goal)))

    def _finish(self, rhs: list[Floats]) -> Floats:
        move = np.r_[
            self._scale * linalg.lu_solve(self._factor, self._scale * self._add_up(rhs), check_finite=False), 0.0
        ]
        self.lanes = lanes = np.hstack(self._run([[("finish", move[position])] for position in self.positions]))
        return np.r_[lanes[:2].max(axis=1), lanes[2:] @ np.concatenate(self.scales)][:, None]
