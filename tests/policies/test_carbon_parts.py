"""Caps, budgets and prices on a sector, a region or an asset, where the air is a store."""

import numpy as np
import pypsa
import pytest
from pytest import approx

from pypsa_msep import InputError


def two_countries(has_air=True):
    """In each, a gas plant emits 40 t an hour and a boiler 20. Clean power costs 80 more, and heats at that price."""
    n = pypsa.Network()
    n.snapshot_weightings.loc[:, :] = 8760.0
    n.add("Carrier", ["co2", "gas"], co2_emissions=[-1, 0 if has_air else 0.2])
    n.add("Bus", ["gas", "air"], carrier=["gas", "co2"])
    n.add("Generator", "gas", bus="gas", carrier="gas", p_nom=1e4, marginal_cost=10)
    n.add("Store", "air", bus="air", carrier="co2", e_nom=np.inf, e_min_pu=-1, active=has_air)
    vent = {"bus0": "gas", "p_nom": 500} | ({"bus2": "air", "efficiency2": 0.2} if has_air else {})
    for at in ("DE", "FR"):
        n.add("Bus", at, country=at)
        n.add("Bus", f"{at} heat", carrier="heat", location=at)
        n.add("Load", [at, f"{at} heat"], bus=[at, f"{at} heat"], p_set=100)
        n.add("Generator", [f"{at} clean", f"{at} sun"], bus=[at, f"{at} heat"], p_nom=100, marginal_cost=[100, 90])
        n.add("Link", f"{at} CCGT", carrier="CCGT", bus1=at, efficiency=0.5, **vent)
        n.add("Link", f"{at} boiler", carrier="boiler", bus1=f"{at} heat", **vent)
    n.msep.make_pathway([2030], discount_rate=0)
    return n


def per_hour(n, by):
    return (n.msep.emissions(by=by)["emissions_t_per_year"].loc[2030] / 8760).to_dict()


def test_each_part_meets_its_own_limit_and_the_parts_add_up_to_the_air():
    n = two_countries()
    n.msep.add_carbon_cap(30 * 8760, name="buildings", sectors="heat")
    n.msep.add_carbon_cap(5 * 8760, name="French boilers", carriers="boiler", buses="FR")
    n.msep.add_carbon_budget(35 * 8760, countries="DE")
    n.msep.add_carbon_price(250, assets="FR CCGT")
    assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
    assert per_hour(n, "sector") == approx({"electricity": 15, "heat": 25})
    assert per_hour(n, "country") == approx({"DE": 35, "FR": 5})
    assert n.stores_t.e["air"].item() == approx(40 * 8760) == n.msep.emissions()["emissions_t_per_year"].item()
    assert n.msep.policies()["price"].droplevel("period")[["French boilers", "carbon budget"]].tolist() == approx(
        [400, 200]
    )
    assert n.msep.emitters(by_source=True).at[("Link", "DE CCGT"), "covered_by"] == "carbon budget"


@pytest.mark.parametrize(
    ("has_air", "scope", "message"),
    [
        (True, {"carriers": "gas"}, "'gas' is counted in the air.*Name the carriers of the assets"),
        (False, {"countries": "DE"}, "'DE CCGT', 'DE boiler' draws is counted at bus 'gas'"),
        (True, {"sectors": "heating"}, "not a sector. Did you mean 'heat'"),
    ],
)
def test_a_part_that_cannot_be_told_apart_is_refused(has_air, scope, message):
    n = two_countries(has_air)
    with pytest.raises(InputError, match=message):
        n.msep.add_carbon_cap(0, **scope)
        n.optimize_msep(progress=False)


def test_a_limit_on_a_store_holds_in_each_scenario():
    n = two_countries()
    n.add("GlobalConstraint", "air", type="operational_limit", carrier_attribute="co2", sense=">=", constant=-1e5)
    n.set_scenarios({"low": 0.5, "high": 0.5})
    n.optimize_msep(method="direct", progress=False)
    assert n.stores_t.e.to_numpy().ravel().tolist() == approx([1e5, 1e5])
