"""The investment part of the model: what is built, retired and in service in each stage. Equations (2)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model

from pypsa_msep.costs.present import UnitCosts
from pypsa_msep.network import records
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

KINDS = ("capacity", "built", "existing", "retired", "converted", "optional", "usable")


@dataclass(frozen=True)
class Investment:
    """One asset's variables, as labels or as their solution."""

    capacity: np.ndarray  # [stage]
    size: np.ndarray  # [vintage]
    retired: np.ndarray  # [vintage, stage]
    optional: np.ndarray  # By stage, this is the existing capacity that pays to stay.

    @property
    def built(self) -> np.ndarray:
        return self.size[1:]


def is_master(variable: str) -> bool:
    """Whether a variable is an investment decision, which belongs to no stage's block despite its periods."""
    return "-".join(variable.split("-")[:3]) in {
        f"msep-{component}-{kind}" for component in records.NOMINAL for kind in KINDS
    }


def add_staged_capacity(m: Model, assets: list[StagedAsset]) -> None:
    for component in records.NOMINAL:
        if group := [asset for asset in assets if asset.component == component]:
            _add_variables(m, group)
            _add_stock(m, group)
            _add_retirement_limits(m, group)


def add_investment_costs(m: Model, assets: list[StagedAsset]) -> None:
    """Existing capacity is a fixed variable, so the objective holds its O&M without a constant."""
    if not assets:
        return
    labels, costs = [], []
    for asset, variables in zip(assets, investments(m, assets), strict=True):
        unit = UnitCosts(asset)
        labels += [variables.size, variables.retired[asset.may_retire]]
        costs += [unit.of_size(), unit.of_retiring()[asset.may_retire]]
    total = rows.expression(m, np.concatenate(labels), np.concatenate(costs))
    m.add_objective(m.objective.expression + total, overwrite=True)


def investment(m: Model, asset: StagedAsset, field: str = "labels") -> Investment:
    return investments(m, [asset], field)[0]


def investments(m: Model, assets: list[StagedAsset], field: str = "labels") -> list[Investment]:
    """The `labels` of the assets' variables, or their `solution`."""
    missing = ABSENT if field == "labels" else 0.0

    @cache
    def by_name(variable: str) -> dict[str, np.ndarray]:
        if variable not in m.variables:
            return {}
        data = m.variables[variable].data
        values = np.where(data["labels"].values == ABSENT, missing, data[field].values)
        return dict(zip(data.indexes["name"], np.moveaxis(values, -1, 0), strict=True))

    def read(asset: StagedAsset, kind: str, *shape: int) -> np.ndarray:
        return by_name(f"msep-{asset.component}-{kind}").get(asset.name, np.full(shape, missing))

    found = []
    for asset in assets:
        vintages, stages = asset.serves.shape
        size = np.append(read(asset, "existing"), read(asset, "built", stages))
        retired, optional = read(asset, "retired", vintages, stages), read(asset, "optional", stages)
        found.append(Investment(read(asset, "capacity", stages), size, retired, optional))
    return found


def on_grid(group: list[StagedAsset], values: list, *dims: str) -> xr.DataArray:
    """One array for each asset, stacked along a last dimension of names."""
    periods = group[0].horizon.periods
    coords = {"period": periods, "vintage": pd.Index([0, *periods]), "name": [asset.name for asset in group]}
    return xr.DataArray(np.stack(values, axis=-1), [(dim, np.asarray(coords[dim])) for dim in (*dims, "name")])


def _add_variables(m: Model, group: list[StagedAsset]) -> None:
    def add(kind: str, mask: xr.DataArray, lower: float | xr.DataArray, upper: float | xr.DataArray) -> None:
        if mask.any() or kind == "capacity":
            m.add_variables(lower, upper, coords=mask.coords, mask=mask, name=f"msep-{group[0].component}-{kind}")

    add(
        "capacity",
        on_grid(group, [asset.active for asset in group], "period"),
        on_grid(group, [asset.active * asset.min_capacity for asset in group], "period"),
        on_grid(group, [asset.max_capacity for asset in group], "period"),
    )
    add(
        "built",
        on_grid(group, [asset.may_build for asset in group], "period"),
        0.0,
        on_grid(group, [asset.max_build for asset in group], "period"),
    )
    existing = on_grid(group, [asset.existing * asset.serves[0].any() for asset in group])
    add("existing", existing > 0, existing, existing)
    add("retired", on_grid(group, [asset.may_retire for asset in group], "vintage", "period"), 0.0, np.inf)


def _add_stock(m: Model, group: list[StagedAsset]) -> None:
    """Capacity in service is the vintages that serve, less what has been retired of them."""
    variables = investments(m, group)
    stock = []
    for stage in range(len(group[0].horizon.periods)):
        for asset, own in zip(group, variables, strict=True):
            serving = asset.serves[:, stage]
            retired = own.retired[serving if asset.wears_out else [0], : stage + 1]
            added, removed = own.size[serving], np.append(own.capacity[stage], retired[retired != ABSENT])
            stock.append((np.append(removed, added), np.repeat([1.0, -1.0], [len(removed), len(added)])))
    mask = on_grid(group, [asset.active for asset in group], "period")
    rows.add_rows(m, f"msep-{group[0].component}-stock", mask, *rows.pad(stock), "=", 0.0)


def _add_retirement_limits(m: Model, group: list[StagedAsset]) -> None:
    """No vintage retires more than its size. Without vintages, a capacity of 0 or more already says so."""
    mask = on_grid(group, [asset.may_retire.any(axis=1) & asset.wears_out for asset in group], "vintage")
    if mask.any():
        variables = investments(m, group)
        labels = np.stack([np.column_stack([own.size, own.retired]) for own in variables], axis=1)
        signs = np.ones(labels.shape)
        signs[..., 0] = -np.stack([asset.retirable_share for asset in group], axis=1)
        rows.add_rows(m, f"msep-{group[0].component}-retirable", mask, labels, signs, "<=", 0.0)
