"""The rows that hold a generator's `e_sum_min` and `e_sum_max` in each stage's year."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from pypsa_msep.network import records
from pypsa_msep.network.by_asset import decode
from pypsa_msep.network.generators import ENERGY_SUMS
from pypsa_msep.network.series import static_values
from pypsa_msep.network.yearly import ENERGY_FACTOR, YEARLY
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Operation
from pypsa_msep.technologies.base.rows import ABSENT


def limit_yearly_energy(operation: Operation) -> None:
    """Hold `e_sum_min` and `e_sum_max` in each stage that a generator serves, in place of PyPSA's one sum."""
    n, m = operation.n, operation.m
    table = records.static(n, "Generator")
    names = table.index[(records.number(table, YEARLY) == 1) & table["active"]]
    if names.empty:
        return
    dispatch = operation.labels("Generator-p", names)
    hours = n.snapshot_weightings["generators"].to_numpy()[operation.position]
    stages = np.unique(operation.stage)
    labels = np.full((len(dispatch), len(stages), len(names), np.bincount(operation.stage).max()), ABSENT)
    weights = np.zeros(labels.shape)
    for i, stage in enumerate(stages):
        within = np.flatnonzero(operation.stage == stage)
        labels[:, i, :, : len(within)] = dispatch[:, within].transpose(0, 2, 1)
        weights[:, i, :, : len(within)] = hours[within]
    axes = {"scenario": n.scenarios, "period": operation.periods[stages], "name": names}
    coords = [(dim, np.asarray(index)) for dim, index in axes.items() if len(index)]
    factor = decode(table.loc[names], ENERGY_FACTOR, operation.periods, 1.0).T[stages]
    for key, sign in ENERGY_SUMS.items():
        _drop_native_sum(operation, f"Generator-{key}", names)
        limit = np.broadcast_to(static_values(n, "Generator", key, names), labels.shape[:-1])
        holds = np.isfinite(limit) & (labels != ABSENT).any(axis=-1)
        if holds.any():
            mask = xr.DataArray(holds.reshape([len(index) for _, index in coords]), coords)
            rows.add_rows(m, f"msep-{key}", mask, labels, weights, sign, np.where(holds, limit, 0.0) * factor)


def _drop_native_sum(operation: Operation, constraint: str, names: pd.Index) -> None:
    if constraint in operation.m.constraints:
        labels = rows.data_of(operation.m, constraint)["labels"]
        kept = labels.where(~labels["name"].isin(names.to_numpy(object)), ABSENT)
        rows.keep_rows(operation.m, constraint, kept.values)
