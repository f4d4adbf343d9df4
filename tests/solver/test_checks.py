"""The checks behind "optimal", and the choice of method, on LPs worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from solver.block_lps import storage_lp

from pypsa_msep.solver import choice
from pypsa_msep.solver.certificate import certify, max_violation
from pypsa_msep.solver.problem import LP, MASTER

# Two plants at 1 and 3 a unit meet a load of 10, the first up to 6. The optimum is 18, at prices of 3 and -2.
PLANTS = LP(
    sparse.csr_array([[1.0, 1.0], [1.0, 0.0]]),
    np.array([10, -np.inf]),
    np.array([10.0, 6.0]),
    np.array([1.0, 3.0]),
    np.zeros(2),
    np.full(2, np.inf),
)


def test_the_gap_of_a_plan_and_prices():
    best = certify(PLANTS, np.array([6.0, 4.0]), np.array([3.0, -2.0]))
    assert (best.objective, best.lower_bound, best.gap) == (18, 18, 0)
    loose = certify(PLANTS, np.array([5.0, 5.0]), np.array([1.0, 0.0]))
    assert (loose.objective, loose.lower_bound, loose.gap) == (20, 10, 0.5)


def test_prices_that_are_not_dual_feasible_prove_nothing():
    found = certify(PLANTS, np.array([6.0, 4.0]), np.array([3.1, -2.1]))
    assert (found.lower_bound, found.gap, found.row_dual) == (-np.inf, np.inf, None)


def test_a_plan_that_breaks_a_row_is_dropped():
    assert max_violation(PLANTS, np.array([6.1, 3.9])) == pytest.approx(0.1 / 6.1)
    assert certify(PLANTS, np.array([6.1, 3.9]), np.array([3.0, -2.0])).x is None


def test_a_saving_from_a_tolerated_violation_counts_as_a_gap():
    dear = replace(PLANTS, cost=np.array([1.0, 1e6]), row_upper=np.array([10.0, 10 - 5e-6]))
    found = certify(dear, np.array([10.0, 0.0]), np.array([1e6, 1 - 1e6]))
    assert found.gap == pytest.approx(5 / 15, rel=1e-4)


def test_what_is_left_to_a_general_solver():
    lp, reason = storage_lp(steps=600), choice.reason_not_to_decompose
    assert reason(lp) is None
    assert "small" in reason(storage_lp())
    assert "no capacity" in reason(replace(lp, upper=np.where(lp.block == MASTER, 0.0, lp.upper)))
    large = storage_lp(steps=5000)
    assert reason(replace(large, upper=np.where(large.block == MASTER, 0.0, large.upper))) is None
    assert "few snapshots" in reason(storage_lp(stages=400, steps=3))
    assert reason(storage_lp(stages=100, steps=24)) is None
