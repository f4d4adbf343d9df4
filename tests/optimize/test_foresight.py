"""Limited foresight, worked by hand: three stages of ten years without discounting, and a cap of zero in the last."""

import numpy as np
import pypsa
import pytest
from technologies.islands import close, demand, network, solve

from pypsa_msep import InputError
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.model.windows import StageIndex
from pypsa_msep.network import outcome
from pypsa_msep.optimize.external_solver import ExternalSolver

YEARS, HOURS = 10, 8760.0


def system(scenarios=False):
    """Per MW and year, gas costs 40 to have and 20 to run, and wind costs 70.

    Over one or two stages gas is cheaper: 60 against 70 each. Over all three it costs 60 + 60 + 40, and wind must
    be built for the last stage as well: 230 against 210.
    """
    n = network((2030, 2040, 2050), 1, HOURS, accounting="annuity")
    n.add("Carrier", "gas", co2_emissions=1.0)
    bus = demand(n, "power", 1)
    n.add("Generator", "gas", bus=bus, carrier="gas", marginal_cost=20 / HOURS)
    n.add("Generator", "wind", bus=bus)
    n.msep.make_staged("Generator", "gas", capital_cost=30, fom_cost=10, lifetime=30, retirement_cost=60)
    n.msep.make_staged("Generator", "wind", capital_cost=70, lifetime=30)
    n.msep.add_carbon_cap({2050: 0})
    if scenarios:
        n.set_scenarios({"a": 0.5, "b": 0.5})
    return n


# Retiring gas in the last stage costs 60 once, and saves ten years of upkeep at 10.
MYOPIC = YEARS * (60 + 60 + 30 + 70) + 60


@pytest.mark.parametrize(("foresight", "cost"), [(2, MYOPIC), (3, YEARS * 210)])
def test_only_a_plan_that_sees_the_cap_avoids_the_gas_plant(foresight, cost):
    close(solve(system(), foresight=foresight).objective, cost)


@pytest.fixture(scope="module")
def myopic():
    return solve(system(), foresight=1)


def test_a_myopic_plan_is_one_plan_with_each_stage_s_own_prices(myopic, tmp_path):
    myopic.export_to_netcdf(tmp_path / "network.nc")
    n = pypsa.Network(tmp_path / "network.nc")
    close([n.objective, n.msep.costs().to_numpy().sum()], MYOPIC)
    gas = outcome.read(n).loc["Generator", "gas"]
    close(gas[["built", "retired", "paid_capacity"]].T, [[1, 0, 0], [0, 0, 1], [1, 1, 1]])
    close(n.buses_t.marginal_price["power"].iloc[[0, 2]] * HOURS, [60, 70])
    close(n.msep.stage_network(2050).generators.p_nom[["gas", "wind"]], [0, 1])
    record = n.meta["msep"]["results"]["solve"]
    close([window["cost"] for window in record["windows"]], [600, 600, 1060])
    assert record["lower_bound"] is None and record["gap"] == max(window["gap"] for window in record["windows"])


def test_the_decomposition_agrees_with_scenarios():
    n = system(scenarios=True)
    assert n.optimize_msep(foresight=1, method="dwd-cg", progress=False) == ("ok", "optimal")
    np.testing.assert_allclose(n.objective, MYOPIC, rtol=1e-4)


def test_unstaged_capacity_and_retrofits_pay_for_the_stages_in_sight():
    n = system()
    n.add("Generator", "native", bus="power", p_nom_extendable=True, p_nom_max=0.25, capital_cost=59)
    n.add("Generator", "clean gas", bus="power", marginal_cost=45 / HOURS)
    # 200 over the ten years that are left and 45 to run beat wind's 70, once retiring is not paid for.
    n.msep.add_retrofit("Generator", "gas", "clean gas", cost=[1e4, 1e4, 200])
    close(solve(n, foresight=1).objective, YEARS * (0.25 * 3 * 59 + 0.75 * (60 + 60 + 30 + 20 + 45)))


def test_an_infeasible_window_is_named_with_its_limit():
    n = system()
    n.msep.make_staged("Generator", "wind", max_build=[1, 1, 0])
    assert n.optimize_msep(foresight=1, progress=False) == ("warning", "infeasible")
    diagnosis = n.meta["msep"]["results"]["solve"]["diagnosis"]
    assert diagnosis["period"] == 2050
    assert "the window 2050 has no plan" in diagnosis["message"] and "carbon cap" in diagnosis["message"]


def test_what_spans_the_windows_is_refused_by_name():
    def limit_all_builds(n, _):
        n.model.add_constraints(n.model["msep-Generator-built"].sum() <= 5, name="all builds")

    n = system()
    n.msep.add_carbon_budget(1e9, name="to 2060")
    n.add("Store", "tank", bus="power", e_nom=1, msep_yearly=0)
    with pytest.raises(InputError, match="(?s)level of Store 'tank'.*limit 'to 2060'.*constraint 'all builds'"):
        n.optimize_msep(foresight=2, extra_functionality=limit_all_builds)
    n.msep.set_horizon(discount_rate=0.0, accounting="lifecycle")
    with pytest.raises(InputError, match="foresight needs accounting='annuity'"):
        n.optimize_msep(foresight=1)


def test_a_capacity_built_to_a_hair_above_its_limit_leaves_the_next_window_a_plan():
    n = network(steps=1, hours=HOURS, accounting="annuity")
    n.add("Generator", "wind", bus=demand(n, "power", 1e5))
    n.msep.make_staged("Generator", "wind", capital_cost=1, max_capacity=1e5)
    n.msep.create_model()
    matrices = to_matrices(n)
    stage_index, x = StageIndex(n, matrices), np.zeros(len(matrices.lp.cost))
    x[matrices.columns_of(n.model["msep-Generator-built"]).start] = 1e5 * (1 + 1e-8)
    found = [ExternalSolver()(stage_index.window(1, 2, x, tolerance).matrices.lp).status for tolerance in (0, 1e-7)]
    assert found == ["infeasible", "optimal"]
