"""A network for each year as one pathway, against plain PyPSA and by hand."""

import pandas as pd
import pypsa
import pytest
from horizon.by_pypsa import with_foresight, year_by_year
from horizon.sector_years import YEARS, same_size, year_of
from pytest import approx

from pypsa_msep import InputError, combine_years


def cost(n, **options):
    assert n.optimize_msep(method="direct", progress=False, **options) == ("ok", "optimal")
    return n.objective + n.objective_constant


def test_the_plan_costs_what_a_copy_of_each_vintage_does(sector_years, sector_plan):
    assert sector_plan.objective + sector_plan.objective_constant == approx(
        with_foresight(sector_years, 0.07, same_size)
    )


@pytest.mark.end_to_end
def test_a_saved_myopic_plan_costs_what_three_brownfield_solves_do(sector_years, sector_plan, tmp_path):
    sector_plan.export_to_netcdf(tmp_path / "plan.nc")
    myopic = cost(pypsa.Network(tmp_path / "plan.nc"), foresight=1)
    assert myopic == approx(year_by_year(sector_years, 0.07, same_size), rel=1e-6)
    assert myopic > 1.001 * (sector_plan.objective + sector_plan.objective_constant)


def test_only_vintages_that_differ_have_rows_and_the_tables_show_one_asset(sector_plan):
    parts = sector_plan.links.query("msep_part_of != ''").index
    assert set(parts) == {
        "CCGT-2040",
        "rural heat pump-2040",
        "rural heat pump-2050",
    }
    capacities = sector_plan.msep.capacities().loc["Link"]
    assert capacities.index.intersection(parts).empty and capacities.loc["BEV charger"].tolist() == [30, 50, 70]
    assert capacities.loc["CCGT-2010"].tolist() == [90, 90, 0] and capacities.at["DAC", 2030] == 0
    assert sector_plan.msep.costs(by="asset").index.unique("name").intersection(parts).empty


def test_a_stage_network_runs_as_the_plan_does(sector_plan):
    stage = sector_plan.msep.stage_network(2040)
    running = sector_plan.msep.costs().loc[2040, ["fuel", "operation"]].sum().sum()
    assert cost(stage) == approx(running / sector_plan.investment_period_weightings.at[2040, "objective"])


def town(year, demand=10.0, steps=None, **plants):
    n = pypsa.Network(snapshots=pd.date_range(str(year), periods=1) if steps is None else steps)
    n.snapshot_weightings[["objective", "stores", "generators"]] = 8760 / len(n.snapshots)
    n.add("Bus", "el")
    n.add("Load", "town", bus="el", p_set=demand)
    for name, data in plants.items():
        n.add("Generator", name.replace("_", "-"), bus="el", **data)
    return n


def test_suffixes_late_assets_and_a_vintage_s_own_upkeep():
    new = {"p_nom_extendable": True, "lifetime": 25}
    old = {"p_nom": 4, "build_year": 2015, "lifetime": 30}
    years = {
        2030: town(2030, wind_2030=new | {"capital_cost": 100, "fom_cost": 10, "build_year": 2030}, wind_2015=old),
        2040: town(2040, 20, wind_2040=new | {"capital_cost": 70, "fom_cost": 5, "build_year": 2040}),
        2050: town(2050, 30, sun=new | {"overnight_cost": 25 * 90, "discount_rate": 0.0}),
    }
    n = combine_years(years, discount_rate=0)
    assert cost(n) == approx(10 * (3 * 6 * 110 + 2 * 10 * 75 + 14 * 90))
    assert n.msep.capacities().loc["Generator"].round(6).T.to_dict("list") == {
        "wind": [6, 16, 16],
        "wind-2015": [4, 4, 0],
        "sun": [0, 0, 14],
    }


def test_a_leap_day_and_the_limits_that_vintages_share():
    years = {}
    for year, efficiency in ((2030, 0.4), (2040, 0.5)):
        days = pd.date_range(f"{year}-02-28", f"{year}-03-01")
        n = years[year] = town(year, 10, days, peaker={"p_nom": 99, "marginal_cost": 1e3})
        n.add("Bus", "gas", carrier="gas")
        n.add("Generator", "gas", bus="gas", p_nom=99)
        size = {"p_nom_extendable": True, "p_nom_max": 15, "capital_cost": 1}
        n.add("Link", "plant", bus0="gas", bus1="el", efficiency=pd.Series(efficiency, days), **size)
    n = combine_years(years, discount_rate=0)
    n.msep.make_staged("Link", "plant", max_capacity=[10, 15])
    assert len(n.snapshots) == 5
    assert cost(n) == approx(10 * (8760e3 * (10 - 4 + 10 - 4 - 2.5) + 10 + 15))


def test_networks_that_cannot_be_matched_are_refused_with_their_differences(sector_years):
    other = year_of(2040)
    other.links.loc["CCGT", "bus1"] = "DE low voltage"
    other.buses.loc["DE", "x"] = 9.0
    other.carriers.loc["gas", "co2_emissions"] = 0.2
    with pytest.raises(InputError, match=r"(?s)'gas': co2_emissions.*'DE': x.*'CCGT': bus1 .* DE in 2030 and DE low"):
        combine_years({2030: sector_years[2030], 2040: other}, discount_rate=0.07)
    with pytest.raises(InputError, match="differ in more than their year: 2030 has 4 .* 2040 has 1"):
        combine_years({2030: sector_years[2030], 2040: town(2040)}, discount_rate=0.07)
    solved = {2030: town(2030, wind_2030={"p_nom_extendable": True}), 2040: town(2040, wind_2030={"p_nom": 10})}
    with pytest.raises(InputError, match="'wind-2030' as built by the solve of an earlier year"):
        combine_years(solved, discount_rate=0.07)
    with pytest.raises(InputError, match="dict of networks by year"):
        combine_years(list(YEARS), discount_rate=0.07)
