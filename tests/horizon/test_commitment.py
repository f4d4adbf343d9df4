"""Commitment and maintenance start anew in each stage's year, and their costs are paid in every year."""

import numpy as np
import pytest
from technologies.islands import close, demand, network, solve


def units(linear):
    """Each unit ends the year in another state than it began, so running on from stage to stage would show."""
    n = network(periods=None, hours=2190.0)

    def island(name, load):
        n.add("Generator", f"{name} backup", bus=demand(n, name, load), p_nom=100, marginal_cost=50)
        return name

    unit = {"committable": True, "p_nom": 10, "p_min_pu": 0.4, "marginal_cost": 1}
    costs = {"start_up_cost": 1e4, "shut_down_cost": 1e4}
    n.add("Generator", "starts", bus=island("starts", [10, 0, 10, 10]), up_time_before=0, **costs, **unit)
    n.add("Generator", "rests", bus=island("rests", 10), up_time_before=0, down_time_before=1, min_down_time=3, **unit)
    n.add("Generator", "runs", bus=island("runs", 10), up_time_before=1, min_up_time=3, **unit | {"marginal_cost": 90})
    n.add("Generator", "fuel", bus=demand(n, "fuel", 0), p_nom=100)
    n.add("Link", "ramps", bus0="fuel", bus1=island("ramps", 10), ramp_limit_up=0.2, p_init=4, **unit)
    if not linear:
        outage = {"maintainable": True, "maintenance_duration": 2190, "maintenance_events": 1}
        n.add("Generator", "serviced", bus=island("serviced", 10), p_nom=10, **outage)
    return n


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.end_to_end
def test_like_stages_with_commitment_cost_their_discounted_years(linear):
    year, n = units(linear), units(linear)
    year.optimize(log_to_console=False, linearized_unit_commitment=linear, include_objective_constant=False)
    n.msep.make_pathway([2030, 2035], discount_rate=0.1)
    if linear:
        n.set_scenarios({"a": 0.5, "b": 0.5})
    for _ in range(1 if linear else 2):  # A second solve must not start from the results of the first.
        close(solve(n, linearized_unit_commitment=linear).objective, year.objective * sum(1.1 ** -np.arange(1.0, 11)))
    assert "unattributed" not in n.msep.costs()
