"""What is not worth building is zero, nothing has room to spare, and storage does not burn surplus power."""

from functools import cache

import numpy as np
import pandas as pd
import pypsa
import pytest
from scipy import optimize, sparse

import pypsa_msep
from pypsa_msep.model.create import create_model
from pypsa_msep.model.matrices import to_matrices
from pypsa_msep.solver import settings, solve
from pypsa_msep.solver.barrier.step import PredictorCorrector
from pypsa_msep.solver.dantzig_wolfe.polish import trim
from pypsa_msep.solver.dantzig_wolfe.purification import Purifier
from pypsa_msep.solver.problem import LP, MASTER, Options


@pytest.fixture(autouse=True)
def as_for_a_large_model(monkeypatch):
    monkeypatch.setattr(settings, "QUICK_LP_ENTRIES", 0)


@cache
def packaged_lp(case, hours):
    n = pypsa_msep.read_study(pypsa_msep.packaged_case(case), {"horizon.hours_per_step": hours})
    create_model(n)
    return to_matrices(n).lp


def vertex(lp):
    rows = optimize.LinearConstraint(lp.matrix, lp.row_lower, lp.row_upper)
    return optimize.milp(lp.cost, constraints=rows, bounds=optimize.Bounds(lp.lower, lp.upper))


@pytest.mark.parametrize(("case", "iterations"), [(1, 24), (2, 33), (3, 29), (4, 42)])
def test_the_packaged_cases_take_their_usual_iterations(case, iterations):
    """Another processor's rounding may add one or two. Steps that stop at the boundary take far more."""
    found = solve(packaged_lp(case, 24), Options())
    assert (found.status, found.rounds, found.fallbacks) == ("optimal", 1, 0)
    assert len(found.history) - 1 == pytest.approx(iterations, abs=3)


@pytest.mark.parametrize("start", ["barrier", "cold"])
def test_what_a_vertex_leaves_at_zero_is_exactly_zero(start):
    lp = packaged_lp(3, 120)
    best = vertex(lp)
    found, unbuilt = solve(lp, Options(start=start)), (lp.block == MASTER) & (np.abs(best.x) < 1e-6)
    assert found.status == "optimal" and found.objective == pytest.approx(best.fun + lp.offset, rel=1e-4)
    assert unbuilt.sum() > 30
    # A mix of columns may hold a real amount of what is almost as cheap, but no trace of it.
    assert (found.x[unbuilt] == 0).mean() >= (1 if start == "barrier" else 0.6)
    assert ((found.x[unbuilt] == 0) | (found.x[unbuilt] > 1)).all()


@pytest.fixture
def too_far_at_first(monkeypatch):
    project, errors = Purifier._passes_to, iter([[100.0]])
    monkeypatch.setattr(Purifier, "_passes_to", lambda *given: next(errors, None) or project(*given))


def test_traces_that_are_too_far_for_a_projection_are_shrunk_first(too_far_at_first):
    lp = packaged_lp(3, 120)
    found, best = solve(lp, Options()), vertex(lp)
    assert found.status == "optimal" and found.objective == pytest.approx(best.fun + lp.offset, rel=1e-4)
    assert not found.x[(lp.block == MASTER) & (np.abs(best.x) < 1e-6)].any()


def test_cleaning_that_never_settles_ends_after_half_the_barrier_s_steps(too_far_at_first, monkeypatch):
    taken = []
    monkeypatch.setattr(
        PredictorCorrector,
        "centre",
        lambda _, residuals, target: taken.append(1) or residuals._replace(complementarity=9 * target),
    )
    found = solve(packaged_lp(3, 120), Options())
    assert found.status == "optimal" and 5 < len(taken) < (len(found.history) - 1) / 2


def test_trimming_takes_the_room_out_of_dear_and_free_capacities():
    """Two flows of 3 and 5 under a capacity that costs 1 and one that costs nothing."""
    matrix = sparse.csr_array([[1.0, 0, -1, 0], [0, 1, -1, 0], [1, 0, 0, -0.5], [0, 1, 0, -0.5]])
    lp = LP(matrix, np.full(4, -np.inf), np.zeros(4), np.array([0, 0, 1.0, 0]), np.zeros(4), np.full(4, np.inf))
    assert trim(lp, np.array([2, 3]), np.array([3, 5, 5.1, 4000])) == pytest.approx([3, 5, 5, 10])


@pytest.mark.parametrize("kind", ["storage unit", "store"])
def test_native_storage_does_not_charge_and_discharge_at_once(kind):
    """Two dull days size the solar plant, so that the other eight have power to spare."""
    n, hours = pypsa.Network(), np.arange(240)
    n.set_snapshots(pd.date_range("2030", periods=len(hours), freq="h"))
    sun = np.sin(np.pi * (hours - 6) / 12).clip(0) * np.where(hours < 48, 0.4, 1)
    n.add("Carrier", "AC")
    n.add("Bus", "town")
    n.add("Load", "town", bus="town", p_set=80)
    n.add("Generator", "solar", bus="town", p_nom_extendable=True, capital_cost=1500, p_max_pu=sun)
    if kind == "store":
        n.add("Bus", "cells")
        n.add("Store", "cells", bus="cells", e_nom_extendable=True, e_cyclic=True, capital_cost=500)
        ends = {"bus0": ["town", "cells"], "bus1": ["cells", "town"]}
        n.add("Link", ["in", "out"], efficiency=0.9, p_nom_extendable=True, capital_cost=400, **ends)
    else:
        losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.9, "cyclic_state_of_charge": True}
        n.add("StorageUnit", "cells", bus="town", p_nom_extendable=True, capital_cost=4000, max_hours=6, **losses)
    assert n.optimize_msep(method="dwd-cg", progress=False) == ("ok", "optimal")
    units = n.storage_units_t
    delivered = -n.links_t.p1["out"] if kind == "store" else units.p_dispatch["cells"]
    shortfall = (80 - sun * n.generators.p_nom_opt["solar"]).clip(0)
    assert delivered.sum() == pytest.approx(shortfall.sum(), rel=1e-3)
