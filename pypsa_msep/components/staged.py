"""Declaring that an asset has a capacity for each stage."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.arguments import AMOUNT, DURATION, FINITE, LIMIT, YEAR, ByStage, Check, suggestion

# What a staged row holds natively, so that PyPSA neither charges for it nor ends its life.
NEUTRAL = {"capital_cost": 0.0, "overnight_cost": np.nan, "fom_cost": 0.0, "lifetime": np.inf}
CHEAPEST_MW = 2e4  # no plant costs less a MW, in any major currency


def make_staged(
    n: Network,
    component: str,
    name: str | Iterable[str],
    *,
    overnight_cost: ByStage | None = None,
    om_share: float | None = None,
    fom_cost: ByStage | None = None,
    lifetime: float | None = None,
    max_capacity: ByStage | None = None,
    retirement_cost: ByStage | None = None,
    existing_until: float | None = None,
) -> None:
    """Give generators, links, processes, stores or storage units a capacity for each stage.

    The asset's `p_nom` (`e_nom` for a store) is existing capacity, and `build_year` is its first year. An argument
    left out keeps the asset's own attribute, or its value from an earlier call.

    Parameters
    ----------
    component : "Generator", "Link", "Process", "Store" or "StorageUnit"
    name : one name or several
    overnight_cost : investment per MW (MWh for a store), by stage. Without it, nothing is built.
    om_share : yearly operation and maintenance, as a share of the vintage's overnight cost
    fom_cost : further yearly cost per MW, by stage
    lifetime : years that new capacity serves
    max_capacity : most capacity in service, by stage
    retirement_cost : cost per MW retired early, by stage. Without it, nothing retires early.
    existing_until : existing capacity serves in the stages that start before this year.
        By default `build_year + lifetime`, or for ever if the asset has no `build_year`.
    """
    check = Check(n, f"make_staged({component!r}, {name!r})")
    given = {
        "overnight_cost": overnight_cost,
        "om_share": om_share,
        "fom_cost": fom_cost,
        "lifetime": lifetime,
        "max_capacity": max_capacity,
        "retirement_cost": retirement_cost,
        "existing_until": existing_until,
    }
    component = {n.c[kind].list_name: kind for kind in records.NOMINAL}.get(str(component), component)
    if not isinstance(component, str) or component not in records.NOMINAL:
        check.fault(f"component must be one of {', '.join(records.NOMINAL)}.{suggestion(component, records.NOMINAL)}")
        check.finish()
    table = records.static(n, component)
    changes = {}
    for asset in map(str, [name] if isinstance(name, str) or not isinstance(name, Iterable) else name):
        if asset not in table.index:
            check.fault(f"The network has no {component} named {asset!r}.{suggestion(asset, table.index)}")
            continue
        row = table.loc[asset]
        if row.get("msep_role") in ("ammonia_firing", "purchase", "sale"):
            check.fault(f"{asset!r} has no capacity of its own to stage.")
        check.faults += varying_by_scenario(n, component, asset, list(NEUTRAL))
        changes[asset] = staged_columns(check, component, row, given)
    check.finish()
    for asset, columns in changes.items():
        records.write(n, component, asset, columns)
    records.add_guard(n)


def staged_columns(
    check: Check, component: str, row: pd.Series, given: dict[str, Any], limit_key: str = "max_capacity"
) -> dict[str, Any]:
    """The attributes that turn `row` into a staged asset, from the arguments `given` (None where left out)."""
    nominal = records.NOMINAL[component]
    if "horizon" not in records.meta(check.n):
        check.fault("A staged asset needs a horizon: call n.msep.set_horizon first, or give capital_cost instead.")
    check.faults += unstageable(check.n, component, row)
    again = row.get("msep_staged") == 1
    own = {key: row[key] for key, neutral in NEUTRAL.items() if not is_neutral(row[key], neutral)}
    values = own | {key: value for key, value in given.items() if value is not None}

    columns: dict[str, Any] = {**NEUTRAL, f"{nominal}_extendable": True, "msep_staged": 1.0}
    if not again:
        columns |= {"msep_om_share": 0.0, "msep_lifetime": np.inf, "msep_existing_until": np.inf}
    for key, allowed in {"overnight_cost": AMOUNT, "fom_cost": AMOUNT, "retirement_cost": FINITE}.items():
        if key in values:
            by_stage = check.by_stage(key, values[key], allowed)
            columns[f"msep_{key}"] = records.encode(by_stage)
            if key == "overnight_cost" and nominal == "p_nom" and 0 < by_stage.max() < CHEAPEST_MW:
                check.doubt(f"overnight_cost is {by_stage.max():g} per MW. Is that a cost per kW?")
    for key, allowed in {"om_share": AMOUNT, "lifetime": DURATION, "existing_until": YEAR}.items():
        if key in values:
            columns[f"msep_{key}"] = check.number(key, values[key], allowed)
    if "max_capacity" in values:
        limit = check.by_stage(limit_key, values["max_capacity"], LIMIT)
        columns[f"{nominal}_max"] = limit.max()
        columns["msep_max_capacity"] = records.encode(limit if limit.nunique() > 1 else None)
        if limit.min() < row[f"{nominal}_min"] > row[nominal]:
            check.fault(f"{nominal}_min of {row.name!r} is above {limit_key}.")
        if limit.iloc[0] < row[nominal] and "retirement_cost" not in values and not again:
            check.doubt(f"{nominal} of {row.name!r} is above {limit_key}, and it has no retirement_cost to shrink by.")

    if not again:
        _check_investment(check, row, nominal, values)
        columns |= _existing(check, row, nominal, columns["msep_lifetime"], "existing_until" in values)
    if columns.get("msep_om_share", 0) > 0.25:
        check.doubt(f"om_share is {columns['msep_om_share']:g}. It is a share a year: write 2% as 0.02.")
    if 500 < columns.get("msep_lifetime", 0) < np.inf:
        check.doubt(f"lifetime is {columns['msep_lifetime']:g}. It is a number of years, not a date or hours.")
    if columns.get("msep_existing_until", np.inf) < 500 < records.periods(check.n)[0]:
        check.doubt(f"existing_until is {columns['msep_existing_until']:g}. It is a calendar year, not a lifetime.")
    return columns


def _check_investment(check: Check, row: pd.Series, nominal: str, values: dict[str, Any]) -> None:
    if "overnight_cost" in values:
        return
    if row[f"{nominal}_extendable"]:
        check.fault(f"{row.name!r} is extendable, so it needs an overnight_cost; a capital_cost cannot be staged.")
    elif not row[nominal] > 0:
        check.fault(f"{row.name!r} has neither existing capacity ({nominal}) nor an overnight_cost to build any.")
    if np.any(values.get("om_share", 0)):
        check.fault("om_share is a share of overnight_cost, which is not given. Use fom_cost.")


def _existing(check: Check, row: pd.Series, nominal: str, lifetime: float, end_given: bool) -> dict[str, float]:
    """When the capacity that the row already has leaves service."""
    columns = {}
    if row[nominal] >= row[f"{nominal}_min"]:
        # PyPSA's way to keep existing capacity; here it would forbid retirement and force rebuilding.
        columns[f"{nominal}_min"] = 0.0
    if end_given:
        return columns
    life = row["lifetime"] if np.isfinite(row["lifetime"]) else lifetime
    if row["build_year"] or records.periods(check.n)[0] < 500:
        columns["msep_existing_until"] = float(row["build_year"] + life)
    elif row[nominal] > 0 and np.isfinite(row["lifetime"]):
        check.doubt(f"{row.name!r} has no build_year, so its {nominal} never wears out. Give existing_until.")
    return columns


def is_neutral(value: float, neutral: float) -> bool:
    return bool(pd.isna(value) or value == neutral)


def unstageable(n: Network, component: str, row: pd.Series) -> list[str]:
    """Attributes with which PyPSA needs one capacity for all periods."""
    nominal = records.NOMINAL[component]
    found = [key for key in ("committable", "maintainable", f"{nominal}_mod") if row.get(key)]
    curves = n.c[component].piecewise.get("capital_cost")
    if curves is not None and row.name in curves.columns.get_level_values(0):
        found.append("a piecewise capital_cost")
    faults = [f"{component} {row.name!r} cannot be staged with {key}." for key in found]
    if not AMOUNT.holds(row[nominal]):
        faults.append(f"{nominal} of {row.name!r} is its existing capacity, and must be {AMOUNT.words}.")
    return faults


def varying_by_scenario(n: Network, component: str, name: str, columns: list[str]) -> list[str]:
    if not n.has_scenarios:
        return []
    rows = n.c[component].static.xs(name, level="name")
    return [
        f"{column} of {name!r} differs between scenarios, but a staged asset has one investment plan for all."
        for column in columns
        if column in rows and rows[column].nunique(dropna=False) > 1
    ]
