import runpy
from pathlib import Path

import pytest

from pypsa_msep import read_study

EXAMPLES = Path(__file__).parents[2] / "examples"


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
