"""What hydrogen stores, ammonia stores and batteries share: they end each stage as they began it."""

from __future__ import annotations

CYCLIC = {"Store": "e_cyclic", "StorageUnit": "cyclic_state_of_charge"}
LEVEL = {"Store": "e", "StorageUnit": "state_of_charge"}


def cyclic(component: str, by_period: bool) -> dict[str, bool]:
    # PyPSA reads one flag with periods and the other without, and warns if both are set.
    return {CYCLIC[component]: not by_period, f"{CYCLIC[component]}_per_period": by_period}
