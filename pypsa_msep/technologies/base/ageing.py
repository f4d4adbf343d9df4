"""Vintages that differ in operation: by the efficiency that they are built with, and by what they lose with age.

A generator, store or line that degrades only has less capacity to use, which needs no row of its own. A converter
gives less for the same input, so each of its vintages gets a row.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.costs.operation import AGE, APART, VOM, set_efficiency
from pypsa_msep.costs.rating import Rating
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.assets import BRANCHES
from pypsa_msep.network.buses import declared_buses
from pypsa_msep.network.by_asset import decode, write_columns
from pypsa_msep.network.families import VINTAGES, asset_names, has_vintage_rows
from pypsa_msep.network.retrofits import stored_retrofits
from pypsa_msep.network.series import put_series, stage_of_snapshots
from pypsa_msep.network.staged import FADES, since_when, stored_values

Operation = dict[str, dict[str, np.ndarray]]  # It has attributes by asset, each by stage.


def vintage_attributes(check: Check, component: str, table: pd.DataFrame, efficiency: np.ndarray) -> Operation:
    """The attributes that give these assets an efficiency, which is [asset, stage]."""
    if component not in (*BRANCHES, "Generator", "StorageUnit"):
        check.fault(f"vintage_efficiency does not apply to a {component}, which has no efficiency.")
        return {}
    buses, found = declared_buses(check.n), {}
    for (name, row), values in zip(table.to_dict("index").items(), efficiency, strict=True):
        rating = Rating(check.n, buses, component, str(name), row)
        attributes = set_efficiency(rating, values) if np.isfinite(values).all() else {}
        if np.isfinite(values).all() and not attributes:
            check.fault(f"vintage_efficiency needs two ports that carry energy, which {name!r} does not have.")
        for key, each in dict(attributes).items():
            own = rating.values(key)
            if np.ptp(own) > 0 and not row.get("msep_degradation"):
                check.fault(f"The {key} of {name!r} varies in time, so vintage_efficiency cannot replace it.")
            elif row[records.NOMINAL[component]] > 0 and not np.isclose(row[key], each[0], rtol=1e-9):
                attributes[APART] = np.ones(len(each))  # What exists keeps its efficiency.
        found[str(name)] = attributes
    return found


def _degraded_rate(component: str, row: dict | pd.Series) -> str:
    """The attribute that degradation changes, or "" where it only takes capacity away."""
    if component not in BRANCHES or np.min(row["p_min_pu"]) < 0:  # A loss one way would be a gain the other way.
        return ""
    return "efficiency" if component == "Link" else "rate0" if np.all(row["rate1"] == 1) else "rate1"


def ages(check: Check, component: str, table: pd.DataFrame, may_build: np.ndarray, stages: pd.Index) -> Operation:
    """What tells the vintages of these degrading assets apart, where they need rows of their own."""
    found: Operation = {}
    series, since = check.n.c[component].dynamic, since_when(table, stages)
    for i, (name, row) in enumerate(table.to_dict("index").items()):
        if not (key := _degraded_rate(component, row)):
            continue
        has_series = np.ndim(row[key]) > 0 or name in series[key].columns.get_level_values(-1)
        if has_series and pd.isna(row.get(FADES)):
            check.fault(f"The {key} of {name!r} varies in time. Put its degradation into that series.")
        found[str(name)] = {AGE: np.arange(len(stages)) * float(may_build[i])}
        if may_build[i] and row["p_nom"] > 0 and since[i] != stages[0]:
            found[str(name)][APART] = np.ones(len(stages))
    return found


def check_rows(check: Check, component: str, table: pd.DataFrame, operation: Operation, stages: pd.Index) -> None:
    """Refuse vintages that would differ where an asset's rows cannot be split."""
    held = decode(table, VINTAGES, stages, 1.0) == 1
    retrofits = stored_retrofits(records.static(check.n, component))
    converted = {*retrofits, *(source for sources in retrofits.values() for source in sources)}
    firing = set(records.text(records.static(check.n, "Process"), "msep_plant")) if component == "Generator" else set()
    for name, holds, is_split in zip(table.index, held, has_vintage_rows(table), strict=True):
        values = {key: each for key, each in operation.get(name, {}).items() if key != VOM}
        differs = holds.any() and (APART in values or any(np.ptp(each[holds]) > 0 for each in values.values()))
        if differs and is_split:
            check.fault(
                f"{name!r} has a row for each kind of vintage already, and the new values would split it again. Give "
                "costs, vintage_efficiency and degradation in the call that first stages it."
            )
        elif differs and (name in converted or name in firing):
            check.fault(f"{name!r} takes part in a retrofit or burns ammonia, so its vintages share one efficiency.")


def degrade(n: Network, component: str, assets: pd.Index) -> None:
    """Write what these assets lose with age, once their vintages have their rows."""
    table = records.static(n, component)
    table = table[asset_names(table).isin(assets) | table.index.isin(assets)]
    if not len(table := table[records.text(table, "msep_degradation") != ""]):
        return
    periods, shares = n.periods.to_numpy(), stored_values(table, component, n.periods, "degradation")
    held, since = decode(table, VINTAGES, n.periods, 0.0) == 1, since_when(table, n.periods)
    keys = pd.Series([_degraded_rate(component, row) for _, row in table.iterrows()], table.index)
    for i, (name, key) in enumerate(keys.items()):
        if key:
            first = held[i].argmax()
            left = (1 - shares[i, first]) ** (periods - (periods[first] if held[i].any() else since[i])).clip(min=0)
            rates = table.at[name, key] * (1 / left if key == "rate0" else left)
            put_series(n, component, key, pd.DataFrame({name: rates[stage_of_snapshots(n)]}))
    write_columns(n, component, keys.isin(["", "rate0"]).astype(float).to_frame(FADES))
