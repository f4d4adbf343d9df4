"""Grouped tables, balances, prices and stranded capacity, against plans worked by hand."""

import pytest
from pytest import approx
from results.plans import network, solved

from pypsa_msep import InputError

HALF_YEAR = 4380


def test_capacity_and_cost_by_place(countries):
    assert countries.msep.capacities(by="country")[0].to_dict() == approx(
        {("NO", "wind", "MW"): 200, ("DE", "gas", "MW"): 150, ("DE - NO", "DC", "MW"): 125, ("NO", "H2", "MW"): 20}
    )
    costs = countries.msep.costs(by="bus").sum(axis=1).loc[0] / HALF_YEAR
    assert costs.to_dict() == approx({"coast": 135 * 4, "city": 100 * 80, "tank": 0, "city - coast": 125})
    assert countries.msep.costs(by="asset").loc[(0, "Link", "cable"), "investment"] == approx(125 * HALF_YEAR)
    assert countries.msep.emissions(by="country")["emissions_t_per_year"].to_dict() == {(0, "DE"): 40 * HALF_YEAR}


def test_transmission_shows_its_losses_within_a_group_and_its_flows_between_places(countries):
    whole = countries.msep.balance("AC").loc[0, ["supplied", "used"]] / HALF_YEAR
    assert whole.loc["DC"].tolist() == approx([0, 25])
    by_country = countries.msep.energy(by=["country", "carrier"]).loc[0] / HALF_YEAR
    assert by_country.loc["NO", "DC"].tolist() == approx([0, 125, 0])
    assert by_country.loc["DE", "DC"].tolist() == approx([100, 0, 0])
    assert by_country.loc["NO", "wind"].tolist() == approx([135, 0, 65])
    hydrogen = countries.msep.balance("hydrogen", by="country")  # its bus has no country, but its electrolyser has
    assert hydrogen.loc[0, "NO"].tolist() == [approx(5 * HALF_YEAR), approx(5 * HALF_YEAR), "MWh/year"]


def test_prices_by_bus(countries):
    prices = countries.msep.prices().loc[0]
    windy = (4 + 1) / 0.8
    assert prices.loc["city"].tolist() == ["electricity", approx((windy + 80) / 2), approx((windy + 80) / 2), windy, 80]
    assert prices.at["tank", "demand_weighted_per_mwh"] == approx(8)


def test_prices_hold_no_probability():
    n = network(8760, snapshots=1)
    n.add("Generator", "plant", bus="grid", p_nom=20, marginal_cost=40)
    n.set_scenarios({"cheap": 0.25, "dear": 0.75})
    n.c.generators.static.loc[("dear", "plant"), "marginal_cost"] = 80
    assert solved(n).msep.prices().iloc[0, 1:].tolist() == approx([70, 70, 40, 80])
    assert n.msep.dataset()["marginal_price"].values.ravel() == approx([40, 80])


def test_unknown_groups_and_carriers_are_refused(stores):
    with pytest.raises(InputError, match="no column 'country'"):
        stores.msep.costs(by="country")
    with pytest.raises(InputError, match="'heat', which no bus carries"):
        stores.msep.balance("heat")


def test_twenty_hours_are_scaled_to_a_year(stores):
    assert stores.msep.balance("electricity").at[(0, "demand"), "used"] == approx(10 * 8760)
    assert set(stores.msep.balance()["unit"]) == {"MWh/year"}
    assert stores.msep.summary()["hours"] == [20]


def test_name_and_currency_may_be_set_after_the_solve(countries):
    n = countries.copy()
    n.name, n.msep.currency = "North Sea", "NOK"
    summary = n.msep.summary()
    assert (summary["name"], summary["currency"]) == ("North Sea", "NOK")
    assert n.msep.indices().at["lcoh_per_kg", "unit"] == "NOK/kg"
    with pytest.raises(InputError, match="currency"):
        n.msep.currency = 3


def test_a_plant_that_a_later_cap_idles_is_stranded():
    n = network(8760, snapshots=1)
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Generator", ["turbine", "park"], bus="grid", carrier=["gas", "wind"], p_nom_extendable=True, lifetime=30,
          capital_cost=[1e4, 1e6], marginal_cost=[1, 0])  # fmt: skip
    n.msep.make_pathway([2030, 2040], discount_rate=0.0)
    n.msep.add_carbon_cap([43_800, 0.3 * 43_800])
    stranded = solved(n).msep.stranded()
    assert stranded.index.tolist() == [("Generator", "turbine", 2040)]
    assert stranded.iloc[0, 2:].tolist() == approx([0, 7, 7 * 1e4 * 10])
    assert n.msep.policies()["limit"].tolist() == approx([43_800, 13_140])
