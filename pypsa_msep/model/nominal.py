"""Putting each stage's capacity in place of PyPSA's one nominal variable, in every row that uses it."""

from __future__ import annotations

import logging

import numpy as np
import pandas as pd
import xarray as xr
from linopy import Model
from pypsa import Network

from pypsa_msep.components import records, rows
from pypsa_msep.components.rows import ABSENT
from pypsa_msep.errors import InputError
from pypsa_msep.model.capacity import investment
from pypsa_msep.model.vintages import StagedAsset

logger = logging.getLogger(__name__)

GROWTH = "Carrier-growth_limit"
EVERY_STAGE = "msep-stages-"  # prefixes the copy by stage of a constraint that named no period


def tie_to_stages(n: Network, assets: list[StagedAsset]) -> None:
    """Leave no row or cost on a staged asset's nominal variable. May be called again after rows were added."""
    if not assets:
        return
    m = n.model
    nominal = _Nominal(n, assets)
    if len(used := nominal.names_in(m.objective.expression.vars.values)):
        raise InputError(
            f"The objective uses the nominal capacity of the staged {used}, which has one value a stage. "
            "Use the variables msep-<component>-capacity or msep-<component>-built."
        )
    for name in list(m.constraints):
        if m.constraints[name].has_labels(nominal.labels):
            nominal.tie(name)
    for component in {asset.component for asset in assets}:
        variable = m.variables[f"{component}-{records.NOMINAL[component]}"]
        unused = variable.labels.isin(nominal.labels)
        variable.update(lower=variable.lower.where(~unused, 0.0), upper=variable.upper.where(~unused, 0.0))


def nominal_labels(m: Model, assets: list[StagedAsset]) -> np.ndarray:
    by_name = {
        component: m.variables[f"{component}-{records.NOMINAL[component]}"].labels.to_series()
        for component in {asset.component for asset in assets}
    }
    return np.array([by_name[asset.component][asset.name] for asset in assets])


def _any_term(labels: np.ndarray) -> np.ndarray:
    """Whether each row has a label. Twice as fast as `any` along so short an axis."""
    return np.asarray((labels != ABSENT) @ np.ones(labels.shape[-1], bool))


