"""The capacity in service, by the stage in which it was built."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pypsa_msep.errors import SolveError
from pypsa_msep.network import outcome
from pypsa_msep.network.vintages import staged_assets
from pypsa_msep.results.capacities import builds, capacities
from pypsa_msep.results.groups import whole_assets
from pypsa_msep.results.solved import Solved

EXISTING, CONVERTED = "existing", "converted"


def capacities_by_vintage(solved: Solved) -> pd.DataFrame:
    """A vintage is a period, "existing" or "converted". One that never serves is left out."""
    plans = {(entry["component"], entry["name"]): entry for entry in outcome.entries(solved.n)}
    serving = {(asset.component, asset.name): asset.serves for asset in staged_assets(solved.n)}
    changes = builds(solved)[["existing", "built"]].to_numpy().reshape(-1, len(solved.periods), 2)
    rows: dict[tuple, np.ndarray] = {}
    for (key, capacity), (existing, built) in zip(
        capacities(solved).iterrows(), changes.transpose(0, 2, 1), strict=True
    ):
        plan = plans.get(key, {})
        if "left" not in plan and np.any([plan.get(name, 0.0) for name in ("retired", "converted") if name in plan]):
            raise SolveError("This plan was saved by a version that kept no vintages: call n.optimize_msep() again.")
        size = np.array(plan.get("sizes", [existing.sum(), *built]))
        left = np.zeros((len(size), len(capacity)))
        for vintage, stage, amount in plan.get("left", ()):
            left[vintage, stage:] += amount
        own = np.where(serving.get(key, capacity > 0), (size[:, None] - left).clip(min=0), 0.0)
        rows |= {(*key, vintage): each for vintage, each in zip([EXISTING, *solved.periods], own, strict=True)}
        if np.max(plan.get("converted", 0.0)) > 0:
            rows[*key, CONVERTED] = (capacity.to_numpy() - own.sum(axis=0)).clip(min=0)
    index = pd.MultiIndex.from_tuples(list(rows), names=["component", "name", "vintage"])
    table = pd.DataFrame(list(rows.values()), index, solved.periods)
    return whole_assets(solved, table[table.any(axis=1)])
