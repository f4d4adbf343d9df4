"""Costs and indices, against plans worked by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from results.plans import network, solved, three_stores


def nonzero(table):
    cells = table.stack()
    return cells[cells.abs() > 1e-6].to_dict()


def test_costs_by_stage_technology_and_kind(staged):
    by_hand = {
        (2030, "wind", "investment"): 0.8 * 1e6,
        (2030, "wind", "om"): 0.8 * 1e5,
        (2030, "wind", "salvage"): -0.64 * 0.5e6,
        (2030, "coal", "om"): 0.8 * 100 * 5,
        (2030, "coal", "retirement"): 0.8 * 50 * 5,
        (2030, "coal", "fuel"): 0.8 * 2 * 43_800,
        (2031, "wind", "investment"): 0.64 * 8e5,
        (2031, "wind", "om"): 0.64 * 1.8e5,
        (2031, "wind", "salvage"): -0.64 * 8e5,
        (2031, "coal", "retirement"): 0.64 * 50 * 5,
    }
    assert nonzero(staged.msep.costs()) == approx(by_hand)
    summary, npc = staged.msep.summary(), sum(by_hand.values())
    assert summary["npc"] == approx(npc)
    assert summary["lcoe_per_kwh"] == approx(npc / (1.44 * 87_600e3))
    assert summary["cost_by_stage"] == approx({"2030": 630_680, "2031": 115_360})


def test_builds_and_the_retirement_ratio(staged):
    assert staged.msep.capacities().to_numpy() == approx(np.array([[10, 20], [5, 0]]))
    coal = staged.msep.builds().loc["Generator", "plant"]
    assert coal[["existing", "built", "retired"]].to_numpy() == approx(np.array([[10, 0, 5], [0, 0, 5]]))
    summary = staged.msep.summary()
    assert [summary[key] for key in ("coal_built_mw", "coal_retired_mw", "retirement_ratio")] == approx([10, 10, 1])
    assert summary["final_capacity"] == approx({"wind": 20, "coal": 0})


def test_carbon_price_is_undiscounted_and_that_of_a_zero_cap_is_marked(staged):
    # 8760 t more keep 1 MW of coal for a year, and put off 2 MW of wind.
    wind = 2 * (80_000 - 32_000 + 8000 + 6400 - 5120)
    coal = 0.8 * 2 * 8760 + 80 + 32 - 40
    table = staged.msep.emissions()
    assert table["emissions_t_per_year"].tolist() == approx([43_800, 0])
    assert table["carbon_cap_t_per_year"].tolist() == [43_800, 0]
    assert table.at[2030, "carbon_price_per_t"] == approx((wind - coal) / 8760 / 0.8)
    assert staged.msep.summary()["carbon_price_is_unique"] == [True, False]


def test_internal_trading(stores):
    power = (5000 + 150) / 445
    hydrogen = (280 + 30 + 90 + 280 * power) / 140
    gross = {"battery": 100 + 40 + 50 * power, "hydrogen": 140 * hydrogen, "ammonia": 246 + 15 * power + 80 * hydrogen}
    lcos = {"battery": gross["battery"] / 40, "hydrogen": hydrogen / 0.5, "ammonia": gross["ammonia"] / 30}
    capital = {"battery": 100, "hydrogen": 400, "ammonia": 246}
    summary = stores.msep.summary()
    assert summary["npc"] == approx(5936)
    assert summary["lcoe_generation_per_kwh"] == approx(power / 1e3)
    assert summary["lcos_per_kwh"] == approx({part: cost / 1e3 for part, cost in lcos.items()})
    assert summary["hydrogen_price_per_nm3"] == approx(hydrogen * 3e-3, rel=2e-3)
    assert summary["capex_share"] == approx({"generation": 1} | {part: capital[part] / gross[part] for part in gross})
    assert summary["curtailment_ratio"] == approx(5.5 / 50)
    assert summary["cost_by_kind"]["degradation"] == approx(40)

    found = summary["lcos_per_kwh"]
    a4 = 100 * summary["lcoe_generation_per_kwh"] + 40 * found["battery"] + 30 * (found["hydrogen"] + found["ammonia"])
    assert a4 / 200 == approx(summary["lcoe_per_kwh"]) == approx(5936 / 200e3)
    assert sum(summary["lcoe_terms_per_kwh"].values()) == approx(5936 / 200e3)


def test_ammonia_made_only_for_sale_is_a_term_of_its_own():
    summary = solved(three_stores(for_sale=True)).msep.summary()
    power = (5000 + 150 + 15_000) / 475
    hydrogen = (400 + 280 * power) / 140
    ammonia = 240 + 3 + 15 * power + 80 * hydrogen - 6000  # its tank holds half, since the buyer takes it evenly
    assert summary["cost_by_kind"]["sales"] == approx(-6000)
    assert summary["lcoe_terms_per_kwh"]["ammonia"] == approx(ammonia / 200e3)
    lcos = summary["lcos_per_kwh"]
    assert set(lcos) == {"battery", "hydrogen"}
    a4 = 130 * summary["lcoe_generation_per_kwh"] + 40 * lcos["battery"] + 30 * lcos["hydrogen"] + ammonia / 1e3
    assert a4 / 200 == approx(summary["lcoe_per_kwh"]) == approx((20_150 + 140 + 400 + 243 - 6000) / 200e3)


def test_hydrogen_has_a_price_without_a_fuel_cell():
    n = network(hours=10)
    n.add("Bus", "h", carrier="H2")
    n.add("Generator", "gas", bus="grid", p_nom=100, marginal_cost=20)
    n.add("Load", "steelworks", bus="h", p_set=3.0)
    n.msep.add_electrolyzer("stack", "grid", "h", efficiency=0.5, capital_cost=30)
    n.msep.add_contract("pipeline", "h", buy_price=10, p_nom_max=1)
    summary = solved(n).msep.summary()
    # 60 MWh: 20 are bought, and 40 are made of 80 MWh of power in a 4 MW electrolyser.
    assert n.msep.levelised_costs().at["hydrogen", "carrier_price_per_mwh"] == approx((200 + 1600 + 120) / 60)
    assert summary["lcos_per_kwh"] == {}
    assert summary["cost_by_kind"]["purchases"] == approx(200)
    assert summary["lcoe_terms_per_kwh"] == approx({"generation": 0.02, "hydrogen": 0})


def test_discharge_events_end_with_their_stage():
    n = network(hours=2, snapshots=5)
    n.set_investment_periods([2030, 2040])
    n.c.loads.dynamic["p_set"] = pd.DataFrame({"town": [3.0, 0, 4, 0, 2, 1, 5, 0, 0, 0]}, n.snapshots)
    wind = pd.Series([0, 1.0, 0, 1, 0, 0, 0, 1, 1, 1], n.snapshots)
    n.add("Generator", "park", bus="grid", p_nom=100, p_max_pu=wind, marginal_cost=1)
    n.add("StorageUnit", "pond", bus="grid", p_nom=100, marginal_cost=1, cyclic_state_of_charge_per_period=True)
    events = solved(n).msep.discharge_events()
    assert events.columns[:3].tolist() == ["storage", "period", "start"]
    assert events.values.tolist() == [
        ["pond", 2030, 0, 2, approx(6), approx(3), approx(3)],
        ["pond", 2030, 2, 2, approx(8), approx(4), approx(4)],
        ["pond", 2030, 4, 2, approx(4), approx(2), approx(2)],
        ["pond", 2040, 0, 4, approx(12), approx(3), approx(5)],
    ]
    assert n.msep.summary()["discharge"]["pond"]["events_per_year"] == approx(8760 / 10)


def test_scenarios_give_expected_values():
    n = network(hours=10, snapshots=1)
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Generator", "park", bus="grid", carrier="wind", p_nom=20)
    n.add("Generator", "turbine", bus="grid", carrier="gas", p_nom_extendable=True, capital_cost=7, marginal_cost=30)
    n.set_scenarios({"calm": 0.25, "windy": 0.75})
    n.c.generators.static.loc[("calm", "park"), ["p_max_pu", "p_nom"]] = 0.25, 16
    summary = solved(n).msep.summary()
    assert nonzero(n.msep.costs()) == approx({(0, "gas", "investment"): 7 * 6, (0, "gas", "fuel"): 0.25 * 60 * 30})
    assert summary["emissions_t_per_year"] == approx([0.25 * 6 * 0.5 * 8760])
    assert summary["curtailment_ratio"] == approx(0.75 * 10 / (0.25 * 4 + 0.75 * 20))
    assert summary["lcoe_per_kwh"] == approx(492 / 100e3)
    assert n.msep.dataset()["dispatch"].sel(asset="turbine").values.ravel() == approx([6, 0])
    assert "expected values over 2 scenarios" in n.msep.report()


@pytest.mark.parametrize("plan", ["stores", "staged"])
def test_summary_is_strict_json_and_indices_have_units(plan, request):
    n = request.getfixturevalue(plan)
    summary, indices = n.msep.summary(), n.msep.indices()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert indices.loc["lcoe_per_kwh"].tolist() == [summary["lcoe_per_kwh"], "currency/kWh"]
