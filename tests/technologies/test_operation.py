"""Each technology's constraints bind at a value worked by hand: two stages of four snapshots, each three hours long."""

import warnings
from math import exp

import numpy as np
import pytest
from technologies.islands import close, demand, market, network, series, solve

LAG = np.array([1 - exp(-1), exp(-1) - exp(-2)])  # a(0) and a(1) where a step is as long as the transition
LEVELS = {"e_min_pu": 0.1, "e_max_pu": 0.9}


def add_hydrogen(n):
    power, hydrogen = market(n, "swinging", [1, 100]), market(n, "hydrogen at 50", 50)
    n.msep.add_electrolyzer("electrolyzer", power, hydrogen, efficiency=0.6, p_nom=10, p_min_pu=0.2, p_max_pu=0.9)
    n.msep.add_fuel_cell("fuel cell", power, market(n, "hydrogen at 10", 10), efficiency=0.5, p_nom=10, p_min_pu=0.1)
    late = market(n, "cheap later", [9999, 1, 1, 1])
    n.msep.add_electrolyzer("slow electrolyzer", late, hydrogen, p_nom=10, p_min_pu=0, ramp_per_hour=0.1)
    n.msep.add_fuel_cell("slow fuel cell", late, hydrogen, overnight_cost=0, p_nom_max=[10, 20], ramp_per_hour=0.1)
    n.msep.add_hydrogen_store("cavern", market(n, "dearer later", [1, 2, 9, 8, 90, 80, 10, 20]), e_nom=100, **LEVELS)


def add_ammonia(n):
    bus = demand(n, "steady", 10)
    n.add("Generator", "ship", bus=bus, p_nom=100, p_max_pu=series(n, [1, 0, 0, 0]))
    n.msep.add_ammonia_store("tank", bus, overnight_cost=1, **LEVELS)

    free = market(n, "free power"), market(n, "free hydrogen")
    rising, falling = market(n, "rising", [-999, 9, 9, 9]), market(n, "falling", [999, -9, -9, -9])
    halves = market(n, "halves", [9, 9, -9, -9])
    plant = n.msep.add_haber_bosch
    plant("up", *free, rising, p_nom=100, ramp_per_hour=0.1, efficiency=0.8, electricity_input=0.1)
    plant("down", *free, falling, overnight_cost=0, p_nom_max=[50, 200], ramp_per_hour=0.1)
    plant("slow down", *free, falling, p_nom=100, ramp_per_hour=0.3, ramp_down_per_hour=0.05)
    held = {"p_nom": 100, "setpoint_hours": 6, "transition_hours": 3}
    plant("held", *free, halves, ramp_per_hour=None, **held)
    plant("held and slow", *free, halves, ramp_per_hour=0.05, **held)
    plant("short block", *free, market(n, "last", [9, 9, 9, -99]), p_nom=100, ramp_per_hour=None, setpoint_hours=9,
          transition_hours=0)  # fmt: skip


def add_coal(n):
    ammonia = market(n, "ammonia at 4", 4)
    plant = {"p_nom": 100, "efficiency": 0.4, "marginal_cost": 30}
    n.msep.add_cofiring_plant(
        "east plant", market(n, "east", [100, -100]), ammonia, co2_emissions=0.3, max_ammonia_share=[0.2, 1], **plant
    )
    west = market(n, "west", [-9999, 100, 100, 100])
    n.msep.add_cofiring_plant("west plant", west, ammonia, max_ammonia_share=0.5, ramp_per_hour=0.1, **plant)
    n.msep.add_cofiring_plant("coal only", west, ramp_per_hour=0.05, **plant)


def add_batteries(n):
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8, "standing_loss": 0.01}
    n.msep.add_battery("small", "swinging", p_nom=10, max_hours=2, **losses, **LEVELS)
    lossless = {"efficiency_store": 1, "efficiency_dispatch": 1, "standing_loss": 0}
    n.msep.add_battery("deep", "swinging", p_nom=10, max_hours=100, degradation_cost=[98, 100], **lossless)


def add_contracts(n):
    bus = demand(n, "works", [1, 2, 3, 4])
    n.add("Generator", "spot", bus=bus, p_nom=10, marginal_cost=100)
    n.add("Generator", "vent", bus=bus, p_nom=10, p_min_pu=-1, p_max_pu=0)
    n.msep.add_contract("purchase", bus, buy_price=[10, 60])
    n.msep.add_contract("sale", "swinging", sell_price=51, p_nom_max=[3, 1])


@pytest.fixture(scope="module")
def n():
    n = network()
    for add in (add_hydrogen, add_ammonia, add_coal, add_batteries, add_contracts):
        add(n)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return solve(n)


def flow(n, name, port="p"):
    return n.c["Process"].dynamic[port][name]


