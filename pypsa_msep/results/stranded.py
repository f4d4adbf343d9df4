"""Capacity that the plan builds and later has no use for, as a plan with limited foresight does."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.errors import SolveError
from pypsa_msep.network import records
from pypsa_msep.results.assets import assets
from pypsa_msep.results.capacities import builds, staged
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.technologies.cofiring_ammonia import plants_by_firing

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
    used = _peak_use(solved).reindex(plan.index.droplevel("period")[::stages]).to_numpy()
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
    return table[table["retired"] + table["idle"] > least]


def _peak_use(solved: Solved) -> pd.DataFrame:
    """By asset and stage: the least capacity with which its dispatch would have been possible in every scenario."""
    tables = {}
    for component in solved.components:
        needed = _needed(solved, component)
        tables[component] = pd.DataFrame(np.stack(needed, axis=1), solved.static(component).index)
    return pd.concat(tables, names=assets(solved).index.names)


def _needed(solved: Solved, component: str) -> list[np.ndarray]:
    static = solved.static(component)

    def over(flow: np.ndarray, limit: np.ndarray) -> np.ndarray:
        return np.divide(flow, limit, out=np.zeros(flow.shape), where=abs(limit) > SHARE_OF_OWN)

    if component == "Store":
        level = solved.series(component, "e")
        usable = solved.series(component, "e_max_pu").max(axis=1) - solved.series(component, "e_min_pu").min(axis=1)
        return [over(np.ptp(level[:, rows], axis=1), usable).max(axis=0) for rows in solved.stage_rows]
    if component in ("Line", "Transformer"):
        flow = np.maximum(abs(solved.series(component, "p0")), abs(solved.series(component, "p1")))
        size = over(flow, solved.series(component, "s_max_pu"))
    else:
        flow = solved.series(component, "p0" if component == "Link" else "p")
        flow = flow + _ammonia_fired(solved) if component == "Generator" else flow
        size = over(
            flow, np.where(flow < 0, solved.series(component, "p_min_pu"), solved.series(component, "p_max_pu"))
        )
    needed = [size[:, rows].max(axis=(0, 1)) for rows in solved.stage_rows]
    if component == "StorageUnit":
        level = solved.series(component, "state_of_charge")
        usable = records.number(static, "msep_e_max_pu").fillna(1.0) - records.number(static, "msep_e_min_pu").fillna(
            0.0
        )
        hours = (usable * static["max_hours"]).to_numpy(float)
        by_energy = [over(np.ptp(level[:, rows], axis=1), hours).max(axis=0) for rows in solved.stage_rows]
        needed = list(np.maximum(needed, by_energy))
    return needed


def _ammonia_fired(solved: Solved) -> np.ndarray:
    """[scenario, snapshot, generator]: the output that shares a co-firing plant's capacity."""
    generators, firing = solved.static("Generator").index, plants_by_firing(solved.n)
    output = np.zeros((len(solved.probability), len(solved.rows), len(generators)))
    among = solved.static("Process").index.isin(list(firing))
    output[..., generators.get_indexer(pd.Index(firing.values()))] = solved.series("Process", "p", among)
    return output
