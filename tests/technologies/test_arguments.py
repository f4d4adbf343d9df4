"""Faulty arguments are all reported at once, and change nothing. Likely unit slips are warned of."""

import copy
import logging

import numpy as np
import pandas as pd
import pytest
from technologies.islands import network

from pypsa_msep import InputError


def prepared():
    n = network(hours=2190.0)
    n.add("Bus", ["power", "hydrogen", "ammonia"], carrier=["AC", "H2", "NH3"])
    n.add("Generator", "wind", bus="power", p_nom=1)
    n.add("Generator", "annuity", bus="power", p_nom_extendable=True, capital_cost=1)
    n.add("Process", "plant ammonia", bus0="ammonia", bus1="power")
    return n


@pytest.fixture(scope="module")
def n():
    return prepared()


@pytest.fixture(scope="module")
def growing():
    return prepared()


def contents(n):
    tables = {c.name: c.static.to_dict() for c in n.components if not c.name.endswith("Type")}
    series = [(c.name, key, list(frame)) for c in n.components for key, frame in c.dynamic.items()]
    return repr((tables, series, copy.deepcopy(n.meta), n.investment_period_weightings))


FAULTY = {
    "add_electrolyzer": (
        ("new", "powr", "hydrogen"),
        {"efficiency": 1.2, "p_min_pu": 0.9, "p_max_pu": 0.5, "overnight_cost": [1, 2, 3], "lifetme": 3},
        [
            "bus is 'powr', which is not a bus of the network. Did you mean 'power'?",
            "efficiency is 1.2; it must be above 0 and at most 1",
            "p_min_pu is above p_max_pu",
            "overnight_cost has 3 values, but the network has the periods [2030, 2035]",
            "lifetme is not an argument. Did you mean 'lifetime'?",
        ],
    ),
    "add_fuel_cell": (
        ("plant ammonia", "power", "power"),
        {"efficiency": pd.Series([0.5]), "rate0": 2},
        ["already has a Process", "different buses", "not n.snapshots", "rate0 cannot be given", "Give overnight_cost"],
    ),
    "add_hydrogen_store": (
        ("new", "hydrogen"),
        {"e_max_pu": 90, "overnight_cost": np.nan, "e_initial": 5, "capital_cost": 1},
        ["e_max_pu is 90", "overnight_cost is nan", "e_initial cannot be given", "capital_cost does not apply"],
    ),
    "add_ammonia_store": (("", "ammonia"), {"e_nom": "9"}, ["name is ''", "e_nom is '9'"]),
    "add_haber_bosch": (
        ("new", "power", "hydrogen", "ammonia"),
        {"p_nom": 1, "setpoint_hours": 3000, "ramp_per_hour": -1, "ramp_limit_up": 0.1},
        ["a multiple of the snapshots' 2190 hours", "ramp_per_hour is -1", "ramp_limit_up cannot be given"],
    ),
    "add_cofiring_plant": (
        ("plant", "power", "ammonia"),
        {"p_nom": 1, "max_ammonia_share": {2030: 20, 2035: 1}, "marginal_cost": {2030: 1}},
        ["Process named 'plant ammonia'", "max_ammonia_share for 2030 is 20", "marginal_cost has no value for [2035]"],
    ),
    "add_battery": (
        ("new", "power"),
        {"p_nom": 5, "p_nom_max": 2, "capital_cost": 1, "max_hours": 0, "e_min_pu": 0.95, "e_max_pu": 0.9},
        ["is above p_nom_max", "max_hours is 0", "e_min_pu is above e_max_pu"],
    ),
    "add_contract": (("wind", "ammonia"), {"p_nom_max": -1}, ["already has", "either buy_price", "p_nom_max is -1"]),
    "add_carbon_cap": (([1, np.nan],), {"carriers": "coal"}, ["limit for 2035 is nan", "'coal', which is not a"]),
    "add_carbon_budget": (([1, 2],), {"carriers": []}, ["limit is not one number", "carriers is empty"]),
    "make_staged": (
        ("Generator", ["wind", "wnd", "annuity"]),
        {"lifetime": 0},
        ["Did you mean 'wind'?", "lifetime is 0", "'annuity' is extendable, so it needs an overnight_cost"],
    ),
    "set_horizon": (
        ([2030, 2040],),
        {"discount_rate": -1, "accounting": "cash"},
        ["already has [2030, 2035]", "discount_rate is -1", "accounting is 'cash'"],
    ),
}


