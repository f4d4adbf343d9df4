"""The KKT system of the master and all blocks as one LP, solved through the linked columns' Schur complement."""

from __future__ import annotations

import warnings
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import linalg

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.centrality import TrialStep
from pypsa_msep.solver.barrier.iterate import NO_STEP
from pypsa_msep.solver.barrier.vectors import NO_CORRECTION, CorrectorTarget, Residuals, Step, StepLimits
from pypsa_msep.solver.dantzig_wolfe.master import MasterSolution
from pypsa_msep.solver.dantzig_wolfe.master_block import MasterBlock
from pypsa_msep.solver.dantzig_wolfe.subproblems import Subproblems
from pypsa_msep.solver.linalg.interface import SchurComplement
from pypsa_msep.solver.linalg.schur.block_cholesky import BlockCholesky
from pypsa_msep.solver.problem import Floats, InteriorPoint, Ints
from pypsa_msep.solver.runtime.threads import Threads
from pypsa_msep.solver.workers.batch import Batch, Report
from pypsa_msep.solver.workers.pool import Call

R = TypeVar("R")


class DenseSchur:
    """The sum of the blocks' and the master's Schur complements, as one matrix with an LU factorisation."""

    def __init__(self, master: MasterBlock, columns: list[Ints]) -> None:
        self._master, self._columns = master, columns

    def factor(self, of_blocks: list[tuple[Floats, float]], of_master: SchurComplement) -> None:
        schur = np.zeros(of_master.shape)
        for columns, (part, scale) in zip(self._columns, of_blocks, strict=True):
            schur[np.ix_(columns, columns)] += part[: len(columns), : len(columns)] * scale
        schur += (of_master + settings.PRIMAL_REGULARISATION * np.eye(len(schur))) * self._master.scale
        np.fill_diagonal(schur, schur.diagonal() * (1 + settings.ROUNDING))  # or cancellation could make it singular
        self._scale = 1 / np.sqrt(np.abs(schur.diagonal()))
        with warnings.catch_warnings(action="ignore", category=linalg.LinAlgWarning):  # a breakdown shows in the point
            self._factor = linalg.lu_factor(schur * self._scale * self._scale[:, None], check_finite=False)

    def solve(self, rhs: Floats) -> Floats:
        return self._scale * linalg.lu_solve(self._factor, self._scale * rhs, check_finite=False)


class BlockSchur:
    """The sum of the Schur complements as one dense matrix per block, joined by the master's sparse matrix.

    Blocks are eliminated forwards or backwards in time, whichever takes less work.
    """

    def __init__(self, master: MasterBlock, columns: list[Ints], blocks: Ints, threads: Threads) -> None:
        self._master, pattern, in_time = master, master.schur_pattern, np.argsort(blocks).tolist()
        self._lanes, self._cholesky = min(
            (
                (lanes, BlockCholesky([columns[k] for k in lanes], pattern, threads))
                for lanes in (in_time, in_time[::-1])
            ),
            key=lambda option: option[1].work,
        )

    def factor(self, of_blocks: list[tuple[Floats, float]], of_master: SchurComplement) -> None:
        self._cholesky.factor([of_blocks[lane] for lane in self._lanes], of_master * self._master.scale)

    def solve(self, rhs: Floats) -> Floats:
        return self._cholesky.solve(rhs)


