"""Fuel cell: equations (3f) and (3g)."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.components.arguments import EFFICIENCY, Profile
from pypsa_msep.components.asset import NewAsset
from pypsa_msep.components.ramp import NATIVE_RAMPS, ramp_columns
from pypsa_msep.components.technology import ELECTRICITY, HYDROGEN, Role, Technology


def add_fuel_cell(
    n: Network,
    name: str,
    bus: str,
    hydrogen_bus: str,
    *,
    efficiency: Profile = 0.5,
    p_min_pu: Profile = 0.0,
    p_max_pu: Profile = 1.0,
    ramp_per_hour: float | None = None,
    ramp_down_per_hour: float | None = None,
    **attributes: Any,
) -> None:
    """Add a Process that makes power from hydrogen. Its capacity and its dispatch `p` are MW of power delivered.

    Parameters
    ----------
    bus, hydrogen_bus : where it delivers power, and where it draws hydrogen
    efficiency : MWh of power per MWh of hydrogen
    p_min_pu, p_max_pu : load range, as shares of capacity
    ramp_per_hour, ramp_down_per_hour : as for `add_haber_bosch`; no limit by default
    **attributes : capacity and costs (`overnight_cost`, `om_share`, `lifetime`, `p_nom`, `p_nom_max`,
        `retirement_cost`, `existing_until`; see `make_staged`), and any other attribute of a Process
    """
    new = NewAsset(n, FUEL_CELL, name)
    new.buses(bus=bus, hydrogen_bus=hydrogen_bus)
    hydrogen = 1 / new.profile("efficiency", efficiency)
    ports = {"bus0": hydrogen_bus, "rate0": -hydrogen, "bus1": bus, "rate1": 1.0}
    limits = new.share_range("p", p_min_pu, p_max_pu) | ramp_columns(new, ramp_per_hour, ramp_down_per_hour)
    new.add(ports | limits, attributes, NATIVE_RAMPS)


FUEL_CELL = Technology(
    add=add_fuel_cell,
    table="fuel_cells",
    roles=[
        Role("fuel_cell", "Process", "fuel cell", "#dc4c7c", {"bus0": HYDROGEN, "bus1": ELECTRICITY}, prefer_low="p")
    ],
    ranges={"efficiency": EFFICIENCY},
)
