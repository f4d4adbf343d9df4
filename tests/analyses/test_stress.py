"""Stress tests, against years worked by hand and against `stage_network` solved by `n.optimize()`."""

import json
from unittest import mock

import numpy as np
import pandas as pd
import pypsa
import pytest
from distributed import Client
from package.stored import exit_code
from pytest import approx
from results.plans import network, solved
from solver.test_cluster import local_cluster

import pypsa_msep
from pypsa_msep import InputError, SolveError
from pypsa_msep.analyses.stress import stage as stress_stage
from pypsa_msep.analyses.stress.series import on_stage
from pypsa_msep.analyses.stress.weather import read_years
from pypsa_msep.solver.workers.dask_pool import DaskPool

STEP = 1460  # hours: six steps to the year


def one_year(wind=0.5):
    n = network(STEP, snapshots=6)
    n.add("Generator", "park", bus="grid", carrier="wind", p_max_pu=wind, p_nom_extendable=True, capital_cost=1e5,
          marginal_cost=2, lifetime=30)  # fmt: skip
    return n


@pytest.fixture(scope="module")
def pathway():
    """20 MW of load, then 30, from twice as much wind."""
    n = one_year()
    n.msep.make_pathway([2030, 2040], discount_rate=0.05, demand_factors=[2, 3])
    return solved(n)


def test_shortfalls_by_stage_and_year(pathway):
    calm = pd.DataFrame({"park": [0.1, 0.5, 0.4, 0.3, 0.6, 0.5]})
    cold = one_year()
    cold.c.loads.static["p_set"] = 11.0
    n = pathway.copy()
    table = n.msep.stress_test({"planned": one_year(), "calm": calm, "cold": cold}, price=1000)
    assert table.loc[2030, "calm"].to_dict() == approx(
        {
            "condition": "optimal",
            "unserved_mwh": (16 + 4 + 8) * STEP,
            "unserved_share": 28 / 120,
            "unserved_hours": 3 * STEP,
            "worst_spell_h": 2 * STEP,
            "worst_spell_mwh": 12 * STEP,
            "peak_unserved_mw": 16,
            "running_cost": 2 * 92 * STEP,
            "unserved_cost": 1000 * 28 * STEP,
            "emissions_t": 0,
        }
    )
    assert table["unserved_mwh"].loc[2040].tolist() == approx([0, 42 * STEP, 3 * 8760])
    assert n.msep.summary()["stress_test"][1]["unserved_hours"] == 3 * STEP
    assert solved(n).msep.summary()["stress_test"] is None


@pytest.mark.end_to_end
def test_a_cap_holds_until_it_is_lifted_and_runs_out_at_the_end_of_the_year():
    n = one_year()
    n.add("Carrier", "gas", co2_emissions=0.5)
    n.add("Generator", "turbine", bus="grid", carrier="gas", p_nom=10, marginal_cost=10)
    n.msep.add_carbon_cap(0.5 * 5 * 8760)
    n.msep.add_carbon_price(4)
    n.msep.add_reserve_margin(0.1)
    still = {"generators_t.p_max_pu": pd.DataFrame({"park": [0.0] * 6})}
    cold = still | {"loads_t.p_set": pd.DataFrame({"town": [12.5] * 6})}
    table = solved(n).msep.stress_test([still, cold])
    held = table.iloc[0]
    assert held[["unserved_mwh", "unserved_hours", "running_cost"]].tolist() == approx([43_800, 4380, 12 * 43_800])
    # Without the cap, the turbine would serve all but the 2.5 MW that the cold year adds.
    assert table["unserved_by_carbon_cap_mwh"].tolist() == approx([43_800, 43_800])
    assert table["uncapped_emissions_t"].tolist() == approx([43_800, 43_800])
    page = n.msep.report()
    assert "carbon limits cause 80% of the unserved energy" in page and "21.9\N{NBSP}kt more CO₂" in page
    assert "<h3>Unserved for lack of capacity" in page and "<h3>Unserved because of carbon limits" in page
    lifted = n.msep.stress_test(still, carbon_caps=False).iloc[0]
    assert lifted[["unserved_mwh", "emissions_t"]].tolist() == approx([0, 43_800])


def test_a_missed_offtake_has_no_hours_and_a_minimum_load_has():
    n = one_year()
    n.remove("Load", "town")
    n.add("Bus", "h", carrier="H2")
    n.add("Link", "stack", bus0="grid", bus1="h", efficiency=0.5, p_nom=20, p_min_pu=0.25)
    n.msep.add_offtake("refinery", "h", 10 * 8760)
    years = [pd.DataFrame({"park": [wind] + [0.5] * 5}) for wind in (0.25, 0.0)]
    table = solved(n).msep.stress_test(years)
    assert table["unserved_mwh.hydrogen"].tolist() == approx([5 * STEP, 7.5 * STEP])
    assert table["unserved_mwh.electricity"].tolist() == approx([0, 5 * STEP])
    assert table["unserved_hours"].tolist() == [0, STEP]


def test_an_infeasible_year_is_marked_and_spoils_no_other():
    n = one_year()
    n.add("Generator", "nuclear", bus="grid", p_nom=5, p_min_pu=1)
    table = solved(n).msep.stress_test([pd.DataFrame({"town": [load] * 6}) for load in (1.0, 12.0)])
    assert table["condition"].tolist() == ["infeasible", "optimal"]
    assert table["unserved_mwh"].tolist() == approx([np.nan, 2 * 8760], nan_ok=True)
    assert "Weather 'year 1' ended as infeasible" in n.msep.summary()["notices"][-1]


