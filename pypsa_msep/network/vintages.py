"""A staged asset as the model reads it, and the stages in which each of its vintages serves.

Vintage 0 is the existing capacity, and vintage v + 1 is what is built in stage v.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import decode, few
from pypsa_msep.network.families import VINTAGES, has_vintage_rows
from pypsa_msep.network.retrofits import stored_retrofits
from pypsa_msep.network.staged import (
    CAME_FIXED,
    CLOSED,
    COSTS_BY_SCENARIO,
    FADES,
    FIRM,
    LIMITS_BY_SCENARIO,
    NEUTRAL,
    OPTIONAL_COST,
    RANGES,
    differs_by_scenario,
    existing_capacity,
    obstacles,
    since_when,
    stored_values,
)
from pypsa_msep.network.stages import Horizon, read_horizon


@dataclass(frozen=True)
class StagedAsset:
    """Arrays are by stage. A cost is NaN where its action is not allowed."""

    component: str
    name: str
    horizon: Horizon
    first_year: float
    existing: float
    existing_until: float
    lifetime: np.ndarray
    lead_time: np.ndarray
    min_capacity: np.ndarray
    max_capacity: np.ndarray
    max_build: np.ndarray
    overnight_cost: np.ndarray
    capital_cost: np.ndarray  # This is NaN where there is an overnight cost.
    discount_rate: np.ndarray
    om_share: np.ndarray
    fom_cost: np.ndarray
    retirement_cost: np.ndarray
    degradation: np.ndarray
    replacement_years: np.ndarray
    replacement_share: np.ndarray
    unit_size: np.ndarray  # It is the same in every stage, and 0 where any size may be built.
    min_build: np.ndarray
    existing_since: float
    fades: bool = True  # Degradation takes capacity away.
    optional: float = 0.0  # This much of the existing capacity may leave for nothing.
    optional_cost: float = 0.0  # The optional capacity pays this per year while it stays.
    is_closed: bool = False  # Nothing is built, whatever the cost.
    came_fixed: bool = False
    is_retrofit: bool = False  # The annuity ends with the life, even within a stage.
    counts_builds: bool = False  # A growth limit, a retrofit or a unit refers to what is built in each stage.

    @property
    def wears_out(self) -> bool:
        return self.horizon.accounting != "paper"

    @property
    def active(self) -> np.ndarray:
        return self.horizon.start >= self.first_year

    @property
    def may_build(self) -> np.ndarray:
        start = self.horizon.start
        has_cost = ~np.isnan(self.overnight_cost) | ~np.isnan(self.capital_cost)
        return self.active & has_cost & (start >= start[0] + self.lead_time) & (not self.is_closed)

    @cached_property
    def is_free(self) -> bool:
        """Whether capacity has no cost, so that what one stage needs does not bind the next."""
        costs = np.nan_to_num([self.overnight_cost, self.capital_cost, self.fom_cost])
        return self.horizon.accounting == "annuity" and not costs.any() and bool(np.isnan(self.retirement_cost).all())

    @cached_property
    def is_resized(self) -> bool:
        """Whether each vintage serves its own stage alone, which is the smallest model of free capacity."""
        return self.is_free and not self.counts_builds and bool(np.isinf(self.max_build).all())

    @cached_property
    def serves(self) -> np.ndarray:
        """[vintage, stage]: whether the vintage is in service, unless retired."""
        start, life = self.horizon.start, 0.5 if self.is_resized else self.lifetime
        begins = np.append(self.first_year, start)
        ends = np.append(self.existing_until, start + life) if self.wears_out else np.full(len(begins), np.inf)
        exists = np.append(self.existing > 0, self.may_build)
        return exists[:, None] & (begins[:, None] <= start) & (start < ends[:, None])

    @cached_property
    def may_retire(self) -> np.ndarray:
        """[vintage, stage]. Where nothing wears out, vintages need not be told apart, and row 0 stands for all."""
        new = np.eye(len(self.serves), len(self.active), k=-1, dtype=bool)
        leaves_free = np.append(self.optional > 0, np.full(len(self.active), self.is_free))[:, None]
        allowed = self.serves & ~new & (~np.isnan(self.retirement_cost) | leaves_free)
        if not self.wears_out:
            allowed[0], allowed[1:] = allowed.any(axis=0), False
        return allowed

    @property
    def built_in(self) -> np.ndarray:
        """By vintage, the year from which its age counts."""
        return np.append(self.existing_since, self.horizon.start)

    @property
    def usable_share(self) -> np.ndarray:
        """[vintage, stage]: what degradation leaves of a unit of capacity at the stage's start."""
        age = (self.horizon.start - self.built_in[:, None]).clip(min=0)
        return (1 - self.fades * np.append(self.degradation[0], self.degradation))[:, None] ** age

    @property
    def retirable_share(self) -> np.ndarray:
        """By vintage: the share that may retire. Without a retirement cost, firm existing capacity stays."""
        share = np.ones(len(self.serves))
        if self.optional and np.isnan(self.retirement_cost).all():
            share[0] = self.optional / self.existing
        return share

    def in_service(self, size: np.ndarray, retired: np.ndarray) -> np.ndarray:
        """[vintage, stage], from each vintage's size and the retirements, laid out as `may_retire`."""
        gone = np.cumsum(retired, axis=1)
        if not self.wears_out:  # The oldest go first.
            gone = np.clip(gone[0] - (np.cumsum(size) - size)[:, None], 0, size[:, None])
        return self.serves * np.maximum(size[:, None] - gone, 0)


