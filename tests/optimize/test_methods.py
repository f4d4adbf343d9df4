"""Which method runs, how its answer is checked, and what it leaves behind."""

import json
import pickle
from unittest import mock

import linopy
import numpy as np
import pytest
from optimize.small import record, solve_again, town, two_plants
from scipy import sparse

from pypsa_msep.errors import InputError
from pypsa_msep.optimize import block_lp, direct, external_solver
from pypsa_msep.optimize.external_solver import ExternalSolver
from pypsa_msep.solver.problem import LP


def test_every_faulty_argument_is_named_at_once():
    with pytest.raises(InputError) as caught:
        town(periods=()).optimize_msep(
            ["never"], True, method="dw", gap=float("nan"), max_rounds=0, workers=1.5, time_limt=5, checkpoint="/no/x"
        )
    names = ("snapshots", "multi_investment_periods", "method", "gap", "max_rounds", "workers", "checkpoint")
    assert all(f"- {name} " in str(caught.value) for name in names)
    assert "try time_limit" in str(caught.value)
    with pytest.raises(InputError, match="BarHomogeneous is neither.*\n- solver is 'barrier'"):
        town(periods=()).optimize_msep(solver_options={"BarHomogeneous": 1, "solver": "barrier", "time_limit": 5})


@pytest.mark.parametrize(
    ("attribute", "value", "named", "cost"),
    [
        ("committable", True, "Generator-status of 'gas'", 4000),
        ("marginal_cost_quadratic", 1.0, "Generator-p of 'gas' is quadratic", 4000 + 400),
    ],
)
def test_integer_and_quadratic_models_go_direct(attribute, value, named, cost):
    n = two_plants(periods=())
    n.c.generators.static.loc["gas", [attribute, "p_nom_max"]] = [value, 500.0]
    assert n.optimize_msep() == ("ok", "optimal")
    assert n.objective == pytest.approx(cost, rel=1e-6)
    assert record(n)["method"] == "direct"
    assert named in record(n)["reason"]
    with pytest.raises(InputError, match=named):
        solve_again(n, method="dwd-cg")
    assert n.objective == pytest.approx(cost, rel=1e-6)


def test_a_modular_asset_that_is_not_staged_is_decomposed_too():
    n = two_plants(periods=())
    n.c.generators.static.loc["gas", "p_nom_mod"] = 15.0
    assert n.optimize_msep(method="dwd-cg") == ("ok", "optimal")
    assert n.objective == pytest.approx(2000 + 3000, rel=1e-4)


def test_a_failed_solve_leaves_nothing_of_the_last():
    n = two_plants(periods=())
    n.optimize_msep(method="direct", assign_all_duals=True)
    assert n.copy().objective == pytest.approx(4000)
    n.c.generators.static.loc["gas", "p_nom_max"] = 5.0
    assert n.optimize_msep(method="direct") == ("warning", "infeasible")
    assert not n.is_solved
    assert n.c.generators.dynamic["p"].empty
    assert n.c.generators.dynamic["mu_upper"].empty
    assert n.c.buses.dynamic["marginal_price"].empty
    assert n.c.generators.static.loc["gas", "p_nom_opt"] == 0
    assert json.loads(json.dumps(record(n), allow_nan=False))["npc"] is None


@pytest.mark.parametrize("quadratic", [0.0, 1.0])
def test_a_librarys_optimal_is_checked(monkeypatch, quadratic):
    """Too small a gas plant is infeasible, and too large a one is not optimal."""
    read = direct.read_solution

    def resize_the_gas_plant(m, matrices):
        x, dual = read(m, matrices)
        x[0] *= factor
        return x, dual

    monkeypatch.setattr(direct, "read_solution", resize_the_gas_plant)
    n = two_plants(periods=())
    n.c.generators.static.loc["gas", "marginal_cost_quadratic"] = quadratic
    factor = 0.9
    assert n.optimize_msep(method="direct") == ("warning", "suboptimal")
    factor = 1.5
    assert solve_again(n, method="direct") == ("ok", "suboptimal")
    assert record(n)["npc"] == pytest.approx(5000 + 400 * quadratic)
    assert record(n)["lower_bound"] == pytest.approx(4000 + 400 * quadratic, rel=1e-5)


