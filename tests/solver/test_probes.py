"""Probes give the search over whole numbers its cuts without a solve. HiGHS judges the cuts and the search."""

from contextlib import closing
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from scipy import sparse
from solver.block_lps import reference, storage_lp, whole_optimum

from pypsa_msep import integer, solver
from pypsa_msep.integer.cuts import Groups
from pypsa_msep.integer.fixing import with_fixed
from pypsa_msep.integer.master import IntegerMaster
from pypsa_msep.integer.probes import Probes
from pypsa_msep.solver.certificate import max_violation
from pypsa_msep.solver.problem import MASTER, Options


def in_units(seed):
    """Wind comes in units of 70 MW, coal in 45 MW and the store in 9 GWh, in each of three stages."""
    lp = storage_lp(stages=3, steps=24, seed=seed)
    size = np.r_[np.ones(len(lp.cost) - 9), np.tile([70, 45, 9000], 3)]
    return replace(lp, matrix=sparse.csr_array(lp.matrix * size), cost=lp.cost * size, integer=lp.block == MASTER)


def test_a_probe_s_cuts_touch_the_cost_at_its_own_units_and_stay_below_it_elsewhere():
    lp = in_units(0)
    plans = [np.tile(units, 3).astype(float) for units in ([9, 3, 30], [10, 1, 60], [8, 4, 60])]
    costs = np.array([reference(with_fixed(lp, units))[1] for units in plans])
    with closing(Probes(lp, Groups(lp), Options(gap=1e-4), solver.Stop(None))) as probes:
        for own, units in enumerate(plans):
            intercept, slope, _ = probes.cuts(units.tobytes(), units, None)
            bounds = np.array([intercept.sum() + (slope.sum(axis=0) + lp.cost[-9:]) @ other for other in plans])
            assert (bounds <= costs * (1 + 1e-9)).all() and bounds[own] == pytest.approx(costs[own], rel=2e-4)
        assert probes.cuts(b"nothing is built", np.zeros(9), None) is None
        cost, best = probes.best(np.inf, but_for=())
    assert cost == pytest.approx(costs.min(), rel=2e-4) and (best == plans[costs.argmin()]).all()


def test_a_search_that_probes_ends_at_the_optimum_of_highs():
    lp, solve_lp = in_units(4), mock.Mock(wraps=solver.solve)
    found, optimum = integer.solve(lp, Options(), 1e-4, solve_lp), whole_optimum(lp)
    assert found.status == "optimal" and solve_lp.call_count < found.rounds
    assert found.lower_bound <= optimum * (1 + 1e-9) and found.objective == pytest.approx(optimum, rel=1e-4)


def test_the_last_round_makes_a_checked_plan_of_the_best_probe():
    lp, steps = in_units(4), []
    found = integer.solve(lp, Options(max_rounds=8, progress=steps.append), 1e-6, solver.solve)
    before = [step.upper_bound for step in steps if step.phase == "units"][-2]
    assert found.status == "iteration_limit" and found.lower_bound < whole_optimum(lp) <= found.objective * (1 + 1e-6)
    assert found.objective < before < np.inf
    assert max_violation(lp, found.x) < 1e-6 and found.x[-9:] == pytest.approx(found.x[-9:].round(), abs=1e-9)


def test_the_best_probe_becomes_a_plan_before_the_time_limit_even_where_the_master_is_slow(monkeypatch):
    """On this clock, only the master's MILP takes time: 10 of the 105 seconds in each round."""
    lp, steps, clock, least = in_units(4), [], mock.Mock(**{"perf_counter.return_value": 0.0}), IntegerMaster.least

    def slowly(master, gap):
        clock.perf_counter.return_value += 10
        return least(master, gap)

    monkeypatch.setattr(integer.search, "time", clock)
    monkeypatch.setattr(IntegerMaster, "least", slowly)
    monkeypatch.setattr(solver.Stop, "seconds_left", property(lambda _: max(105 - clock.perf_counter(), 0.0)))
    found = integer.solve(lp, Options(progress=steps.append), 1e-6, solver.solve)
    first = next(step.upper_bound for step in steps if step.phase == "units" and step.upper_bound < np.inf)
    assert whole_optimum(lp) <= found.objective * (1 + 1e-6) < first and max_violation(lp, found.x) < 1e-6
