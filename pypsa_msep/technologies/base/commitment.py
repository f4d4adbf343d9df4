"""Linearised commitment: a plant runs within its load range on the part of its capacity that is online."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.commitment import COMPONENTS, UNIT, is_committed
from pypsa_msep.network.series import columns_of, put_series
from pypsa_msep.network.stages import stages
from pypsa_msep.network.yearly import is_run_yearly
from pypsa_msep.technologies.base import rows
from pypsa_msep.technologies.base.operation import Assets, Operation, Terms
from pypsa_msep.technologies.base.rows import ABSENT

# Each of our variables has a cost, and is written to a result, of PyPSA's.
VARIABLES = {
    "online": ("stand_by_cost", "status"),
    "started": ("start_up_cost", "start_up"),
    "stopped": ("shut_down_cost", "shut_down"),
}


def has_commitment(n: Network) -> bool:
    return any(is_committed(n.c[component].static).any() for component in COMPONENTS)


def _committed(operation: Operation) -> Iterator[Assets]:
    for component in COMPONENTS:
        table = records.static(operation.n, component)
        if plants := Assets(operation, component, table[is_committed(table) & table["active"]]):
            yield plants


def commit(operation: Operation, firing: Mapping[str, str]) -> None:
    """`firing` has, by generator, the Process whose output shares its capacity."""
    for plants in _committed(operation):
        name, output = plants.component, plants.output()
        if name == "Generator":
            output.append(
                (1.0, operation.labels("Process-p", pd.Index([firing.get(each, "") for each in plants.names])))
            )
        online = plants.add_variable(f"{name}-online", True, lower=0.0)
        plants.drop_native("p-lower")
        plants.drop_native("p-upper")
        plants.limit(f"{name}-online-capacity", [(1.0, online)], "<=", 1.0)
        for side, sign, share in (("lower", ">=", "p_min_pu"), ("upper", "<=", "p_max_pu")):
            plants.add_rows(f"{name}-online-{side}", [*output, (-plants.series(share), online)], sign)
        _limit_ramps(plants, output, online)
        _charge(plants, {"online": online, **_switch(plants, online)})


def _earlier(operation: Operation, labels: np.ndarray, steps: int | np.ndarray) -> np.ndarray:
    """The variables so many snapshots before, which are absent before the stage's first. `steps` may be by asset."""
    at = np.arange(labels.shape[1])[:, None] - np.broadcast_to(steps, labels.shape[2])
    return np.where(at < operation.first[:, None], ABSENT, labels[:, at.clip(min=0), np.arange(labels.shape[2])])


def _switch(plants: Assets, online: np.ndarray) -> dict[str, np.ndarray]:
    """Add starts, stops and the least times between them. As in PyPSA, each stage begins from the `*_time_before`."""
    operation, name = plants.operation, plants.component
    position = (np.arange(len(operation.first)) - operation.first)[:, None]
    up, down = (plants.value(f"min_{way}_time").clip(max=position.max() + 1) for way in ("up", "down"))
    on_for, off_for = plants.value("up_time_before"), plants.value("down_time_before")
    was_on, before = on_for > 0, _earlier(operation, online, 1)
    first = 1.0 * (was_on & (position == 0))
    found = {}
    if (pays := plants.series("shut_down_cost").any(axis=(0, 1))).any():
        found["stopped"] = stopped = plants.add_variable(f"{name}-stopped", pays, lower=0.0)
        plants.limit(f"{name}-stop", [(1.0, stopped), (1.0, online), (-1.0, before)], ">=", first)
    counts = plants.series("start_up_cost").any(axis=(0, 1)) | (up > 1) | (down > 1)
    if not counts.any():
        return found
    found["started"] = started = plants.add_variable(f"{name}-started", counts, lower=0.0)
    plants.limit(f"{name}-start", [(1.0, started), (-1.0, online), (1.0, before)], ">=", -first)

    def recent(steps: np.ndarray) -> Terms:
        return [(1.0 * (k < steps), _earlier(operation, started, k)) for k in range(max(int(steps.max()), 1))]

    must_run = was_on & (position + on_for < up)
    plants.limit(f"{name}-up-time", [*recent(up), (-1.0, online)], "<=", -1.0 * must_run, up > 1)
    # What has stopped within the time is what has started in it, less the rise of what is online.
    is_barred = (position < down) & (was_on | ((off_for > 0) & (position + off_for < down)))
    then = _earlier(operation, online, down[0, 0].astype(int))
    plants.limit(f"{name}-down-time", [*recent(down), (1.0, then)], "<=", 1.0 - is_barred, down > 1)
    return found


