"""Which of several equally cheap plans is preferred.

Surplus power is curtailed, not burnt in storage losses. Existing capacity stays, and is not replaced by its like.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network
from scipy import optimize

from pypsa_msep.costs.present import UnitCosts
from pypsa_msep.network import records
from pypsa_msep.network.series import series_values
from pypsa_msep.technologies import registry
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT


def prefer_low(n: Network) -> np.ndarray:
    """Labels of the outputs that could run in a circle with an input: the technologies', and native storage's."""
    operation = Operation(n)
    units = records.static(n, "StorageUnit").index
    native = [
        operation.labels("StorageUnit-p_dispatch", units[_runs_backwards(n, "StorageUnit", units)]),
        operation.labels("Link-p", _dischargers(n)),
    ]
    return np.concatenate([registry.prefer_low(n), *(labels[labels != ABSENT] for labels in native)])


def _runs_backwards(n: Network, component: str, names: pd.Index) -> np.ndarray:
    if names.empty:
        return np.zeros(0, bool)
    return np.any(series_values(n, component, "p_min_pu", names) < 0, axis=(0, 1))


def _dischargers(n: Network) -> pd.Index:
    """The links from a store's bus to a bus from which another link charges it."""
    links = records.static(n, "Link")
    ends = set(zip(links["bus0"], links["bus1"], strict=True))
    returning = np.array([(bus1, bus0) in ends for bus0, bus1 in zip(links["bus0"], links["bus1"], strict=True)], bool)
    names = links.index[returning & links["bus0"].isin(records.static(n, "Store")["bus"]).to_numpy()]
    return names[~_runs_backwards(n, "Link", names)]


def keep_what_stands(unit: UnitCosts, size: np.ndarray, retired: np.ndarray, optional: np.ndarray) -> None:
    """Change one asset's plan so that its existing capacity stays longest, at the same capacities and cost."""
    asset, scale = unit.asset, retired[0].sum()
    if not (scale > 0 and size[1:].any()):
        return
    stands, stages = asset.serves[0], len(optional)
    # The unknowns are the changes in what each stage builds, and then in what it retires of the existing capacity.
    left = np.hstack([np.zeros((stages, stages)), -np.tri(stages) * stands[:, None]])
    capacity = np.hstack([asset.serves[1:].T, np.zeros((stages, stages))]) + left
    cost = (unit.om[0] + asset.horizon.weight * asset.optional_cost) @ left
    cost[:stages] = (unit.investment + unit.om)[1:].sum(axis=1)
    least = -np.r_[size[1:] - retired[1:].sum(axis=1), retired[0]].clip(min=0)
    most = np.r_[np.where(asset.may_build, asset.max_build - size[1:], 0), np.where(asset.may_retire[0], np.inf, 0)]
    found = optimize.linprog(
        -(0.5 ** np.arange(stages)) @ left,
        A_ub=[np.repeat([0, 1], stages)],
        b_ub=[max(asset.optional / scale - 1, 0)],
        A_eq=np.vstack([capacity, cost / (np.abs(cost).max() or 1.0)]),
        b_eq=np.zeros(stages + 1),
        bounds=np.c_[least, most.clip(min=0)] / scale,
    )
    if found.success:
        change = found.x * scale
        size[1:], retired[0] = (size[1:] + change[:stages]).clip(min=0), (retired[0] + change[stages:]).clip(min=0)
        optional += left @ change
