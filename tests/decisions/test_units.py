"""Whole units and plants that switch off, worked by hand."""

import pypsa
import pytest
from decisions.towns import capacity, cost, hourly, plant, solve, town
from pytest import approx

from pypsa_msep import InputError

DECOMPOSED = {"method": "dwd-cg", "mip_gap": 1e-6}


def fleet():
    """Each bus has a case, and may buy at 100 per MWh."""
    n = town((100,))
    for bus, load in {"old": 130, "least": 20, "far": 130, "near": 0}.items():
        n.add("Bus", bus, carrier="AC")
        n.add("Load", bus, bus=bus, p_set=load)
    for bus in ("town", "old", "least", "far"):
        plant(n, f"{bus} market", bus=bus, carrier="AC", p_nom=500, marginal_cost=100)
    plant(n, "gas", {"capital_cost": 4e5, "lifetime": 20, "unit_size": 60})
    plant(n, "coal", {"fom_cost": 3e5, "retirement_cost": 0, "unit_size": 60}, bus="old", p_nom=240)
    plant(n, "wind", {"capital_cost": 1e5, "lifetime": 20, "min_build": 50}, bus="least")
    plant(n, "sun", bus="near", p_nom=500)
    n.add("Line", "line", bus0="near", bus1="far", x=0.1, s_nom_mod=100)
    n.msep.make_staged("Line", "line", capital_cost=1e5, lifetime=20)
    return n


@pytest.mark.end_to_end
@pytest.mark.parametrize("way", [DECOMPOSED, {"method": "direct"}], ids=["decomposed", "direct"])
def test_units_are_built_and_retired_whole_and_prices_are_those_of_the_fixed_plan(way):
    n = solve(fleet(), **way)
    for name, size in {"gas": 120, "coal": 120, "wind": 50, "line": 200}.items():
        assert capacity(n, name) == approx([size] * 2, rel=1e-6), name
    assert cost(n) == approx(20 * (120 * 4e5 + 120 * 3e5 + 87_600 * 100 + 50 * 1e5 + 200 * 1e5), rel=1e-6)
    prices = n.msep.prices()["mean_per_mwh"][2030]
    assert prices[["old", "town"]].tolist() == approx([100, 0], abs=1e-2)
    assert n.msep.summary()["lower_bound"] <= cost(n) * (1 + 1e-9)


def test_a_rounding_that_is_infeasible_is_not_returned():
    n = town((61,))
    plant(n, "gas", {"capital_cost": 1e5, "lifetime": 20, "unit_size": 60})
    assert capacity(solve(n, **DECOMPOSED), "gas") == approx([120, 120])
    n.generators["p_nom_max"] = 100.0
    assert n.optimize_msep(progress=False, **DECOMPOSED) == ("warning", "infeasible")


@pytest.mark.end_to_end
def test_a_retrofit_converts_whole_units_and_the_user_s_binaries_are_decomposed():
    n = town((100,))
    plant(n, "coal", {"unit_size": 60}, p_nom=180, marginal_cost=50)
    plant(n, "gas", marginal_cost=10)
    n.msep.add_retrofit("Generator", "coal", "gas", cost=1e5)
    n.generators.loc["coal", "msep_existing_until"] = 2050.0

    def later(n, snapshots):
        size = n.model["msep-Generator-capacity"].sel(name="gas")
        is_on = n.model.add_variables(binary=True, coords=[size.indexes["period"]], name="permit")
        n.model.add_constraints(size <= 200 * is_on, name="permitted")
        n.model.add_constraints(is_on.sum() <= 1, name="one permit")

    solve(n, extra_functionality=later, **DECOMPOSED)
    assert capacity(n, "gas") == approx([0, 120], abs=1e-4) and capacity(n, "coal") == approx([180, 60], abs=1e-4)
    vintages = n.msep.capacities(by="vintage")[2040].droplevel("component")
    assert vintages.to_dict() == approx({("coal", "existing"): 60, ("gas", "converted"): 120}, abs=1e-4)


@pytest.mark.end_to_end
def test_a_search_continues_from_its_checkpoint(tmp_path):
    n, file = fleet(), tmp_path / "units.npz"
    assert n.optimize_msep(progress=False, checkpoint=file, max_rounds=1, **DECOMPOSED) == ("ok", "iteration_limit")
    first = cost(n)
    assert capacity(n, "gas")[0] % 60 == approx(0, abs=1e-6)
    assert cost(solve(n, checkpoint=file, **DECOMPOSED)) == approx(cost(solve(fleet())), rel=1e-6) and cost(n) <= first


def switched(n, **coal):
    plant(n, "wind", p_nom=100, p_max_pu=hourly(n, [0, 0, 1, 0.7, 0, 1]))
    plant(n, "gas", p_nom=100, marginal_cost=80)
    plant(n, "coal", p_nom=100, p_min_pu=0.5, marginal_cost=30, committable=True, **coal)
    return n


@pytest.mark.end_to_end
@pytest.mark.parametrize("method", ["dwd-cg", "direct"])
def test_a_staged_plant_switches_off_as_in_pypsa_s_linearised_commitment(method):
    coal = {"start_up_cost": 1e5, "stand_by_cost": 100.0, "min_up_time": 2, "up_time_before": 0}
    year = pypsa.Network(snapshots=range(6))
    year.snapshot_weightings.loc[:, :] = 1460.0
    year.add("Bus", "town")
    year.add("Load", "homes", bus="town", p_set=100)
    switched(year, **coal).optimize(linearized_unit_commitment=True, log_to_console=False)
    n = switched(town((100,) * 6), **coal)
    n.msep.make_staged("Generator", "coal", fom_cost=0)
    solve(n, method=method, gap=1e-8)
    assert cost(n) == approx(20 * year.objective, rel=1e-6) and n.generators_t.p["coal"].min() < 1e-3
    assert "unattributed" not in n.msep.costs().loc[:, lambda table: table.abs().sum() > 1e-6 * cost(n)]
    assert n.statistics.opex().sum(axis=None) == approx(cost(n), rel=1e-6)
    assert solve(n.msep.stage_network(2040)).objective == approx(year.objective, rel=1e-6)


@pytest.mark.end_to_end
def test_a_haber_bosch_plant_need_not_run_all_year():
    n = town((0, 0))
    n.add("Bus", ["H2", "NH3"], carrier=["hydrogen", "ammonia"])
    plant(n, "grid", carrier="AC", p_nom=100)
    plant(n, "supply", bus="H2", carrier="AC", p_nom=500, marginal_cost=hourly(n, [0, 1000]))
    n.msep.add_offtake("ships", "NH3", 438_000)
    keywords = {"overnight_cost": 1e6, "lifetime": 20, "om_share": 0, "p_min_pu": 0.3, "p_max_pu": 1}
    n.msep.add_haber_bosch(
        "plant", "town", "H2", "NH3", committable=True, start_up_cost_per_mw=50, up_time_before=0, **keywords
    )
    assert cost(solve(n)) == approx(1e8 + 20 * 100 * 50)


@pytest.mark.end_to_end
def test_a_start_up_cost_needs_the_size_of_a_unit():
    n = town()
    plant(n, "coal", {"capital_cost": 1e5}, committable=True, start_up_cost=100)
    with pytest.raises(InputError, match="unit_size"):
        solve(n)