def staged_assets(n: Network, scenario: str | None = None) -> list[StagedAsset]:
    """The active staged assets, with one scenario's costs or else the expected ones.

    Refuses native attributes that were changed since and would be misread.
    """
    if not records.has_staged(n):
        return []
    horizon = read_horizon(n)
    check = Check(n, "Staged assets")
    assets = []
    for component in records.NOMINAL:
        table = records.staged(n, component)
        if len(table := table[table["active"]]):
            _check_rows(check, horizon, component, table)
            assets += _read(check, horizon, component, table, scenario)
    check.finish()
    return assets


def _check_rows(check: Check, horizon: Horizon, component: str, table: pd.DataFrame) -> None:
    def fault(rows: pd.Series | np.ndarray, message: str) -> None:
        if rows.any():
            check.fault(f"{component} {few(table.index[rows])} {message}")

    for reason, rows in obstacles(check.n, component, table):
        fault(rows, f"cannot be staged with {reason}.")
    is_annuity = horizon.accounting == "annuity"
    unread = NEUTRAL | {f"{records.NOMINAL[component]}_mod": 0, "committable": False}
    every = check.n.c[component].static
    for key, neutral in (unread | ({"discount_rate": np.nan} if is_annuity else {})).items():
        values = records.number(every, key)
        changed = table.index.isin(every.index.get_level_values("name")[values.notna() & (values != neutral)])
        fault(changed, f"is staged, so its {key} is not read. Call n.msep.make_staged again.")
    fault(
        ~table[f"{records.NOMINAL[component]}_extendable"],
        "is staged, but no longer extendable. For a run at fixed capacities, use n.msep.stage_network.",
    )
    if not is_annuity:
        fault(
            records.text(table, "msep_capital_cost") != "",
            "is staged with a capital_cost, which needs accounting='annuity'. Give it an overnight_cost.",
        )


def _by_scenario(check: Check, component: str, table: pd.DataFrame, scenario: str | None) -> dict[str, np.ndarray]:
    """The costs and limits of assets whose scenarios differ in them."""
    n = check.n
    tables = [n.c[component].static.xs(each, level="scenario").loc[table.index] for each in n.scenarios]
    weights = records.probabilities(n) if scenario is None else 1.0 * (n.scenarios == scenario)
    found = {OPTIONAL_COST: weights @ np.array([records.number(each, OPTIONAL_COST) for each in tables])}
    for key in (*COSTS_BY_SCENARIO, *LIMITS_BY_SCENARIO):
        values = np.array([stored_values(each, component, n.periods, key) for each in tables])
        if key in LIMITS_BY_SCENARIO:
            found[key] = np.fmin.reduce(values)
            continue
        values = np.nan_to_num(values) if key == "fom_cost" else values
        if (partly := (np.isnan(values).any(axis=0) & ~np.isnan(values).all(axis=0)).any(axis=1)).any():
            check.fault(f"{component} {few(table.index[partly])} has a {key} in some scenarios only. Give it in all.")
        found[key] = np.tensordot(weights, values, 1)
    return found


