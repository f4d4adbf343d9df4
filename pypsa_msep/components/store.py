"""What hydrogen stores, ammonia stores and batteries share: they end each stage as they began it."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.components import records
from pypsa_msep.components.arguments import Profile
from pypsa_msep.components.asset import NewAsset

CYCLIC = {"Store": "e_cyclic", "StorageUnit": "cyclic_state_of_charge"}
LEVEL = {"Store": "e", "StorageUnit": "state_of_charge"}


def cyclic(component: str, by_period: bool) -> dict[str, bool]:
    # PyPSA reads one flag with periods and the other without, and warns if both are set.
    return {CYCLIC[component]: not by_period, f"{CYCLIC[component]}_per_period": by_period}


def add_store(
    n: Network, role: str, name: str, bus: str, e_min_pu: Profile, e_max_pu: Profile, attributes: dict[str, Any]
) -> None:
    new = NewAsset(n, f"add_{role}", "Store", name, role)
    new.buses(bus=bus)
    fixed = {"bus": bus, **new.share_range("e", e_min_pu, e_max_pu), **cyclic("Store", n.has_periods)}
    new.add(fixed, {"carrier": role.replace("_", " ")} | attributes, ("e_initial", "e_initial_per_period"))


def close_cycles(n: Network, by_period: bool) -> None:
    """Keep our stores cyclic in each stage, whether periods came before them or after."""
    for component, flag in CYCLIC.items():
        ours = records.with_role(n, component, "hydrogen_store", "ammonia_store", "battery")
        wrong = ours[flag] if by_period else ours[f"{flag}_per_period"]
        for name in ours.index[wrong]:
            records.write(n, component, name, cyclic(component, by_period))
