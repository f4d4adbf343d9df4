"""Carbon limits beside snapshots that are no year and beside a network's own limit, and which prices are unique."""

import pypsa
import pytest
from technologies.islands import close, demand, network, solve

from pypsa_msep import InputError

UNABATED = 10 * 8760 * 0.4


def town(hours=8760, **wind):
    """Gas costs 20 and emits 0.4 t per MWh of power."""
    n = network((), steps=1, hours=hours)
    n.add("Carrier", "gas", co2_emissions=0.2)
    demand(n, "el", 10)
    n.add("Generator", "gas", bus="el", carrier="gas", p_nom=10, efficiency=0.5, marginal_cost=20)
    n.add("Generator", "wind", bus="el", carrier="wind", **(wind or {"p_nom": 10, "marginal_cost": 60}))
    return n


def test_a_week_is_reported_per_year_and_refuses_a_yearly_cap():
    n = solve(town(hours=168))
    close(n.msep.emissions()["emissions_t_per_year"], UNABATED)
    close(n.msep.energy()["supplied_mwh_per_year"].sum(), 10 * 8760)
    n.msep.add_carbon_cap(UNABATED / 2)
    with pytest.raises(InputError, match="168 hours") as refusal:
        solve(n)
    exec(str(refusal.value).rpartition(": ")[2], {"n": n})
    close(solve(n).generators_t.p["gas"], 5)


def test_the_air_of_a_typical_day_counts_for_the_year():
    n = town()
    n.snapshot_weightings["stores"] = 24.0
    n.remove("Generator", "gas")
    n.add("Carrier", "co2", co2_emissions=-1)
    n.add("Bus", ["well", "air"], carrier=["gas", "co2"])
    n.add("Store", "air", bus="air", carrier="co2", e_nom=1e9, e_min_pu=-1)
    n.add("Generator", "well", bus="well", carrier="gas", p_nom=99, marginal_cost=10)
    n.add("Link", "turbine", bus0="well", bus1="el", bus2="air", efficiency=0.5, efficiency2=0.2, p_nom=99)
    n.msep.add_carbon_cap(UNABATED / 4)
    close(solve(n).links_t.p1["turbine"], -2.5)


def test_a_cap_replaces_the_network_s_own_limit_in_the_stages_that_it_names():
    n = town()
    n.add("GlobalConstraint", "CO2Limit", sense="<=", constant=0)
    n.msep.make_pathway([2030, 2040], discount_rate=0.05)
    n.msep.add_carbon_cap({2030: UNABATED / 2})
    close(solve(n).generators_t.p["gas"], [5, 0])


def test_a_cap_on_plants_whose_fuel_is_counted_elsewhere_is_refused():
    n = town()
    n.add("Bus", "well", carrier="gas")
    n.add("Generator", "well", bus="well", carrier="gas", p_nom=99)
    n.add("Link", "turbine", bus0="well", bus1="el", carrier="OCGT", efficiency=0.4, p_nom=99)
    n.msep.add_carbon_cap(0, carriers="OCGT")
    with pytest.raises(InputError, match="'OCGT' burns is counted under the carrier of its fuel"):
        n.msep.create_model()


@pytest.mark.parametrize("method", ["direct", "dwd-cg"])
def test_a_price_is_unique_only_where_no_other_fits(method, tmp_path):
    """Wind that is built in 2030 serves until 2050, so it fixes only the sum of two prices."""
    n = town(p_nom_extendable=True, capital_cost=60 * 8760, lifetime=20)
    n.msep.make_pathway([2030, 2040, 2050, 2070], discount_rate=0.05)
    n.msep.add_carbon_cap([UNABATED / 2, UNABATED / 2, UNABATED / 4, 2 * UNABATED])
    n.optimize_msep(method=method, gap=1e-6, progress=False)
    n.export_to_netcdf(tmp_path / "plan.nc")
    table = pypsa.Network(tmp_path / "plan.nc").msep.emissions()
    assert table["carbon_price_is_unique"].tolist() == [False, False, True, True]
    assert table["carbon_price_per_t"].tolist()[2:] == pytest.approx([(60 - 20) / 0.4, 0], abs=1e-2)
