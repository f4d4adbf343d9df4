"""A presolved block's optimum, taken back, is optimal in the original: plan and prices."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize, sparse
from solver.block_lps import random_lp, reference, storage_lp

from pypsa_msep.solver import settings
from pypsa_msep.solver.prepare.block import Block
from pypsa_msep.solver.prepare.partition import Partition
from pypsa_msep.solver.prepare.pattern import have_one_pattern
from pypsa_msep.solver.prepare.presolve import presolve
from pypsa_msep.solver.prepare.standard_form import prepare
from pypsa_msep.solver.problem import LP
from pypsa_msep.solver.runtime.threads import ONE_THREAD, Threads


def presolved(lp, linked, pivot_threshold=0.25):
    return presolve(Block.of(lp, np.arange(linked)), pivot_threshold, ONE_THREAD, lambda: None)


def round_trip(lp):
    """Solves the standard form with SciPy's HiGHS, checks the KKT conditions of `lp`, and returns that form."""
    stage, postsolve = prepare(Block.of(lp, np.zeros(0, int)))
    size = np.abs(stage.cost).max()
    found = optimize.linprog(stage.cost / size, stage.g, stage.h, stage.e, stage.b, bounds=(None, None))
    x = postsolve.primal(found.x)
    y = postsolve.prices(-size * np.r_[found.eqlin.marginals, found.ineqlin.marginals])[: len(lp.row_lower)]
    assert lp.cost @ x + lp.offset == pytest.approx(reference(lp)[1], rel=1e-7)

    rows = sparse.vstack([lp.matrix, sparse.eye_array(len(x))])
    prices, values = np.r_[y, lp.cost - y @ lp.matrix], rows @ x
    lower, upper = np.r_[lp.row_lower, lp.lower], np.r_[lp.row_upper, lp.upper]
    rounding = 1e-7 * np.abs(values).max()
    assert (values >= lower - rounding).all() and (values <= upper + rounding).all()
    priced = np.abs(prices) > 1e-8 * np.abs(lp.cost).max()
    assert values[priced] == pytest.approx(np.where(prices > 0, lower, upper)[priced], abs=rounding)
    return stage


@pytest.mark.parametrize("seed", range(20))
def test_every_kind_of_row_and_bound(seed):
    round_trip(random_lp(seed))


@pytest.mark.parametrize("seed", range(20))
def test_a_stage_is_the_same_however_its_rows_are_shared_among_threads(seed, monkeypatch):
    def numbers(threads):
        stage, postsolve = prepare(partition.block(0, threads), threads=threads)
        x, y = np.arange(len(stage.cost), dtype=float), np.cos(np.arange(len(stage.b) + len(stage.h)))
        parts = stage.e.toarray(), stage.b, stage.g.toarray(), stage.h, stage.weight, stage.cost, stage.links
        return [part.tolist() for part in (*parts, postsolve.primal(x), postsolve.prices(y))]

    partition = Partition(random_lp(seed))
    in_one_chunk = numbers(ONE_THREAD)
    monkeypatch.setattr(settings, "CHUNK_LENGTH", 3)
    with ThreadPoolExecutor(2) as executor:
        assert numbers(Threads(executor, 3)) == in_one_chunk


def test_a_cap_of_zero_removes_its_columns_and_still_gets_a_price():
    loose, zero = (round_trip(storage_lp(stages=1, steps=24, cap=(cap, cap))) for cap in (0.2, 0.0))
    assert len(zero.cost) <= len(loose.cost) - 24


@pytest.mark.parametrize("count", [3, 60])
def test_parallel_rows_are_merged_however_many_begin_in_one_column(count):
    """The first column is at most 1 above each other one, and each such row has a looser multiple."""
    once = sparse.hstack([np.ones((count, 1)), -sparse.eye_array(count)])
    rows, endless = sparse.csr_array(sparse.vstack([-3 * once, once])), np.full(count, np.inf)
    sides = np.r_[np.full(count, -6.0), -endless], np.r_[endless, np.ones(count)]
    stage = round_trip(
        LP(rows, *sides, np.r_[-1.0, np.zeros(count)], np.r_[-np.inf, -endless], np.r_[np.inf, np.zeros(count)])
    )
    assert len(stage.h) == 2 * count


