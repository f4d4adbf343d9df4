"""The stages in which a staged asset is out of service, because none of its vintages can serve."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records
from pypsa_msep.network.retrofits import stored_retrofits
from pypsa_msep.network.vintages import StagedAsset, staged_assets

PASSIVE = ("Line", "Transformer")


def out_of_service(n: Network, assets: list[StagedAsset] | None = None) -> dict[str, pd.DataFrame]:
    """By component, a table by name and period that is True where the asset counts as inactive.

    A line then leaves the voltage law, and set values, initial levels and least energies lapse, as they do for a fixed
    asset at the end of its life. The rows of a technology stay, since its constraints tie them to each other.
    """
    assets = staged_assets(n) if assets is None else assets
    found = {}
    for component in dict.fromkeys(asset.component for asset in assets):
        table = records.staged(n, component)
        own = {asset.name: asset for asset in assets if asset.component == component}
        sources, roles = stored_retrofits(table), records.text(table, "msep_role")
        absent = {
            name: ~_can_serve(asset, [own[source] for source in sources.get(name, ()) if source in own])
            for name, asset in own.items()
            if not roles[name]
        }
        absent = {name: stages for name, stages in absent.items() if stages.any()}
        if absent:
            found[component] = pd.DataFrame.from_dict(absent, orient="index").set_axis(n.periods, axis=1)
    return _with_loads_connected(n, found) if found else found


def _with_loads_connected(n: Network, absent: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Keep the last assets at a load's bus, with no capacity. PyPSA fails on a bare load, which is only infeasible."""
    loads = records.static(n, "Load")
    for period in n.periods:
        bare = set(loads["bus"][loads["active"]])
        for component in records.NOMINAL:
            table = records.static(n, component)
            serves = (
                table["active"] & (table["build_year"] <= period) & (period < table["build_year"] + table["lifetime"])
            )
            if component in absent:
                serves &= ~absent[component][period].reindex(table.index, fill_value=False)
            bare -= set(_buses(table[serves]).to_numpy().ravel())
        for component, table in absent.items():
            table[period] &= ~_buses(records.static(n, component).loc[table.index]).isin(bare).any(axis=1)
    return absent


def _buses(table: pd.DataFrame) -> pd.DataFrame:
    return table.filter(regex=r"^bus\d*$")


def _can_serve(asset: StagedAsset, sources: list[StagedAsset]) -> np.ndarray:
    serves = np.asarray(_vintages(asset).any(axis=0))
    for source in sources:
        is_new = np.eye(len(source.serves), len(serves), k=-1) > 0
        serves = serves | ((_vintages(source) & ~is_new).any(axis=0) & asset.active)
    if asset.component in PASSIVE:
        serves = serves & (asset.max_capacity > 0)
    return serves


def _vintages(asset: StagedAsset) -> np.ndarray:
    """A limit of 0 on building matters to lines alone, which affect the flows beside them even without capacity."""
    return asset.serves & np.append(True, (asset.max_build > 0) | (asset.component not in PASSIVE))[:, None]
