"""Each section of a site against a plan worked by hand: one year in two halves, with wind in the first."""

import pytest
from pytest import approx
from study.studies import COAL, WIND, write_study, write_weather

from pypsa_msep import read_study

GAS = "[gas_turbine]\ncapex_per_kw = 500\nefficiency = 0.5\ngas_price_per_mwh = 30\nvariable_cost_per_kwh = 0.002"
ELECTROLYZER = "[electrolyzer]\ncapex_per_kw = 500"
HALF, YEAR = 4380, 8760


def solve(file, overrides=None):
    n = read_study(file, overrides)
    assert n.optimize_msep(method="direct", progress=False) == ("ok", "optimal")
    return n.msep.summary()


def write_prices(path, first_half, second_half):
    path.write_text("price\n" + f"{first_half}\n" * HALF + f"{second_half}\n" * HALF)
    return path


def test_a_technology_is_financed_at_its_own_rate(tmp_path):
    overrides = {"coal.discount_rate": 0.1, "coal.lifetime": 2, "coal.min_mw": 12}
    annuity = 0.1 / (1 - 1.1**-2)
    assert solve(write_study(tmp_path, COAL), overrides)["npc"] == approx(12 * 2e6 * annuity + 10 * YEAR * 30)


def test_lead_time_and_build_limit_hold_back_the_cheaper_plant(tmp_path):
    cheap = {"gas_turbine.lead_time": 1, "gas_turbine.max_build_mw": 4, "gas_turbine.lifetime": [1, 2, 1]}
    summary = solve(write_study(tmp_path, COAL, GAS), cheap | {"horizon.stages": 3})
    assert summary["capacity"]["gas_turbine"] == approx([0, 4, 8], abs=1e-6)


def test_named_plants_share_keys_and_each_emits_at_its_own_rate(tmp_path):
    old = "[coal.old]\nexisting_mw = 20\nco2_kg_per_kwh = 1.0\ncoal_kg_per_kwh = 0.4"
    file = write_study(tmp_path, COAL + "max_build_mw = 0", old, "[coal.new]\nexisting_mw = 6")
    summary = solve(file, {"carbon.price_per_t": 10, "coal.new.existing_mw": 7})
    tonnes = (7 * 0.738 + 3 * 1.0) * YEAR
    assert summary["final_capacity"] == approx({"coal old": 20, "coal new": 7})
    assert summary["emissions_t_per_year"] == approx([tonnes])
    assert summary["npc"] == approx((7 * 30 + 3 * 40) * YEAR + 10 * tonnes)


def test_a_cap_in_tonnes_is_met_by_a_retrofit(tmp_path):
    coal = (
        COAL
        + "existing_mw = 10\nammonia_mwh_per_t = 2\nretrofit_cost_per_kw = 100\nammonia_variable_cost_per_kwh = 0.004"
    )
    file = write_study(tmp_path, coal, "[ammonia_market]\nbuy_price_per_t = 500")
    summary = solve(file, {"carbon.cap_t_per_year": 6 * YEAR * 0.738})
    assert summary["npc"] == approx(6 * YEAR * 30 + 4 * (1e5 + YEAR * (250 + 4)))


def test_gas_under_a_reserve_margin_and_a_clean_share(tmp_path):
    policies = "[reserve]\nmargin = 0.2\ncredit.gas_turbine = 0.8", '[clean_share]\nshare = 0.25\ncarriers = "wind"'
    summary = solve(write_study(tmp_path, WIND, GAS, *policies))
    assert summary["final_capacity"] == approx({"wind": 5, "gas_turbine": 15})
    assert summary["emissions_t_per_year"] == approx([7.5 * YEAR * 0.4])
    assert summary["npc"] == approx(5e6 + 15 * 5e5 + 7.5 * YEAR * 62)


