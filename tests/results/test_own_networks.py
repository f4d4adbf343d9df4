"""On users' networks, every cost and every MWh is booked somewhere."""

from optimize.random_networks import random_network
from pytest import approx
from results.plans import network, solved


def test_costs_sum_to_the_objective_and_energy_balances(tmp_path):
    n, arguments = random_network(1, {"periods", "ragged", "scenarios", "vintages", "links"})
    npc = solved(n, **arguments).objective + n.objective_constant
    costs, summary = n.msep.costs(), n.msep.summary()
    assert "unattributed" not in costs
    assert costs.to_numpy().sum() == approx(npc)
    assert sum(summary["lcoe_terms_per_kwh"].values()) == approx(summary["lcoe_per_kwh"])
    energy = n.msep.energy().groupby("period").sum()
    assert energy["supplied_mwh_per_year"].to_numpy() == approx(energy["used_mwh_per_year"].to_numpy())
    assert "heat" in summary["lcoe_terms_per_kwh"]
    n.msep.dataset().to_netcdf(tmp_path / "plan.nc")
    assert "Its stages" in n.msep.report()


def test_a_users_own_term_is_shown_as_unattributed():
    def levy(n, snapshots):
        n.model.objective = n.model.objective.expression + 3 * n.model["Generator-p"].sum()

    n = network(hours=10)
    n.add("Bus", "port", carrier="AC")
    n.add("Generator", "diesel", bus="port", p_nom=10, marginal_cost=2)
    n.add("Line", "cable", bus0="port", bus1="grid", x=1, r=1, s_nom_extendable=True, capital_cost=5, carrier="AC")
    summary = solved(n, extra_functionality=levy).msep.summary()
    assert summary["cost_by_technology"] == approx({"diesel": 400, "AC": 50, "unattributed": 60})
    assert summary["lcoe_terms_per_kwh"] == approx({"generation": 2e-3, "grid": 2.5e-4, "unattributed": 3e-4})
    assert "A cost of 60 is unattributed" in n.msep.report()


def test_annuities_fixed_costs_and_commitment():
    n = network(hours=4380)
    n.add("Generator", "new", bus="grid", p_nom_extendable=True, p_nom_max=4, overnight_cost=1000, discount_rate=0.0,
          lifetime=10, fom_cost=7)  # fmt: skip
    n.add("Generator", "old", bus="grid", p_nom=10, committable=True, up_time_before=0, start_up_cost=11,
          stand_by_cost=2, marginal_cost=1)  # fmt: skip
    costs = solved(n).msep.costs().loc[0]
    assert costs.loc["new", ["investment", "om"]].tolist() == approx([400, 28])
    assert costs.loc["old", ["fuel", "operation"]].tolist() == approx([6 * 8760, 11 + 2 * 8760])
    assert "unattributed" not in costs


def test_only_the_solved_snapshots_count():
    n = network(hours=10, snapshots=3)
    n.add("Generator", "diesel", bus="grid", p_nom=10, marginal_cost=[1.0, 2.0, 4.0])
    summary = solved(n, snapshots=n.snapshots[1:]).msep.summary()
    assert summary["cost_by_technology"] == approx({"diesel": 600})
    assert summary["lcoe_per_kwh"] == approx(0.003)
