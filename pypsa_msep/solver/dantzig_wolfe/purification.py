"""From a solution of interior points to a feasible one in which what is not worth building is zero.

An interior point keeps every slack positive. An estimate of the optimum tells which slacks vanish there, and a
projection takes those of the master to zero, with the blocks' rows that they close. `flow` is a typical flow in the
master's units.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.projection import MIN_SLACK, Levels, centre_on_primal, penalise, unweighting_rhs
from pypsa_msep.solver.barrier.step import PredictorCorrector
from pypsa_msep.solver.barrier.vectors import Point
from pypsa_msep.solver.dantzig_wolfe.master import DualBound, MasterSolution
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.problem import Flags, Floats
from pypsa_msep.solver.statistics import SolveStatistics
from pypsa_msep.solver.workers.batch import Batch
from pypsa_msep.solver.workers.pool import Call


def is_promising(errors: list[float]) -> bool:
    """Whether another pass of a projection is worth its factorisation, after passes that left these errors."""
    earlier = errors[-1 - settings.PATIENCE : -1]
    is_falling = len(earlier) < settings.PATIENCE or errors[-1] < max(earlier) / 2
    return is_falling and len(errors) < settings.CENTRING_STEPS and bool(np.isfinite(errors).all())


def _decisions(master: Batch, vector: Point) -> Floats:
    """The part of a point or direction that is judged: the master's slacks, and then its linked columns."""
    return np.r_[master.view(vector.s)[:, 0], master.linked_part(vector.w)[0]]


