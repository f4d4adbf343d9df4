"""From rows of `read_costs` to the three parts of a store: what charges it, what discharges it, and what holds."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pypsa_msep.costs.conversion import MAX_PARTS, STORAGE_PART, UNNAMED, by_stage, interpolated, is_cost_table
from pypsa_msep.costs.operation import WAYS
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check

CHARGE, DISCHARGE, ENERGY = "charge", "discharge", "energy"
EFFICIENCIES = ("efficiency_store", "efficiency_dispatch")


@dataclass
class FiledStore:
    """Values are by stage."""

    parts: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # Each has keywords of `make_staged`.
    efficiencies: dict[str, np.ndarray] = field(default_factory=dict)
    is_reversible: bool = False
    max_hours: float | None = None
    marginal_cost: np.ndarray | None = None


def filed_store(check: Check, costs: Any) -> FiledStore:
    found, stages = FiledStore(), records.periods(check.n)
    if costs is None:
        return found
    if not is_cost_table(costs) or (costs.index.nlevels > 1 and len(costs.index.unique(0)) > MAX_PARTS):
        check.fault(
            "costs must be the rows of the store's parts, as in costs.loc[['Sand-charger', 'Sand-store', ...]]."
        )
        return found
    groups = [(UNNAMED, costs)] if costs.index.nlevels == 1 else [(k, costs.loc[k]) for k in costs.index.unique(0)]
    for name, rows in groups:
        if rows["overnight_cost"].isna().all() and name.endswith((" charge", " discharge")):
            continue  # `read_costs` has given their efficiencies to the plant.
        if values := by_stage(check, name if name == UNNAMED else repr(name), rows, stages):
            _take_part(check, found, name, rows, values)
    if set(found.parts) == {ENERGY} and not STORAGE_PART.search(groups[0][0]):
        found.is_reversible = True  # The cost per MWh is that of a whole plant.
    return found


def _take_part(check: Check, found: FiledStore, name: str, rows: pd.DataFrame, values: dict[str, np.ndarray]) -> None:
    first, stages = rows.iloc[0], records.periods(check.n)
    ways = next((way for key, way in WAYS.items() if re.search(key, name, re.IGNORECASE)), (0.5, 0.5))
    part = ENERGY if first["per"] == "MWh" else DISCHARGE if ways[1] else CHARGE
    if first["per"] not in ("MW", "MWh") or part in found.parts:
        check.fault(f"{name!r} is not one more part of a store: it has one each for charging, discharging and energy.")
        return
    keywords = {key: values[key] for key in ("overnight_cost", "om_share", "lifetime", "discount_rate")}
    found.parts[part] = {key: each for key, each in keywords.items() if np.isfinite(each).all()} | {
        "om_share": np.nan_to_num(values["om_share"])
    }
    found.is_reversible |= part == DISCHARGE and bool(ways[0])
    if np.isfinite(first.get("max_hours", np.nan)):
        found.max_hours = float(first["max_hours"])
    if not first["operation"]:
        return
    for key, power in zip(EFFICIENCIES, ways, strict=True):
        own: Any = interpolated(rows[key], stages) if key in rows else np.nan
        own = own if np.isfinite(own).all() else values["efficiency"] ** power
        if power and np.isfinite(own).all():
            found.efficiencies[key] = found.efficiencies.get(key, 1.0) * own
    if part == DISCHARGE and np.nan_to_num(values["vom"]).any():
        found.marginal_cost = values["vom"]
