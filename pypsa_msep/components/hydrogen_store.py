"""Hydrogen store."""

from __future__ import annotations

from typing import Any

from pypsa import Network

from pypsa_msep.components.arguments import Profile
from pypsa_msep.components.store import add_store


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
    add_store(n, "hydrogen_store", name, bus, e_min_pu, e_max_pu, attributes)
