"""Flow tracing by proportional sharing: which demand each asset serves, over the whole horizon.

A pool is the connected buses of one carrier. It passes its costs on to its demand and its converters in proportion to
the energy that they take, and a converter passes its own on in proportion to the energy that it gives. What leads to no
demand, such as a sale or a CO2 store, passes its net cost back to what supplies it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from pypsa_msep.results.assets import TRANSMISSION, assets
from pypsa_msep.results.carriers import bus_carriers, mwh_per_unit
from pypsa_msep.results.solved import Solved, once
from pypsa_msep.results.terminals import terminals

NOISE = 1e-6  # of a pool's throughput: an interior-point plan leaves such flows in converters that do not run


@dataclass(frozen=True)
class Trace:
    """Shares have one column for each carrier in demand. They add up to less than 1 where costs reach no demand."""

    asset_shares: pd.DataFrame
    pool_shares: pd.DataFrame
    prices: pd.Series  # by carrier: what demand and converters pay per unit of its buses, NaN if they take none


@once
def pools(solved: Solved) -> pd.Series:
    """The number of each bus's pool."""
    buses, table = bus_carriers(solved).index, assets(solved)
    branches = table[table["function"] == TRANSMISSION]
    ends = buses.get_indexer(branches["bus"]), buses.get_indexer(branches["to_bus"])
    graph = sparse.coo_array((np.ones(len(branches)), ends), shape=(len(buses), len(buses)))
    return pd.Series(connected_components(graph, directed=False)[1], buses)


def trace(solved: Solved, costs: pd.Series, demand: pd.Series, ends_at: str | None = None) -> Trace:
    """Follow `costs` by asset to `demand` by pool. Nothing is followed beyond the pools of the carrier `ends_at`."""
    table, pool = assets(solved), pools(solved)
    carrier = bus_carriers(solved).groupby(pool).first()
    demand = demand.reindex(carrier.index, fill_value=0.0).mask(carrier == ends_at, 1.0)
    demand = demand[demand > 0]
    sinks = pd.Index(carrier[demand.index].unique())
    # The nodes of the graph are the pools, then the assets, then the sinks.
    first_asset, first_sink = len(carrier), len(carrier) + len(table)
    count = first_sink + len(sinks)
    ports = _ports(solved, first_asset)
    running = ports[ports["runs"]]
    inputs = running[(running["used"] > 0) & (running["carrier"] != ends_at)]
    inputs = inputs[~inputs["pool"].isin(_atmospheres(solved))]
    outputs = running[running["supplied"] > 0]
    to_sinks = _edges(demand.index, first_sink + sinks.get_indexer(carrier[demand.index]), demand)

    def down(rows: pd.DataFrame) -> pd.DataFrame:
        return _edges(rows["node"], rows["pool"], rows["supplied"] * rows["mwh"].fillna(1.0))

    def drawn(rows: pd.DataFrame) -> pd.DataFrame:
        return _edges(rows["pool"], rows["node"], rows["used"])

    useful = _reaches(pd.concat([to_sinks, drawn(inputs), down(outputs)]), count, first_sink)
    paying = pd.concat([to_sinks, drawn(inputs[useful[inputs["node"]]])])
    onward, taken = outputs[useful[outputs["pool"]]], running[running["used"] > 0]
    intended = ports[ports["is_target"] & useful[ports["pool"]]]
    converters = ports[ports["converts"]]
    # Each node takes its edges from the first of these in which it has any.
    choices = [
        paying,
        down(onward[onward["mwh"].notna()]),
        down(onward),
        _edges(taken["node"], taken["pool"], taken["used"]),
        _edges(outputs["pool"], outputs["node"], outputs["supplied"]),
        _edges(intended["node"], intended["pool"], 1.0),
        _edges(ports["node"], ports["pool"], 1.0),
        _edges(converters["pool"], converters["node"], 1.0),
    ]
    edges = pd.concat([each.assign(rank=rank) for rank, each in enumerate(choices)], ignore_index=True)
    edges = edges[edges["rank"] == edges.groupby("from")["rank"].transform("min")]
    edges = edges.assign(weight=edges["weight"] / edges.groupby("from")["weight"].transform("sum"))
    edges = edges[_reaches(edges, count, first_sink)[edges["to"]]]  # a closed loop would make the system singular

    passed_on = sparse.csc_array((edges["weight"], (edges["from"], edges["to"])), shape=(count, count))
    system = splu(sparse.eye_array(count, format="csc") - passed_on)
    shares = system.solve(np.eye(count, len(sinks), -first_sink)) if len(sinks) else np.zeros((count, 0))
    own = np.zeros(count)
    own[first_asset:first_sink] = costs.reindex(table.index, fill_value=0.0)
    paid = pd.Series(system.solve(own, "T")[:first_asset])[useful[:first_asset]].groupby(carrier).sum()
    quantity = paying.groupby("from")["weight"].sum().groupby(carrier).sum()
    return Trace(
        pd.DataFrame(shares[first_asset:first_sink], table.index, sinks),
        pd.DataFrame(shares[:first_asset], carrier.index, sinks),
        paid / quantity,
    )


def _atmospheres(solved: Solved) -> pd.Series:
    """The pools of stores that stand for the air. Their carbon price falls on what emits, and not on air capture."""
    stores = solved.static("Store")
    factors = stores["carrier"].map(solved.static("Carrier")["co2_emissions"]).astype(float)
    return stores["bus"][factors < 0].map(pools(solved))


def _ports(solved: Solved, first_node: int) -> pd.DataFrame:
    """The terminals with their pool and their asset's node, and whether that is a converter that runs."""
    table, ports = assets(solved), terminals(solved).table
    position = table.index.get_indexer(terminals(solved).assets)
    pool = ports["bus"].map(pools(solved)).astype(int)
    is_target = ports["carrier"] == table["target"].to_numpy()[position]
    converts = pool.groupby(position).transform("size") > 1
    flow = np.maximum(ports["supplied"], ports["used"])
    matters = flow > NOISE * ports["supplied"].groupby(pool).transform("sum")
    # A pipeline with a compressor gives nothing net, but serves what it carries.
    carries = is_target & (table["function"].to_numpy()[position] == TRANSMISSION)
    return ports.assign(
        supplied=ports["supplied"].mask(carries, 1.0),
        pool=pool,
        node=first_node + position,
        mwh=ports["carrier"].map(mwh_per_unit(solved)).astype(float),
        is_target=is_target,
        converts=converts,
        runs=converts & matters.groupby(position).transform("any"),
    )


def _edges(origin: pd.Series | pd.Index, to: pd.Series | np.ndarray, weight: pd.Series | float) -> pd.DataFrame:
    weights = np.broadcast_to(np.asarray(weight, float), len(origin))
    return pd.DataFrame({"from": np.asarray(origin, int), "to": np.asarray(to, int), "weight": weights})


def _reaches(edges: pd.DataFrame, count: int, first_sink: int) -> np.ndarray:
    """By node: whether the edges lead from it to a sink."""
    backwards = sparse.csr_array((np.ones(len(edges)), (edges["to"], edges["from"])), shape=(count, count))
    found = np.zeros(count, bool)
    for sink in range(first_sink, count):
        found[breadth_first_order(backwards, sink, return_predecessors=False)] = True
    return found
