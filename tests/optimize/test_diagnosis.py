"""Infeasible and unbounded plans, with shortfalls worked by hand."""

import pytest
from optimize.small import WAYS, record, solve_again, town, two_plants

from pypsa_msep import solver
from pypsa_msep.solver.problem import Solution


def diagnosis(n, condition="infeasible", **arguments):
    assert n.optimize_msep(**{"method": "dwd-cg"} | arguments) == ("warning", condition)
    return record(n)["diagnosis"]


def staged_town(hours=3.0):
    n = town(periods=(), hours=hours)
    n.msep.set_horizon([2030, 2035, 2040], discount_rate=0.05, years_per_stage=5)
    return n


def test_a_carbon_cap_against_a_capacity_limit(caplog):
    n = staged_town(hours=4380.0)
    n.add("Generator", "coal", bus="town", carrier="coal", p_nom=200, marginal_cost=10)
    n.add("Generator", "wind", bus="town", carrier="AC", p_max_pu=0.5)
    n.msep.make_staged("Generator", "wind", overnight_cost=1000, max_capacity=120)
    n.msep.add_carbon_cap([730_000, 131_400, 0])
    n.meta["msep"]["keys"] = {"wind": "wind.max_mw", "carbon": "carbon.reduction"}
    n.msep.create_model()
    for way in WAYS.values():
        caplog.clear()
        assert solve_again(n, **way) == ("warning", "infeasible")
        found = record(n)["diagnosis"]
        # Wind leaves 40 MW for half a year, of which coal may cover 30 MW.
        assert (found["period"], found["unserved_mwh"]) == (2035, pytest.approx(43_800, rel=1e-4))
        assert sorted(found["limits"]) == [
            "the capacity limit of 'wind' (wind.max_mw)",
            "the carbon cap of 2035, 131,400 t per year (carbon.reduction)",
        ]
        assert "10 MW at 1 Mar 01:00" in found["message"]
        assert "Later stages fail too: 2040" in found["message"]
        assert caplog.text.count(found["message"]) == 1


def test_a_small_early_shortfall_shows_beside_a_large_late_one(monkeypatch):
    """The limit that 2035 runs into is that of 2040, since what is built stays."""
    monkeypatch.setattr(solver, "reason_not_to_decompose", lambda lp: None)  # as for a model of real size
    n = staged_town()
    n.c.loads.dynamic["p_set"]["homes"] = [60, 90, 60, 100.01, 9000, 9000]
    n.add("Generator", "wind", bus="town", carrier="AC")
    n.msep.make_staged("Generator", "wind", overnight_cost=1000, max_capacity=[500, 500, 100])
    found = diagnosis(n)
    assert (found["period"], found["unserved_mwh"]) == (2035, pytest.approx(0.03, rel=1e-2))
    assert found["limits"] == ["the capacity limit of 'wind'"]


def test_a_minimum_load_that_alone_exceeds_the_cap():
    n = staged_town(hours=4380.0)
    n.msep.add_cofiring_plant("coal", "town", efficiency=1.0, p_nom=100, p_min_pu=0.3, marginal_cost=10)
    n.add("Generator", "wind", bus="town", carrier="AC", p_nom=100)
    n.msep.add_carbon_cap([730_000, 730_000, 146_000])
    found = diagnosis(n)
    assert (found["period"], found["unserved_mwh"]) == (2040, None)
    assert "carbon cap of 2040, 146,000 t per year: the closest misses it by 116,800" in found["message"]
    assert "the minimum load of 'coal'" in found["limits"]


def test_output_with_nowhere_to_go_even_if_the_decomposition_finishes_no_relaxation(monkeypatch):
    verdicts = iter(["infeasible", "stalled", "iteration_limit", "stalled"])
    monkeypatch.setattr(solver, "reason_not_to_decompose", lambda lp: None)
    monkeypatch.setattr(solver, "solve", lambda lp, options: Solution(next(verdicts)))
    n = town(load=(60, 90), periods=())
    n.add("Generator", "coal", bus="town", carrier="coal", p_nom=100, p_min_pu=0.7, marginal_cost=10)
    found = diagnosis(n)
    assert "10 MWh that must be produced has nowhere to go at bus 'town': 10 MW at 1 Mar 00:00" in found["message"]
    assert found["limits"] == ["the minimum load of 'coal'"]


def test_the_scenario_that_fails():
    n = two_plants()
    n.c.generators.static.loc["gas", "p_nom_max"] = 25.0
    n.set_scenarios({"wet": 0.5, "dry": 0.5})
    n.c.generators.static.loc[("dry", "coal"), "p_nom"] = 70.0
    found = diagnosis(n)
    assert (found["period"], found["scenario"], found["unserved_mwh"]) == (2030, "dry", pytest.approx(5, rel=1e-4))
    assert sorted(found["limits"]) == ["the capacity limit of 'gas'", "the fixed capacity of 'coal'"]


def test_a_minimum_capacity_above_its_maximum():
    n = two_plants(periods=())
    n.c.generators.static.loc["gas", ["p_nom_min", "p_nom_max"]] = 50.0, 30.0
    assert sorted(diagnosis(n)["limits"]) == ["the capacity limit of 'gas'", "the minimum capacity of 'gas'"]


def test_existing_capacity_above_a_later_limit():
    n = staged_town()
    n.add("Generator", "wind", bus="town", carrier="AC", p_nom=300)
    n.msep.make_staged("Generator", "wind", overnight_cost=1000, max_capacity=[500, 200, 200])
    found = diagnosis(n)
    assert found["period"] == 2035
    assert sorted(found["limits"]) == ["the capacity limit of 'wind'", "the existing capacity of 'wind'"]


def test_a_row_without_variables_is_not_dropped():
    def require_gas_in_2030(n, snapshots):
        n.model.add_constraints(n.model["Generator-p"].sel(name="gas").isel(snapshot=[0]).sum() >= 5, name="quota")

    n = two_plants(load=(60, 70))
    n.c.generators.static.loc["gas", "build_year"] = 2040
    assert diagnosis(n, extra_functionality=require_gas_in_2030)["limits"] == ["the constraint 'quota'"]


def test_buying_below_the_selling_price():
    n = staged_town()
    n.add("Generator", "coal", bus="town", carrier="coal", p_nom=200, marginal_cost=10)
    n.msep.add_contract("imports", "town", buy_price=[50, 30, 30])
    n.msep.add_contract("exports", "town", sell_price=40)
    found = diagnosis(n, "unbounded")
    assert found["period"] == 2035
    assert "'imports' buys below the selling price of 'exports', with no limit" in found["message"]


def test_a_sale_that_pays_for_unlimited_capacity():
    n = two_plants(periods=())
    n.add("Generator", "market", bus="town", carrier="AC", p_nom_extendable=True, sign=-1, marginal_cost=-200)
    assert diagnosis(n, "unbounded")["limits"] == ["'market'", "'gas'"]
