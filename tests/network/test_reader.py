"""The one reading of a network, which needs no solve."""

import pypsa
import pytest

from pypsa_msep.network.system import System


@pytest.fixture(scope="module")
def system():
    n = pypsa.Network()
    n.add("Bus", ["grid", "hub", "cells"])
    n.add("Bus", "site", unit="kW")
    n.add("Bus", ["north", "south"], carrier="H2", unit=["kg", "GJ"])
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "town", bus="grid", p_set=1)
    n.add("Generator", "well", bus="hub", carrier="gas")
    n.add("Link", "feeder", bus0="site", bus1="grid", efficiency=1e-3, p_min_pu=-1)
    n.add("Link", "discharger", bus0="cells", bus1="grid", efficiency=0.95)
    n.add("Link", "chp", bus0="heat", bus1="grid", bus2="hub", efficiency=-0.6, efficiency2=2, p_min_pu=-1, p_max_pu=0)
    n.add("Link", "pipe", bus0="north", bus1="grid", bus2="south", efficiency=-1e-3, efficiency2=0.12)
    return System(n)


def test_a_bus_with_the_default_carrier_is_a_fuel_bus_if_it_only_feeds_plants(system):
    assert system.electric == {"grid", "site", "cells"}
    assert system.buses.carries["hub"] == "gas"


def test_units_are_measured_in_mwh(system):
    assert system.buses.measure[["site", "north", "south"]].tolist() == pytest.approx([1e-3, 120 / 3600, 1 / 3.6])


@pytest.mark.parametrize(
    ("name", "function", "source", "target"),
    [("chp", "conversion", "hub", "grid"), ("pipe", "transmission", "north", "south")],
)
def test_a_link_is_told_by_its_flows_and_not_by_the_order_of_its_ports(system, name, function, source, target):
    link = next(asset for asset in system.of("Link") if asset.name == name)
    assert (link.function, *(port.bus for port in system.main_ports(link.flows[0]))) == (function, source, target)
