"""Vintages that differ, worked by hand. Each case has a bus of its own."""

import pytest
from decisions.towns import capacity, cost, plant, solve, town
from pytest import approx

from pypsa_msep import InputError

LEFT = 0.99**10


@pytest.fixture(scope="module")
def aged():
    n = town()
    plant(n, "sun", {"overnight_cost": [1e6, 9e5], "lifetime": 20, "degradation": 0.01})
    n.add("Bus", "grid")
    plant(n, "supply", bus="grid", carrier="AC", p_nom=1e4, marginal_cost=1)
    cases = {
        "better": {"vintage_efficiency": [0.5, 0.8]},
        "worse": {"efficiency": 0.5, "degradation": 0.01},
        "stack": {"efficiency": 0.5, "replacement": (8, 0.3)},
    }
    for name, keywords in cases.items():
        n.add("Bus", name, carrier="hydrogen")
        n.add("Load", name, bus=name, p_set=40)
        n.msep.add_electrolyzer(name, "grid", name, overnight_cost=1e6, lifetime=20, om_share=0, **keywords)
    n.msep.set_demand("better", factor=[1, 2])
    return solve(n)


def test_each_vintage_keeps_its_efficiency(aged):
    assert capacity(aged, "better") == approx([80, 130])
    vintages = aged.msep.capacities(by="vintage").loc["Process"].loc["better"]
    assert vintages.index.tolist() == [2030, 2040] and vintages.to_numpy().ravel() == approx([80, 80, 0, 50])


@pytest.mark.end_to_end
def test_what_degrades_is_made_up_for(aged):
    assert capacity(aged, "sun") == approx([100, 100 + 100 * (1 - LEFT)])
    assert capacity(aged, "worse") == approx([80, 80 + 80 * (1 - LEFT)])
    assert aged.msep.energy()["curtailed_mwh_per_year"].sum() == approx(0, abs=1e-3)
    assert aged.msep.stage_network(2040).generators.at["sun", "p_nom"] == approx(100)


def test_a_replacement_is_a_cost_of_its_own(aged):
    paid = aged.msep.costs(by="asset").xs("stack", level="name").sum()
    assert paid[["investment", "replacement", "om"]].tolist() == approx([8e7, 2 * 0.3 * 8e7, 0])
    assert aged.msep.costs().sum(axis=None) == approx(cost(aged)) and "unattributed" not in aged.msep.costs()
    assert aged.statistics.system_cost().sum(axis=None) == approx(cost(aged))


def test_only_converters_whose_vintages_differ_get_further_rows(aged):
    assert sorted(aged.c["Process"].static.index) == ["better", "better-2040", "stack", "worse", "worse-2040"]
    assert len(aged.generators) == 2 and len(aged.msep.capacities()) == 5


@pytest.mark.end_to_end
def test_under_lifecycle_accounting_a_replacement_is_paid_when_it_is_due():
    n = town(accounting="lifecycle", discount_rate=0.1)
    plant(n, "wind", {"overnight_cost": 1e6, "lifetime": 20, "replacement": (12, 0.5), "max_build": [100, 0]})
    assert solve(n).msep.costs()["replacement"].xs("wind", level=1).tolist() == approx([0, 5e7 / 1.1**13])
    assert n.msep.costs()["investment"].sum() == approx(1e8 / 1.1)


@pytest.mark.parametrize("wrong", [{"degradation": 1}, {"replacement": 0.3}, {"vintage_efficiency": [0.5, 60]}])
def test_faulty_values_are_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        plant(town(), "gas", {"overnight_cost": 1e6, "lifetime": 20} | wrong)