def test_a_long_row_that_is_merged_away_leaves_no_slack_and_takes_its_price_back():
    """The second row is the tighter of two limits on a sum of 20 columns. The third is empty."""
    rows = sparse.csr_array(np.outer([1.0, -2.0, 0.0], np.ones(20)))
    sides = np.array([-np.inf, -10.0, -1.0]), np.array([8.0, np.inf, 1.0])
    stage = round_trip(LP(rows, *sides, -np.arange(1.0, 21), np.zeros(20), np.full(20, np.inf)))
    assert (len(stage.b), len(stage.h)) == (1, 21)


@pytest.mark.parametrize("limit", [5.0, np.inf])
def test_the_given_lp_stays_as_it_was(limit):
    """Its second row is merged into the first. Without bounds, the block has just the LP's rows."""
    rows, limits = [[2.0, 4.0], [1.0, 2.0], [3.0, -1.0]], np.full(2, limit)
    lp = LP(sparse.csr_array(rows), np.array([-8.0, -1, -2]), np.array([4.0, 3, 6]), np.ones(2), -limits, limits)
    left = presolved(lp, linked=2)
    assert (left.lower[0], left.upper[0]) == (-0.5, 1)
    assert (lp.matrix.toarray().tolist(), lp.row_lower.tolist(), lp.row_upper.tolist()) == (
        rows,
        [-8, -1, -2],
        [4, 3, 6],
    )


def test_stages_of_one_size_share_a_pattern_only_if_their_entries_lie_alike():
    def stage(rows):
        free = np.full(3, np.inf)
        lp = LP(sparse.csr_array(rows, dtype=float), -free[:2], np.ones(2), np.ones(3), -free, free)
        return prepare(Block.of(lp, np.zeros(0, int)))[0]

    first = stage([[1, 2, 0], [0, 3, 4]])
    assert have_one_pattern(first, stage([[5, 6, 0], [0, 7, 8]]))
    assert not have_one_pattern(first, stage([[1, 0, 2], [0, 3, 4]]))


def test_substitution_adds_up_the_entries_of_a_long_row_and_drops_those_that_cancel():
    """With x = y reversed, the row sum(x) - y0 + y1 has 2 for y1, nothing for y0, and 1 elsewhere."""
    count, one = 40, sparse.eye_array(40, format="csr")
    long = np.r_[np.ones(count), -1, 1, np.zeros(count - 2)]
    rows, free = sparse.csr_array(sparse.vstack([sparse.hstack([one, -one[::-1]]), long])), np.full(2 * count, np.inf)
    lp = LP(rows, np.r_[np.zeros(count), -np.inf], np.r_[np.zeros(count), 6], np.ones(2 * count), -free, free)
    left = presolved(lp, linked=count)
    assert left.matrix.indices.tolist() == list(range(1, count)) and left.upper.tolist() == [3]
    assert left.matrix.data.tolist() == [1] + [0.5] * (count - 2)


def test_no_column_is_substituted_through_a_small_entry():
    """In a loop, the flow of a short line is 50 times that of each long one, which would swamp its bus's balance."""
    rows = sparse.csr_array([[0.02, 1, 1, 0, 0], [1, 0, 0, 1, 1.0]])
    lp = LP(rows, np.array([0, 1.0]), np.array([0, 2.0]), np.ones(5), np.full(5, -np.inf), np.full(5, np.inf))
    assert len(presolved(lp, linked=4, pivot_threshold=0.01).cost) == 4
    assert len(prepare(Block.of(lp, np.arange(4)))[0].cost) == 5
