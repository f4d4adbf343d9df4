"""Each product's levelised cost, against plans worked by hand and on random networks."""

import numpy as np
import pypsa
import pytest
from pytest import approx
from results.plans import network, solved

HALF_YEAR = 4380


def per_mwh(n):
    return n.msep.products()["levelised_cost_per_mwh"].to_dict()


def test_ammonia_bears_the_battery_of_its_plant():
    n = network(HALF_YEAR)
    n.remove("Load", "town")
    n.add("Bus", ["h", "a"], carrier=["H2", "NH3"])
    n.add("Load", "ships", bus="a", p_set=10.0)
    n.add("Generator", "sun", bus="grid", p_max_pu=[1.0, 0.0], p_nom_extendable=True, capital_cost=5e4)
    n.add("StorageUnit", "cells", bus="grid", max_hours=HALF_YEAR, p_nom_extendable=True, capital_cost=3e4,
          cyclic_state_of_charge=True)  # fmt: skip
    n.add("Link", "stack", bus0="grid", bus1="h", efficiency=0.5, p_nom_extendable=True, capital_cost=1e4)
    n.add("Link", "loop", bus0="h", bus1="a", efficiency=0.8, p_nom_extendable=True, capital_cost=2e4)
    summary = solved(n).msep.summary()
    # 25 MW of power around the clock, from 50 MW of sun and 25 MW of battery.
    hydrogen, ammonia = 50 * 5e4 + 25 * 3e4 + 25 * 1e4, 12.5 * 2e4
    assert summary["lcoa_per_t"] == approx((hydrogen + ammonia) / (87_600 * 3.6 / 18.6))
    assert summary["lcoe_per_kwh"] is None and summary["lcoh_per_kg"] is None
    prices = n.msep.levelised_costs()["carrier_price_per_mwh"]
    assert prices[["hydrogen", "ammonia"]].tolist() == approx([hydrogen / 109_500, (hydrogen + ammonia) / 87_600])
    assert summary["lcos_per_kwh"] == approx({"cells": (25 * 3e4 + 25 * 5e4) / (25 * HALF_YEAR) / 1e3})


def test_a_hydrogen_load_pays_nothing_for_the_fuel_cell():
    n = network(HALF_YEAR)
    n.add("Bus", "h", carrier="H2")
    n.add("Load", "steel", bus="h", p_set=30.0)
    n.add("Generator", "imports", bus="h", p_nom=100, marginal_cost=100)
    n.add("Link", "cell", bus0="h", bus1="grid", efficiency=0.5, p_nom_extendable=True, capital_cost=43_800)
    summary = solved(n).msep.summary()
    assert summary["lcoh_per_kg"] == approx(100 / 30)  # a MWh is 30 kg
    assert summary["lcoe_per_kwh"] == approx(0.21) == summary["lcos_per_kwh"]["hydrogen"]
    assert sum(summary["lcoe_terms_per_kwh"].values()) == approx(0.21)


def test_reversed_links_and_a_negative_generator():
    n = network(HALF_YEAR)
    n.remove("Load", "town")
    n.add("Bus", "fuel", carrier="gas")
    n.add("Generator", "use", bus="grid", sign=-1, p_nom=1e5, p_set=100)
    n.add("Generator", "park", bus="grid", p_nom=30, marginal_cost=10)
    n.add("Generator", "well", bus="fuel", p_nom=1e5, marginal_cost=50)
    n.add("Load", "stoves", bus="fuel", p_set=5.0)
    n.add("Link", "turbine", bus0="grid", bus1="fuel", efficiency=2, p_nom=200, p_min_pu=-1, p_max_pu=0,
          marginal_cost=-3)  # fmt: skip
    summary = solved(n).msep.summary()
    power = (30 * 10 + 70 * 103) / 100
    assert per_mwh(n) == approx({"electricity": power, "gas": 50})
    assert summary["lcoe_generation_per_kwh"] == approx(power / 1e3)
    assert "demand" not in summary["capacity"]