class _Nominal:
    def __init__(self, n: Network, assets: list[StagedAsset]) -> None:
        self.n, self.m, self.assets = n, n.model, assets
        self.labels = nominal_labels(self.m, assets)
        self.variables = [investment(self.m, asset) for asset in assets]
        self.capacity = np.stack([own.capacity for own in self.variables])  # [asset, stage]
        # By label + 1. PyPSA adds nominal variables first, so the table is short; other labels clip to its ends.
        self.lookup = np.full(self.labels.max() + 3, ABSENT, dtype=np.int32)
        self.lookup[self.labels + 1] = np.arange(len(assets))

    def asset_of(self, labels: np.ndarray) -> np.ndarray:
        return self.lookup.take(labels + 1, mode="clip")

    def names_in(self, labels: np.ndarray) -> list[str]:
        found = self.asset_of(labels)
        return [self.assets[i].name for i in np.unique(found[found != ABSENT])]

    def tie(self, name: str) -> None:
        data = rows.data_of(self.m, name)
        asset = self.asset_of(data["vars"].values)
        uses = _any_term(asset) & (data["labels"].values != ABSENT)
        if not uses.any():
            return
        if name.endswith(("_nom-lower", "_nom-upper")) and name.split("-")[0] in records.NOMINAL:
            self._drop(name, data, uses)  # now the bounds of the capacity in each stage
        elif name == GROWTH:
            self._limit_builds(data)
        elif (stage := self._stage_of_rows(name, data)) is not None:
            labels = data["vars"].values.copy()
            cells = np.nonzero(asset != ABSENT)
            labels[cells] = self.capacity[asset[cells], stage[cells[:-1]]]
            self._refuse_empty_rows(name, data, labels, uses)
            rows.edit_rows(self.m, name, vars=labels)
        else:
            self._repeat_by_stage(name, data, asset, uses)

    def _drop(self, name: str, data: xr.Dataset, dropped: np.ndarray) -> None:
        rows.keep_rows(self.m, name, np.where(dropped, ABSENT, data["labels"].values))

    def _stage_of_rows(self, name: str, data: xr.Dataset) -> np.ndarray | None:
        """The stage that each row is about, if the constraint says."""
        periods, grid = self.n.periods, data["labels"]
        period = next((data[key].variable for key in ("period", "periods") if key in data.coords), None)
        limits = records.static(self.n, "GlobalConstraint")
        if name.startswith("GlobalConstraint-") and (key := name.split("-", 1)[1]) in limits.index:
            if limits.at[key, "type"] == "transmission_expansion_cost_limit":
                raise InputError(f"{key!r} limits capital_cost, which the staged {self._users(data)} do not have.")
            if pd.notna(year := limits.at[key, "investment_period"]):
                period = xr.Variable((), int(year))
        elif name.startswith("Bus-nom_") and (year := name.rsplit("_", 1)[1]) in map(str, periods):
            period = xr.Variable((), int(year))
        if period is None:
            return None
        stage = period.copy(data=periods.get_indexer(period.values.ravel()).reshape(period.shape))
        if (stage < 0).any():
            raise InputError(
                f"Constraint {name!r} uses the capacity of {self._users(data)} in a year that is no period."
            )
        return stage.set_dims(dict(grid.sizes)).values

    def _users(self, data: xr.Dataset) -> list[str]:
        return self.names_in(data["vars"].values)

    def _refuse_empty_rows(self, name: str, data: xr.Dataset, labels: np.ndarray, uses: np.ndarray) -> None:
        """linopy drops a row without variables, even one that 0 does not satisfy."""
        empty = uses & ~_any_term(labels)
        if empty.any():
            sign, rhs = data["sign"].values[empty], data["rhs"].values[empty]
            if ((rhs > 0) & (sign != "<=") | (rhs < 0) & (sign != ">=")).any():
                raise InputError(f"Constraint {name!r} needs capacity of {self._users(data)} before its build_year.")

    def _repeat_by_stage(self, name: str, data: xr.Dataset, asset: np.ndarray, uses: np.ndarray) -> None:
        """A row on capacity alone holds for what is in service in every stage in which any of its assets is."""
        labels, coefficients = data["vars"].values, np.nan_to_num(data["coeffs"].values)
        others = labels[uses][asset[uses] == ABSENT]
        for _, variable in self.m.variables.items():
            first, stop = variable.range
            if "snapshot" in variable.dims and ((first <= others) & (others < stop)).any():
                raise InputError(
                    f"Constraint {name!r} mixes dispatch with the capacity of the staged {self._users(data)}, and has "
                    "no period or snapshot dimension to say in which stage. Give it one, or use the variable "
                    "msep-<component>-capacity."
                )
        staged = np.where(asset != ABSENT, np.moveaxis(self.capacity[asset], -1, 0), ABSENT)
        grid = data["labels"].expand_dims(period=self.n.periods)
        mask = grid.copy(data=uses & _any_term(staged))
        sign, rhs = (np.broadcast_to(data[key].values, grid.shape) for key in ("sign", "rhs"))
        rows.add_rows(
            self.m, EVERY_STAGE + name, mask, np.where(asset != ABSENT, staged, labels), coefficients, sign, rhs
        )
        self._drop(name, data, uses)
        logger.info("Constraint %r holds for the capacity of %s in each stage.", name, self._users(data))

    def _limit_builds(self, data: xr.Dataset) -> None:
        """A carrier's growth limit applies to what is built in each stage."""
        if "name" in data.dims:  # where every carrier has a limit, PyPSA pairs each carrier with all the limits
            data = data.sel(name=data["Carrier"]).drop_vars("name")
        asset = self.asset_of(data["vars"].values)
        grid = data["labels"].transpose("periods", "Carrier")
        order = (*data["labels"].get_axis_num(grid.dims), -1)
        labels = np.where(asset == ABSENT, data["vars"].values, ABSENT).transpose(order)
        coefficients = np.nan_to_num(data["coeffs"].values).transpose(order)
        carrier = np.array([records.static(self.n, a.component).at[a.name, "carrier"] for a in self.assets])
        relative = self.n.c["Carrier"].static["max_relative_growth"].groupby(level="name").min().clip(lower=0)
        built = np.stack([own.built for own in self.variables], axis=1)  # [stage, asset]
        before = np.vstack([np.full(len(carrier), ABSENT), built[:-1]])
        limits = []
        for i, stage in enumerate(self.n.periods.get_indexer(grid.indexes["periods"])):
            for j, name in enumerate(grid.indexes["Carrier"]):
                ours = carrier == name
                factors = np.repeat([1.0, -relative[name]], ours.sum())
                terms = np.concatenate([labels[i, j], built[stage, ours], before[stage, ours]])
                limits.append((terms, np.append(coefficients[i, j], factors)))
        self.m.remove_constraints(GROWTH)
        rows.add_rows(self.m, GROWTH, grid != ABSENT, *rows.pad(limits), "<=", data["rhs"].transpose(*grid.dims).values)
