"""The part of the emissions that a cap, budget or price is for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, TypeAlias

from pypsa_msep.network import records
from pypsa_msep.network.arguments import Check
from pypsa_msep.network.assets import BRANCHES, Asset
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.families import PART_OF
from pypsa_msep.network.sectors import SECTORS
from pypsa_msep.policies.carbon.emitters import Inventory
from pypsa_msep.policies.carbon.entries import AIR, Emitter
from pypsa_msep.policies.policy import BUDGET, CAP, PRICE, Policy, chosen, known_carriers

Names: TypeAlias = str | Iterable[str] | None

SCOPE = ("carriers", "sectors", "countries", "buses", "assets")
OF_ASSETS = SCOPE[1:]  # These choose assets, whereas a carrier may also be the account of a fuel.


def checked_scope(check: Check, given: dict[str, Names]) -> dict[str, Any]:
    """The settings of a new policy, from a call's arguments."""
    n, buses = check.n, records.static(check.n, "Bus")
    known = {
        "carriers": (known_carriers(n), "carrier"),
        "sectors": ({*SECTORS, *records.text(records.static(n, "Carrier"), "sector")} - {""}, "sector"),
        "countries": (set(records.text(buses, "country")) - {""}, "country of any bus"),
        "buses": (buses.index, "bus"),
        "assets": ({name for kind in (*records.NOMINAL, "Load") for name in records.static(n, kind).index}, "name"),
    }
    return {key: chosen(check, key, given[key], *known[key]) for key in SCOPE if given[key] is not None}


def holds_for(policy: Policy, asset: Asset) -> bool:
    own: dict[str, list[Any]] = {
        "sectors": [asset.sector],
        "countries": [asset.country],
        "buses": [asset.site, asset.location],
        "assets": [asset.name, asset.row.get(PART_OF)],
    }
    return all(names is None or not names.isdisjoint(own[key]) for key in OF_ASSETS for names in [policy.names(key)])


def covers(policy: Policy, emitter: Emitter) -> bool:
    if policy.type not in (CAP, BUDGET, PRICE):
        return emitter.is_native
    return emitter.is_under(policy.carriers) and holds_for(policy, emitter.asset)


def covered_sources(policy: Policy, inventory: Inventory) -> list[Emitter]:
    return [emitter for emitter in inventory.by_source if covers(policy, emitter)]


def covered(policy: Policy, inventory: Inventory) -> list[Emitter]:
    """The same tonnes, with the air's level in place of all the flows to it, which makes a far shorter row."""
    if not all(covers(policy, vent) for vent in inventory.vents):
        return covered_sources(policy, inventory)
    return [each for each in inventory.emitters if each in inventory.split_air or covers(policy, each)]


def check_assets(check: Check, policy: Policy, inventory: Inventory) -> None:
    """Refuse a sector, region or list of assets whose tonnes cannot be told from the others."""
    if all(policy.names(key) is None for key in OF_ASSETS):
        return
    system, fuels, start = inventory.system, inventory.fuels, f"{policy.label!r} is for a part of the system, but"
    if gone := (policy.names("assets") or frozenset[str]()) - {asset.name for asset in system.every_asset}:
        check.fault(f"{policy.label!r} names {few(sorted(gone))} in its assets, which the network no longer has.")
    if pooled := [each.asset.name for each in inventory.by_source if each.reason == AIR]:
        check.fault(f"{start} the air {few(pooled)} does not equal the flows to it, so it cannot be divided.")
    counted_at: dict[str, set[bool]] = {}
    for each in inventory.by_source:
        counted_at.setdefault(each.port.bus, set()).add(holds_for(policy, each.asset))
    crossing = [
        (flow.asset.name, bus)
        for asset in system.assets
        for flow in asset.flows
        for port in fuels.feedstock(flow)
        if port.bus not in fuels.vented and (asset.component in BRANCHES or fuels.content(port.bus))
        if fuels.holds_counted(port.bus)
        for bus in fuels.upstream(port.bus)
        if (not holds_for(policy, asset)) in counted_at.get(bus, ())
    ]
    if crossing:
        check.fault(
            f"{start} what {few(name for name, _ in crossing)} draws is counted at bus "
            f"{few(bus for _, bus in crossing)}, across the border of that part. Take in both a fuel and all its "
            "users, or let the plants vent to a store for the air."
        )
    buses = policy.names("buses") or frozenset()
    if partly := [
        each.asset.name
        for each in inventory.by_source
        if buses.isdisjoint([each.asset.site, each.asset.location])
        and any(port.bus in buses - fuels.co2 for flow in each.asset.flows for port in flow.outputs)
    ]:
        check.fault(f"{start} {few(partly)} delivers both to its buses and to others. Choose by carriers instead.")
    if "stage" not in records.meta(system.n) and not any(covers(policy, each) for each in inventory.by_source):
        check.warn(f"{policy.label!r} is for a part of the system in which nothing emits.")
