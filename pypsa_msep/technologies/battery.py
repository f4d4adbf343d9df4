"""Battery: equations (6) and its degradation cost (1f)."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.network.arguments import AMOUNT, EFFICIENCY, POSITIVE, ByStage, Profile
from pypsa_msep.network.roles import ELECTRICITY, Role
from pypsa_msep.technologies.base.asset import NewAsset
from pypsa_msep.technologies.base.documentation import takes_capacity
from pypsa_msep.technologies.base.operation import Assets
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.defaults import DEFAULTS

DEFAULT = DEFAULTS["battery"]


@takes_capacity("StorageUnit", DEFAULT)
def add_battery(
    n: Network,
    name: str,
    bus: str,
    *,
    max_hours: float = DEFAULT["max_hours"],
    efficiency_store: Profile | None = None,
    efficiency_dispatch: Profile | None = None,
    standing_loss: float = DEFAULT["standing_loss"],
    e_min_pu: float = DEFAULT["e_min_pu"],
    e_max_pu: float = DEFAULT["e_max_pu"],
    degradation_cost: ByStage = DEFAULT["degradation_cost"],
    **attributes: Any,
) -> None:
    """
    Add a battery, which ends each stage at the level at which it began.

    Its capacity and costs are per MW at the grid: multiply a cost per MWh by `max_hours`.

    Parameters
    ----------
    name : str
        Name of the StorageUnit.
    bus : str
        Where it charges and discharges.
    max_hours : float
        MWh of energy capacity per MW.
    efficiency_store, efficiency_dispatch : float or pandas.Series, optional
        Efficiency of charging, and of discharging. By default each is that of `costs`, or else {efficiency_store:g}.
    standing_loss : float
        Share of the level lost per hour.
    e_min_pu, e_max_pu : float
        Range of the level, as shares of energy capacity.
    degradation_cost : float, sequence, dict or pandas.Series
        Cost per MWh delivered, by stage.
    {capacity_keywords}

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", "power")
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07)
    >>> n.msep.add_battery("battery", "power", max_hours=2, overnight_cost=[5e5, 3e5], lifetime=15)
    >>> list(n.msep.batteries.index)
    ['battery']
    """
    new = NewAsset(n, BATTERY, name)
    new.buses(bus=bus)
    low, high = new.number("e_min_pu", e_min_pu), new.number("e_max_pu", e_max_pu)
    if low > high:
        new.fault("e_min_pu is above e_max_pu.")
    loss = new.number("standing_loss", standing_loss)
    if loss > 0.02:
        new.warn(f"standing_loss is {loss:g}. It is a share an hour: 0.1% a day is 4.2e-5.")
    marginal_cost = attributes.pop("marginal_cost", None)
    other_cost = 0.0 if marginal_cost is None else new.price("marginal_cost", marginal_cost)
    fixed = {
        "bus": bus,
        "max_hours": new.number("max_hours", max_hours),
        "efficiency_store": new.efficiency("efficiency_store", efficiency_store),
        "efficiency_dispatch": new.efficiency("efficiency_dispatch", efficiency_dispatch),
        "standing_loss": loss,
        "marginal_cost": new.price("degradation_cost", degradation_cost) + other_cost,
        "msep_e_min_pu": low,
        "msep_e_max_pu": high,
    }
    new.add(fixed, attributes)


def constrain_batteries(batteries: Assets) -> None:
    """Keep the level within its range, in place of PyPSA's range from empty to full."""
    if not batteries:
        return
    level = [(1.0, batteries.variable("state_of_charge"))]
    for side, sign, column in (("lower", ">=", "msep_e_min_pu"), ("upper", "<=", "msep_e_max_pu")):
        batteries.drop_native(f"state_of_charge-{side}")
        batteries.limit(f"battery-level-{side}", level, sign, batteries.value(column) * batteries.value("max_hours"))


BATTERY = Technology(
    add=add_battery,
    table="batteries",
    defaults=DEFAULT,
    roles=[
        Role(
            "battery",
            "StorageUnit",
            "battery",
            "#2f9e6e",
            {"bus": ELECTRICITY},
            cost_kind="degradation",
            cyclic=True,
            prefer_low="p_dispatch",
        )
    ],
    ranges={
        "max_hours": POSITIVE,
        "efficiency_store": EFFICIENCY,
        "efficiency_dispatch": EFFICIENCY,
        "degradation_cost": AMOUNT,
    },
    constrain=constrain_batteries,
    rules={"msep-battery-level-lower": "the minimum level of {name}[min_level]"},
)
