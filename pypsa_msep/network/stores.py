"""The rows that make up a store of `add_storage`, which is one asset with three sizes."""

from __future__ import annotations

LEVEL, CHARGER, DISCHARGER = "storage_level", "storage_charger", "storage_discharger"
# A reversible machine holds the capacity and the cost. Its charging side is tied to that size, and shows none.
MACHINE, CHARGING_SIDE = "storage_machine", "storage_charging_side"
SIZES = {LEVEL: "energy", CHARGER: "charging", DISCHARGER: "discharging", MACHINE: "power", CHARGING_SIDE: ""}
STORE = "msep_store"  # Each row has the store's name here.
