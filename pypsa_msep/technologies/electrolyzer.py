"""Electrolyser: equations (3a) and (3b)."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.network.arguments import EFFICIENCY, Profile
from pypsa_msep.network.roles import ELECTRICITY, HYDROGEN, Role
from pypsa_msep.technologies.base.asset import NewAsset
from pypsa_msep.technologies.base.documentation import takes_capacity
from pypsa_msep.technologies.base.ramp import NATIVE_RAMPS, ramp_columns
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.defaults import DEFAULTS

DEFAULT = DEFAULTS["electrolyzer"]


@takes_capacity("Process", DEFAULT)
def add_electrolyzer(
    n: Network,
    name: str,
    bus: str,
    hydrogen_bus: str,
    *,
    efficiency: Profile | None = None,
    p_min_pu: Profile = DEFAULT["p_min_pu"],
    p_max_pu: Profile = DEFAULT["p_max_pu"],
    ramp_per_hour: float | None = None,
    ramp_down_per_hour: float | None = None,
    **attributes: Any,
) -> None:
    """
    Add an electrolyser, which makes hydrogen from electricity.

    Its capacity, its costs and its dispatch `p` refer to the electricity drawn.

    Parameters
    ----------
    name : str
        Name of the Process.
    bus, hydrogen_bus : str
        Where it draws electricity, and where it delivers hydrogen.
    efficiency : float or pandas.Series, optional
        MWh of hydrogen per MWh of electricity. By default it is that of `costs`, or else {efficiency:g}.
    p_min_pu, p_max_pu : float or pandas.Series
        Load range, as shares of capacity. The minimum always holds, unless it is `committable`.
    ramp_per_hour : float, optional
        Largest change in an hour, up or down, as a share of capacity. None means no limit.
    ramp_down_per_hour : float, optional
        A different limit downwards.
    {capacity_keywords}

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", ["power", "hydrogen"])
    >>> n.msep.set_horizon([2030, 2040], discount_rate=0.07)
    >>> n.msep.add_electrolyzer("stack", "power", "hydrogen", overnight_cost=[9e5, 6e5], lifetime=20)
    >>> list(n.msep.electrolyzers.index)
    ['stack']
    """
    new = NewAsset(n, ELECTROLYZER, name)
    new.buses(bus=bus, hydrogen_bus=hydrogen_bus)
    ports = {
        "bus0": bus,
        "rate0": -1.0,
        "bus1": hydrogen_bus,
        "rate1": new.efficiency("efficiency", efficiency, "rate1"),
    }
    limits = new.share_range("p", p_min_pu, p_max_pu) | ramp_columns(new, ramp_per_hour, ramp_down_per_hour)
    new.add(ports | limits, attributes, NATIVE_RAMPS)


ELECTROLYZER = Technology(
    add=add_electrolyzer,
    table="electrolyzers",
    defaults=DEFAULT,
    roles=[Role("electrolyzer", "Process", "electrolyzer", "#f0a3c0", {"bus0": ELECTRICITY, "bus1": HYDROGEN})],
    ranges={"efficiency": EFFICIENCY},
)