@pytest.mark.parametrize("call", FAULTY)
def test_all_faults_come_at_once_and_change_nothing(n, call):
    arguments, keywords, faults = FAULTY[call]
    before = contents(n)
    with pytest.raises(InputError) as error:
        getattr(n.msep, call)(*arguments, **keywords)
    assert [fault for fault in faults if fault not in str(error.value)] == []
    assert str(error.value).count("\n- ") == len(faults)
    assert contents(n) == before


@pytest.mark.parametrize(
    ("call", "warning"),
    [
        (lambda msep: msep.set_horizon(discount_rate=8), "Write 8% as 0.08"),
        (lambda msep: msep.make_staged("Generator", "wind", overnight_cost=1200), "a cost per kW"),
        (lambda msep: msep.make_staged("Generator", "wind", overnight_cost=1e6, om_share=2), "write 2% as 0.02"),
        (lambda msep: msep.make_staged("Generator", "wind", existing_until=15), "a calendar year"),
        (lambda msep: msep.add_battery("a", "power", p_nom=1, standing_loss=0.1), "a share an hour"),
        (
            lambda msep: msep.add_cofiring_plant("b", "power", p_nom=1, marginal_cost=9, co2_emissions=340),
            "t per MWh of fuel",
        ),
        (
            lambda msep: msep.add_cofiring_plant("c", "power", p_nom=1, marginal_cost=9, ramp_per_hour=20),
            "write 20% as 0.2",
        ),
        (lambda msep: msep.add_fuel_cell("e", "hydrogen", "power", p_nom=1), "Are the buses swapped?"),
        (lambda msep: msep.add_battery("f", "power", p_nom=9, p_nom_max=5, overnight_cost=1e6), "above p_nom_max"),
    ],
)
def test_a_likely_unit_slip_is_warned_of(growing, caplog, call, warning):
    with caplog.at_level(logging.WARNING):
        call(growing.msep)
    assert warning in caplog.text


def test_sound_arguments_raise_no_doubt(growing, caplog):
    with caplog.at_level(logging.WARNING):
        growing.msep.add_electrolyzer("d", "power", "hydrogen", overnight_cost=[8e5, 6e5], om_share=0.02, lifetime=20)
    assert caplog.text == ""


def test_what_pypsa_would_misread_is_refused(n):
    with pytest.raises(InputError, match=r"Give ramp_per_hour.*\n.*2030.5; it must be a whole year"):
        n.msep.add_electrolyzer("new", "power", "hydrogen", p_nom=1, ramp_limit_up=0.1, build_year=2030.5)


def test_a_ramp_alone_makes_plain_optimize_refuse_and_the_network_can_still_be_saved(tmp_path):
    n = prepared()
    n.msep.add_electrolyzer("new", "power", "hydrogen", p_nom=1, ramp_per_hour=0.1)
    with pytest.raises(InputError, match="PyPSA alone"):
        n.optimize(include_objective_constant=False)
    n.export_to_netcdf(tmp_path / "network.nc")


def test_a_staged_asset_needs_a_horizon():
    n = network(periods=None)
    n.add("Bus", "hydrogen")
    with pytest.raises(InputError, match="set_horizon first"):
        n.msep.add_hydrogen_store("tank", "hydrogen", overnight_cost=1)


def test_a_native_cost_set_after_staging_is_refused_rather_than_ignored():
    n = prepared()
    n.msep.make_staged("Generator", "wind", overnight_cost=1e6)
    n.generators.loc["wind", "capital_cost"] = 5
    with pytest.raises(InputError, match="its capital_cost is not read"):
        n.msep.create_model()
