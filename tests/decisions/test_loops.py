"""What a loop with another model needs: changing costs and demand, market values, and the last solve's results."""

import numpy as np
import pypsa
import pytest
from decisions.towns import capacity, cost, hourly, plant, solve, town
from pytest import approx

import pypsa_msep
from pypsa_msep import InputError, SolveError

HALF = 4380


def windy(wind_cost=1e5):
    """Wind saves 50 for each MWh in the first half, and gives half as much in the second."""
    n = town((100, 100))
    plant(n, "wind", {"capital_cost": wind_cost, "lifetime": 10, "max_capacity": 150}, p_max_pu=hourly(n, [1, 0.5]))
    plant(n, "gas", p_nom=400, marginal_cost=50)
    return n


@pytest.fixture(scope="module")
def plan():
    return solve(windy())


def test_market_values_by_hand(plan):
    table = plan.msep.market_values()
    wind = table.loc[(2030, "wind")]
    assert wind["product"] == "electricity"
    assert wind.drop("product").tolist() == approx(
        [175 * HALF, 75 * 50 / 175, 175 / 300, 50 * HALF, 75 * HALF * 50, 0, 1.5e7]
    )
    assert table.loc[(2040, "gas"), ["market_value_per_mwh", "cost_per_year"]].tolist() == approx([50, 25 * HALF * 50])
    assert plan.msep.market_values(by="asset").index.names == ["period", "component", "name"]


@pytest.mark.end_to_end
def test_market_values_have_no_infinities():
    n = windy(1e7)
    plant(n, "import", carrier="AC", p_nom=np.inf, marginal_cost=40)
    table = solve(n).msep.market_values().drop(columns="product")
    assert not np.isinf(table).any(axis=None) and table.loc[(2030, "wind")].isna().sum() == 2


@pytest.mark.end_to_end
def test_results_stay_those_of_the_last_solve_and_say_so(plan, tmp_path, caplog):
    plan.export_to_netcdf(tmp_path / "plan.nc")
    n, before = pypsa.Network(tmp_path / "plan.nc"), plan.msep.market_values()
    n.msep.set_costs("gas", marginal_cost=[80, 90])
    n.msep.set_demand(factor=2)
    after = n.msep.market_values()
    assert after.equals(before) and set(after.attrs["changed_since_solve"]) == {
        "generators.marginal_cost",
        "loads.p_set",
    }
    assert "last solve" in caplog.text and "last solve" in n.msep.summary()["notices"][0]
    with pytest.raises(SolveError, match="has changed"):
        n.msep.capacity_ranges("wind")
    assert cost(solve(n)) == approx(20 * 1.5e7 + 10 * 175 * HALF * (80 + 90))
    assert not n.msep.summary()["changed_since_solve"]


@pytest.mark.end_to_end
def test_costs_and_demand_change_by_stage():
    n = windy()
    n.msep.set_costs("wind", capital_cost=[2e5, 2e5], fom_cost=1e3)
    n.msep.set_costs("wind", factor=[1, 2])
    n.msep.set_demand("electricity", mwh_per_year=[438_000, 876_000])
    assert capacity(solve(n), "wind") == approx([50, 0])
    assert cost(n) == approx(10 * (50 * 2.01e5 + 25 * HALF * 50 + 876_000 * 50))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda n: n.msep.set_costs("wnd", factor=1), "Did you mean 'wind'"),
        (lambda n: n.msep.set_costs("gas", capital_cost=1), "None of these assets can be built"),
        (lambda n: n.msep.set_costs("wind", overnight_cost=1e6), "costed by its capital_cost"),
        (lambda n: n.msep.set_costs("wind", factor=[1, 2, 3]), "3 values"),
        (lambda n: n.msep.set_costs("wind", factor=2, scenario="low"), "scenario is 'low'"),
        (lambda n: n.msep.set_demand("heat", factor=2), "no demand"),
        (lambda n: n.msep.set_demand(factor=2, mwh_per_year=1), "either"),
    ],
)
def test_a_refused_change_leaves_the_network_as_it_was(plan, call, words):
    n = plan.copy()
    with pytest.raises(InputError, match=words):
        call(n)
    assert n.msep.summary() == plan.msep.summary()


@pytest.mark.end_to_end
def test_a_stress_test_scales_another_year_s_demand_alike():
    n = windy()
    n.add("Load", "works", bus="town", p_set=hourly(n, [10, 20]))
    n.msep.set_demand("works", factor=[2, 3])
    year = hourly(n, [10, 20]).loc[2030].to_frame("works")
    running = solve(n).msep.stress_test({"same": year}, progress=False)["running_cost"]
    assert running.tolist() == approx([65 * HALF * 50, 85 * HALF * 50], rel=1e-5)


@pytest.mark.end_to_end
def test_a_warm_start_gives_the_fresh_plan_in_fewer_steps():
    n = pypsa_msep.read_study(pypsa_msep.packaged_case(2), {"horizon.hours_per_step": 73, "horizon.stages": 2})
    solve(n, method="dwd-cg")
    n.msep.set_costs("wind", factor=1.02)
    n.msep.set_demand(factor=0.98)
    steps = {True: [], False: []}
    other = solve(n.copy(), method="dwd-cg", progress=steps[False].append)
    solve(n, method="dwd-cg", warm_start=True, progress=steps[True].append)
    assert n.msep.summary()["start"] == "warm" and cost(n) == approx(cost(other), rel=1e-4)
    warm, fresh = (next(each.step for each in steps[key] if each.gap < 1e-4) for key in (True, False))
    assert warm < fresh
    unlike = solve(windy(), method="dwd-cg", warm_start=n)
    assert unlike.msep.summary()["start"] == "barrier" and capacity(unlike, "wind") == approx([150, 150], rel=1e-3)


@pytest.mark.end_to_end
def test_a_sweep_takes_a_function_and_its_report_has_findings(tmp_path):
    table = pypsa_msep.sweep(windy, [1e5, 2e5], out=tmp_path, method="dwd-cg", gap=1e-7, progress=False)
    assert table["wind_cost"].tolist() == [1e5, 2e5]
    assert table["capacity.2030.wind (MW)"].tolist() == approx([150, 100], rel=1e-4)
    assert table["emissions_t_per_year.2040"].tolist() == approx([12.5 * HALF, 25 * HALF], rel=1e-4)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "vary most are wind (100\xa0MW to 150\xa0MW)" in page and "In service in each stage" in page
    again = pypsa_msep.sweep(windy, {"wind_cost": [2e5]}, out=tmp_path, method="dwd-cg", gap=1e-7, progress=False)
    assert again["seconds"].item() == table["seconds"][1]
    with pytest.raises(InputError, match="must return a pypsa.Network"):
        pypsa_msep.sweep(lambda size: None, [1])
