"""Small networks whose plans are worked by hand."""

import pandas as pd
import pypsa

import pypsa_msep  # noqa: F401

FULL_RANGE = {"e_min_pu": 0.0, "e_max_pu": 1.0}


def solved(n, **arguments):
    assert n.optimize_msep(method="direct", progress=False, **arguments) == ("ok", "optimal")
    return n


def network(hours, snapshots=2):
    n = pypsa.Network(snapshots=range(snapshots))
    n.snapshot_weightings[list(n.snapshot_weightings)] = float(hours)
    n.add("Carrier", ["AC", "wind"])
    n.add("Bus", "grid", carrier="AC")
    n.add("Load", "town", bus="grid", p_set=10.0)
    return n


def three_stores(for_sale=False):
    """No periods. Ten windy hours, then ten calm ones in which the load takes 4 MW from the battery, 3 MW from the
    fuel cell and 3 MW from ammonia or, if the ammonia is `for_sale`, from coal.

    In the wind, 50 MW give 10 to the load, 5 to the battery, 28 to the electrolyser and 1.5 to Haber-Bosch.
    Of 140 MWh of hydrogen, the fuel cell takes 60, and 80 become 60 MWh of ammonia.
    """
    n = network(hours=10)
    n.add("Carrier", ["gas one", "gas two"])
    n.add("Bus", ["h", "a"], carrier=["gas one", "gas two"])
    n.add("Generator", "park", bus="grid", carrier="wind", p_max_pu=[1.0, 0.0], p_nom_extendable=True, p_nom_min=50,
          capital_cost=100)  # fmt: skip
    n.msep.add_battery("cells", "grid", max_hours=10, efficiency_store=0.8, efficiency_dispatch=1, standing_loss=0,
                       degradation_cost=1, capital_cost=20, p_nom_max=5, **FULL_RANGE)  # fmt: skip
    n.msep.add_electrolyzer("stack", "grid", "h", efficiency=0.5, p_min_pu=0, capital_cost=10)
    n.msep.add_hydrogen_store("cavern", "h", capital_cost=0.5, **FULL_RANGE)
    n.msep.add_fuel_cell("cell", "grid", "h", efficiency=0.5, capital_cost=30, p_nom_max=3)
    n.msep.add_haber_bosch("loop", "grid", "h", "a", efficiency=0.75, electricity_input=0.25, p_min_pu=0,
                           ramp_per_hour=None, capital_cost=40)  # fmt: skip
    n.msep.add_ammonia_store("tank", "a", capital_cost=0.1, **FULL_RANGE)
    n.msep.add_cofiring_plant(
        "plant", "grid", None if for_sale else "a", efficiency=0.5, p_min_pu=0, marginal_cost=500, capital_cost=50
    )
    if for_sale:
        n.msep.add_contract("buyer", "a", sell_price=100, p_nom_max=3)
    return n


def coal_exit():
    """Two one-year stages, discounted by 0.8 and 0.64. Coal may serve half of the load, then none.

    Each stage builds 10 MW of wind and retires 5 MW of coal.
    """
    n = network(hours=8760, snapshots=1)
    n.msep.set_horizon([2030, 2031], discount_rate=0.25, accounting="lifecycle")
    n.add("Generator", "park", bus="grid", carrier="wind", p_max_pu=0.5)
    n.msep.make_staged("Generator", "park", overnight_cost=[100_000, 80_000], om_share=0.1, lifetime=3)
    n.msep.add_cofiring_plant("plant", "grid", efficiency=0.5, co2_emissions=0.5, marginal_cost=2, p_nom=10,
                              overnight_cost=1000, om_share=0.1, lifetime=2, retirement_cost=50,
                              existing_until=2050)  # fmt: skip
    n.msep.add_carbon_cap([43_800, 0])
    return n


def two_countries(north="NO", wind="wind"):
    """One year, in two halves. The city takes 100 MW. In the windy half they come through the cable, which loses a
    fifth, and in the calm half from gas. An electrolyser at the coast takes 10 MW of the wind for an offtake.
    """
    n = pypsa.Network(snapshots=pd.to_datetime(["2030-01-01", "2030-07-02"]))
    n.snapshot_weightings[list(n.snapshot_weightings)] = 4380.0
    n.add("Carrier", ["AC", "DC", "H2", wind, "gas"], co2_emissions=[0, 0, 0, 0, 0.2])
    n.add("Bus", ["coast", "city", "tank"], carrier=["AC", "AC", "H2"], country=[north, "DE", ""])
    n.add("Load", "homes", bus="city", p_set=100.0)
    n.add("Generator", "park", bus="coast", carrier=wind, p_nom=200, p_max_pu=[1.0, 0.0], marginal_cost=4)
    n.add("Generator", "turbine", bus="city", carrier="gas", p_nom=150, efficiency=0.5, marginal_cost=80)
    n.add("Link", "cable", bus0="coast", bus1="city", carrier="DC", efficiency=0.8, p_nom_extendable=True,
          capital_cost=4380)  # fmt: skip
    n.add("Link", "stack", bus0="coast", bus1="tank", carrier="H2", efficiency=0.5, p_nom=20)
    n.msep.add_offtake("refinery", "tank", 5 * 4380)
    return n
