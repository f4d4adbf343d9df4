"""A stage network, and a stress test on the plan's own weather, run as the plan does."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from pytest import approx
from results.plans import network, solved

from pypsa_msep import InputError

HALF = 4380  # There are two steps of this many hours in a year.
SAME = pd.DataFrame({"town": [10.0, 10.0]})


def saved(n, folder):
    n.export_to_netcdf(folder / "network.nc")
    return pypsa.Network(folder / "network.nc")


def by_pypsa(stage, **arguments):
    assert stage.optimize(log_to_console=False, include_objective_constant=True, **arguments) == ("ok", "optimal")
    return stage


def gas_or_clean():
    """Gas costs 10 and emits half a tonne per MWh, and the clean plant costs 30. Avoiding a tonne costs 40."""
    n = network(HALF)
    n.add("Carrier", "gas", co2_emissions=0.25)
    n.add("Generator", "turbine", bus="grid", carrier="gas", p_nom=10, efficiency=0.5, marginal_cost=10)
    n.add("Generator", "clean", bus="grid", carrier="wind", p_nom=10, marginal_cost=30)
    return n


@pytest.mark.parametrize("losses", [True, {"mode": "tangents", "segments": 3}])
@pytest.mark.end_to_end
def test_the_losses_of_the_plan_are_inherited(losses, tmp_path):
    n = network(HALF)
    n.add("Bus", "far")
    n.c.buses.static["v_nom"] = 20.0
    n.add("Generator", "plant", bus="far", p_nom=50, marginal_cost=5)
    n.add("Line", "line", bus0="far", bus1="grid", x=4, r=4, s_nom_extendable=True, s_nom_max=24, capital_cost=100)
    n.msep.make_pathway([2030, 2040], discount_rate=0.05)
    n = saved(solved(n, transmission_losses=losses), tmp_path)
    cost = 5 * HALF * n.c.generators.dynamic["p"].loc[2040, "plant"].sum()
    assert cost > 1.05 * 5 * 87_600

    stage = saved(n.msep.stage_network(2040), tmp_path)
    assert by_pypsa(stage).objective == approx(cost)
    assert solved(stage, transmission_losses=False).objective == approx(5 * 87_600)
    table = n.msep.stress_test([SAME, SAME])
    assert table["running_cost"].tolist() == approx([cost] * 4) and not table["unserved_mwh"].any()

    del n.meta["msep"]["results"]["solve"]["options"]  # Earlier releases kept none.
    stage = n.msep.stage_network(2040)
    with pytest.raises(InputError, match="Pass the transmission_losses"):
        stage.optimize_msep()
    assert solved(stage, transmission_losses=losses).objective == approx(cost)


def test_commitment_stays_linear_and_only_the_solved_snapshots_are_run():
    """The unit's minimum load is above the demand, so it can run only if a part of it may be on."""
    n = network(HALF, snapshots=3)
    n.add("Generator", "unit", bus="grid", p_nom=40, p_min_pu=0.5, committable=True, marginal_cost=1)
    n.add("Generator", "peaker", bus="grid", p_nom=10, marginal_cost=9)
    solved(n, snapshots=n.snapshots[1:], linearized_unit_commitment=True)
    assert solved(n.msep.stage_network(0)).objective == approx(87_600)
    assert n.msep.stress_test(pd.DataFrame({"town": [99.0, 10, 10]}))["running_cost"].tolist() == approx([87_600])


def test_own_constraints_are_asked_for_again():
    def permit(n, snapshots):
        n.model.add_constraints(n.model["Generator-p"].sel(name="turbine") <= 4, name="permit")

    n = solved(gas_or_clean(), extra_functionality=permit)
    stage = n.msep.stage_network(0)
    for call in (stage.optimize, stage.optimize_msep, stage.msep.create_model, lambda: n.msep.stress_test(SAME)):
        with pytest.raises(InputError, match="extra_functionality=False"):
            call()
    assert n.msep.summary()["stress_test"] is None
    assert by_pypsa(stage, extra_functionality=permit).objective == approx(8760 * (40 + 180))
    assert n.msep.stress_test(SAME, extra_functionality=False)["running_cost"].tolist() == approx([8760 * 100])

    native = by_pypsa(gas_or_clean(), extra_functionality=permit)
    with pytest.raises(InputError, match="extra_functionality=False"):
        native.msep.stage_network(0).optimize_msep()


def own_periods():
    """Two stages of two years, of which the second counts for half as much. So the first takes what is scarce."""
    n = gas_or_clean()
    n.set_investment_periods([2030, 2032])
    n.investment_period_weightings[["years", "objective"]] = [[2.0, 2.0], [2.0, 1.0]]
    return n


