"""Hydrogen store."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.components.arguments import Profile
from pypsa_msep.components.asset import NewAsset
from pypsa_msep.components.technology import HYDROGEN, Role, Technology


def add_hydrogen_store(
    n: Network, name: str, bus: str, *, e_min_pu: Profile = 0.1, e_max_pu: Profile = 0.9, **attributes: Any
) -> None:
    """Add a Store of hydrogen that ends each stage at the level at which it began.

    Parameters
    ----------
    bus : the hydrogen bus
    e_min_pu, e_max_pu : range of the level, as shares of capacity
    **attributes : capacity and costs per MWh (`overnight_cost`, `om_share`, `lifetime`, `e_nom`, `e_nom_max`,
        `retirement_cost`, `existing_until`; see `make_staged`), and any other attribute of a Store
    """
    new = NewAsset(n, HYDROGEN_STORE, name)
    new.buses(bus=bus)
    new.add({"bus": bus, **new.share_range("e", e_min_pu, e_max_pu)}, attributes)


HYDROGEN_STORE = Technology(
    add=add_hydrogen_store,
    table="hydrogen_stores",
    roles=[Role("hydrogen_store", "Store", "hydrogen store", "#9d174d", {"bus": HYDROGEN}, cyclic=True)],
)
