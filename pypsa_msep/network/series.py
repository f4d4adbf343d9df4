"""A network's attributes as arrays [scenario, snapshot, asset], whether they are constants or series."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_msep.network import records


def columns_of(n: Network, names: pd.Index) -> pd.Index:
    return pd.MultiIndex.from_product([n.scenarios, names]) if n.has_scenarios else names


def static_values(n: Network, component: str, attribute: str, names: pd.Index) -> np.ndarray:
    """A static attribute as [scenario, 1, asset]."""
    values = records.number(n.c[component].static, attribute).reindex(columns_of(n, names))
    return values.to_numpy().reshape(max(len(n.scenarios), 1), 1, len(names))


def series_values(n: Network, component: str, attribute: str, names: pd.Index) -> np.ndarray:
    """An attribute that may vary in time as [scenario, snapshot, asset], over all the network's snapshots."""
    values = static_values(n, component, attribute, names).repeat(len(n.snapshots), axis=1)
    varying = n.c[component].dynamic.get(attribute)
    if varying is not None and not varying.empty:
        if not varying.index.equals(n.snapshots):
            varying = varying.reindex(n.snapshots)
        for i, column in enumerate(varying.columns.get_indexer(columns_of(n, names))):
            if column >= 0:
                values[i // len(names), :, i % len(names)] = varying.iloc[:, column]
    return values


def stage_of_snapshots(n: Network) -> np.ndarray:
    if not n.has_periods:
        return np.zeros(len(n.snapshots), dtype=int)
    return n.periods.get_indexer(n.snapshots.get_level_values(0))
