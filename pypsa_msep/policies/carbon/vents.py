"""Where the air is a store: the flows to it and from it, which add up to what it takes in."""

from __future__ import annotations

from pypsa_msep.network.assets import Asset
from pypsa_msep.network.system import System
from pypsa_msep.policies.carbon.entries import AIR, DELIVERED, VENTED, Emitter
from pypsa_msep.policies.carbon.fuels import Factor


def vents(system: System, emitters: list[Emitter]) -> tuple[list[Emitter], list[Emitter]]:
    """The entries of the air that its bus's balance divides, and an entry for each other port on such a bus."""
    by_bus: dict[str, list[Emitter]] = {}
    for each in emitters:
        if each.reason == AIR:
            by_bus.setdefault(each.port.bus, []).append(each)
    by_bus = {
        bus: air
        for bus, air in by_bus.items()
        if len({each.factor for each in air}) == 1 and all(_is_lossless(system, each.asset) for each in air)
    }
    divided = [each for air in by_bus.values() for each in air]
    sinks, parts = {each.asset for each in divided}, []
    for asset in (asset for asset in system.assets if asset not in sinks):
        for port in (port for port in asset.ports if port.bus in by_bus):
            factor = by_bus[port.bus][0].factor
            parts.append(
                Emitter(asset, port, DELIVERED, Factor(factor.carrier, tuple(-x for x in factor.values)), VENTED)
            )
    return divided, parts


def _is_lossless(system: System, sink: Asset) -> bool:
    key, neutral = ("efficiency", 1) if sink.component == "Generator" else ("standing_loss", 0)
    has_series = sink.name in system.n.c[sink.component].dynamic[key].columns.get_level_values(-1)
    return sink.row["sign"] == 1 and sink.row[key] == neutral and not has_series