@pytest.mark.parametrize(
    ("weather", "message"),
    [
        ([], "no year"),
        (pd.DataFrame({"prak": [0.5] * 6}), "names no generator.*park"),
        (pd.DataFrame({"park": [0.5] * 5}), "5 rows"),
        (pd.DataFrame({"park": [0.5, np.nan] * 3}), "missing"),
        (pd.DataFrame({"park": [50.0] * 6}), "per unit"),
        ({"generators_t.p": pd.DataFrame({"park": [0.5] * 6})}, "input series"),
        ([2012], "need a study"),
        ("absent.nc", "no such file"),
        (pypsa.Network(), "no series"),
    ],
)
def test_weather_that_does_not_fit_is_refused(pathway, weather, message):
    with pytest.raises(InputError, match=message):
        pathway.msep.stress_test(weather)


def test_the_price_is_per_mwh_on_a_bus_in_another_unit():
    n = one_year()
    n.c.buses.static["unit"] = "kW"
    row = solved(n).msep.stress_test(pd.DataFrame({"park": [0.25] * 6}), price=1e4).iloc[0]
    assert row[["unserved_mwh", "unserved_cost"]].tolist() == approx([43.8, 438_000])


def test_a_network_that_lacks_a_varying_asset_is_refused():
    other = one_year()
    other.remove("Generator", "park")
    with pytest.raises(InputError, match="has no Generator 'park'"):
        solved(one_year([0.5, 0.6] * 3)).msep.stress_test(other)


def test_there_must_be_a_plan():
    with pytest.raises(SolveError):
        one_year().msep.stress_test([one_year()])


@pytest.fixture(scope="module")
def case3():
    overrides = {"horizon.hours_per_step": 292, "horizon.stages": 2}
    return solved(pypsa_msep.read_study(pypsa_msep.packaged_case(3), overrides)), overrides


@pytest.mark.end_to_end
def test_the_kernel_agrees_with_pypsa_on_a_stage_network(case3, monkeypatch):
    n, overrides = case3
    monkeypatch.setattr(stress_stage, "MIN_SIZE_TO_DECOMPOSE", 0)
    table = n.copy().msep.stress_test([0, 4], price=20_000, gap=1e-7)
    assert table["unserved_mwh"].xs("synthetic 0", level="weather").tolist() == [0, 0]

    period = n.periods[-1]
    other = pypsa_msep.read_study(pypsa_msep.packaged_case(3), overrides | {"profiles.synthetic": 4})
    stage = n.msep.stage_network(period)
    stage.c.generators.dynamic["p_max_pu"] = (
        other.c.generators.dynamic["p_max_pu"].loc[period].set_axis(stage.snapshots)
    )
    stage.c.loads.dynamic["p_set"] = other.c.loads.dynamic["p_set"].loc[period].set_axis(stage.snapshots)
    stage.add("Generator", "shed", bus="electricity", p_nom=1e5, marginal_cost=20_000)
    assert stage.optimize(include_objective_constant=False, log_to_console=False)[1] == "optimal"
    found, shed = table.loc[period, "synthetic 4"], 292 * stage.c.generators.dynamic["p"]["shed"].sum()
    assert shed > 0 and found["unserved_mwh"] == approx(shed, rel=1e-4)
    assert found["running_cost"] + found["unserved_cost"] == approx(stage.objective, rel=1e-4)


@pytest.mark.end_to_end
def test_on_dask_the_workers_take_the_years(pathway):
    calm = pd.DataFrame({"park": [0.5, 0.25, 0.5, 0.5, 0.5, 0.5]})
    spy = mock.patch.object(DaskPool, "add", autospec=True, side_effect=DaskPool.add)
    with local_cluster(1) as local, Client(local, set_as_default=False) as client, spy as added:
        table = pathway.copy().msep.stress_test({"usual": one_year(), "calm": calm}, client=client)
    assert added.called
    assert table["unserved_mwh"].xs("calm", level="weather").tolist() == approx([10 * STEP, 15 * STEP], rel=1e-5)


@pytest.mark.end_to_end
def test_the_command_adds_its_result_to_the_folder(case3, tmp_path, capsys):
    case3[0].export_to_netcdf(tmp_path / "network.nc")
    hourly = pd.DataFrame({"wind": 0.0, "solar": 0.0, "load": 0.5}, index=range(8760))
    hourly.to_csv(tmp_path / "dark.csv", index=False)
    assert exit_code("stress-test", tmp_path) == 2
    assert exit_code("stress-test", tmp_path, tmp_path / "dark.csv", "--synthetic", 1) == 0
    table = pd.read_csv(tmp_path / "stress_test.csv")
    assert table["weather"].tolist() == ["dark", "synthetic 1"] * 2
    assert table["unserved_hours"][2] == 8760 and "dark" in capsys.readouterr().out
    stored = json.loads((tmp_path / "summary.json").read_text())["stress_test"]
    assert stored == pypsa.Network(tmp_path / "network.nc").msep.summary()["stress_test"] and len(stored) == 4


def test_a_demand_that_its_bounds_set_grows_in_other_years_too():
    year = one_year()
    shape = pd.Series([1, 0.5] * 3, year.snapshots)
    year.add("Generator", "works", bus="grid", sign=-1, p_nom=4, p_min_pu=shape, p_max_pu=shape)
    n = year.copy()
    n.msep.make_pathway([2030, 2040], discount_rate=0.05, demand_factors=[2, 3])
    found = on_stage(n, read_years(n, {"same": year})[0], 2040)
    for bound in ("p_min_pu", "p_max_pu"):
        assert found["Generator", bound]["works"].tolist() == approx([3, 1.5] * 3)
    assert found["Generator", "p_max_pu"]["park"].tolist() == approx([0.5] * 6)
