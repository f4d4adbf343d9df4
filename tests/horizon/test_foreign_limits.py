"""Global constraints of types that PyPSA does not model."""

import pytest
from policies.fuel_islands import Island
from technologies.islands import close, network, solve

from pypsa_msep import InputError


def gas_town():
    """Gas emits 4 t per MW of the year's 10 hours. The air holds 5 t at the start, and may hold 35 t at the end."""
    n = network(periods=(), steps=1, hours=10)
    i = Island(n, "town", gas=0.2)
    i.air()
    n.stores["e_initial"] = 5.0
    i.supply("gas", "gas")
    i.link("gas", "el", 0.5, bus2="co2", efficiency2=0.2)
    i.supply("el", "wind", marginal_cost=50)
    n.add("GlobalConstraint", "CO2Limit", type="co2_atmosphere", sense="<=", constant=35)
    return n


def test_a_limit_on_the_air_holds_in_every_stage_and_has_a_price():
    n = gas_town()
    n.msep.make_pathway([2030, 2035], discount_rate=0.05)
    close(solve(n).stores_t.e["town:air"], [35, 35])
    close(n.generators_t.p["town:wind supply"], [2.5, 2.5])
    close(n.msep.emissions()[["carbon_cap_t_per_year", "carbon_price_per_t"]], [[30 * 8760 / 10, (50 - 2) / 0.4]] * 2)


def test_a_limit_on_the_air_needs_the_air():
    n = gas_town()
    n.stores["carrier"] = ""
    with pytest.raises(InputError, match="'CO2Limit' of type 'co2_atmosphere' needs"):
        n.msep.make_pathway([2030, 2035], discount_rate=0.05)
    assert not n.has_periods and n.global_constraints.at["CO2Limit", "type"] == "co2_atmosphere"


def test_a_limit_on_the_air_holds_in_a_network_of_one_year():
    close(solve(gas_town()).stores_t.e["town:air"], [35])


def test_a_limit_that_is_not_in_the_model_is_refused():
    def workflow(n, snapshots):
        n.model.add_constraints(n.model["Store-e"].sum() <= 35, name="GlobalConstraint-imports")

    n = gas_town()
    n.add("GlobalConstraint", ["imports", "mistyped"], type=["import_limit", "primary energy"], sense="<=", constant=1)
    n.add("GlobalConstraint", "fuel", type="operational_limit", carrier_attribute="gaz", sense="<=", constant=1)
    n.add("GlobalConstraint", "sites", type="tech_capacity_expansion_limit", carrier_attribute="wnd", sense="<=")
    with pytest.raises(InputError, match="(?s)Did you mean 'primary_energy'.*'gaz'.*'wnd'") as error:
        solve(n, extra_functionality=workflow)
    assert "imports" not in str(error.value)
