"""Carbon limits worked by hand: two stages of five years, each one snapshot, discounted at 10%."""

import logging

import numpy as np
import pytest
from technologies.islands import close, demand, market, network, solve

from pypsa_msep import InputError
from pypsa_msep.policies.carbon.emissions import emissions
from pypsa_msep.policies.carbon.limits import carbon


def town(n, fuel):
    """A load of 10 MW with clean power at 50, and a fuel of 5 t per MW and year."""
    n.add("Carrier", fuel, co2_emissions=5 / 8760)
    bus = demand(n, f"{fuel} town", 10)
    n.add("Generator", f"{fuel} rival", bus=bus, p_nom=10, marginal_cost=50)
    return bus


def emitting():
    """Every fuel is burnt at 50%, so a MW of output emits 10 t a year."""
    n = network(steps=1, hours=8760, discount_rate=0.1)
    plant = {"p_nom": 100, "efficiency": 0.5}
    n.add("Generator", "coal", bus=town(n, "coal"), carrier="coal", marginal_cost=20, **plant)
    n.add("Generator", "lignite", bus=town(n, "lignite"), carrier="lignite", marginal_cost=45, **plant)
    n.add("Link", "oil", bus0=market(n, "tanker", 20), bus1=town(n, "oil"), carrier="oil", **plant)
    # Both the well and the turbine carry the emitting carrier, as do the heap and its boiler.
    n.add("Bus", ["gas", "peat"], carrier=["gas", "peat"])
    n.add("Link", "turbine", bus0="gas", bus1=town(n, "gas"), carrier="gas", **plant)
    n.add("Generator", "well", bus="gas", carrier="gas", p_nom=100, marginal_cost=20)
    n.add("Link", "boiler", bus0="peat", bus1=town(n, "peat"), carrier="peat", marginal_cost=20, **plant)
    n.add("Store", "heap", bus="peat", carrier="peat", e_nom=1e7, e_initial=1e7)
    return n


@pytest.fixture(scope="module")
def n():
    n = emitting()
    n.msep.add_carbon_cap([60, 0], name="coal", carriers="coal")
    n.msep.add_carbon_cap({2035: 30}, name="oil", carriers="oil")
    n.msep.add_carbon_cap(40, name="gas", carriers="gas")
    n.msep.add_carbon_cap(70, name="peat", carriers="peat")
    n.msep.add_carbon_budget(600, carriers="lignite")
    return solve(n)


def test_a_cap_is_for_one_year_not_for_the_stage(n):
    close(n.generators_t.p["coal"], [6, 0])


def test_a_link_s_fuel_counts_and_a_cap_may_skip_a_stage(n):
    close(n.links_t.p1["oil"], [-10, -3])


def test_fuel_from_a_generator_or_a_store_counts_once(n):
    close(n.links_t.p1[["turbine", "boiler"]], [[-4, -7]] * 2)
    close(emissions(n).sum(axis=1), [60 + 100 + 100 + 40 + 70, 0 + 20 + 30 + 40 + 70])


def test_a_budget_counts_every_year_and_is_spent_early(n):
    close(n.generators_t.p["lignite"], [10, 2])


def test_the_price_is_undiscounted_and_that_of_a_zero_cap_is_marked(n):
    close(carbon(n).at[2030, "price"], (50 - 20) * 876)
    assert carbon(n)["price_is_unique"].tolist() == [True, False]
    close(n.global_constraints.mu["gas 2035"], -(50 - 40) * 876 * (1.1 ** -np.arange(6.0, 11.0)).sum())


def test_an_emitter_that_no_cap_covers_is_named(caplog):
    n = emitting()
    n.stores["e_initial_per_period"] = True
    n.add("GlobalConstraint", "native", type="primary_energy", carrier_attribute="co2_emissions", constant=1)
    with caplog.at_level(logging.WARNING):
        n.msep.create_model()
    assert "covers the emissions of 'oil'." in caplog.text


def test_a_cap_for_a_year_that_is_no_period_is_refused():
    with pytest.raises(InputError, match=r"value for \[2040\], but the network has the periods \[2030, 2035\]"):
        network().msep.add_carbon_cap({2040: 0})
