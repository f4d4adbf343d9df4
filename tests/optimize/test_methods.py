"""Which method runs, how a solve ends, and what it leaves behind."""

import io
import json
import pickle

import numpy as np
import pytest
from optimize.small import record, town, two_plants
from scipy import sparse

from pypsa_msep.errors import InputError
from pypsa_msep.optimize import block_lp, direct
from pypsa_msep.optimize.library import Library
from pypsa_msep.progress import ProgressTable
from pypsa_msep.solver import driver
from pypsa_msep.solver.problem import LP, Progress, Solution


def test_every_faulty_argument_is_named_at_once():
    with pytest.raises(InputError) as caught:
        town(periods=()).optimize_msep(
            ["never"], True, method="dw", gap=float("nan"), max_rounds=0, workers=1.5, time_limt=5, checkpoint="/no/x"
        )
    names = ("snapshots", "multi_investment_periods", "method", "gap", "max_rounds", "workers", "checkpoint")
    assert all(f"- {name} " in str(caught.value) for name in names)
    assert "try time_limit" in str(caught.value)


@pytest.mark.parametrize(
    ("attribute", "value", "named", "cost"),
    [
        ("p_nom_mod", 15.0, "Generator-n_mod of 'gas' is integer", 2 * (2000 + 3000)),
        ("marginal_cost_quadratic", 1.0, "Generator-p of 'gas' is quadratic", 2 * (4000 + 400)),
    ],
)
def test_integer_and_quadratic_models_go_direct(attribute, value, named, cost):
    n = two_plants()
    n.c.generators.static.loc["gas", attribute] = value
    assert n.optimize_msep() == ("ok", "optimal")
    assert n.objective == pytest.approx(cost, rel=1e-6)
    assert record(n)["method"] == "direct"
    assert named in record(n)["reason"]
    with pytest.raises(InputError, match=named):
        n.optimize_msep(method="dwd-cg")
    assert n.objective == pytest.approx(cost, rel=1e-6)


def test_a_failed_solve_leaves_nothing_of_the_last(capfd):
    n = two_plants()
    n.optimize_msep(method="direct", assign_all_duals=True)
    assert n.copy().objective == pytest.approx(8000)
    n.c.generators.static.loc["gas", "p_nom_max"] = 5.0
    assert n.optimize_msep(method="direct") == ("warning", "infeasible")
    assert not n.is_solved
    assert n.c.generators.dynamic["p"].empty
    assert n.c.generators.dynamic["mu_upper"].empty
    assert n.c.buses.dynamic["marginal_price"].empty
    assert n.c.generators.static.loc["gas", "p_nom_opt"] == 0
    assert json.loads(json.dumps(record(n), allow_nan=False))["npc"] is None
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("status", "has_plan", "ending"),
    [("interrupted", True, ("ok", "user_interrupt")), ("time_limit", False, ("warning", "time_limit"))],
)
def test_an_early_stop_keeps_its_plan(monkeypatch, status, has_plan, ending):
    def stop(lp, options):
        x = Library()(lp).x if has_plan else None
        return Solution(status, x, None, 8000.0 if has_plan else np.inf, 6000.0, 0.25 if has_plan else np.inf)

    monkeypatch.setattr(driver, "solve", stop)
    n = two_plants()
    assert n.optimize_msep(method="dwd-cg") == ending
    assert n.is_solved == has_plan
    assert (record(n)["lower_bound"], record(n)["gap"]) == (6000, 0.25 if has_plan else None)


@pytest.mark.parametrize(("factor", "ending"), [(0.9, ("warning", "suboptimal")), (1.5, ("ok", "suboptimal"))])
def test_a_librarys_optimal_is_checked(monkeypatch, factor, ending):
    """Too small a gas plant is infeasible, and too large a one is not optimal."""
    read = direct.read_solution

    def resize_the_gas_plant(m, matrices):
        x, dual = read(m, matrices)
        x[0] *= factor
        return x, dual

    monkeypatch.setattr(direct, "read_solution", resize_the_gas_plant)
    n = two_plants()
    assert n.optimize_msep(method="direct") == ending
    assert record(n)["gap"] == (pytest.approx(2000 / 10000) if factor > 1 else None)


def test_direct_honours_the_time_limit():
    n = two_plants(load=np.random.default_rng(0).uniform(50, 100, 3000), periods=())
    n.add("Store", "tank", bus="town", carrier="AC", e_nom_extendable=True, capital_cost=1, e_cyclic=True)
    assert n.optimize_msep(method="direct", time_limit=1e-3)[1] == "time_limit"


@pytest.mark.parametrize("options", [{}, {"solver": "ipx", "run_crossover": "off", "presolve": "off"}])
def test_direct_curtails_rather_than_running_in_circles(options):
    n = town(load=(10, 10), periods=())
    n.add("Carrier", "hydrogen")
    n.add("Bus", "hydrogen", carrier="hydrogen")
    n.add("Generator", "wind", bus="town", carrier="AC", p_nom=500, p_max_pu=[1, 0.01])
    n.add("Generator", "coal", bus="town", carrier="coal", p_nom=10, marginal_cost=50)
    n.msep.add_electrolyzer("electrolyser", "town", "hydrogen", p_nom=200, p_min_pu=0)
    n.msep.add_hydrogen_store("tank", "hydrogen", e_nom=100)
    n.msep.add_fuel_cell("fuel cell", "town", "hydrogen", p_nom=3)
    assert n.optimize_msep(method="direct", solver_options=options) == ("ok", "optimal")
    assert n.c.processes.dynamic["p"]["fuel cell"].tolist() == pytest.approx([0, 3], abs=1e-5)
    assert record(n)["npc"] == pytest.approx(2 * 50)
    assert n.c.buses.dynamic["marginal_price"]["town"].tolist() == pytest.approx([0, 50], abs=1e-5)


def test_a_pickled_library_solves_ranged_rows_with_duals():
    rows = sparse.csr_array([[1.0, 1, 1], [1, 0, 0], [0, 1, -1]])
    lower, upper = np.array([10, -np.inf, 1]), np.array([10, 4, 2.0])
    lp = LP(rows, lower, upper, np.array([1.0, 2, 4]), np.zeros(3), np.full(3, np.inf), offset=5)
    solution = pickle.loads(pickle.dumps(Library("highs", {"presolve": "off"})))(lp)
    assert solution.x == pytest.approx([4, 4, 2])
    assert solution.row_dual == pytest.approx([3, -2, -1])
    assert solution.objective == pytest.approx(25)


def test_a_missing_cost_is_refused():
    n = two_plants()
    n.c.generators.static.loc["gas", "marginal_cost"] = np.inf
    with pytest.raises(InputError, match="Generator-p"):
        block_lp(n)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_keeps_few_barrier_lines(is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    table = ProgressTable(stream)
    table(Progress("compile", 0, -np.inf, np.inf, np.inf, 0.0))
    for step in range(1, 13):
        table(Progress("barrier", step, -np.inf, np.inf, np.inf, 1.0))
    table(Progress("rounds", 1, 99.0, 100.0, 0.01, 2.0))
    lines = [line.split("\r")[-1].split() for line in stream.getvalue().rstrip("\n").split("\n")]
    assert [line[:2] for line in lines] == [
        ["Compiling", "the"], ["phase", "step"], ["barrier", "10"], ["barrier", "12"], ["rounds", "1"],
    ]  # fmt: skip
    assert [float(cell) for cell in lines[-1][2:]] == [99, 100, 0.01, 2]
    assert ("\r" in stream.getvalue()) == is_terminal
