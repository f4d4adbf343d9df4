"""The hourly model as a technology's constraints see it. Arrays broadcast to [scenario, snapshot, asset]."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.commitment import COMMITTED
from pypsa_msep.network.series import columns_of, series_values, stage_of_snapshots, static_values
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

Terms: TypeAlias = list[tuple[Any, np.ndarray]]  # Each term is a pair of coefficients and variable labels.


class Operation:
    """The snapshots of `n.model`, which may be fewer than the network's."""

    def __init__(self, n: Network) -> None:
        self.n = n
        self.m = n.model
        dispatch = next(v.labels for _, v in self.m.variables.items() if "snapshot" in v.dims and v.size)
        axes = ["scenario", "snapshot"] if n.has_scenarios else ["snapshot"]
        self.grid = dispatch.isel({dim: 0 for dim in dispatch.dims if dim not in axes}, drop=True).transpose(*axes)
        self.snapshots = self.grid.indexes["snapshot"]
        whole = self.snapshots.equals(n.snapshots)
        self.position = np.arange(len(n.snapshots)) if whole else n.snapshots.get_indexer(self.snapshots)
        self.shape = (max(len(n.scenarios), 1), len(self.position))
        self.hours = n.snapshot_weightings["stores"].to_numpy()[self.position]
        self.periods = records.periods(n)
        self.stage = stage_of_snapshots(n)[self.position]

        self.is_first = np.diff(self.stage, prepend=-1) != 0
        starts = np.flatnonzero(self.is_first)
        run = np.cumsum(self.is_first) - 1
        # These bound each snapshot's stage.
        self.first, self.last = starts[run], np.append(starts[1:], len(run))[run] - 1

    def labels(self, variable: str, names: pd.Index) -> np.ndarray:
        """An hourly variable's labels, absent where an asset is not active."""
        found = np.full((*self.shape, len(names)), ABSENT)
        if variable in self.m.variables:
            labels = self.m.variables[variable].labels.transpose(*self.grid.dims, "name")
            position = labels.indexes["name"].get_indexer(names)
            found[..., position >= 0] = labels.values[..., position[position >= 0]]
        return found

    def capacity_labels(self, variable: str, name: str) -> np.ndarray:
        """One asset's labels of an investment variable as [stage, vintage], absent where it has none."""
        if variable not in self.m.variables or name not in self.m.variables[variable].indexes["name"]:
            return np.full((len(self.periods), 1), ABSENT)
        labels = self.m.variables[variable].labels.sel(name=name, drop=True)
        if "period" not in labels.dims:
            labels = labels.expand_dims(period=len(self.periods))
        return labels.transpose("period", ...).values.reshape(len(self.periods), -1)

    def assets(self, component: str, *roles: str) -> Assets:
        table = records.with_role(self.n, component, *roles)
        return Assets(self, component, table[table["active"]])


