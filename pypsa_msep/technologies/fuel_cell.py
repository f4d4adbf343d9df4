"""Fuel cell: equations (3f) and (3g)."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.network.arguments import EFFICIENCY, Profile
from pypsa_msep.network.roles import ELECTRICITY, HYDROGEN, Role
from pypsa_msep.technologies.base.asset import NewAsset
from pypsa_msep.technologies.base.documentation import takes_capacity
from pypsa_msep.technologies.base.hydrogen_power import add_hydrogen_power
from pypsa_msep.technologies.base.technology import Technology
from pypsa_msep.technologies.defaults import DEFAULTS

DEFAULT = DEFAULTS["fuel_cell"]


@takes_capacity("Process", DEFAULT)
def add_fuel_cell(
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
    Add a fuel cell, which makes electricity from hydrogen.

    Its capacity, its costs and its dispatch `p` refer to the electricity delivered.

    Parameters
    ----------
    name : str
        Name of the Process.
    bus, hydrogen_bus : str
        Where it delivers electricity, and where it draws hydrogen.
    efficiency : float or pandas.Series, optional
        MWh of electricity per MWh of hydrogen. By default it is that of `costs`, or else {efficiency:g}.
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
    >>> n.msep.add_fuel_cell("cell", "power", "hydrogen", overnight_cost=1.2e6, lifetime=10)
    >>> list(n.msep.fuel_cells.index)
    ['cell']
    """
    new = NewAsset(n, FUEL_CELL, name)
    ramps = ramp_per_hour, ramp_down_per_hour
    add_hydrogen_power(new, bus, hydrogen_bus, efficiency, (p_min_pu, p_max_pu), ramps, attributes)


FUEL_CELL = Technology(
    add=add_fuel_cell,
    table="fuel_cells",
    defaults=DEFAULT,
    roles=[
        Role("fuel_cell", "Process", "fuel cell", "#dc4c7c", {"bus0": HYDROGEN, "bus1": ELECTRICITY}, prefer_low="p")
    ],
    ranges={"efficiency": EFFICIENCY},
)
