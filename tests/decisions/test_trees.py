"""A tree worked by hand. Demand stays at 100 MW, or triples in 2040. Plants cost 1e5 a year, and buying 876,000."""

import numpy as np
import pypsa
import pytest
from decisions.towns import QUIET, capacity, cost, plant, solve, town
from pytest import approx

from pypsa_msep import InputError


def uncertain(branches=2040, later=1.0):
    n = town()
    plant(n, "wind", {"capital_cost": [1e5, 1e5 * later], "lifetime": 20})
    plant(n, "gas", p_nom=500, marginal_cost=100)
    n.set_scenarios({"low": 0.75, "high": 0.25})
    n.msep.set_demand(factor=[1, 3], scenario="high")
    n.msep.set_branching(branches)
    return n


@pytest.fixture(scope="module")
def tree():
    n = uncertain()
    n.msep.set_costs("wind", factor=[1, 1.5], scenario="high")
    n.msep.add_carbon_price({"low": 0, "high": {2040: 10}})
    return solve(n, method="dwd-cg", gap=1e-8)


@pytest.mark.end_to_end
def test_each_future_builds_what_it_needs_at_its_own_cost(tree):
    assert cost(tree) == approx(2e8 + 0.25 * 200 * 1.5e6)
    assert tree.msep.capacities().xs("wind", level="name").droplevel("component").T.to_dict("list") == {
        "low": approx([100, 100]),
        "high": approx([100, 300]),
    }
    assert tree.msep.summary()["futures"]["high"]["npc"] == approx(5e8)


@pytest.mark.end_to_end
def test_tables_statistics_and_stage_networks_work_by_scenario(tree, tmp_path):
    tree.export_to_netcdf(tmp_path / "tree.nc")
    for n in (tree, pypsa.Network(tmp_path / "tree.nc")):
        assert n.msep.costs(scenario="high").sum(axis=None) == approx(5e8) and n.msep.costs().sum(axis=None) == approx(
            cost(n)
        )
        assert n.msep.prices(scenario="high").at[(2040, "town"), "mean_per_mwh"] == approx(1.5e5 / 8760, rel=1e-4)
        assert n.msep.energy()["curtailed_mwh_per_year"].sum() == approx(0, abs=5)
        sizes = n.statistics.optimal_capacity(carrier="wind")[2040]
        assert sizes.groupby("scenario").sum().to_dict() == approx({"low": 100, "high": 300})
        assert n.statistics.capex()[2040].groupby("scenario").sum()["high"] == approx(4e8)
        assert n.msep.stage_network(2040, scenario="high").generators.at["wind", "p_nom"] == approx(300)
    both = solve(tree.msep.stage_network(2040))
    assert both.generators.xs("wind", level="name")["p_nom"].tolist() == approx([100, 300]) and both.objective < 100
    assert max(tree.msep.plot.capacity(scenario="high").data[0].y) == approx(300)
    assert "The futures part in 2040" in tree.msep.report()


@pytest.mark.end_to_end
def test_no_branching_shares_all_and_one_at_once_gives_the_mean_of_the_separate_plans():
    shared = cost(solve(uncertain(None)))
    assert shared == approx(4e8) and cost(solve(uncertain({2040: [["low", "high"]]}))) == approx(shared)
    n = solve(uncertain(2030, later=3))  # Only who knows the future builds early.
    assert cost(n) == approx(0.75 * 2e8 + 0.25 * 6e8) and capacity(n, "wind", scenario="high") == approx([300, 300])


@pytest.mark.end_to_end
def test_a_solved_tree_can_be_solved_again_without_its_branching(tree):
    n = tree.copy()
    n.msep.set_branching(None)
    assert capacity(solve(n), "wind") == approx([100, 300])


@pytest.mark.end_to_end
def test_regret_by_hand():
    n = solve(uncertain(later=3))
    table = n.msep.regret(**QUIET) / 1e6
    expected = {
        "low": [0, 200, 50],
        "high": [400, 0, 300],
        "expected-value plan": [100, 150, 112.5],
        "stochastic plan": [0, 200, 50],
    }
    assert table.T.to_dict("list") == {name: approx(row, abs=1e-2) for name, row in expected.items()}
    assert [table.attrs["value_of_perfect_information"], table.attrs["value_of_stochastic_plan"]] == approx(
        [5e7, 6.25e7], rel=1e-4
    )
    assert "Knowing the future now would save 50" in n.msep.report()


@pytest.mark.end_to_end
def test_a_plan_that_cannot_serve_a_future_has_endless_regret():
    n = uncertain(None)
    n.remove("Generator", "gas")
    assert np.isinf(solve(n).msep.regret(**QUIET).at["low", "high"]) and "fails" in n.msep.report()


@pytest.mark.end_to_end
def test_an_infeasible_future_is_named(caplog):
    n = uncertain()
    n.msep.set_demand(factor=[1, 10], scenario="high")
    n.msep.make_staged("Generator", "wind", max_capacity=100)
    assert n.optimize_msep(**QUIET)[1] == "infeasible" and "in 'high'" in caplog.text


@pytest.mark.parametrize(
    ("branches", "words"),
    [
        (2035, "not one of the periods"),
        ({2040: [["low"]]}, "exactly one group"),
        ({2040: ["low", "high"]}, "list of lists"),
        ({2030: None, 2040: [["low", "high"]]}, "have parted"),
    ],
)
def test_faulty_branchings_are_refused(branches, words):
    with pytest.raises(InputError, match=words):
        uncertain(branches)


@pytest.mark.end_to_end
def test_what_would_ignore_the_branching_refuses_it(tree):
    for call in (uncertain().optimize, tree.msep.create_model, lambda: tree.msep.stress_test([0])):
        with pytest.raises(InputError):
            call()