def test_a_total_over_all_periods_becomes_what_the_stage_used_and_its_share_of_the_rest():
    n = own_periods()
    n.add("GlobalConstraint", "CO2", sense="<=", constant=2 * (43_800 + 10_000))
    n.add("GlobalConstraint", "wind", type="operational_limit", carrier_attribute="wind", sense="<=", constant=1e6)
    stage = solved(n).msep.stage_network(2032)
    clean = 87_600 - 20_000
    assert stage.c.global_constraints.static["constant"].to_dict() == approx(
        {"CO2": 10_000, "wind": clean + (1e6 - 2 * clean) / 4}
    )
    assert n.msep.stress_test(SAME)["emissions_t"].tolist() == approx([43_800, 10_000])

    # A tonne costs 40 in the second stage, and 20 in the first, which leaves gas the cheaper plant there.
    priced = solved(n.msep.stage_network(2030, at_carbon_price=True))
    assert priced.objective == approx(87_600 * (10 + 0.5 * 20))
    assert priced.msep.emissions()["carbon_price_per_t"].tolist() == approx([20])


def test_each_scenario_pays_the_price_of_its_own_cap():
    n = gas_or_clean()
    n.msep.add_carbon_cap(20_000)
    n.set_scenarios({"dear": 0.25, "cheap": 0.75})
    n.c.generators.static.loc[("dear", "clean"), "marginal_cost"] = 50.0
    stage = solved(n).msep.stage_network(0, at_carbon_price=True)
    prices = stage.c.global_constraints.static["constant"].xs("carbon cap", level="name")
    assert prices.to_dict() == approx({"dear": 80, "cheap": 40}) and stage.msep.carbon_limits.empty

    n = gas_or_clean()
    n.c.generators.static["committable"] = True
    n.msep.add_carbon_cap(20_000)
    with pytest.raises(InputError, match="no price for 'carbon cap'"):
        solved(n).msep.stage_network(0, at_carbon_price=True)


@pytest.mark.end_to_end
def test_a_store_leaves_the_next_stage_what_the_plan_does_unless_demand_needs_it():
    """Gas is dearer in the second stage, so the plan keeps the leaking tank's energy until then."""
    n = own_periods()
    n.c.generators.dynamic["marginal_cost"] = pd.DataFrame({"turbine": [1.0, 1, 25, 25]}, n.snapshots)
    n.c.generators.static["p_nom"] = [10.0, 0.0]
    n.add("Store", "tank", bus="grid", e_nom=1e5, e_initial=HALF, standing_loss=1e-5, e_cyclic_per_period=False)
    gas = solved(n).c.generators.dynamic["p"]["turbine"].groupby("period").sum()
    costs = (HALF * gas * [1, 25]).tolist()
    assert gas[2030] == approx(20) and gas[2032] < 19.5
    assert [solved(n.msep.stage_network(period)).objective for period in n.periods] == approx(costs)

    table = n.msep.stress_test({"usual": SAME, "cold": pd.DataFrame({"town": [10.5, 10]})}).loc[2030]
    assert table["policies_met"].tolist() == [True, False] and not table["unserved_mwh"].any()
    assert table.at["usual", "running_cost"] == approx(costs[0])


def test_a_clean_share_holds_in_the_years_that_can_meet_it():
    n = gas_or_clean()
    n.msep.add_clean_share(0.5, "wind")
    years = {name: pd.DataFrame({"clean": [wind] * 2}) for name, wind in {"usual": 1.0, "calm": 0.2}.items()}
    table = solved(n).msep.stress_test(years)
    assert table["running_cost"].tolist() == approx(np.array([200, 100]) * 8760)
    assert table["policies_met"].tolist() == [True, False]
    assert "In 1 of the 2 runs, demand is served only by missing" in n.msep.report()


def test_a_stage_leaves_out_a_worn_out_line_grows_a_yearly_demand_and_may_cost_nothing():
    n = network(HALF)
    n.add("Bus", "far")
    n.add("Generator", "park", bus="far", p_nom=100)
    n.add("Generator", "works", bus="grid", sign=-1, p_nom=50, e_sum_min=8760, e_sum_max=8760)
    n.add("Line", ["old", "new"], bus0="far", bus1="grid", x=1, s_nom=30, build_year=2000, lifetime=[35, 99])
    n.msep.make_pathway([2030, 2040], discount_rate=0.05, demand_factors=[1, 2])
    n.msep.make_staged("Line", "old", capital_cost=1, max_build=0)
    stage = by_pypsa(solved(n).msep.stage_network(2040))
    assert stage.objective == 0 and solved(stage).objective == 0
    assert stage.c.lines.dynamic["p0"]["new"].mean() == approx(22)
