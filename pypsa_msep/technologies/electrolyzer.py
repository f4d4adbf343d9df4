"""Electrolyser: equations (3a) and (3b)."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.components.arguments import EFFICIENCY, Profile
from pypsa_msep.components.asset import NewAsset
from pypsa_msep.components.ramp import NATIVE_RAMPS, ramp_columns
from pypsa_msep.components.technology import ELECTRICITY, HYDROGEN, Role, Technology


def add_electrolyzer(
    n: Network,
    name: str,
    bus: str,
    hydrogen_bus: str,
    *,
    efficiency: Profile = 0.6,
    p_min_pu: Profile = 0.05,
    p_max_pu: Profile = 1.0,
    ramp_per_hour: float | None = None,
    ramp_down_per_hour: float | None = None,
    **attributes: Any,
) -> None:
    """Add a Process that makes hydrogen. Its capacity and its dispatch `p` are MW of power drawn.

    Parameters
    ----------
    bus, hydrogen_bus : where it draws power, and where it delivers hydrogen
    efficiency : MWh of hydrogen per MWh of power
    p_min_pu, p_max_pu : load range, as shares of capacity
    ramp_per_hour, ramp_down_per_hour : as for `add_haber_bosch`; no limit by default
    **attributes : capacity and costs (`overnight_cost`, `om_share`, `lifetime`, `p_nom`, `p_nom_max`,
        `retirement_cost`, `existing_until`; see `make_staged`), and any other attribute of a Process
    """
    new = NewAsset(n, ELECTROLYZER, name)
    new.buses(bus=bus, hydrogen_bus=hydrogen_bus)
    ports = {
        "bus0": bus,
        "rate0": -1.0,
        "bus1": hydrogen_bus,
        "rate1": new.profile("efficiency", efficiency),
    }
    limits = new.share_range("p", p_min_pu, p_max_pu) | ramp_columns(new, ramp_per_hour, ramp_down_per_hour)
    new.add(ports | limits, attributes, NATIVE_RAMPS)


ELECTROLYZER = Technology(
    add=add_electrolyzer,
    table="electrolyzers",
    roles=[Role("electrolyzer", "Process", "electrolyzer", "#f0a3c0", {"bus0": ELECTRICITY, "bus1": HYDROGEN})],
    ranges={"efficiency": EFFICIENCY},
)
