"""The attributes in which a staged asset is stored, and what stands in the way of staging one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, DURATION, FINITE, LIMIT, YEAR, Range
from pypsa_msep.network.by_asset import decode

# What a staged row holds natively, so that PyPSA neither charges for it nor ends its life.
NEUTRAL = {"capital_cost": 0.0, "overnight_cost": np.nan, "fom_cost": 0.0, "lifetime": np.inf}
RANGES = {
    "overnight_cost": AMOUNT,
    "capital_cost": FINITE,
    "discount_rate": AMOUNT,
    "om_share": AMOUNT,
    "fom_cost": AMOUNT,
    "lifetime": DURATION,
    "lead_time": AMOUNT,
    "min_capacity": AMOUNT,
    "max_capacity": LIMIT,
    "max_build": LIMIT,
    "retirement_cost": FINITE,
    "existing_until": YEAR,
    "degradation": Range(0, 0.5, "a share per year between 0 and 0.5"),
    "replacement_years": DURATION,
    "replacement_share": AMOUNT,
    "unit_size": AMOUNT,
    "min_build": AMOUNT,
}
# These are stored as one cell each, in the column msep_<key>.
ENCODED = (
    *("overnight_cost", "capital_cost", "discount_rate", "fom_cost", "lead_time", "max_build", "retirement_cost"),
    *("degradation", "replacement_years", "replacement_share", "unit_size", "min_build"),
)
# These may differ by scenario. Scenarios that share a decision pay its expected cost, and keep all their limits.
COSTS_BY_SCENARIO = ("overnight_cost", "capital_cost", "fom_cost", "retirement_cost")
LIMITS_BY_SCENARIO = ("max_capacity", "max_build")
# These are stored as a number, and in msep_<key>_by_vintage too where they change.
BY_VINTAGE = {"om_share": 0.0, "lifetime": np.inf}
# An unstaged asset without a build_year stands throughout, and keeps its own lifetime and rate in these columns.
OWN_LIFETIME, OWN_RATE = "msep_own_lifetime", "msep_own_discount_rate"
FIRM = "msep_firm_capacity"  # Existing capacity above this is optional: it may leave for nothing.
OPTIONAL_COST = "msep_optional_cost"  # Optional capacity pays this per year while it stays.
CLOSED = "msep_closed"  # At 1, the asset came with no room to grow, so its cost is upkeep and buys nothing new.
CAME_FIXED = "msep_came_fixed"  # At 1, the asset was not extendable, so expansion limits count only what is built.
FADES = "msep_fades"  # At 1, degradation takes capacity away. At 0, it is in the row's efficiency alone.
ORIGIN = (FIRM, OPTIONAL_COST, CLOSED, CAME_FIXED)
COLUMNS = [
    *(f"msep_{key}" for key in ("staged", "fades", "existing_until", "min_capacity", *ENCODED, *BY_VINTAGE)),
    *(f"msep_{key}_by_vintage" for key in BY_VINTAGE),
    *ORIGIN,
]
MIN_CALENDAR_YEAR = 500  # A smaller number counts years.


def stored_values(table: pd.DataFrame, component: str, stages: pd.Index, key: str) -> np.ndarray:
    """The values in force for one keyword of `make_staged`, as [asset, stage]."""
    nominal = records.NOMINAL[component]
    if key in BY_VINTAGE:
        first = records.number(table, f"msep_{key}").fillna(BY_VINTAGE[key]).to_numpy()
        return decode(table, f"msep_{key}_by_vintage", stages, first)
    if key == "min_capacity":
        return np.fmax(decode(table, "msep_min_capacity", stages, 0.0), as_column(table, f"{nominal}_min"))
    if key == "max_capacity":
        return np.fmin(decode(table, "msep_max_capacity", stages, np.inf), as_column(table, f"{nominal}_max"))
    return decode(table, f"msep_{key}", stages)


def as_column(table: pd.DataFrame, key: str) -> np.ndarray:
    """A number for each asset, shaped to broadcast against [asset, stage]."""
    return records.number(table, key).to_numpy()[:, None]


def existing_capacity(n: Network, component: str, table: pd.DataFrame) -> np.ndarray:
    """The nominal capacity. A transformer's comes from its standard type, which PyPSA copies only at a solve."""
    own = records.number(table, records.NOMINAL[component])
    if component == "Transformer":
        own = records.text(table, "type").map(records.static(n, "TransformerType")["s_nom"]).astype(float).fillna(own)
    return own.to_numpy()


def obstacles(n: Network, component: str, table: pd.DataFrame) -> Iterator[tuple[str, np.ndarray]]:
    """Each trait with which PyPSA needs one capacity for all periods, or which has no one plan, and its rows."""
    nominal = records.NOMINAL[component]
    yield "maintainable", records.number(table, "maintainable").fillna(0).to_numpy() != 0
    if (curves := n.c[component].piecewise.get("capital_cost")) is not None:
        yield "a piecewise capital_cost", table.index.isin(curves.columns.get_level_values(0))
    existing = records.number(table, nominal).to_numpy()
    yield f"an existing capacity ({nominal}) that is not {AMOUNT.words}", ~(np.isfinite(existing) & (existing >= 0))
    if n.has_scenarios:
        shared = [nominal, f"{nominal}_min", f"{nominal}_mod", "build_year", "active", "discount_rate", "lifetime"]
        shared += [key for key in (*COLUMNS, "committable") if key not in by_scenario_columns(component)]
        for key, differs in differing(n, component, shared).reindex(table.index, fill_value=False).items():
            yield f"a {key} that differs between scenarios", differs.to_numpy(bool)


def by_scenario_columns(component: str) -> list[str]:
    ours = [f"msep_{key}" for key in (*COSTS_BY_SCENARIO, *LIMITS_BY_SCENARIO)]
    return [*ours, OPTIONAL_COST, f"{records.NOMINAL[component]}_max", "overnight_cost", "capital_cost", "fom_cost"]


def differing(n: Network, component: str, columns: list[str]) -> pd.DataFrame:
    """By asset, whether each of those columns that the table has differs between scenarios."""
    static = n.c[component].static
    return static[static.columns.intersection(columns)].groupby(level="name").nunique(dropna=False) > 1


def differs_by_scenario(n: Network, component: str, names: pd.Index) -> bool:
    """Whether any of these assets has costs or limits of its own in some scenario."""
    if not n.has_scenarios or n.c[component].static.empty:
        return False
    differs = differing(n, component, by_scenario_columns(component))
    return bool(differs[differs.index.isin(names)].any(axis=None))


def since_when(table: pd.DataFrame, stages: pd.Index) -> np.ndarray:
    """By asset, the year from which the age of its existing capacity counts."""
    built = records.number(table, "build_year").to_numpy()
    return np.where(built > 0, built, stages[0])


def is_chosen(table: pd.DataFrame, component: str) -> pd.Series:
    """Whether the plan sizes each asset. One that came fixed is extendable only so that it can be staged."""
    return table[f"{records.NOMINAL[component]}_extendable"] & (records.number(table, CAME_FIXED) != 1)
