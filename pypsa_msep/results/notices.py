"""The warnings that go with a plan into its summary, its workbook and its report."""

from __future__ import annotations

from pypsa_msep.network.notices import saved
from pypsa_msep.network.resolution import coarse_step_caveat
from pypsa_msep.results.solved import Solved


def notices(solved: Solved) -> list[str]:
    # The step is judged here too, since plans of `n.optimize()` and of earlier releases have no saved notices.
    return list(dict.fromkeys(filter(None, [solved.staleness, *saved(solved.n), coarse_step_caveat(solved.n)])))
