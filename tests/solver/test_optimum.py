"""Both starts against HiGHS on the whole LP."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from solver.block_lps import random_lp, reference, storage_lp, wide_lp

from pypsa_msep.solver import external, settings
from pypsa_msep.solver.barrier.step import PredictorCorrector
from pypsa_msep.solver.barrier.vectors import StepLimits
from pypsa_msep.solver.dantzig_wolfe.master import free_links
from pypsa_msep.solver.dantzig_wolfe.schur import SchurSystem
from pypsa_msep.solver.driver import solve
from pypsa_msep.solver.linalg.batched import ldl
from pypsa_msep.solver.problem import LP, MASTER, BlockLP, Options
from pypsa_msep.solver.status import infeasible_or_unbounded
from pypsa_msep.solver.stop import Stop

STARTS = pytest.mark.parametrize("start", ["barrier", "cold"])


def solved_as_highs(lp, **options):
    found, (_, optimum) = solve(lp, Options(gap=1e-5, **options)), reference(lp)
    size = max(abs(optimum), 1)
    assert found.status == "optimal"
    assert -1e-6 <= (found.objective - optimum) / size <= 1e-5
    assert found.objective == pytest.approx(lp.cost @ found.x + lp.offset)
    assert max(found.lower_bound, *(line.lower_bound for line in found.history)) <= optimum + 1e-7 * size
    activity, slack = lp.matrix @ found.x, 1e-6 * np.abs(found.x).max() * abs(lp.matrix).max()
    assert (activity >= lp.row_lower - slack).all() and (activity <= lp.row_upper + slack).all()
    return found


@STARTS
@pytest.mark.parametrize("seed", range(12))
def test_random_lps(seed, start):
    found = solved_as_highs(random_lp(seed), start=start)
    assert found.fallbacks == 0
    assert start == "cold" or found.rounds == 1


@STARTS
@pytest.mark.parametrize("last_cap", [0.0, 1e-7, 0.2])
def test_storage_under_a_falling_cap_needs_no_library(start, last_cap):
    found = solved_as_highs(storage_lp(stages=5, cap=(0.5, last_cap)), start=start)
    assert (found.fallbacks, found.stage_solves) == (0, 5 * found.rounds)


def test_the_price_of_a_cap_is_the_slope_of_the_optimum():
    lp = storage_lp(cap=(0.3, 0.1))
    cap = len(lp.row_upper) - 10  # the last stage's, before the master's nine rows
    looser = lp.row_upper.copy()
    looser[cap] += 0.01
    slope = (reference(replace(lp, row_upper=looser))[1] - reference(lp)[1]) / 0.01
    assert slope < 0
    assert solve(lp, Options()).row_dual[cap] == pytest.approx(slope, rel=1e-4)


@STARTS
def test_double_double_arithmetic_reaches_the_same_optimum(start, monkeypatch):
    set_up = PredictorCorrector.__init__
    monkeypatch.setattr(
        PredictorCorrector, "__init__", lambda *given: set_up(*given) or given[0].raise_precision() and None
    )
    assert solved_as_highs(storage_lp(), start=start).fallbacks == 0


def test_a_direction_that_is_not_a_number_costs_one_step(monkeypatch):
    solve_corrector, calls = SchurSystem.solve_corrector, []

    def breaking(system, target):
        calls.append(limits := solve_corrector(system, target))
        return StepLimits(*(field * np.nan for field in limits)) if len(calls) == 5 else limits

    monkeypatch.setattr(SchurSystem, "solve_corrector", breaking)
    assert solved_as_highs(storage_lp()).rounds == 1


def with_fixed_capacities(lp):
    size = np.tile([300.0, 130.0, 1e4], lp.block.max() + 1)
    lp.lower[-len(size) :] = lp.upper[-len(size) :] = size
    return lp


def with_lost_load(lp, price):
    """Each stage gets so many dear columns that they set its rough cost, and it uses none."""
    block = np.repeat(np.arange(lp.block.max() + 1), 200)
    return replace(
        lp,
        matrix=sparse.hstack([lp.matrix, sparse.csr_array((len(lp.row_lower), len(block)))], format="csr"),
        cost=np.r_[lp.cost, np.full(len(block), price)],
        lower=np.r_[lp.lower, np.zeros(len(block))],
        upper=np.r_[lp.upper, np.full(len(block), np.inf)],
        block=np.r_[lp.block, block],
    )


@pytest.mark.parametrize("price", [1e4, 1e10])
def test_stages_that_nothing_links_take_one_round_however_dear_lost_load_is(price):
    lp = with_fixed_capacities(storage_lp(stages=5, cap=(1, 1)))
    found = solved_as_highs(with_lost_load(lp, price), start="cold")
    assert (found.rounds, found.fallbacks) == (1, 0)


def test_an_easy_stage_that_ends_long_before_the_others_needs_no_library():
    hard = with_fixed_capacities(storage_lp(stages=3, steps=400, cap=(0.4, 0.4)))
    easy = np.ones(4)
    lp = replace(
        hard,
        matrix=sparse.block_diag([hard.matrix, easy[None]], format="csr"),
        row_lower=np.r_[hard.row_lower, 100],
        row_upper=np.r_[hard.row_upper, np.inf],
        cost=np.r_[hard.cost, 1, 2, 3, 4],
        lower=np.r_[hard.lower, 0 * easy],
        upper=np.r_[hard.upper, 60 * easy],
        block=np.r_[hard.block, [3] * 4],
    )
    found = solved_as_highs(lp, start="cold")
    assert (found.rounds, found.fallbacks) == (1, 0)


def test_narrow_batches_and_columns_in_fours_take_the_same_steps(monkeypatch):
    def steps(workers):
        found = solved_as_highs(wide_lp(), workers=workers)
        return [line.gap for line in found.history if line.phase == "barrier"][:10]

    factor, seen = ldl.factor, set()
    monkeypatch.setattr(settings, "MIN_ENTRIES_PER_THREAD", 0)
    monkeypatch.setattr(ldl, "factor", lambda *a: seen.add((a[-2]["lanes"].shape[1], a[-1])) or factor(*a[:-1], None))
    plain = steps(workers=1)
    monkeypatch.setattr(ldl, "factor", lambda *a: seen.add((a[-2]["lanes"].shape[1], a[-1])) or factor(*a))
    assert steps(workers=2) == pytest.approx(plain, rel=1e-6)
    assert {(4, 16), (2, 16)} <= seen


def test_stages_that_the_kernel_cannot_finish_are_handed_on_and_counted(monkeypatch):
    monkeypatch.setattr(settings, "MAX_ITERATIONS", 2)
    found = solved_as_highs(storage_lp())
    assert found.fallbacks == found.stage_solves == 3 * found.rounds > 3


def test_unfinished_stages_go_to_the_named_library(monkeypatch):
    monkeypatch.setattr(settings, "MAX_ITERATIONS", 2)
    handed = []

    def named(lp):
        handed.append(lp)
        return external.run(external.load(lp))

    assert solved_as_highs(storage_lp(), external_solver=named).fallbacks == len(handed) > 3


@STARTS
@pytest.mark.parametrize("by_highs", [True, False])
def test_infeasible_and_unbounded(start, by_highs, monkeypatch):
    if not by_highs:  # as for a large LP
        monkeypatch.setattr(settings, "SMALL_LP_ENTRIES", 0)
    short = storage_lp(most_wind=50)
    cost = (paid := storage_lp()).cost.copy()
    cost[-1] = -1.0  # for each MWh of the last stage's store
    for lp, status, code in ((short, "infeasible", 2), (replace(paid, cost=cost), "unbounded", 3)):
        found = solve(lp, Options(start=start))
        assert (found.status, found.x, found.fallbacks, reference(lp)[0]) == (status, None, 0, code)


def test_a_costless_ray_does_not_make_an_lp_unbounded(monkeypatch):
    monkeypatch.setattr(settings, "SMALL_LP_ENTRIES", 0)
    cost = (lp := storage_lp()).cost.copy()
    cost[-1] = 0.0
    free_store = replace(lp, cost=cost)
    assert reference(free_store)[0] == 0
    assert infeasible_or_unbounded(free_store, lambda other, gap: solve(other, Options(gap=gap)), Stop()) is None


def test_the_barrier_start_takes_over_where_column_generation_tails_off(monkeypatch, caplog):
    caplog.set_level("INFO", "pypsa_msep.solver")
    # The barrier reads the same setting, and must keep its patience.
    impatient = SimpleNamespace(**{**vars(settings), "STALL_STEPS": 1})
    monkeypatch.setattr("pypsa_msep.solver.dantzig_wolfe.column_generation.settings", impatient)
    lp = storage_lp(stages=3, steps=24)
    found = solve(lp, Options(start="cold", gap=1e-7))
    assert "barrier start takes over" in caplog.text
    assert (found.status, found.fallbacks) == ("optimal", 0)
    assert found.objective == pytest.approx(reference(lp)[1], rel=2e-7)


def test_a_link_is_free_only_if_nothing_that_it_drags_along_costs_or_has_a_limit():
    """Of five capacities, the first costs, and the last three are at most the first, at most 9, and the second."""
    rows = sparse.csr_array([[-1.0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [0, -1, 0, 0, 1]])
    master = LP(
        rows, np.array([-np.inf, -np.inf, 0]), np.array([0, 9.0, 0]), np.eye(5)[0], np.zeros(5), np.full(5, np.inf)
    )
    assert free_links(master, np.arange(5)).tolist() == [False, True, False, False, True]


@pytest.mark.parametrize(("start", "profit"), [("barrier", 1e-6), ("barrier", 1e-8), ("cold", 1e-6)])
def test_a_profit_far_below_the_cost_is_still_unbounded(start, profit):
    """Wind sells all its output, at a price that just exceeds what its capacity costs."""
    wind = np.random.default_rng(0).random(48)
    rows = sparse.block_array([[sparse.eye_array(48), -wind[:, None]], [np.ones((1, 48)), None]], format="csr")
    sides = np.r_[np.full(48, -np.inf), 1.0], np.r_[np.ones(48), np.inf]
    cost = 1e4 * np.r_[-np.ones(48), wind.sum() * (1 - profit)]
    lp = BlockLP(rows, *sides, cost, np.zeros(49), np.full(49, np.inf), block=np.r_[np.zeros(48, int), MASTER])
    assert solve(lp, Options(start=start)).status == "unbounded" and reference(lp)[0] == 3