def test_a_battery_is_firm_for_the_hours_that_the_margin_asks(tmp_path):
    battery = "[battery]\ncapex_per_kwh = 1\nefficiency = 1\nloss_per_hour = 0\nhours = 1"
    file = write_study(tmp_path, COAL, battery, "[reserve]\nmargin = 0.2\nstorage_hours = 7")
    assert solve(file)["final_capacity"] == approx({"coal": 10, "battery": 2 * 7})


def test_load_is_lost_when_the_wind_drops(tmp_path):
    assert solve(write_study(tmp_path, WIND, "[lost_load]\nprice_per_mwh = 900"))["npc"] == approx(
        10e6 + 10 * HALF * 900
    )


def test_hydrogen_is_made_in_the_cheap_half_of_each_weather_year(tmp_path):
    grid = "[grid]\nmax_mw = 100\nfee_per_mwh = 5\nprice_factor = 2\nsell = false"
    file = write_study(tmp_path, ELECTROLYZER, grid, "[hydrogen_offtake]\nt_per_year = 788.4")  # 43,800 MWh of power
    prices = [write_prices(tmp_path / "a.csv", 10, 500), write_prices(tmp_path / "b.csv", 500, -20)]
    summary = solve(file, {"export": None, "profiles": prices})
    assert summary["npc"] == approx(10 * 5e5 + 43_800 * (25 - 35) / 2)
    assert summary["lcoh_per_kg"] == approx(summary["npc"] / 788_400) and summary["lcoe_per_kwh"] is None


def test_the_grid_takes_a_surplus_and_its_emissions_count(tmp_path):
    grid = "[grid]\nmax_mw = [12, 10]\nco2_kg_per_kwh = 0.5"
    file = write_study(tmp_path, WIND + "existing_mw = 30\nmax_mw = 30", grid)
    summary = solve(file, {"horizon.stages": 2, "profiles.price": write_prices(tmp_path / "spot.csv", 20, 70)})
    assert summary["npc"] == approx(HALF * (2 * 10 * 70 - (12 + 10) * 20))
    assert summary["emissions_t_per_year"] == approx([10 * HALF * 0.5] * 2)


def test_an_ammonia_offtake_at_a_flat_price_needs_no_profiles(tmp_path):
    synthesis = "[haber_bosch]\ncapex_per_t_per_year = 600"
    offtake = "[ammonia_offtake]\nt_per_year = 8760\nmax_t_per_hour = 1"
    file = write_study(tmp_path, ELECTROLYZER, synthesis, offtake, "[grid]\nmax_mw = inf\nprice_per_mwh = 40")
    # 1 t per hour takes 2000 Nm3: 10 MW of electrolysis and 0.6 MW of synthesis.
    assert solve(file, {"export": None, "profiles": None})["npc"] == approx(5e6 + 8000 * 600 + 10.6 * YEAR * 40)


def test_named_wind_farms_follow_the_wind_of_each_weather_year(tmp_path):
    file = write_study(tmp_path, WIND, "[wind.near]\nmax_mw = 15", "[wind.far]")
    years = [write_weather(tmp_path / f"{low}.csv", 1.0, low) for low in (0.5, 0.25)]
    summary = solve(file, {"profiles": years, "wind.far.capex_per_kw": 1200})
    assert summary["final_capacity"] == approx({"wind near": 15, "wind far": 25})


def test_a_plant_follows_its_own_column(tmp_path):
    n = read_study(write_study(tmp_path, WIND, "[wind.hill]", '[wind.bay]\ncolumn = "solar"'))
    assert n.generators_t.p_max_pu["wind hill"].tolist() == [1, 0]
    assert n.generators_t.p_max_pu["wind bay"].tolist() == approx([0.1, 0.2])


@pytest.mark.parametrize(("hours", "count"), [(6, 0), (24, 1)])
def test_coarse_steps_draw_one_caveat(tmp_path, caplog, hours, count):
    file = write_study(tmp_path, COAL, "[battery]\ncapex_per_kwh = 100")
    solve(file, {"horizon.hours_per_step": hours})
    assert caplog.text.count("too little storage") == count
