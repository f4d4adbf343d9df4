"""From rows of `read_costs` to the costs of assets: by stage, and per unit of each asset's own capacity."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pypsa_msep.costs.annuity import annuity_factor
from pypsa_msep.costs.operation import VOM, VOM_SIZE, set_efficiency, take_efficiency, unstated
from pypsa_msep.costs.rating import Basis, Rating, Unrated
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.buses import declared_buses
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.ties import is_return_link

NUMBERS = ["overnight_cost", "om_share", "lifetime", "discount_rate", "efficiency", "capture_rate", "vom"]
NEEDED = {*NUMBERS, "per", "side", "product", "source_unit", "problem", "operation"}
MAX_PARTS = 5  # More technologies than this are a whole table, and not the parts of one asset.
UNNAMED = "the technology"  # Rows that were selected by a single name have lost it.
STORAGE_PART = re.compile("stor(e|age)", re.IGNORECASE)  # The cost files name the energy part of a plant so.
ALL_PARTS = (
    "Name all its parts, as in ['battery inverter', 'battery storage'], or give the whole overnight cost instead."
)


def is_cost_table(costs: Any) -> bool:
    return isinstance(costs, pd.DataFrame) and set(costs.columns) >= NEEDED and not costs.empty


class Filed(NamedTuple):
    """What some assets take from cost files."""

    staging: dict[str, np.ndarray]  # These are keywords of `make_staged`, as [asset, stage].
    operation: dict[str, dict[str, np.ndarray]]  # These are attributes by asset, each by stage.


def from_cost_table(
    check: Check,
    component: str,
    table: pd.DataFrame,
    costs: Any,
    stages: pd.Index,
    rate: np.ndarray,
    wanted: Collection[str] = (),
    given: Mapping[str, np.ndarray] | None = None,
) -> Filed:
    """`rate` weighs the parts of an asset that wear out at other times. `wanted` attributes count as unstated.

    An efficiency that is `given`, by asset and stage, takes the place of the files'.
    """
    nothing = Filed({}, {})
    if not is_cost_table(costs):
        check.fault("costs must be one technology's rows of pypsa_msep.read_costs, as in costs.loc['onwind'].")
        return nothing
    if costs.index.nlevels == 1:
        groups = [(UNNAMED, costs)]
    else:
        groups = [(repr(name), rows.droplevel(0)) for name, rows in costs.groupby(level=0, sort=False)]
    kinds = [rows["per"].iloc[0] for _, rows in groups]
    if len(kinds) > MAX_PARTS:
        check.fault(f"costs has {len(kinds)} technologies. Choose one, as in costs.loc['onwind'].")
        return nothing
    if len(set(kinds)) < len(kinds):  # A small table may have been passed whole by mistake.
        check.warn(f"The costs of {', '.join(name for name, _ in groups)} are added up for {few(table.index)}.")
    values = [by_stage(check, name, rows, stages) for name, rows in groups]
    if not all(values):
        return nothing
    buses, returning = declared_buses(check.n), _free_return_links(component, table)
    ratings = [Rating(check.n, buses, component, str(name), row) for name, row in table.to_dict("index").items()]
    takers = [each for each in ratings if each.name not in returning and costs["operation"].all()]
    keys = {each.name: unstated(each) | set(wanted) for each in takers}
    efficiencies = {name.strip("'"): each["efficiency"] for (name, _), each in zip(groups, values, strict=True)}
    given = given or {}
    operation = {
        each.name: {} if each.name in given else take_efficiency(each, keys[each.name], efficiencies) for each in takers
    }
    for each in (each for each in ratings if each.name in given):
        set_efficiency(each, given[each.name])
    parts = []
    for (name, rows), own in zip(groups, values, strict=True):
        row = rows.iloc[0]
        cost = f"The investment of {name} is in {row['source_unit']}"
        paying = [each for each in ratings if each.name not in returning]
        sizes = _sizes(check, cost, paying, Basis(row["per"], row["side"], row["product"]), own)
        if sizes is None:
            return nothing
        size = np.array([sizes.get(each.name, np.zeros(len(stages))) for each in ratings]).reshape(-1, len(stages))
        part = {key: np.broadcast_to(own[key], size.shape) for key in ("lifetime", "discount_rate")}
        part["om_share"] = np.broadcast_to(np.nan_to_num(own["om_share"]), size.shape)
        parts.append(part | {"overnight_cost": own["overnight_cost"] * size})
        _take_vom(check, name, rows, own, [each for each in takers if "marginal_cost" in keys[each.name]], operation)
    if component == "StorageUnit":
        _check_whole_plant(check, few(table.index), {name: rows.iloc[0] for name, rows in groups})
    if len(parts) == 1:
        return Filed(parts[0], operation)
    if endless := [name for (name, _), part in zip(groups, parts, strict=True) if np.isnan(part["lifetime"]).any()]:
        check.fault(f"The cost files have no lifetime for {endless[0]}, a part of {few(table.index)}. Add one to them.")
        return nothing
    return Filed(_combined(parts, rate), operation)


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


def _free_return_links(component: str, table: pd.DataFrame) -> set[str]:
    """The way back along a connection is paid for with the way out, if that is among these assets."""
    if component != "Link" or len(back := table[is_return_link(table)]) == len(table):
        return set()
    return set(back.index[(back["capital_cost"].fillna(0) == 0) & back["overnight_cost"].isna()])


def by_stage(check: Check, name: str, rows: pd.DataFrame, stages: pd.Index) -> dict[str, np.ndarray]:
    """One technology's values, or none after a fault."""
    if problems := [problem for problem in rows["problem"].fillna("") if problem]:
        check.fault(f"{problems[0]} Or give the asset its own cost, without the files.")
        return {}
    if (rows[["per", "side", "product"]].nunique() > 1).any():
        check.fault(f"The unit of {name} changes between the years: {few(rows['source_unit'])}.")
        return {}
    years = rows.index.to_numpy(float)
    if outside := [int(period) for period in stages if not years.min() <= period <= years.max()]:
        span = f"{years.min():.0f} to {years.max():.0f}" if len(years) > 1 else f"only {years[0]:.0f}"
        check.warn(f"The cost files cover {span}, so the stages {outside} take the nearest year's costs.")
    return {key: interpolated(rows[key], stages) for key in NUMBERS}


