"""Stores, units, scenarios and decisions in a study give the plan of the same calls."""

import json

import pandas as pd
import pytest
from decisions.towns import cost, solve
from package.stored import exit_code
from pytest import approx

import pypsa_msep
from pypsa_msep import InputError

BASE = """
format = 2
profiles = { synthetic = 0 }
horizon = { first_year = 2030, stages = 2, years_per_stage = 10, discount_rate = 0.05, hours_per_step = 730 }
export.capacity_mw = 100
wind.capex_per_kw = 1200
solar.capex_per_kw = 5000
gas_turbine = { capex_per_kw = 500, gas_price_per_mwh = 40 }
"""
FUTURES = """
[scenarios.steady]
probability = 0.6
[scenarios.green]
probability = 0.4
export.capacity_mw = [100, 150]
wind.capex_per_kw = [1200, 800]
carbon.cap_t_per_year = [inf, 1e4]
"""


def write(folder, text=""):
    (folder / "study.toml").write_text(BASE + text)
    return folder / "study.toml"


@pytest.mark.end_to_end
def test_a_store_and_whole_units_are_those_of_the_calls(tmp_path):
    store = {"charge_capex_per_kw": 100, "discharge_capex_per_kw": 200, "energy_capex_per_kwh": 0.1, "lifetime": 30}
    store |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.7, "hours": [10, 2000], "replacement": [12, 0.2]}
    keys = {"unit_size_mw": 25, "committable": True, "min_load": 0.4, "start_up_cost_per_mw": 4000}
    changes = {"storage.air": store, "wind.degradation": 0.01} | {
        f"gas_turbine.{key}": each for key, each in keys.items()
    }
    n, other = pypsa_msep.read_study(write(tmp_path), changes), pypsa_msep.read_study(tmp_path / "study.toml")
    sizes = {"charge_cost": 1e5, "discharge_cost": 2e5, "energy_cost": 100, "lifetime": 30, "replacement": (12, 0.2)}
    other.msep.add_storage(
        "air", "electricity", efficiency_store=0.8, efficiency_dispatch=0.7, max_hours=(10, 2000), **sizes
    )
    other.generators.loc["gas_turbine", ["p_min_pu", "start_up_cost", "up_time_before"]] = [0.4, 25 * 4000, 0]
    other.msep.make_staged("Generator", "gas_turbine", unit_size=25, committable=True)
    other.msep.make_staged("Generator", "wind", degradation=0.01)
    assert cost(solve(n, mip_gap=1e-8)) == approx(cost(solve(other, mip_gap=1e-8)), rel=1e-7)
    assert n.msep.summary()["final_capacity"]["air (energy)"] > 1


@pytest.mark.end_to_end
def test_scenarios_that_part_at_once_cost_the_mean_of_their_studies(tmp_path):
    years = {"profiles": [{"synthetic": 0}, {"synthetic": 1}]}
    green = {"export.capacity_mw": [100, 150], "wind.capex_per_kw": [1200, 800], "carbon.cap_t_per_year": ["inf", 1e4]}
    own = [cost(solve(pypsa_msep.read_study(write(tmp_path), years | changes))) for changes in ({}, green)]
    n = pypsa_msep.read_study(write(tmp_path, FUTURES), years | {"horizon.branching": 2030})
    assert len(n.scenarios) == 4 and cost(solve(n)) == approx(0.6 * own[0] + 0.4 * own[1], rel=1e-7)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scenarios.green.probability": 0.5}, "sum to 1"),
        ({"scenarios.green.horizon.stages": 3}, "same in all scenarios"),
        ({"scenarios.green.wind.capex": 1}, r"(?s)scenarios.green.*wind.capex: unknown key"),
        ({"scenarios.green.battery.capex_per_kwh": 100}, "only one of"),
        ({"horizon.branching": {"2040": [["steady"], ["gren"]]}}, "gren"),
        ({"storage.lifetime": 20}, "storage.charge_efficiency: is missing"),
        ({"gas_turbine.min_up_hours": 8}, "no effect without"),
    ],
)
def test_faults_are_named(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        pypsa_msep.read_study(write(tmp_path, FUTURES), changes)


@pytest.mark.end_to_end
def test_a_run_works_out_what_its_study_and_flags_ask_for(tmp_path):
    study, out = write(tmp_path, FUTURES + '[decisions]\nbreak_even = "rejected"\nregret = true\n'), tmp_path / "out"
    run = ["run", study, "--out", out, "--set", "horizon.branching=2040"]
    assert exit_code(*run, "--ranges", "wnd") == 2 and not (out / "summary.json").exists()
    assert exit_code(*run, "--ranges", "wind", "--minimise", "wind", "--slack", "0.02") == 0
    summary = json.loads((out / "summary.json").read_text())
    assert summary["npc"] == approx(1.02 * summary["near_optimal"]["least_cost"], rel=1e-3)
    assert pd.read_csv(out / "capacity_ranges.csv")["min"].item() == approx(summary["final_capacity"]["wind"], rel=1e-2)
    assert (
        pd.read_csv(out / "break_even.csv")["carrier"].tolist() == ["solar"]
        and len(pd.read_csv(out / "regret.csv")) == 4
    )
    page = (out / "report.html").read_text(encoding="utf-8")
    assert exit_code("report", out) == 0 and (out / "report.html").read_text(encoding="utf-8") == page
    assert all(heading in page for heading in ("What to decide now", "What else would do", "What is not built"))
