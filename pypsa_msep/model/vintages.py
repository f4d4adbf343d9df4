"""A staged asset as the model reads it, and the stages in which each of its vintages serves.

Vintage 0 is the existing capacity, and vintage v + 1 is what is built in stage v.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.arguments import Check
from pypsa_msep.components.staged import NEUTRAL, is_neutral, unstageable, varying_by_scenario
from pypsa_msep.model.horizon import Horizon, read_horizon


@dataclass(frozen=True)
class StagedAsset:
    """Arrays are by stage. A cost is NaN where its action is not allowed."""

    component: str
    name: str
    horizon: Horizon
    first_year: float
    existing: float
    existing_until: float
    lifetime: float
    min_capacity: float
    max_capacity: np.ndarray
    overnight_cost: np.ndarray
    om_share: float
    fom_cost: np.ndarray
    retirement_cost: np.ndarray

    @property
    def wears_out(self) -> bool:
        return self.horizon.accounting == "lifecycle"

    @property
    def active(self) -> np.ndarray:
        return self.horizon.start >= self.first_year

    @property
    def may_build(self) -> np.ndarray:
        return self.active & ~np.isnan(self.overnight_cost)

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
        for _, row in records.staged(n, component).iterrows():
            if row["active"]:
                _check_row(check, component, row)
                assets.append(_read(horizon, component, row))
    check.finish()
    return assets


def _check_row(check: Check, component: str, row: pd.Series) -> None:
    nominal = records.NOMINAL[component]
    check.faults += unstageable(check.n, component, row)
    shared = [nominal, f"{nominal}_min", f"{nominal}_max", "build_year", "active", *NEUTRAL]
    ours = [f"msep_{key}" for key in ("overnight_cost", "om_share", "fom_cost", "lifetime", "retirement_cost")]
    check.faults += varying_by_scenario(check.n, component, str(row.name), shared + ours)
    for key, neutral in NEUTRAL.items():
        if not is_neutral(row[key], neutral):
            check.fault(f"{component} {row.name!r} is staged, so its {key} is not read. Call n.msep.make_staged again.")
    if not row[f"{nominal}_extendable"]:
        check.fault(
            f"{component} {row.name!r} is staged, but no longer extendable. "
            "For a run at fixed capacities, use n.msep.stage_network."
        )


def _read(horizon: Horizon, component: str, row: pd.Series) -> StagedAsset:
    nominal, periods = records.NOMINAL[component], horizon.periods
    return StagedAsset(
        component=component,
        name=str(row.name),
        horizon=horizon,
        first_year=row["build_year"],
        existing=row[nominal],
        existing_until=row["msep_existing_until"],
        lifetime=row["msep_lifetime"],
        min_capacity=row[f"{nominal}_min"],
        max_capacity=np.minimum(records.decode(row, "msep_max_capacity", periods, np.inf), row[f"{nominal}_max"]),
        overnight_cost=records.decode(row, "msep_overnight_cost", periods),
        om_share=row["msep_om_share"],
        fom_cost=records.decode(row, "msep_fom_cost", periods, 0.0),
        retirement_cost=records.decode(row, "msep_retirement_cost", periods),
    )


def staged_table(n: Network) -> pd.DataFrame:
    by_stage = ["overnight_cost", "fom_cost", "retirement_cost", "max_capacity"]
    constant = ["om_share", "lifetime", "existing", "existing_until"]
    rows = [
        [asset.component, asset.name, period]
        + [getattr(asset, key)[stage] for key in by_stage]
        + [getattr(asset, key) for key in constant]
        for asset in staged_assets(n)
        for stage, period in enumerate(asset.horizon.periods)
    ]
    index = ["component", "name", "period"]
    return pd.DataFrame(rows, columns=index + by_stage + constant).set_index(index)
