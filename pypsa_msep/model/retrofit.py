"""Retrofits: converting the capacity of one staged asset into that of another."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from linopy import Model
from pypsa import Network

from pypsa_msep.costs.present import UnitCosts
from pypsa_msep.errors import InputError
from pypsa_msep.model.capacity import Investment, investments
from pypsa_msep.network import records
from pypsa_msep.network.retrofits import COLUMN, retrofit_cost, stored_retrofits
from pypsa_msep.network.vintages import StagedAsset
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT


@dataclass(frozen=True)
class Retrofit:
    """Arrays are [vintage of the source, stage of conversion, stage], per unit taken from the source."""

    source: StagedAsset
    target: StagedAsset
    cost: np.ndarray  # [stage]
    ratio: float

    @property
    def name(self) -> str:
        return f"{self.source.name} -> {self.target.name}"

    @property
    def unit_size(self) -> float:
        """What is taken from the source at a time: one of its units, or else what makes one of the target's."""
        return float(self.source.unit_size[0] or self.target.unit_size[0] / self.ratio)

    @property
    def variable(self) -> str:
        return f"msep-{self.source.component}-converted"

    @cached_property
    def allowed(self) -> np.ndarray:
        """[vintage, stage of conversion]. Like retirement, conversion comes after the stage of building."""
        serves = self.source.serves
        return serves & ~np.eye(len(serves), len(self.cost), k=-1, dtype=bool) & self.target.active

    @cached_property
    def serves(self) -> np.ndarray:
        since = np.triu(np.ones((len(self.cost), len(self.cost)), dtype=bool))
        return self.allowed[:, :, None] & since & self.source.serves[:, None, :]

    @cached_property
    def costs(self) -> dict[str, np.ndarray]:
        """Present costs. A conversion is costed as a vintage of the target that lasts for the remaining life."""
        source, start = self.source, self.source.horizon.start
        parts = []
        for end in np.append(source.existing_until, start + source.lifetime):
            life = np.where(end > start, end - start, 1.0)
            vintage = replace(self.target, lifetime=life, lead_time=np.zeros(len(start)))
            vintage = replace(vintage, is_retrofit=True, is_closed=False, counts_builds=True)
            upkeep = UnitCosts(replace(vintage, overnight_cost=np.nan_to_num(vintage.overnight_cost))).om
            works = UnitCosts(replace(vintage, overnight_cost=self.cost, capital_cost=np.full(len(start), np.nan)))
            salvage = np.diag((works.salvage * works.asset.serves[:, -1])[1:])
            parts.append((works.investment[1:], self.ratio * upkeep[1:], salvage))
        investment, om, salvage = np.moveaxis(np.array(parts), 1, 0) * self.allowed[:, :, None]
        saved_om = UnitCosts(source).om[:, None, :] * self.serves
        return {"investment": investment, "om": om, "salvage": salvage, "saved_om": saved_om}

    @property
    def net_cost(self) -> np.ndarray:
        return self.costs["investment"] + self.costs["om"] - self.costs["salvage"] - self.costs["saved_om"]

    def read(self, m: Model, field: str = "labels") -> np.ndarray:
        """[vintage, stage of conversion]: the `labels` of what is converted, or their `solution`."""
        values = m.variables[self.variable].data[field].sel(name=self.name).values
        return np.where(self.allowed, values, ABSENT if field == "labels" else 0.0)


def retrofits(n: Network, assets: list[StagedAsset]) -> list[Retrofit]:
    """The retrofits between these assets that can take place."""
    by_name = {(asset.component, asset.name): asset for asset in assets}
    found = []
    for component in dict.fromkeys(asset.component for asset in assets):
        staged = records.staged(n, component)
        for target, sources in stored_retrofits(staged).items():
            for source, stored in sources.items():
                if source not in staged.index:
                    raise InputError(
                        f"{component} {target!r} is a retrofit of {source!r}, which is missing or not staged. "
                        f"Correct or clear its {COLUMN}."
                    )
                if (component, source) in by_name and (component, target) in by_name:  # Both are active.
                    pair = by_name[component, source], by_name[component, target]
                    found.append(Retrofit(*pair, retrofit_cost(stored, target, n.periods), stored["ratio"]))
    return [retrofit for retrofit in found if retrofit.allowed.any()]


