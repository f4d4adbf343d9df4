"""PyPSA's methods that solve a network in their own way, or that fix its results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from linopy import Model
from pypsa import Network
from pypsa.optimization.optimize import OptimizationAccessor

from pypsa_msep.compat.hooks.hook import arguments, has_our_data, hook
from pypsa_msep.compat.hooks.solving import USE_OURS, has_our_constraints, is_stage, whole_model_allowed
from pypsa_msep.errors import InputError
from pypsa_msep.model.create import create_model
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.roles import roles_that
from pypsa_msep.network.storage import CYCLIC
from pypsa_msep.network.units import HOURS_PER_YEAR
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.rows import ABSENT

FEW_SNAPSHOTS = 3  # This many are enough to show which constraints link snapshots.


@hook(OptimizationAccessor, "optimize_security_constrained")
def _secure(original: Callable, *args: Any, **kwargs: Any) -> tuple[str, str]:
    """PyPSA derives the outage rows from the model's own limits, which hold each stage's capacity."""
    with whole_model_allowed():
        return original(*args, **kwargs)


@hook(OptimizationAccessor, "optimize_transmission_expansion_iteratively")
def _iterate(original: Callable, self: OptimizationAccessor, *args: Any, **kwargs: Any) -> tuple[str, str]:
    """Refuse before PyPSA has changed the lines."""
    if has_our_constraints(self._n) and not is_stage(self._n):
        raise InputError(
            f"PyPSA's iteration would leave out this network's pypsa-msep constraints. {USE_OURS} "
            "Update the impedances between solves yourself; a staged line has one impedance for all stages."
        )
    return original(self, *args, **kwargs)


@hook(OptimizationAccessor, "fix_optimal_capacities")
def _fix_capacities(original: Callable, self: OptimizationAccessor) -> None:
    if records.has_staged(self._n):
        raise InputError(
            "fix_optimal_capacities would give each staged asset its largest capacity in all stages. "
            "For a run at the plan's capacities, use n.msep.stage_network(period)."
        )
    original(self)


@hook(OptimizationAccessor, "optimize_with_rolling_horizon")
def _roll(original: Callable, self: OptimizationAccessor, *args: Any, **kwargs: Any) -> Network:
    n, given = self._n, arguments(original, args, kwargs)
    snapshots = n.snapshots if given.get("snapshots") is None else given["snapshots"]
    if has_our_data(n) and len(snapshots) > given.get("horizon", 100):
        faults = _cyclic_stores(n)
        if has_our_constraints(n):
            if not is_stage(n):
                raise InputError("A rolling horizon runs on one stage of a plan: use n.msep.stage_network(period).")
            faults += _yearly_constraints(_sample_model(n, snapshots[:FEW_SNAPSHOTS]))
        if faults:
            raise InputError("A rolling horizon would misread this network:\n" + "\n".join(f"- {f}" for f in faults))
    return original(self, *args, **kwargs)


def _sample_model(n: Network, snapshots: pd.Index) -> Model:
    """These snapshots weigh a year while it is built, or a yearly amount would be refused before it could be listed."""
    weights = n.snapshot_weightings["generators"].copy()
    try:
        n.snapshot_weightings["generators"] = HOURS_PER_YEAR / len(snapshots)
        return create_model(n, snapshots, extra_functionality=False)
    finally:
        n.snapshot_weightings["generators"] = weights


def _cyclic_stores(n: Network) -> list[str]:
    faults = []
    for component, flag in CYCLIC.items():
        stores = records.with_role(n, component, *roles_that("cyclic"))
        if len(names := stores.index[stores[flag] & stores["active"]]):
            faults.append(
                f"{component} {few(names)} would start each window at a level of its own choice. "
                f"Set {flag} to False, and give an initial level."
            )
    return faults


def _yearly_constraints(m: Model) -> list[str]:
    """Constraints that sum over snapshots or link them. Only ramps continue from one window to the next."""
    snapshot_of = np.full(max(variable.range[1] for _, variable in m.variables.items()) + 1, ABSENT)  # [label]
    for _, variable in m.variables.items():
        if "snapshot" in variable.dims:
            labels = variable.labels.transpose(..., "snapshot").values
            snapshot_of[labels] = np.where(labels == ABSENT, ABSENT, np.arange(labels.shape[-1]))
    found = []
    for name in m.constraints:
        if name.startswith("msep-") and "-ramp-" not in name:
            data = rows.data_of(m, name)
            snapshots = snapshot_of[data["vars"].values[data["labels"].values != ABSENT]]
            if ((snapshots != ABSENT) & (snapshots < snapshots.max(axis=-1, keepdims=True))).any():
                found.append(name)
    if not found:
        return []
    return [
        f"The constraints {few(found)} span the year, and would hold in each window on its own. Remove or replace "
        "their source: a carbon cap or clean share by a carbon price, a contract or offtake by a Generator with "
        "p_set, and set points by msep_setpoint_hours = 0."
    ]
