"""From an interior point to a plan in which what is not worth building is zero.

An interior point keeps every slack positive. The affine direction tells which slacks vanish at the optimum (Tapia's
indicator), and a projection takes those of the master to zero, with the stages' rows that they close.
"""

from __future__ import annotations

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.iterate import NO_STEP
from pypsa_msep.solver.barrier.projection import Levels, unweighting_rhs
from pypsa_msep.solver.barrier.vectors import CorrectorTarget, Point
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.problem import Flags, Floats
from pypsa_msep.solver.stop import Stop
from pypsa_msep.solver.workers.batch import Batch
from pypsa_msep.solver.workers.pool import Call


def _decisions(master: Batch, vector: Point) -> Floats:
    """The part of a point or direction that is judged: the master's slacks, and then its linked columns."""
    return np.r_[master.view(vector.s)[:, 0], master.linked_part(vector.w)[0]]


@np.errstate(all="ignore")  # a breakdown shows in the error
def remove_traces(system: SchurSystem, flow: float, stop: Stop) -> bool:
    """Move the system from its remembered point, to one that is not interior. False if that is not feasible.

    `flow` is a typical flow in the system's units.
    """
    master, mu = system.master.batch, system.recall().complementarity[0] / system.weight
    levels = Levels(mu, system.relaxation, settings.PROJECTION_TOLERANCE * flow)
    system.factor()
    system.solve_predictor()
    first = _decisions(master, master.point)
    left = np.abs(first + _decisions(master, master.direction))
    system.solve(system.everywhere(Call(unweighting_rhs, mu)))
    system.everywhere(Call(Batch.mark_needless_light_rows))

    probable = left < settings.PROBABLY_VANISHING * np.abs(first)
    sure = left < settings.SURELY_VANISHING * np.abs(first)
    # Doubtful traces can take the point too far for a projection, so the second attempt leaves them.
    if _project(system, levels, sure | (probable & (left < settings.MAX_DOUBTFUL_TRACE * flow)), probable, stop):
        return True
    system.recall()
    return not stop.due and _project(system, levels, sure, probable, stop)


def _project(system: SchurSystem, levels: Levels, vanishing: Flags, probable: Flags, stop: Stop) -> bool:
    master, stay = system.master.batch, NO_STEP._replace(relaxation=np.array([levels.relaxation]))
    first, rows, errors = _decisions(master, master.point), len(master.point.s), [np.inf, np.inf]
    for _ in range(settings.PROJECTION_PASSES):
        calls = [Call(Batch.pin_traces, levels, part) for part in system.spread((first * vanishing)[rows:])[:-1]]
        system.run([*calls, Call(Batch.pin, levels, vanishing[:rows, None])])
        system.everywhere(Call(Batch.step_and_residuals, stay))
        system.factor()
        system.solve_predictor()
        system.solve_corrector(CorrectorTarget(*np.zeros((3, 1))))  # a step of iterative refinement
        errors.append(np.max(system.everywhere(Call(Batch.step_projection, stay._replace(primal=np.ones(1))))))
        if not levels.tolerance < errors[-1] < 0.1 * errors[-3] or stop.due:
            break
        # What shrinks with the traces belongs to them, as a store does to its charger.
        shrunk = _decisions(master, master.point) / first < settings.IMPLIED_VANISHING
        vanishing = vanishing | (probable & shrunk)
    system.everywhere(Call(Batch.end_projection))
    return bool(errors[-1] <= 10 * levels.tolerance)