def add_conversions(m: Model, found: list[Retrofit]) -> None:
    """Add what is converted to the stock of capacity and to the objective."""
    for variable in dict.fromkeys(retrofit.variable for retrofit in found):
        group = [retrofit for retrofit in found if retrofit.variable == variable]
        periods = group[0].source.horizon.periods
        coords = [("vintage", [0, *periods]), ("period", list(periods)), ("name", [each.name for each in group])]
        mask = xr.DataArray(np.stack([each.allowed for each in group], axis=-1), coords)
        m.add_variables(0.0, np.inf, coords=mask.coords, mask=mask, name=variable)
        _move_stock(m, group)
        _limit_to_vintages(m, group)
    if found:
        labels = np.concatenate([each.read(m)[each.allowed] for each in found])
        costs = np.concatenate([each.net_cost.sum(axis=2)[each.allowed] for each in found])
        m.add_objective(m.objective.expression + rows.expression(m, labels, costs), overwrite=True)


def _move_stock(m: Model, group: list[Retrofit]) -> None:
    name = f"msep-{group[0].source.component}-stock"
    data = rows.data_of(m, name)
    labels, coefficients = data["vars"].values, data["coeffs"].values  # [stage, asset, term]
    terms = {cell: (labels[cell], coefficients[cell]) for cell in np.ndindex(labels.shape[:2])}
    for retrofit in group:
        converted = retrofit.read(m)
        for asset, coefficient in ((retrofit.source, 1.0), (retrofit.target, -retrofit.ratio)):
            for stage in range(len(labels)):
                cell, moved = (stage, data.indexes["name"].get_loc(asset.name)), converted[retrofit.serves[..., stage]]
                terms[cell] = np.append(terms[cell][0], moved), np.append(terms[cell][1], [coefficient] * len(moved))
    labels, coefficients = (part.reshape(*labels.shape[:2], -1) for part in rows.pad(list(terms.values())))
    rows.edit_rows(m, name, vars=labels, coeffs=coefficients)


def _limit_to_vintages(m: Model, group: list[Retrofit]) -> None:
    """No more of a vintage is converted or retired than its size."""
    sources = list({each.source.name: each.source for each in group}.values())
    limits = []
    for source, own in zip(sources, investments(m, sources), strict=True):
        converted = np.hstack([each.read(m) for each in group if each.source is source])
        taken = np.hstack([converted, own.retired]) if source.wears_out else converted
        limits += [
            (np.append(size, row), np.append(-1.0, np.ones(len(row))))
            for size, row in zip(own.size, taken, strict=True)
        ]
    coords = [("name", [source.name for source in sources]), ("vintage", [0, *sources[0].horizon.periods])]
    mask = xr.DataArray([source.serves.any(axis=1) for source in sources], coords)
    rows.add_rows(m, f"msep-{sources[0].component}-convertible", mask, *rows.pad(limits), "<=", 0.0)


def in_service_terms(
    m: Model, asset: StagedAsset, own: Investment, conversions: list[Retrofit], vintages: Iterable[int], stage: int
) -> tuple[np.ndarray, np.ndarray]:
    """The labels and signs whose sum is what these vintages have in service in a stage."""
    serving = [vintage for vintage in vintages if asset.serves[vintage, stage]]
    ways_out = [own.retired, *(each.read(m) for each in conversions if each.source is asset)]
    gone = np.concatenate([labels[serving, : stage + 1].ravel() for labels in ways_out])
    gone = gone[gone != ABSENT]
    return np.append(own.size[serving], gone), np.repeat([1.0, -1.0], [len(serving), len(gone)])


def sparse_entries(amounts: np.ndarray) -> list[list[float]]:
    """The vintage, the stage and the amount of each entry above 0."""
    return [[vintage, stage, float(amounts[vintage, stage])] for vintage, stage in np.argwhere(amounts > 0).tolist()]


def book_conversions(n: Network, assets: list[StagedAsset], plans: list[dict[str, Any]]) -> None:
    """Add the solved conversions to the assets' plans. The target bears their cost."""
    plan_of = {(asset.component, asset.name): plan for asset, plan in zip(assets, plans, strict=True)}
    for retrofit in retrofits(n, assets):
        converted = np.maximum(retrofit.read(n.model, "solution"), 0)
        costs = {kind: np.tensordot(converted, unit) for kind, unit in retrofit.costs.items()}
        taken = converted.sum(axis=0)
        expired = np.tensordot(converted, np.diff(retrofit.serves.astype(int), prepend=0) == -1)
        of_source = {"converted": -taken, "expired": -expired, "om": -costs.pop("saved_om")}
        of_target = {"converted": retrofit.ratio * taken, "expired": retrofit.ratio * expired, **costs}
        of_target["conversion_cost"] = np.tensordot(converted * retrofit.cost, retrofit.serves)
        plan_of[retrofit.source.component, retrofit.source.name].setdefault("left", []).extend(
            sparse_entries(converted)
        )
        for asset, changes in ((retrofit.source, of_source), (retrofit.target, of_target)):
            plan = plan_of[asset.component, asset.name]
            plan |= {key: np.add(plan.get(key, 0.0), change).tolist() for key, change in changes.items()}