class Purifier:
    """Its methods yield the system at feasible points that they reach from the remembered one, which need not be.

    It begins by factoring that point, whose affine step shows what vanishes: Tapia's indicator.
    """

    def __init__(
        self, system: SchurSystem, flow: float, statistics: SolveStatistics, must_stop: Callable[[], bool]
    ) -> None:
        self._system, self._flow, self._statistics, self._must_stop = system, flow, statistics, must_stop
        self._master, self._mu = system.master.batch, system.recall().complementarity[0] / system.weight
        system.factor()
        system.solve_predictor()
        self._first = _decisions(self._master, self._master.point)
        self._left = np.abs(1 + _decisions(self._master, self._master.direction) / self._first)
        self._mark_active_light_rows()

    def plans(self, method: PredictorCorrector, purifies: bool) -> Iterator[SchurSystem]:
        """The clean ones, and lastly one that keeps its traces."""
        if purifies:
            yield from self.clean_plans(method)
        yield from self.feasible_plans()

    def clean_plans(self, method: PredictorCorrector) -> Iterator[SchurSystem]:
        """Hundreds of traces together can do real work, which is too far to go for a projection. They shrink first."""
        probable = self._left < settings.PROBABLY_VANISHING
        self._system.recall()
        yield from self.project(self._left < settings.SURELY_VANISHING, probable, settings.MAX_PROJECTION_ERROR)
        if self._shrink(method, probable):
            shrunk = _decisions(self._master, self._master.point) / self._first < settings.SURELY_VANISHING
            self._system.factor()
            self._mark_active_light_rows()
            yield from self.project(probable & shrunk, probable)

    def feasible_plans(self, stalled_too: bool = False) -> Iterator[SchurSystem]:
        nothing = np.zeros(len(self._first), bool)
        self._system.recall()
        yield from self.project(nothing, nothing, stalled_too=stalled_too)

    @property
    def _is_spent(self) -> bool:
        """All attempts at cleaning together may take half as many steps as the barrier did, and so a third of all."""
        return 0 < self._statistics.iterations <= 2 * (self._statistics.passes + 1)

    def _mark_active_light_rows(self) -> None:
        """After a factorisation."""
        self._system.solve(self._system.everywhere(Call(unweighting_rhs)))
        self._system.everywhere(Call(Batch.mark_active_light_rows))

    def _shrink(self, method: PredictorCorrector, vanishing: Flags) -> bool:
        """Follow the central point as these slacks become dear, which lets the real assets take over their work.

        Returns whether it got there.
        """
        system, master, complementarity = self._system, self._master, np.array([self._mu * self._system.weight])
        costs, is_centred = master.lp.q.copy(), False
        system.recall()
        penalise(master, vanishing[: len(master.point.s), None])
        residuals = system.stay()
        method.resume()
        while not is_centred and not self._is_spent and not self._must_stop():
            residuals = method.centre(residuals, complementarity)
            self._statistics.count_pass()
            is_centred = residuals.complementarity[0] < 1.1 * complementarity[0]
        master.lp.q[:] = costs
        if not is_centred or self._must_stop():
            system.recall()
            return False
        return True

    def project(
        self, vanishing: Flags, probable: Flags, max_error: float = np.inf, stalled_too: bool = False
    ) -> Iterator[SchurSystem]:
        """Take these slacks to zero from the present point, and lastly go back to the remembered one."""
        if not self._must_stop():
            errors = self._passes_to(vanishing, probable, max_error)
            if errors[-1] <= settings.FEASIBLE or stalled_too:  # The certificate has the last word.
                yield self._system
        self._system.recall()

    def _passes_to(self, vanishing: Flags, probable: Flags, max_error: float) -> list[float]:
        system, master = self._system, self._master
        levels, stay = Levels(self._mu, system.relaxation, self._flow), system.no_step._replace(delta=np.zeros(1))
        first, rows = _decisions(master, master.point), len(master.point.s)
        errors: list[float] = []
        while True:
            calls = [Call(Batch.pin_traces, levels, part) for part in system.spread((first * vanishing)[rows:])[:-1]]
            system.run([*calls, Call(Batch.pin, levels, vanishing[:rows, None])])
            system.everywhere(Call(Batch.step_and_residuals, stay))
            system.factor()
            system.solve_predictor()
            if not errors or errors[-1] < settings.LARGE_PROJECTION_ERROR:  # else broken rows dwarf the rounding
                system.refine()
            full_step = Call(Batch.step_projection, stay._replace(primal=np.ones(1)))
            errors.append(max(system.everywhere(full_step)) / levels.flow)
            self._statistics.count_pass()
            creeps = len(errors) > 1 and errors[-2] / 2 < errors[-1] < min(errors[-2], settings.MAX_PINNED_VIOLATION)
            is_at_rounding = len(errors) > 1 and errors[-2] / 2 < errors[-1] < settings.PRIMAL_TOLERANCE
            is_exact = errors[-1] <= settings.EXACT or is_at_rounding
            # A projection that is nearly done costs less than beginning one that keeps the traces.
            is_too_dear = probable.any() and self._is_spent and errors[-1] > settings.MAX_PINNED_VIOLATION
            if is_exact or is_too_dear or self._must_stop() or errors[-1] > max_error or not is_promising(errors):
                break
            system.apart(*(Call(Batch.revise_projection, min(errors), spreads, creeps) for spreads in (True, False)))
            # What shrinks with the traces belongs to them, as a store does to its charger.
            vanishing = vanishing | (probable & (_decisions(master, master.point) / first < settings.SURELY_VANISHING))
        system.everywhere(Call(Batch.end_projection))
        return errors


def purify_mix(
    system: SchurSystem,
    primal: MasterSolution,
    bound: DualBound,
    flow: float,
    statistics: SolveStatistics,
    must_stop: Callable[[], bool],
) -> Iterator[SchurSystem]:
    """Purify a mix of columns, judging by the solution of the LP that gave the bound."""
    master, system.relaxation = system.master.batch, 0.1 * settings.EXACT * flow
    system.master.set_values(bound.master)
    centre_on_primal(master)
    unused = np.abs(_decisions(master, master.point)) < 2 * MIN_SLACK
    system.load(primal)
    system.everywhere(Call(centre_on_primal))
    system.remember()
    purifier, size = Purifier(system, flow, statistics, must_stop), np.abs(_decisions(master, master.point))
    for most in settings.MAX_TRACES_IN_A_MIX:
        # That solution has traces of its own, so the smallest go even if it uses them.
        limit = np.maximum(most * flow * np.where(unused, 1.0, 0.3), 2 * MIN_SLACK)
        yield from purifier.project(size < limit, size > 0, settings.MAX_PROJECTION_ERROR)
