import runpy
import sys
from pathlib import Path

import pytest

from pypsa_msep import read_study

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.end_to_end


def run_example(name, hours_per_step, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, str(hours_per_step)])
    return runpy.run_path(str(EXAMPLES / name))


def test_the_ammonia_plant_meets_its_offtake_and_gains_from_the_grid(monkeypatch):
    plans = run_example("ammonia_plant.py", 292, monkeypatch)["plans"]
    for n in plans.values():
        tonnes = n.generators_t.p["ammonia offtake"].groupby("period").sum() * 292 / (18.6 / 3.6)
        assert tonnes.tolist() == pytest.approx([100e3, 200e3, 300e3], rel=1e-4)
    connected, off_grid = (n.msep.summary() for n in plans.values())
    assert connected["lcoa_per_t"] < off_grid["lcoa_per_t"]
    assert connected["emissions_t_per_year"][-1] == pytest.approx(0, abs=1)


def test_the_newest_plant_of_the_fleet_is_retrofitted_once_carbon_is_dear(monkeypatch):
    fleet = run_example("coal_fleet.py", 292, monkeypatch)["fleet"]
    assert fleet.loc["coal new ammonia", 2030] < 1 < fleet.loc["coal new ammonia", 2045] <= 1400.1
    assert fleet.loc["coal old", 2040] == pytest.approx(0, abs=0.1)


def test_myopia_costs_the_regions_more(monkeypatch):
    assert run_example("regions.py", 292, monkeypatch)["extra"] > 1e-3


def test_each_of_the_papers_cases_adds_options_and_so_costs_less():
    lcoe = runpy.run_path(str(EXAMPLES / "paper_cases.py"))["lcoe"]
    assert lcoe[1] > lcoe[2] > lcoe[3] > lcoe[4] * (1 - 1e-4)


def test_the_brownfield_fleet_retires_early_and_keeps_to_its_ammonia_share():
    n = read_study(EXAMPLES / "brownfield.toml", {"horizon.hours_per_step": 60})
    assert n.optimize_msep(progress=False) == ("ok", "optimal")
    summary = n.msep.summary()
    assert summary["coal_retired_mw"] > 100
    assert summary["final_capacity"]["coal"] == pytest.approx(1200 - summary["coal_retired_mw"], abs=1)
    coal, ammonia = n.generators_t.p["coal"].loc[2040], n.c.processes.dynamic["p"]["coal ammonia"].loc[2040]
    assert (ammonia / (coal + ammonia)).max() == pytest.approx(0.5, abs=1e-3)


def test_a_plan_for_three_weather_years_costs_more_than_for_one_of_them():
    costs = []
    for overrides in ({}, {"profiles": {"synthetic": 1}}):
        n = read_study(EXAMPLES / "weather_years.toml", overrides | {"horizon.hours_per_step": 120})
        assert n.optimize_msep(progress=False) == ("ok", "optimal")
        costs.append(n.msep.summary()["npc"])
    assert costs[0] > costs[1]