def _limit_ramps(plants: Assets, output: Terms, online: np.ndarray) -> None:
    """PyPSA's limits per snapshot hold for what stays online, and those of starting and stopping for the rest."""
    operation = plants.operation
    before, is_later = _earlier(operation, online, 1), ~operation.is_first[:, None]
    for way, switch, sign, running, other in (
        ("up", "start_up", 1.0, before, online),
        ("down", "shut_down", -1.0, online, before),
    ):
        limit, of_switch = plants.series(f"ramp_limit_{way}"), plants.value(f"ramp_limit_{switch}")
        is_limited = is_later & ~(np.isnan(limit) & np.isnan(of_switch))
        if is_limited.any():
            plants.drop_rows(f"{plants.component}-p-ramp_limit_{way}", is_limited)
            limit, of_switch = np.nan_to_num(limit, nan=1.0), np.nan_to_num(of_switch, nan=1.0)
            change = [(sign * c, p) for c, p in output] + [(-sign * c, _earlier(operation, p, 1)) for c, p in output]
            terms = [*change, (of_switch - limit, running), (-of_switch, other)]
            plants.add_rows(f"{plants.component}-online-ramp-{way}", terms, "<=", where=is_limited)


def _charge(plants: Assets, variables: dict[str, np.ndarray]) -> None:
    operation, n = plants.operation, plants.operation.n
    years = stages(n)["weight"].to_numpy()[operation.stage] if n._multi_invest else np.ones(len(operation.stage))
    hours = n.snapshot_weightings["objective"].to_numpy()[operation.position]
    for kind, labels in variables.items():
        key, unit = VARIABLES[kind][0], plants.value(UNIT)
        cost = plants.series(key) * (labels != ABSENT)
        if (unknown := (np.isnan(unit) & (cost != 0)).any(axis=(0, 1))).any():
            raise InputError(
                f"The {key} of {few(plants.names[unknown])} is for one unit, whose size is not known. Give it a "
                "unit_size in n.msep.make_staged, or set its msep_start_up_unit to the MW that the cost is for."
            )
        if (paying := cost != 0).any():
            weight = years * hours if kind == "online" else years if is_run_yearly(n) else np.ones(len(years))
            present = cost / unit * weight[:, None] * records.probabilities(n)[:, None, None]
            total = rows.expression(operation.m, labels[paying], present[paying])
            operation.m.add_objective(operation.m.objective.expression + total, overwrite=True)


def write_commitment(n: Network) -> None:
    """What is online, started and stopped goes where PyPSA has it: in units, or in MW if they have no size."""
    for plants in _committed(operation := Operation(n)) if has_commitment(n) else ():
        found = {kind: _solution(plants, kind) for kind in VARIABLES}
        rise = np.diff(found["online"], axis=1, prepend=np.nan) * ~operation.is_first[:, None]
        for kind, change in (("started", rise), ("stopped", -rise)):
            # A variable that costs nothing may have any value above the change.
            found[kind] = np.where(plants.series(VARIABLES[kind][0]) != 0, found[kind], np.fmax(change, 0.0))
        for kind, values in found.items():
            whole = np.zeros((len(values), len(n.snapshots), len(plants)))
            whole[:, operation.position] = values / np.nan_to_num(plants.value(UNIT), nan=1.0)
            series = pd.DataFrame(np.hstack(list(whole)), columns=columns_of(n, plants.names))
            put_series(n, plants.component, VARIABLES[kind][1], series)


def _solution(plants: Assets, kind: str) -> np.ndarray:
    m, name = plants.operation.m, f"msep-{plants.component}-{kind}"
    labels = plants.operation.labels(name, plants.names)
    if name not in m.variables:
        return np.zeros(labels.shape)
    values = m.variables[name].solution.values.ravel()[(labels - m.variables[name].range[0]).clip(min=0)]
    return np.where(labels == ABSENT, 0.0, values.clip(min=0))