class SchurSystem:
    """A `KKTSystem`. Its costs are the master's, while complementarity is balanced in each block's own scale."""

    def __init__(self, subproblems: Subproblems, master: MasterBlock) -> None:
        self._subproblems = subproblems
        self._pool, self.master, self._size = subproblems.pool, master, len(master.linked)
        position = np.r_[np.searchsorted(master.linked, subproblems.links), self._size]
        # By batch, with the master's last: where each lane's linked columns lie in the Schur complement, and its scale.
        self._positions = [position[batch.copies] for batch in subproblems.batches] + [np.arange(self._size)[None]]
        self._scales = [batch.scale for batch in subproblems.batches] + [np.array([master.scale])]
        self._offset = subproblems.offsets.sum() + master.offset
        self.weight = subproblems.weight + master.batch.pattern.weight.sum() * master.scale
        self.relaxation = settings.EXACT  # The present point has this relaxation.
        self._remembered_relaxation, self._delta = self.relaxation, np.array([settings.DUAL_REGULARISATION])

        columns = [lane[lane < self._size] for batch in self._positions[:-1] for lane in batch]
        self._links, self._blocks = subproblems.links, [batch.blocks for batch in subproblems.batches]
        blocks = np.concatenate(self._blocks)
        self._schur: DenseSchur | BlockSchur = (
            BlockSchur(master, columns, blocks, subproblems.threads)
            if master.is_sparse
            else DenseSchur(master, columns)
        )

    def run(self, calls: list[Call[R]]) -> list[R]:
        """One call for each batch, and a last one for the master."""
        return self._pool.run(calls[:-1], [partial(calls[-1].on, self.master.batch)])

    def everywhere(self, call: Call[R]) -> list[R]:
        return self.apart(call, call)

    def apart(self, of_blocks: Call[R], of_master: Call[R]) -> list[R]:
        return self.run([of_blocks] * len(self._blocks) + [of_master])

    def spread(self, linked: Floats) -> list[Floats]:
        """A vector over all linked columns, as each batch's lanes hold it."""
        return [np.r_[linked, 0.0][position] for position in self._positions]

    def _add_up(self, parts: list[Floats]) -> Floats:
        """The sum of each lane's vector over its linked columns, in the master's costs."""
        total = np.zeros(self._size + 1)
        for position, scale, part in zip(self._positions, self._scales, parts, strict=True):
            np.add.at(total, position, part * scale[:, None])
        return total[:-1]

    def restart(self) -> None:
        self.relaxation, self._delta = settings.EXACT, np.array([settings.DUAL_REGULARISATION])
        self.everywhere(Call(Batch.restart))

    def step_and_residuals(self, step: Step, double_double: bool) -> Residuals:
        self.relaxation, self._delta = step.relaxation[0], step.delta
        return self._combine(self.everywhere(Call(Batch.step_and_report, step, double_double)))

    def step_prices(self, is_factored: bool) -> Residuals:
        """Take one pass towards dual feasibility."""
        self.everywhere(Call(Batch.aim_at_dual_feasibility))
        if is_factored:
            limits = self.refine()
        else:
            self.factor()
            limits = self.solve_predictor()
        if limits.dual_inverse[0] < 1:  # no price falls to zero, so this may be the last pass
            self.refine()
        full_step = NO_STEP._replace(dual=np.ones(1), delta=self._delta)
        return self._combine(self.everywhere(Call(Batch.step_dual_projection, full_step)))

    def remember(self) -> None:
        self._remembered_relaxation = self.relaxation
        self.everywhere(Call(Batch.remember))

    def recall(self) -> Residuals:
        """Go back to the remembered point."""
        self.relaxation = self._remembered_relaxation
        return self._combine(self.everywhere(Call(Batch.recall, self.no_step)))

    def interior_point(self, complementarity: float) -> InteriorPoint:
        """The present point, which has this s'z, in the original LP's terms."""
        vectors = self._subproblems.everywhere(Call(Batch.values))
        x, y = self._subproblems.postsolve(vectors, self.master.values, self.master.prices)
        assert x is not None and y is not None
        return InteriorPoint(x, y, float(complementarity * self._subproblems.partition.unit))

    def move_to(self, point: InteriorPoint, room: float = 0.0) -> None:
        """Move to the central point that is nearest to this one, and give its slacks this much `room`."""
        partition = self._subproblems.partition
        values, mu = partition.master_values(point.x), point.complementarity / partition.unit / (self.weight or 1.0)
        reduced_cost = partition.lp.cost - point.row_dual @ partition.lp.matrix
        self._subproblems.move_to(point, values, reduced_cost, mu, room)
        own = point.row_dual[partition.master_rows], reduced_cost[partition.master_columns]
        self.master.move_to(values, *own, mu, room)

    def stay(self) -> Residuals:
        """Set up the KKT system anew, after a change to the point or the costs."""
        return self._combine(self.everywhere(Call(Batch.step_and_report, self.no_step)))

    @property
    def no_step(self) -> Step:
        return NO_STEP._replace(relaxation=np.array([self.relaxation]), delta=self._delta)

    def load(self, primal: MasterSolution) -> None:
        """Move to a mix of stored columns. Slacks and prices are left as at a restart."""
        self.master.set_values(primal.master)
        weights = [{key: row[blocks] for key, row in primal.weights.items()} for blocks in self._blocks]
        linked = self.spread(primal.master[self.master.linked])[:-1]
        self._pool.run([Call(Batch.load, *own) for own in zip(weights, linked, strict=True)])

    def keep_as_primal(self, key: int) -> MasterSolution:
        """The blocks store the present point as column `key`, which the master does not get. Next, recall a point."""
        cost, values = self.stay().cost[0], self.master.values
        self._pool.run([Call(Batch.drop_factors)] * len(self._blocks))  # the primal solution's check needs the room
        self._pool.run([Call(Batch.keep, key, column=True, dual=False)] * len(self._blocks))
        return MasterSolution(cost, values, values[self._links], {key: np.ones(sum(map(len, self._blocks)))})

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
        systems = self.everywhere(Call(Batch.factor))
        parts = [part for system in systems for part in system.schur_complement]
        self._schur.factor(list(zip(parts, np.concatenate(self._scales), strict=True))[:-1], parts[-1])
        self._predictor_rhs = [system.rhs for system in systems]

    def solve_predictor(self) -> StepLimits:
        return self.solve(self._predictor_rhs)

    def solve_corrector(self, target: CorrectorTarget) -> StepLimits:
        return self.solve(self.everywhere(Call(Batch.corrector_rhs, target)))

    def solve_centrality_corrector(self, trial: TrialStep) -> StepLimits:
        return self.solve(self.everywhere(Call(Batch.centrality_rhs, trial)))

    def refine(self) -> StepLimits:
        """A step of iterative refinement."""
        return self.solve_corrector(NO_CORRECTION)

    def solve(self, rhs: list[Floats]) -> StepLimits:
        """Finish a solve, given each batch's right-hand side for its linked columns."""
        linked = self._schur.solve(self._add_up(rhs))
        found = self.run([Call(Batch.recover_direction, part) for part in self.spread(linked)])
        primal, dual, *sums = (np.hstack(field) for field in zip(*found, strict=True))
        scale = np.concatenate(self._scales)[:, None]
        return StepLimits(primal.max(keepdims=True), dual.max(keepdims=True), *(field @ scale for field in sums))
