"""The clean share by hand: a load of 10 MW by day and by night, with solar power by day and dear geothermal power."""

import pytest
from technologies.islands import close, demand, network, series, solve

from pypsa_msep import InputError


def town(share=0.75):
    """Other sources may supply 5 MW for half of the year, and geothermal power serves the rest of the night."""
    n = network((), steps=2, hours=4380)
    demand(n, "el", 10)
    n.add("Generator", "solar", bus="el", carrier="solar", p_nom=999, p_max_pu=series(n, [1, 0]))
    n.add("Generator", "geothermal", bus="el", carrier="geothermal", p_nom=10, marginal_cost=200)
    n.msep.add_clean_share(share, ["solar", "geothermal"])
    return n


def geothermal(n):
    return solve(n).generators_t.p["geothermal"].iloc[1]


def hydrogen(n, store):
    n.add("Bus", "H2", carrier="H2")
    n.add("Link", "electrolyser", bus0="el", bus1="H2", p_nom=99, efficiency=0.7)
    n.add("Link", "turbine", bus0="H2", bus1="el", p_nom=99, efficiency=0.5)
    n.add("Store", "tank", bus="H2", e_nom=store * 4380, e_cyclic=True)


def test_losses_and_exports_earn_nothing():
    n = town()
    n.add("Generator", "trade", bus="el", p_nom=99, p_min_pu=-1, marginal_cost=50)
    lossy = {"efficiency_store": 0.5, "efficiency_dispatch": 0.5, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "battery", bus="el", p_nom=99, max_hours=2 * 4380 / 99, **lossy)  # gives 1 MW at night
    close(geothermal(n), 10 - 5 - 1)


def test_a_dam_s_inflow_and_lost_load_are_sources_in_any_unit():
    n = town()
    dam = {"max_hours": 1e4, "efficiency_store": 0, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "dam", bus="el", p_nom=9, inflow=1, **dam)
    n.add("Bus", "site", unit="kWh")
    n.add("Link", "feeder", bus0="el", bus1="site", p_nom=99, efficiency=1000)
    n.add("Load", "site", bus="site", p_set=2000)
    n.msep.add_lost_load(100)
    close(geothermal(n), 12 - 0.25 * 24)
    close(n.objective, 4380 * (6 * 200 + (6 - 2) * 100))


def test_hydrogen_from_electricity_is_no_source_and_bought_hydrogen_is_one():
    n = town()
    hydrogen(n, store=4)  # gives 2 MW at night
    close(geothermal(n), 10 - 2)
    n.add("Generator", "ship", bus="H2", p_nom=99, p_min_pu=-1, marginal_cost=10)  # it also buys what the day makes
    close(geothermal(n), 10 - 2 - 5)


def test_an_initial_level_is_no_source_whether_or_not_the_fuel_can_be_bought():
    for can_be_bought in (False, True):
        n = town(share=1)
        hydrogen(n, store=6)
        n.remove("Link", "electrolyser")
        n.add("Link", "electrolyser", bus0="el", bus1="H2", p_nom=2, efficiency=0.5)
        n.stores.loc["tank", ["e_cyclic", "e_initial"]] = False, 3 * 4380
        n.add("Generator", "ship", bus="H2", p_nom=99, marginal_cost=1, active=can_be_bought)
        close(geothermal(n), 10 - (3 + 1) / 2)


def test_a_two_way_converter_on_a_mixed_fuel_is_refused():
    n = town()
    hydrogen(n, store=4)
    n.add("Generator", "ship", bus="H2", p_nom=99, marginal_cost=10)
    n.links.loc["turbine", "p_min_pu"] = -1
    with pytest.raises(InputError, match="'turbine' runs both ways.*two one-way links"):
        n.msep.create_model()
