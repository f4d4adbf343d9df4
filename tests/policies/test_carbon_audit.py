"""What `emitters()` shows, and what the carbon rule cannot settle."""

import logging

import pytest
from policies.fuel_islands import Island
from technologies.islands import network

from pypsa_msep import InputError


def biogas():
    n = network(periods=(), steps=1)
    i = Island(n, "town", gas=0.2)
    i.supply("gas", "gas")
    i.supply("farm", "biogas")
    i.link("farm", "gas")
    i.link("gas", "el", 0.5)
    return n


def test_what_is_unsettled_is_a_warning_until_a_limit_depends_on_it(caplog):
    n = biogas()
    assert "clean or a fossil" in n.msep.emitters().at[("Link", "town:farm to gas"), "doubt"]
    with caplog.at_level(logging.WARNING):
        n.msep.create_model()
    assert "'town:farm to gas' supplies" in caplog.text
    n.msep.add_carbon_price(10)
    with pytest.raises(InputError, match="Link 'town:farm to gas' supplies .* 'carbon price' depends on this"):
        n.msep.create_model()


def test_a_link_that_emits_both_ways_is_unsettled():
    n = network(periods=())
    i = Island(n, "town", imports=0.4)
    i.supply("abroad")
    i.link("abroad", "el", carrier="imports", p_min_pu=-1)
    assert "both ways" in n.msep.emitters()["doubt"].item()
    n.msep.set_emission_factor("Link", i("abroad to el"), 0.4)
    assert n.msep.emitters()[["factor", "doubt"]].values.tolist() == [[0.4, ""]]


def test_fuel_that_passes_a_venting_compressor_is_not_lost_silently():
    i = Island(network(periods=()), "town", gas=0.2)
    i.air()
    i.supply("gas", "gas")
    i.link("gas", "grid", 0.98, bus2="co2", efficiency2=0.004)
    i.link("grid", "el", 0.5)
    assert "vents only part" in i.n.msep.emitters().at[("Link", i("gas to grid")), "doubt"]


def test_a_tank_shows_what_a_bus_of_the_default_carrier_holds():
    i = Island(network(periods=()), "town", gas=0.2)
    i.n.add("Bus", i("depot"))
    i.supply("depot")
    i.add("Store", "tank", "gas", bus="depot")
    i.link("depot", "el", 0.5, "gas")
    assert i.n.msep.emitters()["reason"].tolist() == ["fuel enters", "own carrier"]


def test_the_audit_names_factor_place_and_limits():
    n = network()
    i = Island(n, "town", gas=0.25, ccs=0.125)
    i.supply("gas")
    i.link("gas", "el", 0.5, "ccs")
    n.msep.add_carbon_cap(1)
    n.msep.add_carbon_budget(1, carriers=i("ccs"))
    assert n.msep.emitters()[["factor", "flow", "bus", "covered_by"]].values.tolist() == [
        [0.25, "delivered", "town:gas", "carbon cap"],
        [-0.125, "drawn", "town:gas", "carbon cap, carbon budget"],
    ]


def test_a_cap_on_a_carrier_that_is_gone_is_refused():
    n = biogas()
    n.msep.add_carbon_cap(1, carriers="town:biogas")
    n.remove("Generator", "town:biogas supply")
    n.remove("Carrier", "town:biogas")
    with pytest.raises(InputError, match="names 'town:biogas' in its carriers, which the network no longer has"):
        n.msep.create_model()
