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


def test_piecewise_costs_follow_their_assets_to_their_products():
    n = network(hours=10, snapshots=1)
    n.add("Generator", "diesel", bus="grid", p_nom=20, marginal_cost={0.0: 0.0, 0.25: 2.0, 1.0: 6.0})
    n.add("Bus", "boiler house", carrier="heat")
    n.add("Load", "homes", bus="boiler house", p_set=8.0)
    n.add("Generator", "boiler", bus="boiler house", p_nom_extendable=True, capital_cost={0: 0.0, 5: 10.0, 20: 30.0})
    n.msep.set_horizon([2030], discount_rate=0.0)
    costs = solved(n).msep.costs().loc[2030]
    assert "unattributed" not in costs
    assert costs.at["diesel", "fuel"] == approx(10 * (5 * 2 + 5 * 6))
    assert costs.at["boiler", "investment"] == approx(5 * 10 + 3 * 30)
    assert n.msep.products()["levelised_cost"].to_dict() == approx({"electricity": 4, "heat": 140 / 80})


def test_an_inactive_load_is_no_demand():
    n = network(hours=10)
    n.add("Load", "closed works", bus="grid", p_set=30.0, active=False)
    n.add("Generator", "diesel", bus="grid", p_nom=50, marginal_cost=2)
    assert solved(n).msep.products().at["electricity", "levelised_cost"] == approx(2)
    assert n.msep.energy()["used_mwh_per_year"].sum() == approx(10 * 8760)


def test_a_reserve_margin_is_priced_per_year():
    n = network(hours=84)
    n.add("Generator", "diesel", bus="grid", p_nom_extendable=True, capital_cost=7)
    n.msep.add_reserve_margin(0.5)
    assert solved(n).msep.policies()[["price", "unit"]].values.tolist() == [[approx(7 * 8760 / 168), "MW-year"]]


def test_each_bus_is_read_in_its_own_unit():
    """Every hydrogen bus takes 5 MW, from an electrolyser of 50%. The pump takes 10 MW as well."""
    per_mwh = {"MWh_LHV": 1, "kg/h": 30, "t_H2": 0.03, "kW": 1000, "GJ": 3.6, "Nm³": 1 / 0.003}
    n = network(hours=10)
    n.add("Generator", "diesel", bus="grid", p_nom=100, marginal_cost=60)
    for unit, size in (per_mwh | {"m3": 400}).items():
        n.add("Bus", unit, carrier="H2" if unit in per_mwh else "water", unit=unit)
        n.add("Link", unit, bus0="grid", bus1=unit, efficiency=0.5 * size, p_nom=10.5)
        n.add("Load", unit, bus=unit, p_set=5 * size)
    products = solved(n).msep.products()
    assert products["levelised_cost"].to_dict() == approx({"electricity": 60, "hydrogen": 4, "water": 0.3})
    assert products["unit"].tolist() == ["MWh", "kg", "m3"]
    assert n.msep.balance("hydrogen")["used"].sum() == approx(6 * 5 * 8760)
    assert n.msep.prices().loc[0].loc[list(per_mwh), "mean_per_mwh"].tolist() == approx([120] * 6)
    capacity = n.msep.to_iamc("model", "plan", year=2030).set_index("variable").at["Capacity|Hydrogen", 2030]
    assert capacity == approx(6 * 5.25 / 1e3)
    assert "water" in n.msep.report()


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