def _read(
    check: Check, horizon: Horizon, component: str, table: pd.DataFrame, scenario: str | None
) -> list[StagedAsset]:
    n, rate = check.n, horizon.discount_rate
    defaults = {"fom_cost": 0.0, "lead_time": 0.0, "max_build": np.inf, "discount_rate": rate}
    defaults |= dict.fromkeys(("degradation", "replacement_share", "unit_size", "min_build"), 0.0)
    defaults["replacement_years"] = np.inf
    values = {key: stored_values(table, component, horizon.periods, key) for key in RANGES if key != "existing_until"}
    if differs_by_scenario(n, component, table.index):
        values |= _by_scenario(check, component, table, scenario)
    optional_cost = values.pop(OPTIONAL_COST, records.number(table, OPTIONAL_COST))
    values |= {key: np.where(np.isnan(values[key]), default, values[key]) for key, default in defaults.items()}
    if horizon.accounting != "annuity":
        values["discount_rate"][:] = rate
    values["max_build"][decode(table, VINTAGES, horizon.periods, 1.0) == 0] = 0.0
    values["min_capacity"][has_vintage_rows(table)] = 0.0  # It holds for all of an asset's rows together.
    existing, is_annuity = existing_capacity(n, component, table), horizon.accounting == "annuity"
    optional = np.nan_to_num(existing - records.number(table, FIRM).to_numpy()).clip(min=0) * is_annuity
    has_no_room = np.isclose(values["max_capacity"], existing[:, None], rtol=1e-9, atol=0).all(axis=1)
    carriers = n.c["Carrier"].static
    slow = carriers.index[carriers["max_growth"] < np.inf].get_level_values("name")
    sources = [source for each in stored_retrofits(table).values() for source in each]
    is_whole = (values["unit_size"] + values["min_build"]).any(axis=1)
    scalars = {
        "first_year": records.number(table, "build_year"),
        "existing": existing,
        "existing_until": records.number(table, "msep_existing_until"),
        "optional": optional,
        "optional_cost": np.nan_to_num(optional_cost),
        "existing_since": since_when(table, horizon.periods),
        "fades": records.number(table, FADES) != 0,
        "is_closed": (records.number(table, CLOSED) == 1) & (optional > 0) & has_no_room,
        "came_fixed": records.number(table, CAME_FIXED) == 1,
        "is_retrofit": records.number(table, "msep_needs_retrofit") == 1,
        "counts_builds": records.text(table, "carrier").isin(slow) | table.index.isin(sources) | is_whole,
    }
    fields: dict[str, Any] = values | {key: np.asarray(each).tolist() for key, each in scalars.items()}
    return [
        StagedAsset(component, str(name), horizon, **{key: each[i] for key, each in fields.items()})
        for i, name in enumerate(table.index)
    ]


def staged_table(n: Network) -> pd.DataFrame:
    keys = ["overnight_cost", "fom_cost", "retirement_cost", "max_capacity", "om_share", "lifetime", "existing"]
    keys += ["existing_until", "capital_cost", "discount_rate", "lead_time", "min_capacity", "max_build"]
    assets = staged_assets(n)
    usual = {"degradation": 0, "replacement_years": np.inf, "replacement_share": 0, "unit_size": 0, "min_build": 0}
    keys += [key for key, value in usual.items() if any((getattr(asset, key) != value).any() for asset in assets)]
    labels = [(asset.component, asset.name, period) for asset in assets for period in asset.horizon.periods]
    columns = {
        key: np.ravel([np.broadcast_to(getattr(asset, key), len(asset.horizon.periods)) for asset in assets])
        for key in keys
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(labels, names=["component", "name", "period"]))
