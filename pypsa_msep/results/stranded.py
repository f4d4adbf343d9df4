"""Capacity that the plan builds and later has no use for, as a plan with limited foresight does."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.errors import SolveError
from pypsa_msep.network import records
from pypsa_msep.results.capacities import builds, staged
from pypsa_msep.results.groups import whole_assets
from pypsa_msep.results.peak_use import peak_use
from pypsa_msep.results.solved import Solved, once

# An interior-point plan builds traces, and leaves a trace of every capacity unused.
SHARE_OF_OWN, SHARE_OF_LARGEST = 1e-3, 1e-5


def has_limited_foresight(solved: Solved) -> bool:
    return (solved.record.get("foresight") or np.inf) < len(solved.periods)


@once
def stranded(solved: Solved) -> pd.DataFrame:
    plan, stages = staged(solved), len(solved.periods)
    if plan["paid_capacity"].isna().any():
        raise SolveError("This plan was saved by a version that kept no vintages: call n.optimize_msep() again.")
    paid, capacity, built, investment = (
        plan[column].to_numpy().reshape(-1, stages) for column in ("paid_capacity", "capacity", "built", "investment")
    )
    converted = plan["converted"].to_numpy().reshape(-1, stages) if "converted" in plan else np.zeros_like(paid)
    own = (paid - built + converted.clip(max=0).cumsum(axis=1)).clip(min=0)  # This was built and not converted.
    used = peak_use(solved).reindex(plan.index.droplevel("period")[::stages]).to_numpy()
    # Use is credited to what the plan built before it is to what already stood, so no figure is too high.
    retired = (own + built - capacity).clip(0, own)
    idle = (own + built - retired - np.minimum(used, capacity)).clip(0, own - retired)
    is_annuity = records.meta(solved.n).get("horizon", {}).get("accounting") == "annuity"
    share = np.divide(retired + idle, paid, out=np.zeros_like(paid), where=paid > 0)

    table = builds(solved).loc[plan.index, ["technology", "unit"]]
    table = table.assign(retired=retired.ravel(), idle=idle.ravel())
    table["present_cost"] = (investment * share).ravel() if is_annuity else np.nan
    largest = plan["capacity"].groupby(table["unit"]).transform("max")
    least = np.maximum(SHARE_OF_OWN * paid.ravel(), SHARE_OF_LARGEST * largest)
    return whole_assets(solved, table[table["retired"] + table["idle"] > least])
