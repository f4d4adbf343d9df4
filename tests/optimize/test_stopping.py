"""The time limit, the round limit and Ctrl-C keep the best plan, with its true gap."""

import signal
import time
from unittest import mock

import linopy
import numpy as np
import pytest
from optimize.small import record, solve_again, two_plants

from pypsa_msep.optimize import problem
from pypsa_msep.solver import stop


@pytest.fixture(scope="module")
def network():
    """One that takes several rounds from a cold start, and its least cost."""
    rng = np.random.default_rng(0)
    n = two_plants(load=rng.uniform(50, 150, 48))
    wind = np.tile(rng.uniform(0, 1, 48), 2)
    n.add("Generator", "wind", bus="town", carrier="AC", p_nom_extendable=True, capital_cost=300, p_max_pu=wind)
    n.add("Generator", "shedding", bus="town", carrier="AC", p_nom=500, marginal_cost=200)
    n.optimize(multi_investment_periods=True, include_objective_constant=True, log_to_console=False)
    return n, n.objective


def holds_a_plan_with_its_true_gap(n, least):
    facts = record(n)
    assert facts["lower_bound"] <= least <= n.objective == pytest.approx(facts["npc"])
    assert facts["gap"] == pytest.approx(1 - facts["lower_bound"] / facts["npc"])
    assert facts["gap"] > 1e-7
    assert n.c.generators.dynamic["p"].sum(axis=1).to_numpy() == pytest.approx(n.c.loads.dynamic["p_set"]["homes"])


def at_the_first_plan(act):
    acted = []

    def watch(step):
        if np.isfinite(step.gap) and not acted:
            acted.append(step)
            act()

    return {"method": "dwd-cg", "start": "cold", "gap": 1e-7, "progress": watch}


def test_max_rounds(network):
    n, least = network
    assert solve_again(n, method="dwd-cg", start="cold", gap=1e-7, max_rounds=3) == ("ok", "iteration_limit")
    assert record(n)["rounds"] == 3
    holds_a_plan_with_its_true_gap(n, least)


def test_ctrl_c(network):
    (n, least), handler = network, signal.getsignal(signal.SIGINT)
    assert solve_again(n, **at_the_first_plan(lambda: signal.raise_signal(signal.SIGINT))) == ("ok", "user_interrupt")
    holds_a_plan_with_its_true_gap(n, least)
    assert signal.getsignal(signal.SIGINT) is handler


def test_time_limit(network, monkeypatch):
    n, least = network
    now = time.monotonic
    an_hour_passes = at_the_first_plan(lambda: monkeypatch.setattr(stop.time, "monotonic", lambda: now() + 3600))
    assert solve_again(n, time_limit=3000, **an_hour_passes) == ("ok", "time_limit")
    holds_a_plan_with_its_true_gap(n, least)


def test_a_time_limit_before_any_plan_leaves_none(network):
    n, _ = network
    for method, options in (("dwd-cg", {}), ("direct", {"time_limit": 0.0, "presolve": "off"})):
        assert solve_again(n, method=method, time_limit=1e-9, solver_options=options) == ("warning", "time_limit")
        assert not n.is_solved
        assert n.c.generators.dynamic["p"].empty


def test_the_time_limit_is_passed_to_a_direct_solve_and_ctrl_c_stops_it(network):
    with mock.patch.object(linopy.Model, "solve", side_effect=KeyboardInterrupt) as solve:
        assert solve_again(network[0], method="direct", time_limit=1234) == ("aborted", "user_interrupt")
    assert solve.call_args.kwargs["time_limit"] == 1234


def test_ctrl_c_while_results_are_written_loses_nothing(network, monkeypatch):
    n, least = network
    write = problem.write_solution
    monkeypatch.setattr(problem, "write_solution", lambda *given: (write(*given), signal.raise_signal(signal.SIGINT)))
    assert solve_again(n, method="direct") == ("ok", "optimal")
    assert n.objective == pytest.approx(least)
