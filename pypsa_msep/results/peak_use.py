"""How much of each asset's capacity the plan ever uses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.network import outcome, records
from pypsa_msep.results.assets import assets
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.technologies.cofiring_ammonia import plants_by_firing

LEAST_SHARE = 1e-3  # A lower availability says nothing of the capacity that a flow needs.


@once
def peak_use(solved: Solved) -> pd.DataFrame:
    """By asset and stage: the least capacity with which its dispatch would have been possible in every scenario."""
    tables = {}
    for component in solved.components:
        needed = _needed(solved, component)
        tables[component] = pd.DataFrame(np.stack(needed, axis=1), solved.static(component).index)
    table = pd.concat(tables, names=assets(solved).index.names)
    plan = outcome.read(solved.n)
    left = (plan["usable"] / plan["capacity"]).where(plan["usable"] > 0).to_numpy().reshape(-1, table.shape[1])
    return table / pd.DataFrame(left, plan.index.droplevel("period")[:: table.shape[1]]).reindex(table.index).fillna(
        1.0
    )


def _needed(solved: Solved, component: str) -> list[np.ndarray]:
    static = solved.static(component)

    def over(flow: np.ndarray, limit: np.ndarray) -> np.ndarray:
        return np.divide(flow, limit, out=np.zeros(flow.shape), where=abs(limit) > LEAST_SHARE)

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
