"""The `msep_*` data of one asset that stands for several, as after clustering."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.families import asset_names
from pypsa_msep.network.outcome import PLAN
from pypsa_msep.network.staged import CAME_FIXED, CLOSED, FIRM, OPTIONAL_COST, ORIGIN, OWN_LIFETIME, stored_values
from pypsa_msep.network.ties import stored_ties
from pypsa_msep.network.yearly import WAS_CYCLIC

LIMITS = ("msep_min_capacity", "msep_max_capacity", "msep_max_build")


def kept_apart(n: Network, component: str) -> pd.Index:
    """The assets that cannot be aggregated: those of a technology, a retrofit or a tie, and those in several rows."""
    table = records.static(n, component)
    retrofits = records.text(table, "msep_retrofits")
    named = "".join(retrofits)
    is_source = np.array([json.dumps(name) in named for name in table.index], dtype=bool)
    tied = {term.name for tie in stored_ties(n) for term in tie.terms if term.component == component}
    names = asset_names(table)
    is_joined = names.isin(tied) | names.duplicated(keep=False)
    return table.index[(records.text(table, "msep_role") != "") | (retrofits != "") | is_source | is_joined]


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
    columns = [key for key in group if key.startswith("msep_") and key not in (PLAN, WAS_CYCLIC, *ORIGIN)]
    if _common(component, group, "msep_staged") != 1:
        if records.number(group, OWN_LIFETIME).nunique(dropna=False) > 1:  # PyPSA gives up a lifetime too
            columns.remove(OWN_LIFETIME)
        return {key: _common(component, group, key) for key in columns}
    periods = records.periods(n)
    if group["build_year"].map(lambda year: (periods < year).sum()).nunique() > 1:
        raise _disagreement(component, group, "build_year")
    existing = group[records.NOMINAL[component]].to_numpy(float)
    weights = existing / existing.sum() if existing.sum() > 0 else np.full(len(group), 1 / len(group))

    merged: dict[str, Any] = {"build_year": group["build_year"].max()}
    for key in columns:
        if key.endswith("_cost"):
            costs = stored_values(group, component, periods, key.removeprefix("msep_"))
            costs = np.nan_to_num(costs) if key == "msep_fom_cost" else costs
            if (np.isnan(costs) != np.isnan(costs[0])).any():
                raise _disagreement(component, group, key)
            merged[key] = _cell((weights * cost_factors) @ costs, periods)
        elif key == "msep_existing_until" and existing.any():
            merged[key] = _common(component, group[existing > 0], key)
        elif key not in LIMITS:
            merged[key] = _common(component, group, key)
    return merged | _summed_limits(component, group, periods) | _origin(group, existing, cost_factors)


def _origin(group: pd.DataFrame, existing: np.ndarray, cost_factors: np.ndarray) -> dict[str, float]:
    """Optional capacity is summed at its mean cost. The whole is closed, or came fixed, only if every part is."""
    flags = [key for key in (CLOSED, CAME_FIXED) if key in group]
    merged = {key: 1.0 if (records.number(group, key) == 1).all() else np.nan for key in flags}
    optional = np.nan_to_num(existing - records.number(group, FIRM).to_numpy()).clip(min=0)
    if optional.any():
        costs = records.number(group, OPTIONAL_COST).fillna(0.0).to_numpy() * cost_factors
        merged |= {FIRM: (existing - optional).sum(), OPTIONAL_COST: optional @ costs / optional.sum()}
    return merged


def _summed_limits(component: str, group: pd.DataFrame, periods: pd.Index) -> dict[str, str]:
    """PyPSA sums the limits that are the same in all stages."""
    least, most, build = (stored_values(group, component, periods, key.removeprefix("msep_")) for key in LIMITS)
    # What one asset has beyond its minimum, and cannot retire, does not count towards the minimum of another.
    stays = periods.to_numpy() < group[["msep_existing_until"]].to_numpy(float)
    stays &= np.isnan(stored_values(group, component, periods, "retirement_cost"))
    kept = np.where(stays & least.any(axis=0), group[[records.NOMINAL[component]]].to_numpy(float), 0.0)
    sums = np.maximum(least, kept).sum(axis=0), most.sum(axis=0), build.sum(axis=0)
    matters = least.any(), (most != most[:, :1]).any(), True
    return {key: _cell(total, periods) * bool(used) for key, total, used in zip(LIMITS, sums, matters, strict=True)}


def _cell(values: np.ndarray, periods: pd.Index) -> str:
    return records.encode(None if np.isnan(values).all() else pd.Series(values, periods))


def _common(component: str, group: pd.DataFrame, key: str) -> Any:
    if records.text(group, key).nunique() > 1:
        raise _disagreement(component, group, key)
    return group[key].iloc[0] if key in group else None


def _disagreement(component: str, group: pd.DataFrame, key: str) -> InputError:
    return InputError(
        f"{component} {few(group.index)} would become one asset, but differ in "
        f"{key.removeprefix('msep_')}. Cluster the network before staging it, or keep these assets apart."
    )
