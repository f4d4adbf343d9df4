"""Where each bus is: in which country, location or other group."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pypsa_msep.network import records
from pypsa_msep.network.roles import TRANSMISSION

if TYPE_CHECKING:
    from pypsa_msep.network.system import System

UNASSIGNED = "unassigned"


def stated_places(buses: pd.DataFrame, key: str) -> pd.Series:
    """Each bus's value in a column, or else that of its `location`, or else NaN."""
    place = records.text(buses, key).astype(object).replace("", np.nan)
    return place.fillna(records.text(buses, "location").map(place))


def bus_places(system: System, key: str) -> pd.Series:
    """A bus whose place is not stated is where all its converters are."""
    place = stated_places(records.static(system.n, "Bus"), key)
    converters = [asset for asset in system.every_asset if asset.function != TRANSMISSION and len(asset.ports) > 1]
    ports = [(i, port.bus) for i, asset in enumerate(converters) for port in asset.ports]
    asset, bus = (pd.Series([port[i] for port in ports], dtype=object) for i in (0, 1))
    while ports and place.isna().any():
        beside = bus.map(place).groupby(asset).transform("first").groupby(bus).agg(["first", "nunique"])
        found = beside["first"][(beside["nunique"] == 1) & place.reindex(beside.index).isna()]
        if found.empty or place.fillna(found).equals(place):
            break
        place = place.fillna(found)
    return place.astype(object).fillna(UNASSIGNED)
