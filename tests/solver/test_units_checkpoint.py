"""A search over whole numbers continues from the checkpoint that version 0.3.0 wrote after its first plan."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from pytest import approx
from solver.block_lps import storage_lp, whole_optimum

from pypsa_msep import integer, solver
from pypsa_msep.solver.problem import MASTER, Options


def whole_lp():
    lp = storage_lp(stages=2, steps=12)
    return replace(lp, integer=lp.block == MASTER)


def test_the_stored_search_ends_at_the_optimum_of_highs(tmp_path):
    lp, steps = whole_lp(), []
    file = Path(shutil.copy(Path(__file__).parent / "format4" / "units.npz", tmp_path))
    found = integer.solve(lp, Options(checkpoint=file, progress=steps.append), 1e-6, solver.solve)
    assert found.status == "optimal" and found.objective == approx(whole_optimum(lp), rel=2e-6)
    assert {step.phase for step in steps} == {"units"} and np.isfinite(steps[0].gap)
