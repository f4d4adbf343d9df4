"""From rows of `read_costs` to the costs of assets: by stage, and per unit of each asset's own capacity."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few

NUMBERS = ["overnight_cost", "om_share", "lifetime", "discount_rate", "efficiency"]
NEEDED = {*NUMBERS, "per", "side", "source_unit", "problem"}
MAX_PARTS = 5  # More technologies than this are a whole table, and not the parts of one asset.
UNNAMED = "the technology"  # Rows that were selected by a single name have lost it.
STORAGE_PART = re.compile("stor(e|age)", re.IGNORECASE)  # The cost files name the energy part of a plant so.
ALL_PARTS = (
    "Name all its parts, as in ['battery inverter', 'battery storage'], or give the whole overnight cost instead."
)


def is_cost_table(costs: Any) -> bool:
    return isinstance(costs, pd.DataFrame) and set(costs.columns) >= NEEDED and not costs.empty


def from_cost_table(
    check: Check, component: str, table: pd.DataFrame, costs: Any, stages: pd.Index, rate: np.ndarray
) -> dict[str, np.ndarray]:
    """Keywords of `make_staged` as [asset, stage]. `rate` weighs the parts of an asset that wear out at other times."""
    if not is_cost_table(costs):
        check.fault("costs must be one technology's rows of pypsa_msep.read_costs, as in costs.loc['onwind'].")
        return {}
    if costs.index.nlevels == 1:
        groups = [(UNNAMED, costs)]
    else:
        groups = [(repr(name), rows.droplevel(0)) for name, rows in costs.groupby(level=0, sort=False)]
    kinds = [rows["per"].iloc[0] for _, rows in groups]
    if len(kinds) > MAX_PARTS:
        check.fault(f"costs has {len(kinds)} technologies. Choose one, as in costs.loc['onwind'].")
        return {}
    if len(set(kinds)) < len(kinds):  # A small table may have been passed whole by mistake.
        check.warn(f"The costs of {', '.join(name for name, _ in groups)} are added up for {few(table.index)}.")
    parts = [_part(check, component, table, name, rows, stages) for name, rows in groups]
    if not all(parts):
        return {}
    if component == "StorageUnit":
        _check_whole_plant(check, few(table.index), {name: rows.iloc[0] for name, rows in groups})
    if len(parts) == 1:
        return parts[0]
    if endless := [name for (name, _), part in zip(groups, parts, strict=True) if np.isnan(part["lifetime"]).any()]:
        check.fault(f"The cost files have no lifetime for {endless[0]}, a part of {few(table.index)}. Add one to them.")
        return {}
    return _combined(parts, rate)


def _check_whole_plant(check: Check, assets: str, parts: dict[str, pd.Series]) -> None:
    """A StorageUnit is both a converter and a store, so the cost of only one of them is too low."""
    if all(row["per"] != "MWh" for row in parts.values()):
        if any(row["side"] == "input" for row in parts.values()):
            check.fault(f"The cost of {assets} is only that of its converter. {ALL_PARTS}")
    elif all(row["per"] == "MWh" for row in parts.values()):
        if UNNAMED in parts:
            check.fault(
                f"The cost of {assets} is per MWh, and may be only that of its storage. {ALL_PARTS} "
                "For a technology that is a whole plant, keep its name with a list: costs.loc[['iron-air battery']]."
            )
        elif all(STORAGE_PART.search(name) for name in parts):
            check.fault(f"The cost of {assets} is only that of its storage. {ALL_PARTS}")


def _part(
    check: Check, component: str, table: pd.DataFrame, name: str, rows: pd.DataFrame, stages: pd.Index
) -> dict[str, np.ndarray]:
    """One technology's values, or none after a fault."""
    if problems := [problem for problem in rows["problem"].fillna("") if problem]:
        check.fault(f"{problems[0]} Give the cost as overnight_cost instead.")
        return {}
    if rows["per"].nunique() > 1 or rows["side"].nunique() > 1:
        check.fault(f"The unit of {name} changes between the years: {few(rows['source_unit'])}.")
        return {}
    rows = rows.sort_index()
    years = rows.index.to_numpy(float)
    if outside := [int(period) for period in stages if not years[0] <= period <= years[-1]]:
        span = f"{years[0]:.0f} to {years[-1]:.0f}" if len(years) > 1 else f"only {years[0]:.0f}"
        check.warn(f"The cost files cover {span}, so the stages {outside} take the nearest year's costs.")
    values = {key: _interpolated(rows[key], stages) for key in NUMBERS}
    size = _size(check, component, table, name, rows.iloc[0], values.pop("efficiency"))
    if size is None:
        return {}
    values["overnight_cost"], values["om_share"] = values["overnight_cost"] * size, np.nan_to_num(values["om_share"])
    return {key: np.broadcast_to(each, (len(table), len(stages))) for key, each in values.items()}


