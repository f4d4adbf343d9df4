"""A staged asset as the model reads it, and the stages in which each of its vintages serves.

Vintage 0 is the existing capacity, and vintage v + 1 is what is built in stage v.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.staged import NEUTRAL, RANGES, obstacles, stored_values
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
    capital_cost: np.ndarray  # NaN where there is an overnight cost
    discount_rate: np.ndarray
    om_share: np.ndarray
    fom_cost: np.ndarray
    retirement_cost: np.ndarray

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
        return self.active & has_cost & (start >= start[0] + self.lead_time)

    @cached_property
    def serves(self) -> np.ndarray:
        """[vintage, stage]: whether the vintage is in service, unless retired."""
        start = self.horizon.start
        begins = np.append(self.first_year, start)
        ends = np.append(self.existing_until, start + self.lifetime) if self.wears_out else np.full(len(begins), np.inf)
        exists = np.append(self.existing > 0, self.may_build)
        return exists[:, None] & (begins[:, None] <= start) & (start < ends[:, None])

    @cached_property
    def may_retire(self) -> np.ndarray:
        """[vintage, stage]. Where nothing wears out, vintages need not be told apart, and row 0 stands for all."""
        new = np.eye(len(self.serves), len(self.active), k=-1, dtype=bool)
        allowed = self.serves & ~new & ~np.isnan(self.retirement_cost)
        if not self.wears_out:
            allowed[0], allowed[1:] = allowed.any(axis=0), False
        return allowed

    def in_service(self, size: np.ndarray, retired: np.ndarray) -> np.ndarray:
        """[vintage, stage], from each vintage's size and the retirements, laid out as `may_retire`."""
        gone = np.cumsum(retired, axis=1)
        if not self.wears_out:  # the oldest go first
            gone = np.clip(gone[0] - (np.cumsum(size) - size)[:, None], 0, size[:, None])
        return self.serves * np.maximum(size[:, None] - gone, 0)


def staged_assets(n: Network) -> list[StagedAsset]:
    """The active staged assets. Refuses native attributes that were changed since and would be misread."""
    if not records.has_staged(n):
        return []
    horizon = read_horizon(n)
    check = Check(n, "Staged assets")
    assets = []
    for component in records.NOMINAL:
        table = records.staged(n, component)
        if len(table := table[table["active"]]):
            assets += _read(horizon, component, table)
            _check_rows(check, horizon, component, table)
    check.finish()
    return assets


def _check_rows(check: Check, horizon: Horizon, component: str, table: pd.DataFrame) -> None:
    def fault(rows: pd.Series | np.ndarray, message: str) -> None:
        if rows.any():
            check.fault(f"{component} {few(table.index[rows])} {message}")

    for reason, rows in obstacles(check.n, component, table):
        fault(rows, f"cannot be staged with {reason}.")
    is_annuity = horizon.accounting == "annuity"
    for key, neutral in (NEUTRAL | ({"discount_rate": np.nan} if is_annuity else {})).items():
        changed = table[key].notna() & (table[key] != neutral)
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


def _read(horizon: Horizon, component: str, table: pd.DataFrame) -> list[StagedAsset]:
    rate = horizon.discount_rate
    defaults = {"fom_cost": 0.0, "lead_time": 0.0, "max_build": np.inf, "discount_rate": rate}
    values = {key: stored_values(table, component, horizon.periods, key) for key in RANGES if key != "existing_until"}
    values |= {key: np.where(np.isnan(values[key]), default, values[key]) for key, default in defaults.items()}
    if horizon.accounting != "annuity":
        values["discount_rate"][:] = rate
    scalars = table[["build_year", records.NOMINAL[component], "msep_existing_until"]].to_numpy(float)
    return [
        StagedAsset(component, str(name), horizon, *scalars[i], **{key: array[i] for key, array in values.items()})
        for i, name in enumerate(table.index)
    ]


def staged_table(n: Network) -> pd.DataFrame:
    keys = ["overnight_cost", "fom_cost", "retirement_cost", "max_capacity", "om_share", "lifetime", "existing"]
    keys += ["existing_until", "capital_cost", "discount_rate", "lead_time", "min_capacity", "max_build"]
    assets = staged_assets(n)
    labels = [(asset.component, asset.name, period) for asset in assets for period in asset.horizon.periods]
    columns = {
        key: np.ravel([np.broadcast_to(getattr(asset, key), len(asset.horizon.periods)) for asset in assets])
        for key in keys
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_tuples(labels, names=["component", "name", "period"]))