@dataclass
class Assets:
    """Some rows of one component in the model."""

    operation: Operation
    component: str
    table: pd.DataFrame

    def __post_init__(self) -> None:
        for flag in {"committable", "maintainable"}.intersection(self.table):
            if len(flagged := self.names[self.table[flag]]):
                advice = f" Set its {COMMITTED} to 1 for linearised commitment." * (flag == "committable")
                raise InputError(
                    f"{self.component} {flagged[0]!r} has pypsa-msep constraints and cannot be {flag}.{advice}"
                )

    def __len__(self) -> int:
        return len(self.table)

    @property
    def names(self) -> pd.Index:
        return self.table.index

    def select(self, chosen: np.ndarray) -> Assets:
        return Assets(self.operation, self.component, self.table[chosen])

    def variable(self, attribute: str) -> np.ndarray:
        return self.operation.labels(f"{self.component}-{attribute}", self.names)

    def output(self) -> Terms:
        """The dispatch `p`, for which a StorageUnit has two variables."""
        if self.component == "StorageUnit":
            return [(1.0, self.variable("p_dispatch")), (-1.0, self.variable("p_store"))]
        return [(1.0, self.variable("p"))]

    @cached_property
    def active(self) -> np.ndarray:
        return self.variable("p_store" if self.component == "StorageUnit" else "p") != ABSENT

    def value(self, attribute: str) -> np.ndarray:
        return static_values(self.operation.n, self.component, attribute, self.names)

    def series(self, attribute: str) -> np.ndarray:
        return series_values(self.operation.n, self.component, attribute, self.names)[:, self.operation.position]

    def is_constant(self, attribute: str) -> np.ndarray:
        return np.ptp(self.series(attribute), axis=(0, 1)) == 0

    def by_stage(self, column: str, default: float) -> np.ndarray:
        """A column of values by stage, which may differ between scenarios."""
        n, periods = self.operation.n, self.operation.periods
        table = n.c[self.component].static.loc[columns_of(n, self.names)]
        values = np.array([records.decode(row, column, periods, default) for _, row in table.iterrows()])
        return values.reshape(-1, len(self), len(periods)).transpose(0, 2, 1)[:, self.operation.stage]

    def _on_grid(self, values: np.ndarray) -> xr.DataArray:
        grid = self.operation.grid
        data = values.reshape(*grid.shape, len(self))
        return xr.DataArray(data, grid.coords, (*grid.dims, "name")).assign_coords(name=self.names.to_numpy(object))

    def add_variable(self, name: str, where: Any, lower: float = -np.inf) -> np.ndarray:
        mask = self._on_grid(self.active & where)
        with rows.multiindex_allowed():
            self.operation.m.add_variables(lower, coords=mask.coords, dims=mask.dims, name=f"msep-{name}", mask=mask)
        return self.operation.labels(f"msep-{name}", self.names)

    def add_rows(self, name: str, terms: Terms, sign: str, rhs: Any = 0.0, where: Any = True) -> None:
        """Rows `sum(terms) sign rhs`, wherever the first term's variable exists."""
        mask = (terms[0][1] != ABSENT) & where
        if not mask.any():
            return
        coefficients, labels = (
            np.stack([np.broadcast_to(part, mask.shape) for part in parts], axis=-1)
            for parts in zip(*terms, strict=True)
        )
        rhs = np.where(mask, rhs, 0.0)
        rows.add_rows(self.operation.m, f"msep-{name}", self._on_grid(mask), labels, coefficients, sign, rhs)

    def limit(self, name: str, terms: Terms, sign: str, share: Any, where: Any = True, constant: Any = 0.0) -> None:
        """Rows `sum(terms) sign share * capacity + constant`, for fixed, extendable and staged capacity alike."""
        if not np.any(where):
            return
        m, nominal = self.operation.m, records.NOMINAL[self.component]
        labels = np.full(len(self), ABSENT)
        if (variable := f"{self.component}-{nominal}") in m.variables:
            labels = m.variables[variable].labels.to_series().reindex(self.names, fill_value=ABSENT).to_numpy()
        share = np.where(self.active, share, 0.0)
        fixed = np.where((labels == ABSENT) & (share != 0), self.value(nominal), 0.0)
        self.add_rows(name, [*terms, (-share, labels)], sign, share * fixed + constant, where)

    def drop_native(self, suffix: str, where: Any = True) -> None:
        """Mask PyPSA's rows `{component}-ext-{suffix}` and `{component}-fix-{suffix}` for these assets."""
        for kind in ("ext", "fix"):
            self.drop_rows(f"{self.component}-{kind}-{suffix}", where)

    def drop_rows(self, name: str, where: Any) -> None:
        m, dims = self.operation.m, (*self.operation.grid.dims, "name")
        if name not in m.constraints:
            return
        dropped = np.broadcast_to(where, (*self.operation.shape, len(self))).reshape(*self.operation.grid.shape, -1)
        labels = rows.data_of(m, name)["labels"]
        position = labels.indexes["name"].get_indexer(self.names)
        kept = labels.values.copy()
        view = kept.transpose(labels.get_axis_num(dims))
        for i in np.flatnonzero(position >= 0):
            view[..., position[i]][dropped[..., i]] = ABSENT
        if (position >= 0).any():
            rows.keep_rows(m, name, kept)