def test_an_integer_plan_short_of_the_gap_is_not_optimal(monkeypatch):
    monkeypatch.setattr(direct, "_reported_bound", lambda m, matrices: 4500.0)
    n = two_plants(periods=())
    n.c.generators.static.loc["gas", "p_nom_mod"] = 15.0
    assert n.optimize_msep() == ("ok", "suboptimal")
    assert record(n)["gap"] == pytest.approx(0.1)
    assert solve_again(n, gap=0.2) == ("ok", "optimal")


def test_linopys_files_are_written(tmp_path):
    n = two_plants(periods=())
    n.optimize_msep(method="dwd-cg", log_fn=tmp_path / "log", progress=False)
    assert "rounds      1" in (tmp_path / "log").read_text()
    solve_again(n, solver_options={"basis_fn": tmp_path / "plan.bas"})
    assert (tmp_path / "plan.bas").exists()
    assert "basis_fn" in record(n)["reason"]
    with pytest.raises(InputError, match="basis_fn needs the whole model"):
        n.optimize_msep(method="dwd-cg", basis_fn=tmp_path / "plan.bas")


def test_direct_curtails_rather_than_running_in_circles():
    n = town(load=(10, 10), periods=())
    n.add("Carrier", "hydrogen")
    n.add("Bus", "hydrogen", carrier="hydrogen")
    n.add("Generator", "wind", bus="town", carrier="AC", p_nom=500, p_max_pu=[1, 0.01])
    n.add("Generator", "coal", bus="town", carrier="coal", p_nom=10, marginal_cost=50)
    n.msep.add_electrolyzer("electrolyser", "town", "hydrogen", p_nom=200, p_min_pu=0)
    n.msep.add_hydrogen_store("tank", "hydrogen", e_nom=100)
    n.msep.add_fuel_cell("fuel cell", "town", "hydrogen", p_nom=3)
    n.msep.create_model()
    for options in ({}, {"solver": "ipx", "run_crossover": "off", "presolve": "off"}):
        assert solve_again(n, method="direct", solver_options=options) == ("ok", "optimal")
        assert n.c.processes.dynamic["p"]["fuel cell"].tolist() == pytest.approx([0, 3], abs=1e-5)
        assert record(n)["npc"] == pytest.approx(2 * 50)
        assert n.c.buses.dynamic["marginal_price"]["town"].tolist() == pytest.approx([0, 50], abs=1e-5)


def test_a_pickled_library_solves_ranged_rows_with_duals():
    rows = sparse.csr_array([[1.0, 1, 1], [1, 0, 0], [0, 1, -1]])
    lower, upper = np.array([10, -np.inf, 1]), np.array([10, 4, 2.0])
    lp = LP(rows, lower, upper, np.array([1.0, 2, 4]), np.zeros(3), np.full(3, np.inf), offset=5)
    solution = pickle.loads(pickle.dumps(ExternalSolver("highs", {"presolve": "off"})))(lp)
    assert solution.x == pytest.approx([4, 4, 2])
    assert solution.row_dual == pytest.approx([3, -2, -1])
    assert solution.objective == pytest.approx(25)


def test_a_missing_cost_is_refused():
    n = two_plants(periods=())
    n.c.generators.static.loc["gas", "marginal_cost"] = np.inf
    with pytest.raises(InputError, match="Generator-p"):
        block_lp(n)


@pytest.mark.parametrize(
    ("snapshots", "options", "interior"),
    [(4, {}, False), (2400, {}, True), (2400, {"solver": "simplex"}, False), (2400, {"simplex_strategy": 4}, False)],
)
def test_a_large_lp_goes_to_an_interior_point_method_unless_the_user_chose_otherwise(snapshots, options, interior):
    n = two_plants(load=np.linspace(60, 100, snapshots), periods=())
    with mock.patch.object(linopy.Model, "solve", autospec=True, side_effect=linopy.Model.solve) as solve:
        assert n.optimize_msep(method="direct", solver_options=options, progress=False) == ("ok", "optimal")
    assert (solve.call_args.kwargs.get("solver") == "ipm") == interior


def test_an_interior_point_method_that_cycles_is_stopped(monkeypatch):
    monkeypatch.setattr(external_solver, "MAX_HIGHS_IPM_ITERATIONS", 1)
    options = {"solver": "ipx", "presolve": "off", "run_crossover": "off"}
    ending = two_plants(periods=()).optimize_msep(method="direct", solver_options=options, progress=False)
    assert ending[1] == "iteration_limit"


def test_a_network_of_loads_alone_is_refused():
    with pytest.raises(InputError, match="no active generator"):
        town(periods=()).optimize_msep()
