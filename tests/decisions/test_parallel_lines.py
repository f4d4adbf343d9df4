"""Circuits on parallel lines, which Kirchhoff's voltage law lets the plan use only in a fixed ratio."""

import numpy as np
import pytest
from decisions.towns import capacity, cost, hourly, plant, solve, town
from pytest import approx

from pypsa_msep.integer.cuts import Cuts, Groups
from pypsa_msep.integer.master import IntegerMaster
from pypsa_msep.integer.ties import find_ties
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.optimize import block_lp
from pypsa_msep.solver import Stop


def corridor(load=(130, 60), reactances=(0.1, 0.3), unit=100, **second):
    """A town draws cheap power over parallel lines, of which the second points the other way."""
    n = town(load)
    n.add("Bus", "far", carrier="AC")
    plant(n, "sun", bus="far", p_nom=1000)
    plant(n, "gas", p_nom=1000, marginal_cost=1000)
    for k, x in enumerate(reactances):
        ends = {"bus0": "town", "bus1": "far"} | second if k == 1 else {"bus0": "far", "bus1": "town"}
        n.add("Line", f"line {k}", x=x, r=0.01, s_nom_max=1000, **ends)
        n.msep.make_staged("Line", f"line {k}", capital_cost=1e5, lifetime=20, unit_size=unit)
    return n


def ratios(n):
    rows = find_ties(block_lp(n)).ratios.toarray()
    return [max(-row.min() / row.max(), -row.max() / row.min()) for row in rows]


def test_parallel_lines_are_tied_in_each_stage_by_their_reactances_and_ratings():
    assert ratios(corridor()) == approx([3, 3])
    assert ratios(corridor(s_max_pu=0.5)) == approx([1.5, 1.5])


def test_lines_are_not_tied_where_the_ratio_would_change_with_the_hour():
    n = corridor()
    n.lines_t.s_max_pu["line 1"] = hourly(n, [1.0, 0.5])
    assert ratios(n) == []


def test_a_line_whose_capacity_does_more_than_limit_its_flow_is_not_tied():
    n = corridor()
    assert len(find_ties(block_lp(n)).columns) == 4
    size = n.model["msep-Line-capacity"].sel(name="line 1", period=2030, drop=True)
    n.model.add_constraints(n.model["Generator-p"].sel(name="gas") + size >= 150, name="reserve")
    assert len(find_ties(to_matrices(n).lp).columns) == 2


def test_a_cut_credits_only_the_capacity_that_can_be_used():
    """One circuit on each line costs 4e8 and carries 100 and 33 MW. The cut pays 4e6 for a MW in each of two stages."""
    n = corridor()
    n.lines["s_nom_max"] = 100.0
    groups = Groups(lp := block_lp(n))
    master = IntegerMaster(lp, groups, np.zeros(len(groups.master)), 1e9, Stop(None))
    slope = np.zeros((groups.count, len(groups.master)))
    slope[0, groups.is_linked] = -4e6
    master.cuts.append(Cuts(np.zeros(groups.count), slope, True))
    assert master.least(0).bound == approx(4e8 - 2 * 4e6 * (100 + 100 / 3))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_each_of_two_parallel_lines_gets_a_whole_circuit():
    n = solve(corridor(), method="dwd-cg", mip_gap=1e-6)
    assert capacity(n, "line 0") + capacity(n, "line 1") == approx([100] * 4)
    assert cost(n) == approx(20 * 200 * 1e5, rel=1e-6)


@pytest.mark.end_to_end
@pytest.mark.parametrize("seed", range(4))
def test_circuits_on_parallel_lines_cost_what_highs_finds_on_the_whole_milp(seed):
    rng = np.random.default_rng(seed)
    drawn = {"load": rng.uniform(50, 600, 6), "reactances": rng.uniform(0.1, 0.5, 3), "unit": rng.uniform(40, 120)}
    whole = cost(solve(corridor(**drawn), mip_gap=1e-9))
    n = solve(corridor(**drawn), method="dwd-cg", mip_gap=1e-6)
    assert cost(n) == approx(whole, rel=2e-6) and n.msep.summary()["lower_bound"] <= whole * (1 + 1e-9)