def interpolated(by_year: pd.Series, stages: pd.Index) -> np.ndarray:
    known = by_year.dropna().astype(float).sort_index()
    if known.empty:
        return np.full(len(stages), np.nan)
    return np.interp(stages.to_numpy(float), known.index.to_numpy(float), known.to_numpy())


def states_efficiency(costs: Any) -> bool:
    return is_cost_table(costs) and bool((costs["efficiency"].notna() & costs["operation"]).any())


def _sizes(
    check: Check, cost: str, ratings: list[Rating], basis: Basis, values: dict[str, np.ndarray]
) -> dict[str, np.ndarray] | None:
    """By asset and stage, how many of a cost's units one unit of capacity holds. None follows a fault."""
    sizes, faults = {}, defaultdict(list)
    for each in ratings:
        try:
            size = each.size(basis, values["efficiency"], values["capture_rate"])
            sizes[each.name] = np.broadcast_to(size, len(values["efficiency"]))
        except Unrated as reason:
            faults[str(reason)].append(each.name)
    for reason_text, names in faults.items():
        check.fault(f"{cost}, but {ratings[0].component} {few(names)} {reason_text}.")
    return None if faults else sizes


def _take_vom(
    check: Check,
    name: str,
    rows: pd.DataFrame,
    values: dict[str, np.ndarray],
    ratings: list[Rating],
    operation: dict[str, dict[str, np.ndarray]],
) -> None:
    """A variable cost whose unit names no product is for the same flow as the investment."""
    if ratings and (problems := [problem for problem in rows["vom_problem"] if problem]):
        check.fault(f"{problems[0]} Give {few(each.name for each in ratings)} a marginal_cost.")
    if not ratings or not np.nan_to_num(values["vom"]).any():
        return
    row = rows[rows["vom"].notna()].iloc[0]
    is_named = bool(row["vom_side"] or row["vom_product"])
    basis = Basis(row["vom_per"], *(row[f"{'vom_' * is_named}{key}"] for key in ("side", "product")))
    sizes = _sizes(
        check, f"The VOM of {name} is per {basis.per.replace('MW', 'MWh').removesuffix('/h')}", ratings, basis, values
    )
    for each in ratings if sizes else ():
        own, size = operation[each.name], each.direction * (sizes or {})[each.name]
        # The parts of one asset may be rated at different ports, so the sum is kept in the first one's terms.
        own[VOM] = own.get(VOM, 0.0) + values["vom"] * size / own.setdefault(VOM_SIZE, size)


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
