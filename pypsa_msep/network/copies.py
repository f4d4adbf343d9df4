"""Copies of a network without its model: whole, of some of its scenarios, or with other networks as scenarios.

pandas copies a table only when it is written to, so such a copy takes no memory until one of the two is edited.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pypsa

from pypsa_msep.network.files import without_dtype_notice

OF_TIME = ("_snapshots_data", "_investment_periods_data", "_scenarios_data")
OF_SOLVE = ("_objective", "_objective_constant", "_multi_invest", "_linearized_uc")
ATTRIBUTES = ("_name", "_meta", "_crs", "_risk_preference", *OF_TIME, *OF_SOLVE)


@dataclass(frozen=True)
class Tables:
    """A network's data at one moment."""

    attributes: dict[str, Any]
    components: dict[str, tuple[Any, pd.DataFrame, dict[str, pd.DataFrame], dict[str, pd.DataFrame]]]

    @classmethod
    def of(cls, n: pypsa.Network) -> Tables:
        attributes = copy.deepcopy({key: vars(n)[key] for key in ATTRIBUTES if key in vars(n)})
        components = {
            c.name: (c.ctype, c.static.copy(deep=False), _shallow(c.dynamic), _shallow(c.piecewise))
            for c in n.components.values()
        }
        return cls(attributes, components)

    def network(self) -> pypsa.Network:
        with without_dtype_notice():
            n = pypsa.Network(ignore_standard_types=True)
        vars(n).update(copy.deepcopy(self.attributes))
        for name, (ctype, static, dynamic, piecewise) in self.components.items():
            c = n.c[name]
            c.ctype, c.static = ctype, static.copy(deep=False)  # The type declares the attributes of further ports.
            c.dynamic.update(_shallow(dynamic))
            c.piecewise.update(_shallow(piecewise))
        return n


def _shallow(frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    return {key: frame.copy(deep=False) for key, frame in frames.items()}


def light_copy(n: pypsa.Network) -> pypsa.Network:
    return Tables.of(n).network()


def with_scenarios(n: pypsa.Network, chosen: Sequence[str]) -> pypsa.Network:
    """A copy with these scenarios alone, whose probabilities add up to 1. With one, it has no scenarios."""
    part, weights = light_copy(n), n.scenario_weightings.loc[list(chosen)]
    part._scenarios_data = weights / weights.sum() if len(chosen) > 1 else weights.iloc[:0]

    def pick(table: pd.DataFrame, axis: int) -> pd.DataFrame:
        if not isinstance(labels := table.axes[axis], pd.MultiIndex):
            return table
        table = table.loc(axis=axis)[labels.get_level_values(0).isin(chosen)]
        labels = table.axes[axis]
        return table.set_axis(labels.remove_unused_levels() if len(chosen) > 1 else labels.droplevel(0), axis=axis)

    _map_tables(part, pick)
    return part


def joined(parts: Mapping[str, pypsa.Network], weights: pd.Series) -> pypsa.Network:
    """One network with a scenario for each of these, which have the same assets and snapshots."""
    n = light_copy(next(iter(parts.values())))
    n.set_scenarios(weights.to_dict())
    for name, c in n.components.items():
        if not len(names := c.static.index.unique("name")):
            continue
        own = {scenario: part.c[name] for scenario, part in parts.items()}
        c.static = pd.concat({key: each.static.loc[names] for key, each in own.items()}, names=["scenario", "name"])
        for key in {key for each in own.values() for key, frame in each.dynamic.items() if not frame.empty}:
            varying = names[names.isin([column for each in own.values() for column in each.dynamic[key]])]
            series = {scenario: part.get_switchable_as_dense(name, key)[varying] for scenario, part in parts.items()}
            c.dynamic[key] = pd.concat(series, axis=1, names=["scenario", "name"])
    return n


def _map_tables(n: pypsa.Network, change: Callable[[pd.DataFrame, int], pd.DataFrame]) -> None:
    """`change` takes a table, and the axis that its assets lie along."""
    for c in n.components.values():
        c.static = change(c.static, 0)
        c.dynamic.update({key: change(frame, 1) for key, frame in c.dynamic.items()})
