"""Stores and turbines, worked by hand. The sun shines in the first half of the year, and 100 MW are needed in both."""

import numpy as np
import pandas as pd
import pytest
from decisions.towns import capacity, cost, hourly, plant, solve, town
from pytest import approx

from pypsa_msep import InputError, read_costs

HALF = 4380
AIR = {"charge_cost": 1e5, "discharge_cost": 2e5, "energy_cost": 100, "lifetime": 20}
AIR |= {"efficiency_store": 0.8, "efficiency_dispatch": 0.5}
LEVEL, DRAWN = 100 * HALF / 0.5, 100 / 0.5 / 0.8


def sunny(*buses):
    n = town((100, 100))
    for bus in buses:
        n.add("Bus", bus, carrier="AC")
        n.add("Load", bus, bus=bus, p_set=100)
    for bus in ("town", *buses):
        plant(n, f"{bus} sun", bus=bus, carrier="sun", p_nom=1000, p_max_pu=hourly(n, [1, 0]), marginal_cost=1)
    return n


@pytest.fixture(scope="module")
def stores():
    n = sunny("b", "c", "d", "e")
    n.add("Bus", "gas", carrier="gas")
    plant(n, "gas", bus="gas", p_nom=1000, marginal_cost=20)
    plant(n, "backup", bus="e", carrier="coal", p_nom=100, marginal_cost=500)
    n.msep.add_storage("air", "town", **AIR)
    n.msep.add_storage("hydro", "b", reversible=True, **AIR)
    n.msep.add_storage("short", "c", max_hours=(10, HALF), **AIR)
    n.msep.add_storage("fired", "d", discharge_inputs={"gas": 1.2}, **AIR | {"efficiency_dispatch": 1.25})
    n.msep.add_storage("small", "e", e_nom_max=LEVEL / 4, standing_loss=1e-5, **AIR)
    return solve(n)


def test_each_size_is_what_the_year_needs(stores):
    table = stores.msep.storage().loc[2040]
    kept = (1 - 1e-5) ** HALF
    expected = {
        "air": [DRAWN, 100, LEVEL],
        "hydro": [DRAWN, DRAWN, LEVEL],
        "short": [DRAWN, 200, LEVEL],
        "fired": [100, 100, 80 * HALF],
        "small": [DRAWN / 4, 25 * kept, LEVEL / 4],
    }
    for name, sizes in expected.items():
        assert table.loc[name, ["charge_mw", "discharge_mw", "energy_mwh"]].tolist() == approx(sizes), name


def test_a_store_s_hours_cycles_and_levelised_cost(stores):
    air = stores.msep.storage().loc[(2030, "air")]
    yearly = (1e5 * DRAWN + 2e5 * 100 + 100 * LEVEL) / 20
    assert air[["hours", "cycles_per_year", "cost_per_year"]].tolist() == approx([2 * HALF, 1, yearly])
    assert air["levelised_cost_per_mwh"] == approx((yearly + DRAWN * HALF) / (100 * HALF))
    assert air["share_between_months"] == approx(1)
    assert stores.msep.storage().xs("air", level="storage")["earnings_per_year"].sum() == approx(2 * yearly)


@pytest.mark.end_to_end
def test_a_store_is_one_asset_in_every_table(stores):
    msep = stores.msep
    sizes = msep.capacities(by="carrier")[2030].droplevel("unit")
    assert sizes.filter(like="hydro").to_dict() == approx({"hydro (power)": DRAWN, "hydro (energy)": LEVEL})
    assert msep.summary()["final_capacity"]["air (discharging)"] == approx(100)
    paid = msep.costs(by="asset").sum(axis=1).xs("hydro", level="name")
    assert paid.tolist() == approx([(3e5 * DRAWN + 100 * LEVEL) / 2] * 2)
    assert msep.energy().loc[(2030, "air")].tolist() == approx([100 * HALF, DRAWN * HALF, 0])
    value = msep.market_values().loc[(2030, "fired")]
    assert value[["capacity_factor", "purchases_per_year"]].tolist() == approx([0.5, 100 * HALF * (1 + 1.2 * 20)])
    assert stores.statistics.optimal_capacity(components="Process", at_port="bus1")[2030]["hydro"] == approx(DRAWN)
    assert msep.to_iamc("m", "s").set_index("variable").at["Storage Power Capacity|Electricity|hydro", 2030] == approx(
        0.25
    )
    drawn = [trace for trace in msep.plot.capacity().data if trace.name == "hydro"]
    assert len(drawn) == 2 and "The stores in the last stage" in msep.report()


@pytest.mark.end_to_end
def test_a_stage_network_keeps_the_stores(stores):
    running = stores.msep.costs().loc[2040, ["fuel", "operation"]].sum(axis=None) / 10
    assert solve(stores.msep.stage_network(2040)).objective == approx(running)


@pytest.mark.end_to_end
def test_a_hydrogen_turbine_is_rated_and_costed_by_its_output():
    n = town()
    n.add("Bus", "H2", carrier="hydrogen")
    plant(n, "ship", bus="H2", carrier="AC", p_nom=1000, marginal_cost=50)
    n.msep.add_hydrogen_turbine("turbine", "town", "H2", efficiency=0.4, overnight_cost=6e5, lifetime=20, om_share=0)
    assert cost(solve(n)) == approx(6e7 + 20 * 8760 * 250 * 50) and capacity(n, "turbine") == approx([100, 100])


@pytest.mark.end_to_end
def test_cost_files_give_the_parts_and_their_efficiencies(tmp_path):
    rows = [("Flow-bicharger", "investment", 200, "EUR/kW"), ("Flow-bicharger", "efficiency", 0.8, "per unit")]
    rows += [("Flow-bicharger", "lifetime", 20, "years"), ("Flow-store", "lifetime", 40, "years")]
    rows += [("Flow-store", "investment", 0.1, "EUR/kWh")]
    pd.DataFrame(rows, columns=["technology", "parameter", "value", "unit"]).to_csv(
        tmp_path / "costs_2030.csv", index=False
    )
    n = sunny()
    n.msep.add_storage("flow", "town", costs=read_costs(tmp_path).loc[["Flow-bicharger", "Flow-store"]])
    row = solve(n).msep.storage().loc[(2030, "flow")]
    power, energy = 100 / 0.64, 100 * HALF / 0.8
    assert row[["discharge_mw", "energy_mwh", "cost_per_year"]].tolist() == approx(
        [power, energy, 1e4 * power + 2.5 * energy]
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"energy_cost": None}, "Give energy_cost"),
        ({"efficiency_store": 80}, "efficiency_store"),
        ({"max_hours": (48, 4)}, "least first"),
        ({"discharge_inputs": {"nowhere": 1}}, "not a bus"),
        ({"discharge_inputs": {"b": 0.1}, "efficiency_dispatch": 2}, "more than it takes"),
        ({"lifetime": np.nan}, "lifetime"),
    ],
)
def test_a_refused_store_leaves_the_network_as_it_was(changes, words):
    n = sunny("b")
    before = n.copy()
    with pytest.raises(InputError, match=words):
        n.msep.add_storage("air", "town", **AIR | changes)
    assert n.equals(before)
