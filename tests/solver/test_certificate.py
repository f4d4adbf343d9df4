"""The certificate on badly scaled data, and what follows when it fails."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from solver.block_lps import reference, storage_lp

from pypsa_msep.solver import external, settings, solve
from pypsa_msep.solver.certificate import Incumbent, check_primal, dual_bound, max_violation
from pypsa_msep.solver.dantzig_wolfe import judge
from pypsa_msep.solver.dantzig_wolfe.barrier_start import BarrierStart
from pypsa_msep.solver.dantzig_wolfe.ending import Ending
from pypsa_msep.solver.dantzig_wolfe.polish import repair_master_prices
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.problem import LP, BlockLP, Options
from pypsa_msep.solver.stop import Stop

FREE = np.full(3, np.inf)


def test_a_large_inflow_does_not_excuse_a_small_bus():
    loads = np.array([2.0, 900.0, 7e5])
    lp = LP(sparse.eye_array(3, format="csr"), loads, loads, np.ones(3), -FREE, FREE)
    assert max_violation(lp, loads - [1e-3, 0, 0]) == pytest.approx(1e-3 / 2)
    assert max_violation(lp, loads - [0, 0, 0.07]) == pytest.approx(1e-7)


def test_the_best_plan_and_the_best_prices_are_kept_apart():
    """Plants at 1, 3 and 5 meet a load of 10, the first up to 6."""
    load, upper = np.array([10.0]), np.array([6, np.inf, np.inf])
    lp = LP(sparse.csr_array(np.ones((1, 3))), load, load, np.array([1.0, 3, 5]), np.zeros(3), upper)
    incumbent = Incumbent(lp)
    for x, price in (([5, 5, 0], 3.0), ([6, 4, 0], 1.0), ([6, 0, 4], 2.0), ([6, 3, 0], 4.0)):
        incumbent.offer_prices(np.array([price]), np.array(x, float))
        if plan := check_primal(lp, np.array(x, float)):
            incumbent.offer_primal(plan)
    best = incumbent.solution
    assert (best.objective, best.lower_bound, best.x.tolist(), best.row_dual.tolist()) == (18, 18, [6, 4, 0], [3])


def test_the_bound_counts_every_column_of_a_long_lp():
    """Without rows, each column's cost points to its lower bound of 2, unless the last one has none."""
    count = 2 * settings.CHUNK_LENGTH + 5
    lower, none = np.full(count, 2.0), np.zeros(0)
    lp = LP(sparse.csr_array((0, count)), none, none, np.full(count, 3.0), lower, lower + 1)
    assert dual_bound(lp, none, lp.upper) == 6 * count
    lower[-1] = -np.inf
    assert dual_bound(lp, none, lp.upper) == -np.inf


@pytest.mark.parametrize("row", [0, settings.CHUNK_LENGTH, -1])
def test_every_row_of_a_long_lp_counts(row):
    """Each row holds one free column, which costs 3, at 2 or more."""
    count = 2 * settings.CHUNK_LENGTH + 5
    x, y, endless = np.full(count, 2.0), np.full(count, 3.0), np.full(count, np.inf)
    lp = LP(sparse.eye_array(count, format="csr"), x.copy(), endless, y.copy(), -endless, endless)
    assert max_violation(lp, x) == 0 and dual_bound(lp, y, x) == 6 * count
    x[row], y[row] = 1.0, 4.0
    assert max_violation(lp, x) == 0.5 and dual_bound(lp, y, x) == -np.inf


def test_the_prices_of_the_master_are_repaired():
    lp = storage_lp(steps=12)
    optimum = external.solve_once(lp)
    spoilt = optimum.row_dual.copy()
    spoilt[-9:] += 1e3  # the master's rows
    assert dual_bound(lp, spoilt, optimum.x) == -np.inf
    repaired = repair_master_prices(Partition(lp), spoilt, optimum.x)
    assert dual_bound(lp, repaired, optimum.x) == pytest.approx(reference(lp)[1], rel=1e-7)


def test_the_prices_on_a_free_capacity_are_repaired_to_zero():
    """A plant at a cost of 1e4 per unit and a free link meet a load of 10. The link's row has the barrier's price."""
    matrix = sparse.csr_array([[0, 0, 1.0], [-1, 0, 1], [0, -1, 1]])
    sides, cost = (np.array([10, -np.inf, -np.inf]), np.array([10.0, 0, 0])), np.array([1e4, 0, 0])
    lp = BlockLP(matrix, *sides, cost, np.zeros(3), FREE, block=np.array([-1, -1, 0]))
    x, y = np.full(3, 10.0), np.array([1e4, -1e4, -4e-3])
    assert repair_master_prices(Partition(lp), y, x).tolist() == [1e4, -1e4, 0]


def test_a_failed_check_is_answered_by_smaller_residuals_at_the_same_gap(monkeypatch):
    monkeypatch.setattr(settings, "QUICK_LP_ENTRIES", 0)
    monkeypatch.setattr(Ending, "_project", lambda ending: None)
    answers, asked, tighten = iter([lambda *_: None, judge.polish]), [], BarrierStart.tighten
    monkeypatch.setattr(judge, "polish", lambda *given: next(answers)(*given))
    monkeypatch.setattr(BarrierStart, "tighten", lambda start, **sides: asked.append(sides) or tighten(start, **sides))
    found = solve(storage_lp(steps=24), Options(gap=1e-3, purify=False))
    assert asked == [{"primal": True, "dual": False}]
    assert (found.status, found.fallbacks) == ("optimal", 0)
    assert found.gap > 5e-5


def test_an_entry_too_large_for_highs_drops_no_row(caplog):
    """x <= 4 and x + y <= 6, the first times 1e15."""
    caplog.set_level("INFO", "pypsa_msep.solver")
    matrix, upper = sparse.csr_array([[1e15, 0], [1, 1]]), np.array([4e15, 6])
    lp = LP(matrix, -FREE[:2], upper, np.array([-2.0, -1]), np.zeros(2), np.full(2, 100.0))
    with pytest.raises(external.Refused, match="1e.15"):
        external.load(lp)
    found = external.solve_by_highs(lp, Stop())
    assert found.x == pytest.approx([4, 2]) and found.row_dual * [1e15, 1] == pytest.approx([-1, -1])
    assert external.solve_once(replace(lp, lower=FREE[:2])).status == "stalled"
    assert "HiGHS refused the bounds" in caplog.text
