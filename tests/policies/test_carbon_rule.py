"""The carbon rule on small systems worked by hand.

Every island runs for 10 hours, and most burn 20 MW of a fuel of 0.2 t/MWh, which is 40 t.
"""

import numpy as np
import pytest
from policies.fuel_islands import Island, by_island
from technologies.islands import close, network, series, solve

CASES = {}


def case(tonnes, **factors):
    return lambda build: CASES.setdefault(build.__name__, (build, tonnes, {"gas": 0.2} | factors))


@case(40)
def an_empty_tank_hides_nothing(i):
    i.supply("ship")
    i.link("ship", "gas")
    i.link("gas", "el", 0.5)
    i.add("Store", "tank", bus="gas")


@case(40, lng=0.2)
def a_fuel_that_changes_its_carrier_counts_once(i):
    i.supply("lng", "lng")
    i.link("lng", "gas")
    i.link("gas", "el", 0.5, "gas")


@case(40)
def a_cavern_without_a_factor_emits_nothing(i):
    i.supply("gas", "gas", p_max_pu=series(i.n, [1, 0]))
    i.link("gas", "cavern")
    i.link("cavern", "gas")
    i.add("Store", "cavern", bus="cavern", e_cyclic_per_period=True)
    i.link("gas", "el", 0.5)


@case(40)
def a_store_that_starts_full_counts_as_it_empties(i):
    i.add("Store", "tank", "storage", bus="gas", e_initial=120, e_initial_per_period=True)
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5)


@case([0, 40])
def fuel_stored_for_a_later_stage_counts_there(i):
    i.supply("gas", p_max_pu=series(i.n, [1, 1, 0, 0]))
    i.add("Store", "tank", bus="gas", msep_yearly=0)
    i.link("gas", "el", 0.5, p_max_pu=series(i.n, [0, 0, 1, 1]))
    i.supply("el", "wind", p_max_pu=series(i.n, [1, 1, 0, 0]))


@case(4, ccs=0.02)
def a_capture_link_s_factor_replaces_its_fuel_s(i):
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, "ccs")


@case(4, rock=1.0)
def a_store_of_captured_co2_is_a_credit(i):
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, bus2="rock", efficiency2=0.18)
    i.add("Store", "rock", bus="rock", e_initial_per_period=True)


@case(48 - 24, dac=-1.2)
def a_negative_factor_on_a_link_is_a_credit(i):
    i.supply("el", "gas", efficiency=0.5)
    i.link("el", "rock", 1.2, "dac", p_set=2)
    i.add("Store", "rock", bus="rock")


@case(4, mined=0.2, ccs=0.02, gas=0)
def a_reversed_link_draws_its_fuel_at_bus1(i):
    i.supply("gas", "mined")
    i.link("el", "gas", 2, "ccs", p_min_pu=-1, p_max_pu=0)


@case(40 + 10, heating=0.2)
def a_generator_of_sign_minus_one_burns_what_was_counted(i):
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5)
    i.add("Generator", "stoves", "heating", bus="gas", sign=-1, p_set=5)


@case(40)
def fuel_at_a_process_s_last_port(i):
    i.supply("gas", "import")
    i.supply("water")
    i.add("Process", "plant", bus0="water", bus1="el", bus2="gas", rate0=-1, rate1=1, rate2=-2)


@case(20 + 40)
def an_efficiency_that_varies_in_time(i):
    i.supply("well")
    i.link("well", "el", series(i.n, [0.5, 0.25]), "gas")


@case(40)
def fuel_that_is_sold_on_is_not_burnt(i):
    i.link("gas", "el", 0.5)
    i.n.msep.add_contract(i("purchase"), i("gas"), buy_price=1, p_nom_max=50)
    i.n.msep.add_contract(i("sale"), i("gas"), sell_price=2)


@case(40)
def the_air_is_the_count(i):
    i.air()
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, "gas", bus2="co2", efficiency2=0.2)


@case(40, mined=0.2, gas=0)
def the_air_is_the_count_of_a_bus_without_a_factor(i):
    i.air()
    i.supply("gas", "mined")
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.2)


@case(20 + 10 + 30 + 6, coal=0.3)
def what_never_reaches_the_air_store_counts_too(i):
    i.air()
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.2)
    i.supply("el", "coal", efficiency=0.5, p_set=5)
    i.link("gas", "heat")
    i.add("Load", "radiators", bus="heat", p_set=5)
    i.add("Load", "stoves", bus="gas", p_set=3)


@case(4 - 10)
def capture_sequestration_and_direct_air_capture(i):
    i.air()
    i.supply("gas", "gas")
    i.supply("heat")
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.02, bus3="captured", efficiency3=0.18)
    i.link("heat", "captured", 1, bus2="co2", efficiency2=-1, p_set=1)
    i.link("captured", "rock")
    i.add("Store", "rock", bus="rock")


@case(0)
def a_synthetic_fuel_returns_the_carbon_that_it_took(i):
    i.air()
    i.supply("gas", "gas", marginal_cost=100)
    i.supply("h2", "wind")
    i.link("co2", "captured")
    i.link("h2", "gas", 0.8, "sabatier", bus2="captured", efficiency2=-0.16)
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.2)


@case([40, 40 + 0.2 * 12.5])
def a_level_that_is_carried_over_loses_fuel_to_the_air(i):
    """Half of the level is lost in each snapshot, and 25 MWh are left after each stage."""
    loss, level = 1 - 0.5 ** (1 / 5), series(i.n, [0, 25])
    i.add("Store", "tank", bus="gas", standing_loss=loss, e_set=level, e_initial=0, msep_yearly=0)
    i.supply("gas")
    i.link("gas", "el", 0.5)


@case(30)
def a_generator_without_a_factor_beside_the_fuels_is_clean_as_in_pypsa(i):
    i.supply("gas", "gas")
    i.supply("gas", "biogas", p_set=5)
    i.link("gas", "el", 0.5)


@case(30)
def a_plant_with_its_fuels_carrier_may_burn_a_blend(i):
    i.supply("blend", "gas")
    i.supply("blend", "biogas", p_set=5)
    i.link("blend", "el", 0.5, "gas")


@case(30)
def demand_that_is_shed_supplies_no_fuel(i):
    i.supply("gas")
    i.add("Generator", "gas load shedding", bus="gas", sign=1e-3, p_nom=1e9, p_set=5e3)
    i.link("gas", "el", 0.5)


@case(30)
def an_override_settles_a_clean_supply(i):
    i.supply("gas")
    i.supply("gas", "biogas", p_set=5)
    i.link("gas", "el", 0.5)
    i.n.msep.set_emission_factor("Generator", i("biogas supply"), 0)


@pytest.fixture(scope="module")
def tonnes():
    n = network(steps=2, hours=5)
    for name, (build, _, factors) in CASES.items():
        build(Island(n, name, **factors))
    return by_island(solve(n))


@pytest.mark.parametrize("name", CASES)
def test_by_hand(tonnes, name):
    close(tonnes.loc[name], np.broadcast_to(CASES[name][1], 2))