def test_an_electrolyzer_keeps_its_load_range(n):
    close(flow(n, "electrolyzer"), [9, 2] * 4)
    close(flow(n, "electrolyzer", "p1"), [-5.4, -1.2] * 4)


def test_a_fuel_cell_is_rated_by_its_output(n):
    close(flow(n, "fuel cell"), [1, 10] * 4)
    close(flow(n, "fuel cell", "p0"), [2, 20] * 4)


def test_electrolyzers_and_fuel_cells_ramp_per_hour_and_both_ways(n):
    close(flow(n, "slow electrolyzer"), [0, 3, 6, 9] * 2)
    close(flow(n, "slow fuel cell"), [10, 7, 4, 1, 20, 14, 8, 2])


def test_a_store_keeps_its_levels(n):
    close(n.stores_t.e["cavern"], [90, 90, 10, 10, 10, 10, 90, 90])


def test_a_store_gets_nothing_for_free_at_the_start_of_a_stage(n):
    close(n.stores_t.p["cavern"] * 3, [-80, 0, 80, 0, 80, 0, -80, 0])


def test_a_store_is_sized_by_its_usable_share(n):
    close(n.stores.e_nom_opt["tank"], 10 * 9 / 0.8)


def test_a_ramp_is_per_hour_and_does_not_bind_a_stage_s_first_snapshot(n):
    close(flow(n, "up"), [30, 60, 90, 100] * 2)


def test_a_ramp_limit_holds_downwards_too_on_that_stage_s_capacity(n):
    close(flow(n, "down"), [50, 35, 20, 15, 200, 140, 80, 60])


def test_the_downward_ramp_may_differ(n):
    close(flow(n, "slow down"), [100, 85, 70, 55] * 2)


def test_synthesis_draws_hydrogen_and_power(n):
    close(flow(n, "up", "p0"), flow(n, "up") / 0.8)
    close(flow(n, "up", "p2"), flow(n, "up") * 0.1)


def test_output_lags_its_set_point_and_the_first_block_follows_the_last(n):
    close(flow(n, "held"), [*(100 - 70 * LAG), *(30 + 70 * LAG)] * 2)


def test_a_ramp_limits_the_step_between_set_points(n):
    step = 15 / (LAG[0] - LAG[1])
    close(np.diff(flow(n, "held and slow")[2030]), [15, -step * (1 - LAG.sum()), -15])


def test_the_last_block_may_be_shorter(n):
    close(flow(n, "short block"), [100, 100, 100, 30] * 2)


def test_coal_and_ammonia_share_one_load_range_within_the_stage_s_share(n):
    close(n.generators_t.p["east plant"], [80, 24, 80, 24, 0, 0, 0, 0])
    close(flow(n, "east plant ammonia"), [20, 6, 20, 6, 100, 30, 100, 30])
    close(flow(n, "east plant ammonia", "p0"), flow(n, "east plant ammonia") / 0.4)


def test_a_plant_ramps_on_both_fuels_together(n):
    close(n.generators_t.p["west plant"] + flow(n, "west plant ammonia"), [30, 60, 90, 100] * 2)
    close(n.generators_t.p["coal only"], [30, 45, 60, 75] * 2)


def test_only_coal_emits(n):
    others = 280 / 2 + 210
    close(n.msep.emissions().iloc[:, 0], np.array([208 + others, others]) * 8760 / 4 / 0.4 * 0.3)


def test_a_battery_keeps_its_levels_and_loses_energy(n):
    kept = 0.99**3
    close(n.storage_units_t.state_of_charge["small"], [18, 2] * 4)
    close(n.storage_units_t.p["small"], [-(18 - 2 * kept) / 0.9 / 3, (18 * kept - 2) * 0.8 / 3] * 4)


def test_a_battery_runs_at_full_power_only_while_the_spread_pays_for_degradation(n):
    close(n.storage_units_t.p["deep"], [-10, 10, -10, 10, 0, 0, 0, 0])


def test_a_purchase_is_one_flow_a_stage(n):
    # A further MW costs four snapshots of the price, and saves 100 in each snapshot whose load exceeds the flow.
    close(n.generators_t.p["purchase"], [4] * 4 + [2] * 4)


def test_a_sale_is_constant_even_while_it_loses_money(n):
    close(n.generators_t.p["sale"], [3] * 4 + [1] * 4)


def test_each_technology_has_its_table(n):
    tables = {
        "electrolyzers": ["electrolyzer", "slow electrolyzer"],
        "hydrogen_stores": ["cavern"],
        "fuel_cells": ["fuel cell", "slow fuel cell"],
        "haber_bosch_plants": ["up", "down", "slow down", "held", "held and slow", "short block"],
        "ammonia_stores": ["tank"],
        "cofiring_plants": ["east plant", "west plant", "coal only"],
        "batteries": ["small", "deep"],
        "contracts": ["purchase", "sale"],
    }
    assert {key: list(getattr(n.msep, key).index) for key in tables} == tables
