"""Haber-Bosch synthesis: equations (4a) to (4f)."""

from __future__ import annotations

from typing import Any

import numpy as np
from pypsa import Network

from pypsa_msep.errors import InputError
from pypsa_msep.network import records
from pypsa_msep.network.arguments import AMOUNT, EFFICIENCY, POSITIVE, Profile
from pypsa_msep.network.commitment import is_committed
from pypsa_msep.network.roles import AMMONIA, ELECTRICITY, HYDROGEN, Role
from pypsa_msep.technologies.base.asset import NewAsset
from pypsa_msep.technologies.base.documentation import takes_capacity
from pypsa_msep.technologies.base.operation import Assets, Operation
from pypsa_msep.technologies.base.ramp import NATIVE_RAMPS, limit_ramps, ramp_columns
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.defaults import DEFAULTS

NEGLIGIBLE_LAG = 1e-9
DEFAULT = DEFAULTS["haber_bosch"]


@takes_capacity("Process", DEFAULT)
def add_haber_bosch(
    n: Network,
    name: str,
    bus: str,
    hydrogen_bus: str,
    ammonia_bus: str,
    *,
    efficiency: Profile = DEFAULT["efficiency"],
    electricity_input: Profile = DEFAULT["electricity_input"],
    p_min_pu: Profile = DEFAULT["p_min_pu"],
    p_max_pu: Profile = DEFAULT["p_max_pu"],
    ramp_per_hour: float | None = DEFAULT["ramp_per_hour"],
    ramp_down_per_hour: float | None = None,
    setpoint_hours: float | None = None,
    transition_hours: float | None = None,
    **attributes: Any,
) -> None:
    """
    Add a Haber-Bosch plant, which makes ammonia from hydrogen and electricity.

    Its capacity, its costs and its dispatch `p` refer to the ammonia delivered.

    Parameters
    ----------
    name : str
        Name of the Process.
    bus, hydrogen_bus, ammonia_bus : str
        Where it draws electricity, draws hydrogen and delivers ammonia.
    efficiency : float or pandas.Series
        MWh of ammonia per MWh of hydrogen.
    electricity_input : float or pandas.Series
        MWh of electricity per MWh of ammonia.
    p_min_pu, p_max_pu : float or pandas.Series
        Load range, as shares of capacity. The minimum always holds, unless it is `committable`.
    ramp_per_hour : float, optional
        Largest change in an hour, up or down, as a share of capacity. None means no limit.
    ramp_down_per_hour : float, optional
        A different limit downwards.
    setpoint_hours : float, optional
        Hours for which each set point holds. By default output may move in every snapshot.
    transition_hours : float, optional
        Time constant with which output follows a new set point, by default 2. It needs `setpoint_hours`.
    {capacity_keywords}

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", ["power", "hydrogen", "ammonia"])
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07)
    >>> n.msep.add_haber_bosch("loop", "power", "hydrogen", "ammonia", overnight_cost=9e5, setpoint_hours=24)
    >>> list(n.msep.haber_bosch_plants.index)
    ['loop']
    """
    new = NewAsset(n, HABER_BOSCH, name)
    new.buses(bus=bus, hydrogen_bus=hydrogen_bus, ammonia_bus=ammonia_bus)
    held = 0.0 if setpoint_hours is None else new.number("setpoint_hours", setpoint_hours)
    new.faults += _misfit(name, held, n.snapshot_weightings["stores"].to_numpy())
    if transition_hours is None:
        transition_hours = DEFAULT["transition_hours"]
    elif setpoint_hours is None:
        new.fault("transition_hours needs setpoint_hours, without which there are no set points to follow.")
    fixed = {
        "bus0": hydrogen_bus,
        "rate0": -1 / new.profile("efficiency", efficiency),
        "bus1": ammonia_bus,
        "rate1": 1.0,
        "bus2": bus,
        "rate2": -new.profile("electricity_input", electricity_input),
        "msep_setpoint_hours": held,
        "msep_transition_hours": new.number("transition_hours", transition_hours),
        **new.share_range("p", p_min_pu, p_max_pu),
        **ramp_columns(new, ramp_per_hour, ramp_down_per_hour),
    }
    new.add(fixed, attributes, (*NATIVE_RAMPS, "maintainable"))