def _interpolated(by_year: pd.Series, stages: pd.Index) -> np.ndarray:
    known = by_year.dropna().astype(float)
    if known.empty:
        return np.full(len(stages), np.nan)
    return np.interp(stages.to_numpy(float), known.index.to_numpy(float), known.to_numpy())


def _size(
    check: Check, component: str, table: pd.DataFrame, name: str, row: pd.Series, efficiency: np.ndarray
) -> np.ndarray | None:
    """How many of the cost's units one unit of each asset's capacity holds, or None after a fault."""
    per, cost = row["per"], f"The investment of {name} is in {row['source_unit']}"
    if per == "MWh" and component == "StorageUnit":
        return records.number(table, "max_hours").to_numpy()[:, None]
    if (per == "MWh") != (component == "Store"):
        unit = "MWh" if component == "Store" else "MW"
        check.fault(f"{cost}, but the capacity of {component} {few(table.index)} is in {unit}.")
        return None
    if per == "MW km":
        length = records.number(table, "length").to_numpy()
        if (short := ~(length > 0)).any():
            check.fault(f"{cost}, but {component} {few(table.index[short])} has no length.")
            return None
        return length[:, None]
    if component not in ("Link", "Process"):
        return np.ones((len(table), 1))

    varying = {key: set(frame.columns.get_level_values(-1)) for key, frame in check.n.c[component].dynamic.items()}
    size = np.empty((len(table), len(efficiency)))
    for i, (asset, attributes) in enumerate(table.to_dict("index").items()):
        attributes |= {key: np.nan for key, names in varying.items() if asset in names}
        size[i] = _flow(component, attributes, row["side"], efficiency)
    if (unknown := ~(size > 0).all(axis=1)).any():
        why = (
            f"which is its {row['side']}. That of {few(table.index[unknown])} is no fixed share of the capacity."
            if row["side"]
            else f"which does not say whether the input or the output of {few(table.index[unknown])} is meant. "
            "Set the table's column 'side' to 'input' or 'output'."
        )
        check.fault(f"{cost}, {why}")
        return None
    return size


def _flow(component: str, row: dict[str, Any], side: str, efficiency: np.ndarray) -> np.ndarray | float:
    """A converter's main input or output per unit of its capacity. The files' `efficiency` stands in for a series."""
    ports = sorted(int(key[3:]) for key, bus in row.items() if re.fullmatch(r"bus\d+", key) and bus and bus == bus)
    keys = [f"rate{i}" if component == "Process" else f"efficiency{i if i > 1 else ''}" for i in ports]
    rates = [np.nan if isinstance(row[key], pd.Series) else float(row[key]) for key in keys]
    if component == "Link":
        rates[0] = -1.0
    if np.all(row["p_max_pu"] <= 0) and np.all(row["p_min_pu"] < 0):  # It runs backwards.
        rates = [-rate for rate in rates]
    if np.isnan(rates[:2]).sum() == 1:
        known = int(np.isnan(rates[0]))
        taken = -rates[known] if rates[known] < 0 else rates[known] / efficiency
        given = rates[known] if rates[known] > 0 else -rates[known] * efficiency
    else:
        taken = next((-rate for rate in rates if not rate >= 0), np.nan)
        given = next((rate for rate in rates if not rate <= 0), np.nan)
    if side:
        return taken if side == "input" else given
    return np.where(taken == given, taken, np.nan)


def _combined(parts: list[dict[str, np.ndarray]], rate: np.ndarray) -> dict[str, np.ndarray]:
    """Parts as one asset with the longest of their lives, whose cost includes replacing the others."""
    lives = [part["lifetime"] for part in parts]
    lifetime = np.max(lives, axis=0)
    yearly = np.zeros(lifetime.shape)
    for part, life in zip(parts, lives, strict=True):
        own_rate = np.where(np.isnan(part["discount_rate"]), rate, part["discount_rate"])
        yearly += part["overnight_cost"] * annuity_factor(own_rate, life)
    factor = annuity_factor(rate, lifetime)
    total = np.sum([part["overnight_cost"] for part in parts], axis=0)
    overnight = np.divide(yearly, factor, out=total, where=factor > 0)
    upkeep = sum(part["overnight_cost"] * part["om_share"] for part in parts)
    share = np.divide(upkeep, overnight, out=np.zeros(overnight.shape), where=overnight > 0)
    return {"overnight_cost": overnight, "om_share": share, "lifetime": lifetime}
