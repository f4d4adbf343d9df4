"""A few of the robustness benchmark's random models."""

import pytest

from benchmarks.draws import GridDraw, SectorDraw, SiteDraw
from benchmarks.robustness import compare


@pytest.mark.parametrize(
    ("kind", "seed", "status"),
    [
        (SiteDraw, 7, "optimal"),
        (SiteDraw, 12, "optimal"),
        (SiteDraw, 33, "infeasible"),
        (SiteDraw, 82, "optimal"),  # in plain doubles, the barrier stalls just short of the optimum
        (GridDraw, 0, "optimal"),
        (SectorDraw, 1, "optimal"),
    ],
)
def test_a_random_model_ends_as_highs_says(kind, seed, status):
    outcome = compare(kind(seed))
    assert (outcome.status, outcome.fault) == (status, None)
    assert outcome.status != "optimal" or outcome.record["fallbacks"] == 0
