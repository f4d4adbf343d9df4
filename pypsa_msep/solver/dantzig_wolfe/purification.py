"""From a solution of interior points to one in which what is not worth building is zero.

An interior point keeps every slack positive. An estimate of the optimum tells which slacks vanish there, and a
projection takes those of the master to zero, with the blocks' rows that they close. `flow` is a typical flow in the
master's units.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pypsa_msep.solver import settings
from pypsa_msep.solver.barrier.passes import is_promising, slack_shift
from pypsa_msep.solver.barrier.projection import MIN_SLACK, Levels, centre_on_primal, penalise, unweighting_rhs
from pypsa_msep.solver.barrier.step import PredictorCorrector
from pypsa_msep.solver.barrier.vectors import Point
from pypsa_msep.solver.dantzig_wolfe.master import DualBound, MasterSolution
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.problem import Flags, Floats
from pypsa_msep.solver.stop import Stop
from pypsa_msep.solver.workers.batch import Batch
from pypsa_msep.solver.workers.pool import Call


def _decisions(master: Batch, vector: Point) -> Floats:
    """The part of a point or direction that is judged: the master's slacks, and then its linked columns."""
    return np.r_[master.view(vector.s)[:, 0], master.linked_part(vector.w)[0]]


class Estimate(NamedTuple):
    """The decisions at a point with this mu, and their size after its affine step: Tapia's indicator."""

    mu: float
    first: Floats
    left: Floats

    def falling_below(self, share: float) -> Flags:
        return self.left < share * np.abs(self.first)

    @property
    def probable(self) -> Flags:
        return self.falling_below(settings.PROBABLY_VANISHING)


def estimate_optimum(system: SchurSystem) -> Estimate:
    """From the remembered point, whose KKT system is left factored."""
    master, mu = system.master.batch, system.recall().complementarity[0] / system.weight
    system.refactor()  # the projection of the prices may keep some of these factors
    system.solve_predictor()
    first = _decisions(master, master.point)
    left = np.abs(first + _decisions(master, master.direction))
    _mark_active_light_rows(system)
    return Estimate(mu, first, left)


def purify_iterate(
    system: SchurSystem, method: PredictorCorrector, estimate: Estimate, flow: float, stop: Stop
) -> Iterator[SchurSystem]:
    """Yield the system at each clean point that it reaches from its remembered one.

    That point need not be feasible. The clean ones are, but they are not interior.
    """
    master, probable = system.master.batch, estimate.probable
    small = probable & (estimate.left < settings.MAX_DOUBTFUL_TRACE * flow)
    system.recall()
    sure = estimate.falling_below(settings.SURELY_VANISHING)
    yield from _purify(system, estimate.mu, flow, [sure | small], probable, stop)

    # Hundreds of traces together can do real work, which is too far to go for a projection.
    for max_error in _shrink(system, method, estimate.mu, probable, flow, stop):
        shrunk = probable & (_decisions(master, master.point) / estimate.first < settings.PENALISED_VANISHING)
        system.factor()
        _mark_active_light_rows(system)
        yield from _purify(system, estimate.mu, flow, [shrunk], probable, stop, max_error)


def make_feasible(system: SchurSystem, estimate: Estimate, flow: float, stop: Stop) -> Iterator[SchurSystem]:
    """In place of `purify_iterate`, where the traces may stay."""
    nothing = np.zeros(len(estimate.first), bool)
    system.recall()
    yield from _purify(system, estimate.mu, flow, [nothing], nothing, stop, settings.MAX_RECOVERABLE_ERROR)


def purify_in_part(system: SchurSystem, estimate: Estimate, flow: float, stop: Stop) -> Iterator[SchurSystem]:
    """After `purify_iterate` has failed, remove only what is beyond doubt."""
    certain = estimate.falling_below(settings.CERTAINLY_VANISHING)
    if stop.due:
        return
    system.factor()
    _mark_active_light_rows(system)  # those of the penalised point may be needed here
    yield from _purify(system, estimate.mu, flow, [certain], estimate.probable, stop)


def purify_mix(
    system: SchurSystem, primal: MasterSolution, bound: DualBound, flow: float, stop: Stop
) -> Iterator[SchurSystem]:
    """Purify a mix of columns, judging by the solution of the LP that gave the bound."""
    master, system.relaxation = system.master.batch, 0.1 * settings.PROJECTION_TOLERANCE * flow
    system.master.set_values(bound.master)
    centre_on_primal(master)
    unused = np.abs(_decisions(master, master.point)) < 2 * MIN_SLACK
    system.load(primal)
    system.everywhere(Call(centre_on_primal))
    system.remember()
    system.recall()
    system.factor()
    _mark_active_light_rows(system)
    size = np.abs(_decisions(master, master.point))
    # That solution has traces of its own, so the smallest go even if it uses them.
    limits = [
        np.maximum(most * flow * np.where(unused, 1.0, 0.3), 2 * MIN_SLACK) for most in settings.MAX_TRACES_IN_A_MIX
    ]
    yield from _purify(system, settings.PROJECTION_WEIGHT, flow, [size < limit for limit in limits], size > 0, stop)


