"""The row of a plant that makes electricity from hydrogen, and is sized by that electricity."""

from __future__ import annotations

from typing import Any

from pypsa_msep.network.arguments import Profile
from pypsa_msep.technologies.base.asset import NewAsset
from pypsa_msep.technologies.base.ramp import NATIVE_RAMPS, ramp_columns


def add_hydrogen_power(
    new: NewAsset,
    bus: str,
    hydrogen_bus: str,
    efficiency: Profile | None,
    load_range: tuple[Profile, Profile],
    ramps: tuple[float | None, float | None],
    attributes: dict[str, Any],
) -> None:
    new.buses(bus=bus, hydrogen_bus=hydrogen_bus)
    hydrogen = 1 / new.efficiency("efficiency", efficiency, "rate0")
    ports = {"bus0": hydrogen_bus, "rate0": -hydrogen, "bus1": bus, "rate1": 1.0}
    limits = new.share_range("p", *load_range) | ramp_columns(new, *ramps)
    new.add(ports | limits, attributes, NATIVE_RAMPS)
