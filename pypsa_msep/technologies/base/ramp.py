"""Ramp limits per hour, whatever the length of a snapshot: equation (4d)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.commitment import is_committed
from pypsa_msep.network.roles import Role
from pypsa_msep.network.series import series_values, stage_of_snapshots
from pypsa_msep.technologies.base.operation import Assets, Operation, Terms
from pypsa_msep.technologies.base.rows import ABSENT

# PyPSA's limits are per snapshot, and know nothing of ammonia-fired output.
NATIVE_RAMPS = ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down")


def ramp_columns(check: Check, up: float | None, down: float | None) -> dict[str, float]:
    """A limit given for one direction holds for both."""
    rise = np.inf if up is None else check.number("ramp_per_hour", up)
    fall = rise if down is None else check.number("ramp_down_per_hour", down)
    if 1 < rise < np.inf:
        check.warn(f"ramp_per_hour is {rise:g}, which never binds. It is a share of capacity: write 20% as 0.2.")
    return {"msep_ramp_up_per_hour": rise, "msep_ramp_down_per_hour": fall}


def limit_dispatch_ramps(operation: Operation, roles: list[Role]) -> None:
    """Limit the ramps of the dispatch `p`, for the assets of these roles that were given a limit."""
    for component in dict.fromkeys(role.component for role in roles):
        table = records.with_role(operation.n, component, *(role.name for role in roles))
        if ramped := Assets(operation, component, table[table["active"] & records.has_ramp(table)]):
            limit_ramps(ramped, "converter" if component == "Process" else component, ramped.output())


def limit_ramps(assets: Assets, name: str, outputs: Terms, swing: ArrayLike = 1.0) -> None:
    """Limit the change in the sum of `outputs` between the snapshots of a stage.

    As with PyPSA's own limits, a window that starts within a stage continues from the dispatch found before it.
    A row is left out where it cannot bind: output moves by at most `swing` times its load range.
    """
    operation = assets.operation
    earlier_hours = np.roll(operation.hours, 1)
    earlier_hours[0] = operation.n.snapshot_weightings["stores"].iloc[operation.position[0] - 1]
    hours = (operation.hours + earlier_hours)[:, None] / 2  # This time passes between the snapshots' middles.
    is_first = operation.is_first[:, None]
    # This is the part of the earlier output that is no variable.
    known = np.where(is_first, np.nan, np.zeros((*operation.shape, len(assets))))
    known[:, 0] = sum(c * _dispatch_before_window(operation, p[0, 0]) for c, p in outputs)
    earlier = [(c, np.where(is_first, ABSENT, np.roll(p, 1, axis=1))) for c, p in outputs]
    least = assets.series("p_min_pu").min(axis=(0, 1)) * ~is_committed(assets.table).to_numpy()
    load_range = assets.series("p_max_pu").max(axis=(0, 1)) - least
    for direction, sign in (("up", 1.0), ("down", -1.0)):
        share = assets.value(f"msep_ramp_{direction}_per_hour") * hours
        binds = ~np.isnan(known) & (share < load_range * swing)
        pairs = zip(outputs, earlier, strict=True)
        change = [term for (c, now), (_, before) in pairs for term in ((sign * c, now), (-sign * c, before))]
        assets.limit(f"{name}-ramp-{direction}", change, "<=", np.where(binds, share, 0), binds, sign * known)


def _dispatch_before_window(operation: Operation, labels: np.ndarray) -> np.ndarray:
    """[scenario, asset]: an earlier solve's values of these variables in the snapshot before the model's, or NaN."""
    n, before = operation.n, operation.position[0] - 1
    values = np.full((operation.shape[0], len(labels)), np.nan)
    if before < 0 or stage_of_snapshots(n)[before] != operation.stage[0]:
        return values
    values[:, labels == ABSENT] = 0.0
    for i in np.flatnonzero(labels != ABSENT):
        variable, coordinates = operation.m.variables.get_label_position(int(labels[i]))
        component, attribute = variable.split("-", 1)
        values[:, i] = series_values(n, component, attribute, pd.Index([coordinates["name"]]))[:, before, 0]
    return values