def _shrink(
    system: SchurSystem, method: PredictorCorrector, mu: float, vanishing: Flags, flow: float, stop: Stop
) -> Iterator[float]:
    """Follow the central point as these slacks become dear, which lets the real assets take over their work.

    Yields where a projection is worth a try, with the largest error that it should take on. Only its first pass shows
    how far from feasible the point really is, so the steps go on from there if it fails.
    """
    if stop.due:
        return
    master, complementarity = system.master.batch, np.array([mu * system.weight])
    costs = master.lp.q.copy()
    penalise(master, vanishing[: len(master.point.s), None])
    penalised_costs, residuals = master.lp.q.copy(), system.stay()
    steps = iter(range(settings.SHRINKING_STEPS))  # shared by both attempts
    for is_retry in (False, True):
        if is_retry:
            master.lp.q[:] = penalised_costs
            residuals = system.recall("penalised")
        limits, centred_steps = settings.RETRY_RESIDUALS if is_retry else settings.RECENTRED_RESIDUALS, 0
        method.resume()
        for _ in steps:
            residuals = method.centre(residuals, complementarity)
            is_centred = residuals.complementarity[0] < settings.RECENTRED_COMPLEMENTARITY * complementarity[0]
            centred_steps += is_centred
            is_near = any(centred_steps >= count and residuals.r_p < most * flow for count, most in limits.items())
            if stop.due or (is_centred and is_near):
                break
        master.lp.q[:] = costs
        if stop.due:
            system.recall()
            return
        system.remember("penalised")
        yield settings.MAX_RECOVERABLE_ERROR if is_retry else settings.MAX_PENALISED_ERROR


def _mark_active_light_rows(system: SchurSystem) -> None:
    """After a factorisation."""
    system.solve(system.everywhere(Call(unweighting_rhs)))
    system.everywhere(Call(Batch.mark_active_light_rows))


def _purify(
    system: SchurSystem,
    mu: float,
    flow: float,
    attempts: list[Flags],
    probable: Flags,
    stop: Stop,
    max_error: float = settings.MAX_PROJECTION_ERROR,
) -> Iterator[SchurSystem]:
    """Each attempt has fewer traces, and ends back at the remembered point."""
    levels = Levels(mu, system.relaxation, flow)
    for number, vanishing in enumerate(attempts):
        if number and np.array_equal(vanishing, attempts[number - 1]):
            continue
        if not stop.due and _project(system, levels, vanishing, probable, stop, max_error):
            yield system
        system.recall()


def _is_exact(errors: list[float]) -> bool:
    """Whether the last error is within the tolerance, or as small as rounding allows."""
    has_stalled = len(errors) > 1 and errors[-1] > settings.ERROR_DECAY * errors[-2]
    return errors[-1] <= (settings.ACCEPTABLE_PROJECTION_ERROR if has_stalled else settings.PROJECTION_TOLERANCE)


def _project(
    system: SchurSystem, levels: Levels, vanishing: Flags, probable: Flags, stop: Stop, max_error: float
) -> bool:
    master, stay = system.master.batch, system.no_step._replace(delta=np.zeros(1))
    full_step = stay._replace(primal=np.ones(1))
    first, rows = _decisions(master, master.point), len(master.point.s)
    errors: list[float] = []
    while True:
        calls = [Call(Batch.pin_traces, levels, part) for part in system.spread((first * vanishing)[rows:])[:-1]]
        system.run([*calls, Call(Batch.pin, levels, vanishing[:rows, None])])
        system.everywhere(Call(Batch.step_and_residuals, stay))
        system.refactor()
        system.solve_predictor()
        if not errors or errors[-1] < settings.LARGE_PROJECTION_ERROR:  # else broken rows dwarf the rounding
            system.refine()
        errors.append(max(system.everywhere(Call(Batch.step_projection, full_step))) / levels.flow)
        if _is_exact(errors) or stop.due or not is_promising(errors, max_error):
            break
        is_gentle = min(errors) > settings.LARGE_PROJECTION_ERROR
        system.apart(
            Call(Batch.revise_projection, slack_shift(errors), is_gentle), Call(Batch.revise_projection, 0.0, is_gentle)
        )
        # What shrinks with the traces belongs to them, as a store does to its charger.
        shrunk = _decisions(master, master.point) / first < settings.IMPLIED_VANISHING
        vanishing = vanishing | (probable & shrunk)
    system.everywhere(Call(Batch.end_projection))
    return bool(errors[-1] <= settings.ACCEPTABLE_PROJECTION_ERROR)  # the certificate has the last word
