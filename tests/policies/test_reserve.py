"""What storage counts for in a reserve margin, by hand. Each island has a load and a plant of 10 MW.

The margin asks for 10 MW more, and a peaker makes up what the storage lacks.
"""

import pytest
from technologies.islands import close, network, solve

CASES = {}
FULL = {"e_cyclic": True}


def case(firm, **policy):
    return lambda build: CASES.setdefault(build.__name__, (build, firm, policy))


def behind_links(n, el, power, energy, carrier="battery", **store):
    n.add("Bus", f"{el} cells", carrier=carrier)
    n.add("Store", el, bus=f"{el} cells", e_nom=energy, **FULL, **store)
    n.add("Link", f"{el} in", bus0=el, bus1=f"{el} cells", p_nom=power, efficiency=0.9)
    n.add("Link", f"{el} out", bus0=f"{el} cells", bus1=el, p_nom=power, efficiency=0.8)


@case(6)
def a_long_store_is_firm_up_to_its_power(n, el):
    n.add("StorageUnit", el, bus=el, p_nom=6, max_hours=100, cyclic_state_of_charge=True)


@case(6 * 2 * 0.9 / 4)
def a_short_store_is_firm_for_what_it_holds(n, el):
    n.add("StorageUnit", el, bus=el, p_nom=6, max_hours=2, efficiency_dispatch=0.9, cyclic_state_of_charge=True)


@case(6 * 2 / 3, storage_hours=3)
def the_hours_may_be_chosen(n, el):
    n.add("StorageUnit", el, bus=el, p_nom=6, max_hours=2, cyclic_state_of_charge=True)


@case(6 * 2 * (0.9 - 0.2) / 4)
def a_battery_keeps_its_least_level(n, el):
    lossless = {"efficiency_store": 1, "efficiency_dispatch": 1, "standing_loss": 0}
    n.msep.add_battery(el, el, p_nom=6, max_hours=2, e_min_pu=0.2, e_max_pu=0.9, **lossless)


@case(0.8 * 20 * 0.5 / 4)
def a_store_behind_links_gives_what_is_above_its_floor(n, el):
    behind_links(n, el, 99, 20, e_min_pu=0.5)


@case(0.8 * 5)
def a_store_on_a_bus_with_the_default_carrier_needs_its_link(n, el):
    behind_links(n, el, 5, 999, carrier="AC")


@case(0.8 * 20 / 4)
def two_plants_share_one_level(n, el):
    behind_links(n, el, 99, 20)
    n.add("Link", f"{el} second", bus0=f"{el} cells", bus1=el, p_nom=99, efficiency=0.5)


@case(0.5 * 3)
def a_cavern_delivers_through_its_pipe(n, el):
    n.add("Bus", [f"{el} H2", f"{el} cavern"], carrier="H2")
    n.add("Store", el, bus=f"{el} cavern", e_nom=999, **FULL)
    n.add("Link", f"{el} pipe", bus0=f"{el} H2", bus1=f"{el} cavern", p_nom=3, p_min_pu=-1)
    n.add("Link", f"{el} in", bus0=el, bus1=f"{el} H2", p_nom=99, efficiency=0.7)
    n.add("Link", f"{el} out", bus0=el, bus1=f"{el} H2", p_nom=99, efficiency=2, p_min_pu=-1, p_max_pu=0)


@pytest.fixture(scope="module")
def peakers():
    n = network((), steps=1, hours=8760)
    for el, (build, _, policy) in CASES.items():
        n.add("Bus", el)
        n.add("Load", el, bus=el, p_set=10)
        n.add("Generator", f"{el} plant", bus=el, p_nom=10, marginal_cost=1)
        n.add("Generator", el, bus=el, p_nom_extendable=True, capital_cost=1, marginal_cost=9)
        build(n, el)
        n.msep.add_reserve_margin(1, buses=el, name=el, **policy)
    return solve(n).generators["p_nom_opt"]


@pytest.mark.parametrize("name", CASES)
def test_by_hand(peakers, name):
    close(10 - peakers[name], CASES[name][1])
