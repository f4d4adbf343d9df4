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


class Attribute:
    """One attribute of a component, over the snapshots at the positions `rows`, or over all."""

    def __init__(self, n: Network, component: str, attribute: str, rows: np.ndarray | None = None) -> None:
        c = n.c[component]
        self.names = records.static(n, component).index
        self.count = len(n.snapshots if rows is None else rows)
        self.rows = slice(None) if rows is None or self.count == len(n.snapshots) else rows
        self.constant = static_values(n, component, attribute, self.names)[:, 0]  # [scenario, asset]
        if attribute not in c.static and attribute in c.defaults.index:
            # Saving drops the results that equal their default.
            self.constant = np.full(self.constant.shape, float(c.defaults.at[attribute, "default"]))
        self.column = np.full(self.constant.shape, -1)  # of `varying`
        self.varying = np.zeros((0, len(n.snapshots)))  # [column, snapshot], since pandas keeps a column in one piece
        if (frame := c.dynamic.get(attribute)) is not None and not frame.empty:
            frame = frame if frame.index.equals(n.snapshots) else frame.reindex(n.snapshots)
            self.column = frame.columns.get_indexer(columns_of(n, self.names)).reshape(self.constant.shape)
            self.varying = frame.to_numpy(float).T

    def at(self, assets: np.ndarray | list[int] | slice = slice(None)) -> np.ndarray:
        """[scenario, snapshot, asset], for these positions in `names`. The array may be read-only."""
        constant, column = self.constant[:, assets], self.column[:, assets]
        values = np.broadcast_to(constant[..., None], (*constant.shape, self.count))
        if (varies := column >= 0).any():
            values = values.copy()
            values[varies] = self.varying[column[varies]][:, self.rows]
        return values.transpose(0, 2, 1)

    def of(self, name: str) -> np.ndarray:
        """[scenario, snapshot], for one asset."""
        return self.at([self.names.get_loc(name)])[..., 0]


def series_values(n: Network, component: str, attribute: str, names: pd.Index) -> np.ndarray:
    """An attribute that may vary in time as [scenario, snapshot, asset], over all the network's snapshots."""
    reader = Attribute(n, component, attribute)
    return reader.at([reader.names.get_loc(name) for name in names]).copy()


def put_series(n: Network, component: str, attribute: str, series: pd.DataFrame) -> None:
    """Replace some columns of a series, given a row for each snapshot. A column by name holds for every scenario."""
    if series.columns.nlevels < (levels := n.c[component].static.index).nlevels:
        columns = columns_of(n, series.columns)
        series = series[columns.get_level_values(-1)].set_axis(columns, axis=1)
    earlier = n.c[component].dynamic[attribute]
    kept = earlier.loc[:, ~earlier.columns.isin(series.columns)] if earlier.shape[1] else earlier
    index = earlier.index if len(earlier) == len(series) else n.snapshots
    joined = pd.concat([kept, series.set_axis(index)], axis=1) if kept.shape[1] else series.set_axis(index)
    n.c[component].dynamic[attribute] = joined.set_axis(index).rename_axis(columns=levels.names)


def stage_of_snapshots(n: Network) -> np.ndarray:
    if not n.has_periods:
        return np.zeros(len(n.snapshots), dtype=int)
    return n.periods.get_indexer(n.snapshots.get_level_values(0))