def test_joint_products_share_by_energy_and_the_carbon_price_falls_on_what_emits():
    n = network(HALF_YEAR)
    n.add("Carrier", "co2", co2_emissions=-1.0)
    n.add("Bus", ["fuel", "warm", "air", "h"], carrier=["gas", "heat", "co2", "H2"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom=1e9)
    n.add("Generator", ["well", "imports"], bus=["fuel", "h"], p_nom=100, marginal_cost=[30, 70])
    n.add("Load", ["homes", "steel"], bus=["warm", "h"], p_set=[15.0, 1.0])
    n.add("Link", "chp", bus0="fuel", bus1="warm", bus2="air", bus3="grid", efficiency=0.5, efficiency2=0.2,
          efficiency3=1 / 3, p_nom=100)  # fmt: skip
    n.msep.add_carbon_price(100)
    costs = solved(n).msep.costs()
    assert "unattributed" not in costs and costs["carbon"].sum() == approx(6 * 100 * 8760)
    assert per_mwh(n) == approx({"electricity": 1500 / 25, "hydrogen": 70, "heat": 1500 / 25})


def test_grids_that_are_not_joined_keep_their_own_costs():
    n = network(HALF_YEAR)
    n.add("Bus", ["site", "h"], carrier=["AC", "H2"])
    n.add("Generator", ["cheap", "dear"], bus=["grid", "site"], p_nom=100, marginal_cost=[20, 90])
    n.add("Link", "stack", bus0="site", bus1="h", efficiency=0.5, p_nom=100)
    n.msep.add_offtake("refinery", "h", 1000)
    assert per_mwh(solved(n)) == approx({"electricity": 20, "hydrogen": 180})


def test_a_sale_lowers_the_cost_of_what_is_demanded_and_is_the_product_where_nothing_is():
    n = network(HALF_YEAR)
    n.add("Generator", "park", bus="grid", p_nom=15, marginal_cost=20)
    n.msep.add_market("exchange", "grid", sell_price=30)
    assert per_mwh(solved(n)) == approx({"electricity": (15 * 20 - 5 * 30) / 10})
    n.remove("Load", "town")
    sold = solved(n).msep.products().loc["electricity"]
    assert [sold["levelised_cost"], sold["present_revenue"]] == approx([20, 15 * 30 * 8760])


def test_a_store_that_must_fill_is_a_demand_in_the_unit_of_its_bus():
    n = network(HALF_YEAR)
    n.add("Bus", "a", carrier="NH3", unit="t")
    n.add("Generator", "park", bus="grid", p_nom=100, marginal_cost=20)
    n.add("Link", "plant", bus0="grid", bus1="a", efficiency=0.1, p_nom=100)
    n.add("Store", "order", bus="a", e_nom=500, e_min_pu=[0.0, 1.0])
    assert solved(n).msep.products()["levelised_cost"].to_dict() == approx({"electricity": 20, "ammonia": 200})


def random_system(rng):
    """Carriers joined by converters in either convention, with stores, sales, idle plant and every kind of demand."""
    n = pypsa.Network(snapshots=range(4))
    n.snapshot_weightings[list(n.snapshot_weightings)] = 2190.0
    carriers = ["AC", "AC", "H2", "NH3", "heat", "gas"]
    buses = [f"bus {i}" for i in range(len(carriers))]
    n.add("Carrier", sorted(set(carriers)))
    n.add("Bus", buses, carrier=carriers)
    demanded = {}
    for bus, carrier in zip(buses, carriers, strict=True):
        n.add("Generator", f"{bus} supply", bus=bus, p_max_pu=rng.uniform(0.1, 1, 4), p_nom_extendable=True,
              capital_cost=rng.uniform(1e4, 4e5), marginal_cost=rng.uniform(5, 50))  # fmt: skip
        n.add("Store", f"{bus} store", bus=bus, e_cyclic=True, e_nom_extendable=True, e_nom_min=rng.choice([0, 50]),
              capital_cost=rng.uniform(1, 30), standing_loss=1e-5)  # fmt: skip
        kind, power = rng.integers(bus == buses[0], 5), rng.uniform(5, 50, 4)
        if kind in (1, 2):
            n.add("Load", f"{bus} demand", bus=bus, p_set=power)
        elif kind == 3:
            n.add("Generator", f"{bus} demand", bus=bus, sign=-1, p_nom=100, p_set=power)
        elif kind == 4:
            n.msep.add_offtake(f"{bus} demand", bus, 2190 * power.sum())
        if kind:
            demanded[carrier] = demanded.get(carrier, 0) + 2190 * power.sum()
        if rng.random() < 0.4:
            n.msep.add_market(f"{bus} market", bus, sell_price=rng.uniform(10, 90), p_nom=5)
    for number in range(9):
        source, target, extra = rng.choice(buses, 3, replace=False)
        size = {"p_nom_extendable": True, "p_nom_min": rng.choice([0, 3]), "capital_cost": rng.uniform(1e3, 3e4)}
        if rng.random() < 0.5:
            ports = {"bus0": target, "bus1": source, "efficiency": rng.uniform(1.1, 2), "p_min_pu": -1, "p_max_pu": 0}
        else:
            ports = {"bus0": source, "bus1": target, "efficiency": rng.uniform(0.4, 0.7)}
            ports |= {"bus2": extra, "efficiency2": rng.uniform(-0.2, 0.25)}
        n.add("Link", f"link {number}", **ports, **size)
    return n, demanded


@pytest.mark.parametrize("seed", range(4))
def test_cost_times_quantity_is_the_net_present_cost(seed):
    n, demanded = random_system(np.random.default_rng(seed))
    summary = solved(n).msep.summary()
    names = {"AC": "electricity", "H2": "hydrogen", "NH3": "ammonia"}
    per_mwh = {"kg": 30.0, "t": 3.6 / 18.6, "MWh": 1.0}
    products = [(summary["products"][names.get(carrier, carrier)], mwh) for carrier, mwh in demanded.items()]
    total = sum(product["levelised_cost"] * mwh * per_mwh[product["unit"]] for product, mwh in products)
    assert len(products) == len(summary["products"])
    assert total == approx(n.objective + n.objective_constant)
    assert sum(summary["lcoe_terms_per_kwh"].values()) == approx(summary["lcoe_per_kwh"])
    balance = n.msep.balance(by="bus")
    assert balance["supplied"].to_numpy() == approx(balance["used"].to_numpy(), abs=1e-3)
