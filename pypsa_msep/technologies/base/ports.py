"""The buses to which a technology's call connects its asset."""

from __future__ import annotations

from typing import Any

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.buses import declared_buses


def check_units(check: Check, **buses: Any) -> None:
    """Refuse a bus that is measured in another unit than the MW and MWh of the call."""
    units = records.text(records.static(check.n, "Bus"), "unit")
    named = {key: bus for key, bus in buses.items() if isinstance(bus, str) and units.get(bus)}
    if not named:
        return
    measure = declared_buses(check.n).measure
    for key, bus in named.items():
        if measure[bus] != 1:
            check.fault(
                f"{key} is {bus!r}, whose unit is {units[bus]!r}, but this call is in MW and MWh. Add a bus in MWh for "
                "it, and join the two by a link whose efficiency converts the unit."
            )
