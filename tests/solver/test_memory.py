"""Memory is predicted from the fill, and what cannot fit is refused before it is allocated."""

import tracemalloc
from unittest import mock

import pytest
from solver.block_lps import storage_lp

from pypsa_msep import limits, solver
from pypsa_msep.errors import InputError
from pypsa_msep.solver.problem import Options
from pypsa_msep.solver.workers import pool

LP = storage_lp(stages=4, steps=2000)


def test_the_prediction_is_near_what_a_solve_allocates():
    solver.solve(storage_lp(stages=4), Options())  # or loading the kernels would count
    predicted = solver.memory_to_solve(LP)
    tracemalloc.start()
    try:
        assert solver.solve(LP, Options()).status == "optimal"
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.7 * peak < predicted < 1.5 * peak


def test_stages_that_cannot_fit_are_refused_before_any_is_allocated(monkeypatch):
    monkeypatch.setattr(limits, "memory_in_use", lambda: 0)
    monkeypatch.setattr(limits, "machine_memory", lambda: 1e6)
    with mock.patch.object(pool, "Batch") as batch, pytest.raises(InputError, match="GB of memory.*longer steps"):
        solver.solve(LP, Options())
    assert not batch.called
