"""Spatial clustering, which in PyPSA drops `n.meta` and every Process, and knows no rule for `msep_*` columns."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import ExitStack
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network
from pypsa.clustering import spatial

from pypsa_msep.compat.hooks.hook import (
    arguments,
    copy_meta,
    has_our_data,
    hook,
    our_columns,
    refuse_to_lose_series,
    replaced,
)
from pypsa_msep.errors import InputError
from pypsa_msep.horizon.aggregation import LIMITS, aggregate, kept_apart, mapped_regions
from pypsa_msep.network import records
from pypsa_msep.network.by_asset import few
from pypsa_msep.network.outcome import forget_plan

MEMBERS = "msep_members"  # While PyPSA clusters, this one column of ours lists the names that a row stands for.


def _refuse_to_aggregate(cells: pd.Series) -> Any:
    if len(cells) > 1 and (cells.fillna("") != "").any():
        raise InputError(
            f"{few(cells.index)} have limits by stage, which this function cannot sum. "
            "Use n.cluster.spatial.cluster_by_busmap, or cluster the network before staging it."
        )
    return cells.iloc[0]


# For scripts that call `aggregateoneport` or `aggregatelines` themselves, which would keep the limit of one asset.
for _defaults in (spatial.DEFAULT_ONE_PORT_STRATEGIES, spatial.DEFAULT_LINE_STRATEGIES):
    _defaults.update(dict.fromkeys(LIMITS, _refuse_to_aggregate))


@hook(spatial.SpatialClusteringMixin, "get_clustering_from_busmap")
def _cluster(original: Callable, self: spatial.SpatialClusteringMixin, *args: Any, **kwargs: Any) -> Any:
    n = self._n
    if not has_our_data(n) or n.has_scenarios:  # PyPSA refuses scenarios
        return original(self, *args, **kwargs)
    given = arguments(original, args, kwargs)
    busmap = pd.Series(given["busmap"])
    if not given.get("with_time", True):
        refuse_to_lose_series(n)
    _refuse_to_lose_transformers(n, busmap)
    one_ports = {
        *(given.get("aggregate_one_ports") or ()),
        *["Generator"] * bool(given.get("aggregate_generators_weighted")),
    }
    apart = {component: kept_apart(n, component) for component in one_ports}
    with ExitStack() as stack:
        for component in (*one_ports, "Line", "Link"):
            _show_members(stack, n.c[component], apart.get(component, pd.Index([])))
        clustering = original(self, **given | _strategies(given, one_ports))

    clustered = clustering.n
    limits = clustered.c["GlobalConstraint"].static = n.c["GlobalConstraint"].static.copy()  # PyPSA shares the table
    if "msep_buses" in limits:
        limits["msep_buses"] = mapped_regions(limits, busmap.to_dict())
    for component in (*one_ports, "Line", "Link"):
        scales = component == "Line" or (component == "Link" and given.get("scale_link_capital_costs", True))
        _restore_columns(n, clustered, component, scales)
    apart["Process"] = n.c["Process"].static.index.difference(clustered.c["Process"].static.index, sort=False)
    for component, names in apart.items():
        _carry_over(n, clustered, component, names, busmap, given.get("with_time", True))
    copy_meta(n, clustered)
    forget_plan(clustered)
    return clustering


def _refuse_to_lose_transformers(n: Network, busmap: pd.Series) -> None:
    staged = records.staged(n, "Transformer")
    if len(lost := staged.index[staged["bus0"].map(busmap) != staged["bus1"].map(busmap)]):
        raise InputError(
            f"PyPSA's clustering drops transformers, and the staged {lost[0]!r} joins two clusters. "
            "Map both of its buses to one cluster."
        )


def _show_members(stack: ExitStack, c: Any, hidden: pd.Index) -> None:
    table = c.static.drop(index=hidden, columns=our_columns(c.static))
    stack.enter_context(replaced(c, "static", table.assign(**{MEMBERS: [json.dumps([name]) for name in table.index]})))
    for key, frame in list(c.dynamic.items()):
        stack.enter_context(replaced(c.dynamic, key, frame.drop(columns=hidden, errors="ignore")))


def _strategies(given: dict[str, Any], one_ports: set[str]) -> dict[str, Any]:
    def joining(strategies: dict[str, Any] | None) -> dict[str, Any]:
        strategies = strategies or {}
        if ours := [key for key in strategies if key.startswith("msep_")]:
            raise InputError(f"{ours[0]} takes no clustering strategy. Set it on the clustered network.")
        return strategies | {MEMBERS: lambda cells: json.dumps(list(chain.from_iterable(map(json.loads, cells))))}

    by_component = given.get("one_port_strategies") or {}
    return {
        "generator_strategies": joining(given.get("generator_strategies")),
        "line_strategies": joining(given.get("line_strategies")),
        "one_port_strategies": {component: joining(by_component.get(component)) for component in one_ports},
    }


def _restore_columns(n: Network, clustered: Network, component: str, scales_with_length: bool) -> None:
    source, table = n.c[component].static, clustered.c[component].static
    members = table.pop(MEMBERS) if MEMBERS in table else {}
    merged = {}
    for name, cell in members.items() if our_columns(source) else ():
        group = source.loc[json.loads(cell)]
        scale = np.ones(len(group))
        if scales_with_length:  # PyPSA scales a capital_cost in this way.
            length, before = table.at[name, "length"], group["length"].to_numpy()
            scale = np.where(before > 0, length / np.where(before > 0, before, 1), length if component == "Line" else 1)
        merged[name] = aggregate(n, component, group, scale)
    for column, values in pd.DataFrame.from_dict(merged, orient="index").items():
        table[column] = values.fillna(table[column]).astype(table[column].dtype) if column in table else values


def _carry_over(
    n: Network, clustered: Network, component: str, names: pd.Index, busmap: pd.Series, with_time: bool
) -> None:
    """Add assets as they are, at their clusters. As in PyPSA, one at a bus that the map leaves out is dropped."""
    c = n.c[component]
    table = c.static.loc[names]
    ports = [f"bus{port}" for port in c.ports]
    table = table.assign(**{port: table[port].map(busmap).mask(table[port] == "", "") for port in ports})
    table = table.dropna(subset=ports)
    if table.empty:
        return
    clustered.add(component, table.index, **table)
    target = clustered.c[component]
    for key, frame in c.dynamic.items():
        if with_time and len(columns := frame.columns.intersection(table.index)):
            others = target.dynamic.get(key, frame.iloc[:, :0])
            target.dynamic[key] = pd.concat([others, frame[columns]], axis=1).rename_axis(columns="name")
    for key, curves in c.piecewise.items():
        if not (own := curves.loc[:, curves.columns.get_level_values(0).isin(table.index)]).empty:
            target.piecewise[key] = own.copy()
