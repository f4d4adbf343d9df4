import runpy
from pathlib import Path

import pytest

compare = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "robustness.py"))["compare"]


@pytest.mark.parametrize(("seed", "verdict"), [(7, "optimal"), (12, "optimal"), (33, "infeasible")])
def test_a_random_study_ends_as_highs_says(seed, verdict):
    outcome = compare(seed)
    assert (outcome.verdict, outcome.fault) == (verdict, None)
    assert outcome.verdict != "optimal" or outcome.record["fallbacks"] == 0
