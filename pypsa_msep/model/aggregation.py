"""The `msep_*` data of one asset that stands for several, as after clustering."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.by_asset import few
from pypsa_msep.errors import InputError
from pypsa_msep.model.plan import PLAN


def kept_apart(n: Network, component: str) -> pd.Index:
    """The assets that cannot be aggregated: those of a technology, and those that a retrofit names."""
    table = records.static(n, component)
    retrofits = records.text(table, "msep_retrofits")
    named = "".join(retrofits)
    is_source = np.array([json.dumps(name) in named for name in table.index], dtype=bool)
    return table.index[(records.text(table, "msep_role") != "") | (retrofits != "") | is_source]


def mapped_regions(limits: pd.DataFrame, busmap: Mapping[str, str]) -> pd.Series:
    """The `msep_buses` of the policies, with the buses' new names."""

    def mapped(name: object, cell: str) -> str:
        region = json.loads(cell)
        new = list(dict.fromkeys(busmap.get(bus, bus) for bus in region))
        if outside := [bus for bus, cluster in busmap.items() if cluster in new and bus not in region]:
            raise InputError(
                f"Bus {outside[0]!r} would join buses of the policy {name!r}, which does not cover it. "
                "Cluster within the policy's region, or add the policy afterwards."
            )
        return json.dumps(new)

    cells = records.text(limits, "msep_buses")
    return pd.Series([cell and mapped(name, cell) for name, cell in cells.items()], cells.index, dtype=object)


def aggregate(n: Network, component: str, group: pd.DataFrame, cost_factors: np.ndarray) -> dict[str, Any]:
    """Limits are summed, costs are averaged by existing capacity as in PyPSA, and all else must agree."""
    columns = [key for key in group if key.startswith("msep_") and key != PLAN]
    if _common(component, group, "msep_staged") != 1:
        return {key: _common(component, group, key) for key in columns}
    nominal, periods = records.NOMINAL[component], records.periods(n)
    existing = group[nominal].to_numpy(float)
    weights = existing / existing.sum() if existing.sum() > 0 else np.full(len(group), 1 / len(group))

    def by_stage(key: str, default: float = np.nan) -> np.ndarray:  # [asset, stage]
        return np.stack([records.decode(row, key, periods, default) for _, row in group.iterrows()])

    def cell(values: np.ndarray) -> str:
        return records.encode(None if np.isnan(values).all() else pd.Series(values, periods))

    limits = {
        "msep_max_capacity": np.minimum(by_stage("msep_max_capacity", np.inf), group[[f"{nominal}_max"]].to_numpy()),
        "msep_min_capacity": np.maximum(by_stage("msep_min_capacity", 0.0), group[[f"{nominal}_min"]].to_numpy()),
        "msep_max_build": by_stage("msep_max_build", np.inf),
    }
    merged: dict[str, Any] = {}
    for key in columns:
        if (records.text(group, key) == "").all():
            merged[key] = group[key].iloc[0]
        elif key in limits:
            merged[key] = cell(limits[key].sum(axis=0))
        elif key.endswith("_cost"):
            costs = by_stage(key, 0.0 if key == "msep_fom_cost" else np.nan)
            if (np.isnan(costs) != np.isnan(costs[0])).any():
                raise _disagreement(component, group, key)
            merged[key] = cell((weights * cost_factors) @ costs)
        elif key == "msep_existing_until" and existing.any():
            merged[key] = _common(component, group[existing > 0], key)
        else:
            merged[key] = _common(component, group, key)
    if group["build_year"].map(lambda year: (periods < year).sum()).nunique() > 1:
        raise _disagreement(component, group, "build_year")
    return merged | {"build_year": group["build_year"].max()}


def _common(component: str, group: pd.DataFrame, key: str) -> Any:
    if records.text(group, key).nunique() > 1:
        raise _disagreement(component, group, key)
    return group[key].iloc[0] if key in group else None


def _disagreement(component: str, group: pd.DataFrame, key: str) -> InputError:
    return InputError(
        f"{component} {few(group.index)} would become one asset, but differ in "
        f"{key.removeprefix('msep_')}. Cluster the network before staging it, or keep these assets apart."
    )