def constrain_haber_bosch(plants: Assets) -> None:
    operation = plants.operation
    if not plants:
        return
    swing = np.ones((len(operation.hours), len(plants)))
    held = records.number(plants.table, "msep_setpoint_hours").to_numpy() > operation.hours.min()
    if held.any():
        swing[:, held] = _follow_setpoints(plants.select(held))
    limit_ramps(plants, "haber-bosch", plants.output(), swing)


def _follow_setpoints(plants: Assets) -> np.ndarray:
    """Add equation (4b). Return how far output can move into each snapshot, as a share of the load range."""
    operation = plants.operation
    blocks = [
        _blocks(operation, str(name), row["msep_setpoint_hours"], row["msep_transition_hours"])
        for name, row in plants.table.iterrows()
    ]
    start, previous, lag = (np.stack(parts, axis=1) for parts in zip(*blocks, strict=True))
    is_start = start == np.arange(len(start))[:, None]
    output, each = plants.variable("p"), np.arange(len(plants))
    setpoint = plants.add_variable("setpoint", where=is_start)
    terms = [(1.0, output), (lag - 1, setpoint[:, start, each]), (-lag, setpoint[:, previous, each])]
    plants.add_rows("haber-bosch-lag", terms, "=")
    for side, sign, column in (("lower", ">=", "p_min_pu"), ("upper", "<=", "p_max_pu")):
        share = plants.series(column) * ~(is_committed(plants.table).to_numpy() & (side == "lower"))
        plants.limit(f"haber-bosch-setpoint-{side}", [(1.0, setpoint)], sign, share)
        # Output lies between two set points, so a range that they keep needs no rows of its own.
        plants.drop_native(f"p-{side}", plants.is_constant(column))
    before = np.roll(lag, 1, axis=0)
    return np.where(is_start, np.maximum(1 - lag, before), before - lag)


def _blocks(operation: Operation, name: str, held: float, transition: float) -> tuple[np.ndarray, ...]:
    """By snapshot: the first snapshot of its block, that of the block before, and the mean lag a(i)."""
    hours = operation.hours
    if faults := _misfit(name, held, hours):
        raise InputError(faults[0])
    clock = np.cumsum(hours) - hours
    block = np.floor((clock - clock[operation.first]) / held + 1e-6)
    is_start = operation.is_first | (block != np.roll(block, 1))
    start = np.maximum.accumulate(np.where(is_start, np.arange(len(hours)), 0))
    previous = start[np.where(operation.is_first[start], operation.last, start - 1)]
    lag = np.zeros(len(hours))
    if transition > 0:
        steps = np.maximum(hours / transition, 1e-12)
        lag = np.exp((clock[start] - clock) / transition) * -np.expm1(-steps) / steps
    return start, previous, np.where(lag < NEGLIGIBLE_LAG, 0.0, lag)


def _misfit(name: str, held: float, hours: np.ndarray) -> list[str]:
    """Even snapshots must tile a block. Uneven ones belong to the block in which they start."""
    step = hours[0]
    if np.ptp(hours) == 0 and 0 < step < held and abs(held / step - round(held / step)) > 1e-6:
        return [f"setpoint_hours of {name!r} is {held:g}; it must be a multiple of the snapshots' {step:g} hours."]
    return []


HABER_BOSCH = Technology(
    add=add_haber_bosch,
    table="haber_bosch_plants",
    defaults=DEFAULT,
    roles=[
        Role(
            "haber_bosch", "Process", "haber-bosch", "#b9a7ee", {"bus0": HYDROGEN, "bus1": AMMONIA, "bus2": ELECTRICITY}
        )
    ],
    ranges={
        "efficiency": EFFICIENCY,
        "electricity_input": AMOUNT,
        "setpoint_hours": POSITIVE,
        "transition_hours": AMOUNT,
    },
    constrain=constrain_haber_bosch,
    own_ramps=True,
    rules={"msep-haber-bosch-setpoint-lower": "the minimum load of {name}[min_load]"},
)
