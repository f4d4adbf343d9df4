import runpy
from pathlib import Path

import pytest

compare = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "robustness.py"))["compare"]


@pytest.mark.parametrize("seed", range(5))
def test_a_random_study_ends_as_highs_says(seed):
    outcome = compare(seed)
    assert outcome.fault is None
    assert outcome.verdict != "optimal" or outcome.record["fallbacks"] == 0
